"""The columns of a detector file, and the settings that its headers leave open."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.detectors.settings import DetectorSettings
from scenarios.errors import ScenarioError, suggest
from scenarios.tables import leftovers, quantities, sheets, units
from scenarios.tables.opening import Opened, open_table
from scenarios.tables.quantities import COUNT, SPEED, Pair, Subject
from scenarios.tables.roles import NAMES, find_roles
from scenarios.tables.settings import Questions
from scenarios.tables.table import RecordTable, Wanted

SLOWEST_FREE_KM_H, FASTEST_FREE_KM_H = 45.0, 170.0
_NAME_THE_COLUMNS = (
    "Name a known layout with detectors.format. Or set these keys of detectors at once: count_column, speed_column, "
    'values ("counts" or "flows") and speed_unit ("km/h", "mph" or "m/s"); and where the file has them, time_column, '
    "station_column, lane_column with lanes_from, and position_column with position_unit"
)


def read_table(path: Path, spec: DetectorSettings, ramp_names: tuple[str, ...]) -> RecordTable:
    named = spec.count_column or spec.speed_column
    named = named[0] if isinstance(named, list) else named
    pattern = quantities.pattern_of(named) if named else re.compile(rf".*\b({COUNT}|{SPEED}|vph)\b.*")

    def is_header(cells: list[Any]) -> bool:
        return len(cells) - cells.count("") > 2 and any(pattern.fullmatch(sheets.split(cell)) for cell in cells)

    def lacks(widest: list[str]) -> str:
        hint = suggest(named or "count", widest) if len(widest) > 2 else ""
        return f"has no header for times, counts and speeds{hint}\n{_NAME_THE_COLUMNS}"

    opened = open_table(path, spec, Questions(path, "detectors", "detectors."), is_header, lacks)
    roles = find_roles(opened, [], NAMES)
    free = [k for k in range(len(opened.header)) if k not in roles.columns]
    pairs = _pairs(opened, free, roles.station is not None, roles.lane is not None)
    stations = [*spec.stations, *spec.positions_m, *spec.ramps]
    alone = bool(spec.stations or (spec.positions_m and opened.layout.holds_a_region))
    table = RecordTable(opened, roles, pairs, Wanted([*stations, *ramp_names], alone))
    _ask_for_units(table)
    if all(pair.of.station is None for pair in pairs):
        leftovers.account_for_vehicles(opened, pairs, table.unused, "count_column")
    return table


def _pairs(opened: Opened[DetectorSettings], free: list[int], station_by_row: bool, lane_by_row: bool) -> list[Pair]:
    counts, speeds = (quantities.find(opened, x, free, station_by_row, f"{x}_column") for x in ("count", "speed"))
    if opened.spec.count_column:
        quantities.ask_about_classes(opened, list(counts.values()), "count_column")
    if isinstance(opened.spec.count_column, list):
        return _listed_pairs(opened, counts, list(speeds.values()))
    others = [
        subject
        for subject in counts
        if (subject.station and station_by_row) or (subject.lane is not None and lane_by_row)
    ]
    if len(others) == len(counts) == 1 and others[0].lane is None:  # such as "Agg Flow"
        counts = {Subject(part=others[0].part): counts[others[0]]}
        others = []
    if len(speeds) == 1 and station_by_row and next(iter(speeds)).lane is None:
        speeds = {Subject(): next(iter(speeds.values()))}
    for subject in others:
        name = opened.written[counts.pop(subject)]
        if (
            not subject.part
            and subject.lane is None
            and not re.search(r"lane|sample|point|read", subject.station or "", re.I)
        ):
            text = f"{name!r} is a second count; name the right one as detectors.count_column, or ignore this one"
            opened.questions.ask(text, "ignore_columns", [name])

    def speed_of(subject: Subject) -> int | None:
        return speeds.get(subject, speeds.get(Subject(subject.station, subject.lane)))

    # A total without a speed is of no use where its classes have one.
    timed = {subject: k for subject, k in counts.items() if speed_of(subject) is not None}
    pairs = [Pair(k, speed_of(subject), subject) for subject, k in quantities.without_totals(timed).items()]
    if any(pair.of.lane is not None for pair in pairs):
        pairs = [pair for pair in pairs if pair.of.lane is not None]
    if not pairs:
        key = "speed_column" if counts else "count_column"
        cause = f"set detectors.{key}, as no header tells of that{opened.hint(key[:5])}"
        raise ScenarioError(f"{opened.path}: {cause}\n{_NAME_THE_COLUMNS}")
    summed = {(pair.of.station, pair.of.lane) for pair in pairs if pair.of.part}
    pairs += [
        Pair(k, None, x) for x, k in counts.items() if x.part and x not in timed and (x.station, x.lane) in summed
    ]
    for subject in (
        subject for subject in counts if subject not in timed and subject.lane is not None and not subject.part
    ):
        raise ScenarioError(
            f"{opened.path}: the column {opened.written[counts[subject]]!r} has no column of speeds to go with it"
        )
    return pairs


def _listed_pairs(opened: Opened[DetectorSettings], counts: dict[Subject, int], speeds: list[int]) -> list[Pair]:
    """Classes of vehicle, with a speed each or one for all."""
    if len(speeds) not in (1, len(counts)):
        raise ScenarioError(f"{opened.path}: set detectors.speed_column to one header, or to one for each count")
    return [Pair(k, speeds[n % len(speeds)], subject) for n, (subject, k) in enumerate(counts.items())]


def speed_unit(table: RecordTable, column: int) -> str | None:
    return table.opened.spec.speed_unit or units.speed_unit(table.opened.header[column])


def _ask_for_units(table: RecordTable) -> None:
    opened = table.opened
    ask = table.opened.questions.choose
    for pair in table.pairs:
        name = opened.written[pair.count]
        unit = table.flow_unit(pair)
        if unit.foreign and not opened.spec.values:
            raise ScenarioError(f"{table.path}: the column {name!r} is not in vehicles: it says {unit.foreign!r}")
        if unit.per_lane and table.roles.lane is None and pair.of.lane is None:
            raise ScenarioError(f"{table.path}: the column {name!r} is per lane, and the file names no lanes")
        if not (opened.spec.values or unit.counted or unit.period_s):
            ask(f"the column {name!r} has no unit", "values", "counts", "flows")
        if pair.speed is not None and not speed_unit(table, pair.speed):
            fastest = np.nanmax(table.columns.numbers(pair.speed, table.decimal), initial=0)
            choices = ("m/s", "km/h", "mph") if fastest < SLOWEST_FREE_KM_H else ("km/h", "mph", "m/s")
            ask(f"the column {opened.written[pair.speed]!r} has no unit", "speed_unit", *choices)
