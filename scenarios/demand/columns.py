"""Finding one origin's values in a demand file: columns of its own, or its name in a column of stations."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from controllers.interface import Array
from scenarios.errors import ScenarioError, suggest
from scenarios.tables import leftovers, quality, quantities, sheets, units
from scenarios.tables.opening import GENERIC, Opened, open_table
from scenarios.tables.quantities import Pair, Subject
from scenarios.tables.roles import NAMES, find_roles
from scenarios.tables.settings import Headers, Questions, TableSettings, Text
from scenarios.tables.sheets import plain, words
from scenarios.tables.table import LEFT_OUT, WHOLE, RecordTable, Wanted
from scenarios.tables.times import clocks_may_go_back

_ORIGIN = "origin|name|ramp|entry"
_NAMES = {"station": f"{NAMES['station']}|{_ORIGIN}", "lane": NAMES["lane"]}


class DemandFile(TableSettings):
    """Keys of an origin that take the place of `time_s` and `flow_veh_h`."""

    file: str = Field(description="A table with a row for each time, or for each station and time.")
    column: Headers | None = Field(
        default=None, description="Its header, or a list to add up; else the origin's name, with or without a unit."
    )
    station: Text | None = Field(default=None, description="In a column of stations; else the origin's name.")
    lanes: int | None = Field(default=None, ge=1, le=20, description="The values are per lane, of this many.")


@dataclass(frozen=True)
class Series:
    """One value for each time, over all lanes and classes."""

    table: RecordTable
    station: str | None
    lines: list[int]
    time_s: Array
    values: Array
    """NaN where unknown."""
    faults: dict[int, str]
    """Why, by index."""
    has_lanes: bool
    end_s: float | None
    """When the last interval ends, if the file says."""


def find_series(origin: str, spec: DemandFile) -> Series:
    path = Path(spec.file)
    listed = spec.column if isinstance(spec.column, list) else []
    name = spec.column if isinstance(spec.column, str) else next(iter(listed), origin)

    def is_header(cells: list[Any]) -> bool:
        texts = [str(cell) for cell in cells]
        if len(cells) - cells.count("") < 2 or any(sheets.clock(cell) for cell in cells):
            return False
        by_row = any(re.fullmatch("|".join(_NAMES.values()), words(text)) for text in texts)
        return bool(_own_columns(texts, name) or (by_row and not spec.column and any(map(_is_count, texts))))

    def lacks(widest: list[str]) -> str:
        if len(widest) < 2:
            return "holds no table with columns separated by commas, semicolons or tabs"
        return f"has no column {name!r}{suggest(name, widest)}"

    opened = open_table(path, spec, Questions(path, f"demand.{origin}", ""), is_header, lacks)
    pairs = _own_columns(opened.written if spec.column else opened.header, name)
    if listed:
        pairs = [Pair(opened.named("column", header), None, Subject(part=header)) for header in listed]
    roles = find_roles(opened, [pair.count for pair in pairs] + _other_origins(opened, pairs), _NAMES)
    if spec.column and pairs:
        quantities.ask_about_classes(opened, [pair.count for pair in pairs], "column")
    by_station = roles.station is not None and not (pairs and spec.column is None and spec.station is None)
    if spec.station is not None and roles.station is None:
        raise ScenarioError(f"{path}: has no column of stations in which to look for {spec.station!r}")
    pairs = pairs or ([] if spec.column else _any_counts(opened, roles.columns))
    if not pairs:
        raise ScenarioError(f"{path}: {lacks([text for text in opened.written if text])}")
    if len({pair.of for pair in pairs}) < len(pairs):
        opened.questions.choose(f"several columns fit {origin!r}", "column", *(opened.written[p.count] for p in pairs))
    table = RecordTable(opened, roles, pairs, Wanted([spec.station or origin], spec.station is not None))
    station = _station(table, spec.station or origin) if by_station else None
    rows = table.kept if station is None else table.kept & (table.station == station)
    table.ask_for_one_way(rows)
    of_origin = [k for k in table.unused if by_station or f" {words(origin)} " in f" {words(opened.header[k])} "]
    leftovers.account_for_vehicles(opened, pairs, of_origin, "column")
    return _summed(table, None if station is None else table.names[station], np.flatnonzero(rows))


def _other_origins(opened: Opened[DemandFile], pairs: list[Pair]) -> list[int]:
    """Beside an origin's own column, numbers under a header such as `ramp` are flows, and name no stations."""
    if not pairs or opened.spec.station is not None:
        return []
    named = (k for k, text in enumerate(opened.header) if re.fullmatch(_ORIGIN, words(text)))
    return [k for k in named if all(re.fullmatch(r"[\d.,' ]+", plain(cell)) for cell in opened.cells(k))]


