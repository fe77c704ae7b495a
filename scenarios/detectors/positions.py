"""Where a detector file's stations stand."""

import numpy as np

from controllers.interface import Array, Mask
from scenarios.errors import ScenarioError, suggest
from scenarios.tables import sheets, units
from scenarios.tables.table import RecordTable


def station_named(name: str, names: tuple[str, ...] | list[str]) -> str | None:
    """The station that a setting means: 56 is the station 56.0."""
    return next((known for known in names if sheets.key(known) == sheets.key(name)), None)


def positions(table: RecordTable, used: Mask) -> tuple[Array, bool]:
    """In metres, and whether they count from the start of segment 0. `used` are the rows of the mainline."""
    spec = table.opened.spec
    names = table.names
    station = table.station
    at = table.roles.position
    found = np.full(len(names), np.nan)
    for name, position_m in spec.positions_m.items():
        if (station_name := station_named(name, names)) is None:
            raise ScenarioError(f"{table.path}: detectors.positions_m: no station {name!r}{suggest(name, names)[:200]}")
        found[names.index(station_name)] = position_m
    if spec.positions_m or at is None:
        return found, True
    given = table.columns.numbers(at, table.decimal)
    header = table.opened.header[at] or table.opened.written[at]
    known = np.isfinite(given)
    name = table.opened.written[at]
    ask = table.opened.questions.choose
    found[station[known]] = given[known]
    if (moved := known & (found[station] != given)).any():
        row = moved.argmax()
        table.opened.questions.settle()
        raise ScenarioError(
            f"{table.path}, line {table.columns.lines[row]}: station {names[station[row]]} has two positions"
        )
    if (unit := spec.position_unit or units.length_unit(header)) is None:
        ask(f"the column {name!r} has no unit", "position_unit", "m", "km", "mi")
    are_markers = unit not in ("m", None) and not sheets.words(header).startswith("position")
    rises = table.opened.layout.rising.get(table.value_of("direction", used))
    rises = spec.direction == "rising" if spec.direction else rises
    if are_markers and rises is None and len(table.columns.cells[at]) > 1:
        ask(f"{name!r} may rise or fall as one drives on", "direction", "rising", "falling")
    scale = units.METRES[unit or "m"] * (-1 if rises is False else 1)
    if spec.origin_marker is not None:
        return (found - spec.origin_marker) * scale, True
    if are_markers or scale < 0:
        return found * scale - np.nanmin(found * scale, initial=np.inf), False
    return found * scale, True
