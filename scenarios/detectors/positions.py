"""Where a detector file's stations stand."""

import numpy as np

from controllers.interface import Array, Mask
from scenarios.detectors.settings import DetectorSettings
from scenarios.errors import suggest
from scenarios.tables import sheets, units
from scenarios.tables.table import RecordTable, station_named


def positions(table: RecordTable, spec: DetectorSettings, used: Mask) -> tuple[Array, bool]:
    """In metres, and whether they count from the start of segment 0. `used` are the rows of the mainline."""
    opened = table.opened
    at = table.layout.position
    found = np.full(len(table.names), np.nan)
    for name, position_m in spec.positions_m.items():
        if (station := station_named(name, table.names)) is None:
            raise opened.refusal(f"detectors.positions_m: no station {name!r}{suggest(name, table.names)[:200]}")
        found[table.names.index(station)] = position_m
    if spec.positions_m or at is None:
        return found, True
    given = table.columns.numbers(at)
    known = np.isfinite(given)
    found[table.station[known]] = given[known]
    if wrong_rows := sorted(np.flatnonzero(known & (found[table.station] != given))):
        row = wrong_rows[0]
        opened.settle()
        raise opened.refusal(f"station {table.names[table.station[row]]} has two positions", table.columns.lines[row])
    if (unit := spec.position_unit or units.length_unit(opened.title_of(at))) is None:
        opened.choose(f"the column {opened.written[at]!r} has no unit", "position_unit", "m", "km", "mi")
    are_markers = unit not in ("m", None) and not sheets.words(opened.title_of(at)).startswith("position")
    ways = [table.columns.text(k, int(used.argmax())) for k in table.layout.choices]
    by_format = next((rises for way, rises in opened.format.rising.items() if way in map(sheets.plain, ways)), None)
    rises = spec.direction == "rising" if spec.direction else by_format
    if are_markers and rises is None and len(table.columns.cells[at]) > 1:
        opened.choose(f"{opened.written[at]!r} may rise or fall as one drives on", "direction", "rising", "falling")
    scale = units.METRES[unit or "m"] * (-1 if rises is False else 1)
    if spec.origin_marker is not None:
        return (found - spec.origin_marker) * scale, True
    if are_markers or scale < 0:
        return found * scale - np.nanmin(found * scale, initial=np.inf), False
    return found * scale, True