def _own_columns(header: list[str], name: str) -> list[Pair]:
    """Those with the name and perhaps a unit; else those of its lanes or classes."""
    pattern = rf"({units.UNIT_PHRASE} )*{re.escape(words(name))}( {units.UNIT_PHRASE})*"
    if exact := [Pair(k, None) for k, cell in enumerate(header) if plain(cell) == plain(name)]:
        return exact
    subjects = {k: quantities.subject_of(cell, False) for k, cell in enumerate(header) if cell}
    whole = [k for k, subject in subjects.items() if re.fullmatch(pattern, words(header[k])) and not subject.part]
    named = {
        k: x for k, x in subjects.items() if words(x.station or "") == words(name) and (x.part or x.lane is not None)
    }
    parts = {Subject(None, x.lane, x.part): k for k, x in named.items() if quantities.kind_of(header[k]) != "speed"}
    return [Pair(k, None) for k in whole] or [
        Pair(k, None, subject) for subject, k in quantities.without_totals(parts).items()
    ]


def _is_count(cell: str) -> bool:
    if not cell or re.fullmatch(rf"(\d+ )?({'|'.join(units.TIME_UNITS.values())}|days?|interval)", words(cell)):
        return False
    all_units = re.fullmatch(rf"({units.UNIT_PHRASE} ?)+", words(cell)) and units.flow_unit(cell) != units.FlowUnit()
    return bool(all_units) or (quantities.kind_of(cell) == "count" and not quantities.subject_of(cell, True).station)


def _any_counts(opened: Opened[DemandFile], taken: set[int]) -> list[Pair]:
    """A station's total if it has a column, else its lanes or classes."""
    found = [k for k, cell in enumerate(opened.header) if k not in taken and _is_count(cell)]
    subjects = {k: quantities.subject_of(opened.header[k], True) for k in found}
    if totals := [k for k, subject in subjects.items() if subject.lane is None and not subject.part]:
        return [Pair(k, None) for k in totals]
    parts = quantities.without_totals({Subject(None, subject.lane, subject.part): k for k, subject in subjects.items()})
    return [Pair(k, None, subject) for subject, k in parts.items()]


def _station(table: RecordTable, name: str) -> int:
    keys = [sheets.key(known) for known in table.names]
    if sheets.key(name) in keys:
        return keys.index(sheets.key(name))
    if len(keys) > 1 or keys[0] == "mainline":
        table.opened.questions.choose(f"has no station {name!r}", "station", *table.names)
    return 0


