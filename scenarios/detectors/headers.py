"""The layout of a detector file: its counts, each with its speeds."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from scenarios.detectors.settings import DetectorSettings
from scenarios.errors import ScenarioError, suggest
from scenarios.tables import sheets, units
from scenarios.tables.counting import with_counts
from scenarios.tables.layout import Count, Layout
from scenarios.tables.opening import NoHeaderError, Opened
from scenarios.tables.quantities import COUNT, SPEED, Subject, kind_of, subject_of, without_totals
from scenarios.tables.roles import NAMES, find_roles

_NAME_THE_COLUMNS = (
    "Name a known layout with detectors.format. Or set these keys of detectors at once: count_column, speed_column, "
    'values ("counts" or "flows") and speed_unit ("km/h", "mph" or "m/s"); and where the file has them, time_column, '
    "station_column, lane_column with lanes_from, and position_column with position_unit"
)


def open_detectors(path: Path, spec: DetectorSettings) -> Opened:
    named = spec.count_column or spec.speed_column
    named = named[0] if isinstance(named, list) else named
    pattern = _pattern_of(named) if named else re.compile(rf".*\b({COUNT}|{SPEED}|vph)\b.*")

    def is_header(cells: list[Any]) -> bool:
        return len(cells) - cells.count("") > 2 and any(pattern.fullmatch(sheets.split(cell)) for cell in cells)

    try:
        return Opened(path, spec, "detectors", is_header)
    except NoHeaderError as error:
        hint = suggest(named or "count", error.widest) if len(error.widest) > 2 else ""
        raise ScenarioError(f"{path}: has no header for times, counts and speeds{hint}\n{_NAME_THE_COLUMNS}") from None


def find_layout(opened: Opened, spec: DetectorSettings) -> Layout:
    layout = find_roles(opened, [], NAMES)
    vehicles = _columns_of("count", opened, layout, spec.count_column)
    speeds = _columns_of("speed", opened, layout, spec.speed_column)
    if not isinstance(spec.count_column, list):
        counts = _paired(opened, vehicles, speeds)
    elif len(speeds) in (1, len(vehicles)):
        columns = list(speeds.values())
        counts = [Count(k, subject, columns[n % len(columns)]) for n, (subject, k) in enumerate(vehicles.items())]
    else:
        raise opened.refusal("set detectors.speed_column to one header, or to one for each count")
    layout = with_counts(opened, layout, counts, {count.of.station for count in counts if count.of.station})
    for count in counts:
        if units.flow_unit(opened.title_of(count.column)).per_lane and layout.lane is None and count.of.lane is None:
            raise opened.refusal(
                f"the column {opened.written[count.column]!r} is per lane, and the file names no lanes"
            )
    return layout


def _pattern_of(name: str) -> re.Pattern[str]:
    return re.compile(r" ?(\d+) ?".join(re.escape(sheets.split(part)) for part in name.split("{lane}")))


def _columns_of(kind: str, opened: Opened, layout: Layout, named: str | list[str] | None) -> dict[Subject, int]:
    """Those of counts or of speeds: as the user has `named` them, else as their headers say."""
    key = f"{kind}_column"
    if isinstance(named, list):
        return {Subject(part=str(n)): opened.named(key, header) for n, header in enumerate(named)}
    if named is not None and "{lane}" not in named:
        return {Subject(): opened.named(key, named)}
    if named is not None:
        matches = (_pattern_of(named).fullmatch(sheets.split(cell)) for cell in opened.written)
        return {Subject(lane=int(match[1])): k for k, match in enumerate(matches) if match}
    by_row = layout.station is not None
    found = dict[Subject, int]()
    for k in (k for k in layout.unused(opened.header) if kind_of(opened.header[k]) == kind):
        if (first := found.setdefault(subject_of(opened.header[k], by_row), k)) != k:
            opened.choose(f"several columns hold a {kind}", key, opened.written[first], opened.written[k])
    # Where the rows name the station, a word beside the only count, as in "Agg Flow", names none.
    if by_row and len(found) == 1 and (only := next(iter(found))).lane is None:
        return {Subject(part=only.part if kind == "count" else ""): found[only]}
    found = {
        subject: k for subject, k in found.items() if not (subject.station and (by_row or _is_a_class(subject, found)))
    }
    return {subject: k for subject, k in found.items() if layout.lane is None or subject.lane is None}


def _is_a_class(subject: Subject, others: Iterable[Subject]) -> bool:
    """Beside "A car count", the header "A ute count" tells of an unknown class, and of no station "A ute"."""
    by_class = {other.place for other in others if other.part}
    is_longer = any(subject.place.startswith(f"{place} ".lstrip()) for place in by_class)
    return is_longer and subject.place not in by_class


def _paired(opened: Opened, vehicles: dict[Subject, int], speeds: dict[Subject, int]) -> list[Count]:
    """A total without a speed is of no use where its lanes or classes have one."""
    speed_of = {each: speeds.get(each, speeds.get(Subject(each.station, each.lane))) for each in vehicles}
    timed = {subject: k for subject, k in vehicles.items() if speed_of[subject] is not None}
    counts = [Count(k, subject, speed_of[subject]) for subject, k in without_totals(timed).items()]
    counts = [count for count in counts if count.of.lane is not None] or counts
    if not counts:
        kind = "speed" if vehicles else "count"
        cause = f"set detectors.{kind}_column, as no header tells of that{opened.hint(kind)}"
        raise opened.refusal(f"{cause}\n{_NAME_THE_COLUMNS}")
    by_class = {(count.of.station, count.of.lane) for count in counts if count.of.part}
    for subject, k in ((subject, k) for subject, k in vehicles.items() if subject not in timed):
        if subject.part and (subject.station, subject.lane) in by_class:
            counts.append(Count(k, subject))
        elif subject.lane is not None and not subject.part:
            raise opened.refusal(f"the column {opened.written[k]!r} has no column of speeds to go with it")
    return counts