def _summed(table: RecordTable, station: str | None, rows: Any) -> Series:
    """Lanes and classes are added up. A fault that lies outside the run's period does no harm, so it is only noted."""
    columns = table.columns
    times = table.time_s[rows]
    if not len(rows):
        raise ScenarioError(f"{table.path}: no lane is left")
    keys = np.column_stack([table.lane[rows], table.part[rows]])
    if len(np.unique(keys, axis=0)) == 1:
        fallen = np.flatnonzero((np.diff(times) <= 0) & ~(clocks_may_go_back(times[1:]) & table.has_clock))
        if len(fallen) and not (len(times) > 2 and (np.diff(times) < 0).all()):
            table.opened.questions.settle()
            row = rows[fallen[0] + 1]
            at = table.roles.time[-1]
            cell = str(columns.cells[at][columns.codes[at][row]])
            raise ScenarioError(f"{table.path}, line {columns.lines[row]}: times must rise, but {cell!r} does not")
    time_s, first, which = np.unique(times, return_index=True, return_inverse=True)
    parts = []
    lanes = []
    faults = dict[int, str]()
    for pair in table.pairs:
        values, lane = table.counts(pair)[rows], table.lane_of(pair)[rows]
        for own_lane, part in np.unique(np.column_stack([lane, keys[:, 1]]), axis=0).tolist():
            of_series = (lane == own_lane) & (keys[:, 1] == part)
            unfitted = (
                pair.of.lane is not None and table.opened.layout is not GENERIC and np.isnan(values[of_series]).all()
            )
            if own_lane != LEFT_OUT and not unfitted:
                parts.append(
                    _one_part(table, pair, rows[of_series], which[of_series], values[of_series], len(time_s), faults)
                )
                lanes.append(own_lane)
    if not parts:
        raise ScenarioError(f"{table.path}: has no count of station {station}")
    by_part = np.column_stack(parts)
    if (total := _total_among(table, lanes, by_part)) is not None:
        by_part = np.delete(by_part, total, axis=1)
    if by_part.shape[1] > 1:
        table.remarks.append(f"{by_part.shape[1]} lanes or classes are added up.")
    lines = columns.lines[rows[first]].tolist()
    for k in np.flatnonzero(np.isnan(by_part).any(axis=1)).tolist():
        lane = lanes[int(np.isnan(np.column_stack(parts)[k]).argmax())] if k not in faults else WHOLE
        faults.setdefault(
            k, f"line {lines[k]}: this time has no row for " + ("a class" if lane == WHOLE else f"lane {lane}")
        )
    end_s = None if (ends := table.end_s()) is None else float(ends[rows].max())
    return Series(table, station, lines, time_s, by_part.sum(axis=1), faults, set(lanes) != {WHOLE}, end_s)


def _total_among(table: RecordTable, lanes: list[int], by_lane: Array) -> int | None:
    """The lane to pass over as the sum of the others. A made-up lane can carry half, so its number has to tell too."""
    total = quality.total_lane(by_lane) if len(set(lanes)) == len(lanes) else None
    if total is None or table.keeps(lane := lanes[total]):
        return None
    cause = f"lane {lane} is the sum of the others"
    is_set_apart = lane - 1 not in lanes and lane + 1 not in lanes
    if is_set_apart or (lane == 0 and table.roles.lane is not None):
        table.opened.warnings.append(
            f"Lane passed over: in {table.path.name}, {cause}. If it is a real lane, put it in keep_lanes."
        )
        return total
    text = f"{cause}; put it in keep_lanes if it is a real lane, or in leave_out_lanes if it is their total"
    table.opened.questions.ask(text, "keep_lanes", [lane])
    return None


def _one_part(
    table: RecordTable, pair: Pair, rows: Any, at: Any, given: Array, size: int, faults: dict[int, str]
) -> Array:
    columns = table.columns
    values = np.full(size, np.nan)
    twice = np.bincount(at)[at] > 1
    stands_out = quality.sentinels(given)
    flagged = table.flagged(pair)[rows]
    bad = twice | stands_out | ~(given >= 0)
    values[at[~bad]] = given[~bad]
    for k in np.flatnonzero(bad).tolist():
        cell = str(columns.cells[pair.count][columns.codes[pair.count][rows[k]]]).strip()
        causes = {
            "a second row for this time and lane": twice[k],
            "the file marks this row as not measured; ignore_columns overrules that": flagged[k],
            f"{cell!r} stands for a missing value": stands_out[k],
            f"{cell!r} is negative": given[k] < 0,
            f"{cell!r} is not a number" if cell else "is empty": True,
        }
        place = f"line {columns.lines[rows[k]]}, column {table.opened.written[pair.count]!r}"
        faults[int(at[k])] = f"{place}: {next(text for text, holds in causes.items() if holds)}"
    return values
