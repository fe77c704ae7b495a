"""A detector file as arrays, in our units and lane order. What is ambiguous is asked about, never guessed."""

from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from controllers.interface import Array, Mask
from scenarios.detectors import checks
from scenarios.detectors.gridding import Gridded, grid
from scenarios.detectors.headers import find_layout, open_detectors
from scenarios.detectors.intervals import Intervals, find_intervals
from scenarios.detectors.positions import positions
from scenarios.detectors.settings import DetectorSettings
from scenarios.tables import dates, sheets
from scenarios.tables.selecting import chosen_rows
from scenarios.tables.sheets import DAY_S
from scenarios.tables.table import WHOLE, RecordTable, station_named

__all__ = ["Records", "read_records", "station_named"]

MAX_LANES = 16


@dataclass(frozen=True)
class Records:
    names: tuple[str, ...]
    position_m: Array
    """[station]; NaN if unknown."""
    on_road: bool
    """Whether the positions count from the start of segment 0, or only keep their distances."""
    interval_s: float
    count: Array
    """[interval, station, lane], from the kerb; NaN where there is no record."""
    speed_km_h: Array
    first_s: float
    """When the first interval starts: on the local clock if it `has_clock`, else in its own seconds."""
    has_clock: bool
    start_s: float
    """The scenario's begin on the same scale."""
    reserved: Mask
    """[station, lane]"""
    by_lane: bool
    """If not, the one lane stands for the whole carriageway."""
    from_median: bool
    impossible: int
    """Values that no traffic gives, which are taken as missing."""
    reading: tuple[str, ...] = ()
    """How the file was read, in a few sentences."""
    warnings: tuple[str, ...] = ()


def read_records(path: Path, spec: DetectorSettings, ramp_names: tuple[str, ...] = ()) -> Records:
    """Stations with one of `ramp_names` are no part of the mainline."""
    opened = open_detectors(path, spec)
    spec = cast(DetectorSettings, opened.spec)
    layout = find_layout(opened, spec)
    named = [*spec.stations, *spec.positions_m, *spec.ramps, *ramp_names]
    alone = bool(spec.stations or (spec.positions_m and opened.format.holds_a_region))
    table = RecordTable(opened, layout, chosen_rows(opened, layout.station, named, alone))

    speed_units = checks.speed_units(table, spec.speed_unit)
    mainline = _mainline(table.names, spec, ramp_names)
    used = table.kept & mainline[table.station]
    table.ask_for_one_way(used)
    position_m, on_road = positions(table, spec, used)
    numbered = [lane for lane in table.lanes if lane != WHOLE]
    if len(numbered) > 1 and numbered[0] != 0 and not spec.lanes_from:
        opened.choose(f"lane {numbered[0]} may be on either side", "lanes_from", "kerb", "median")
    opened.settle()
    if not table.lanes:
        raise opened.refusal("no lane is left")

    intervals = find_intervals(table)
    found = grid(table, intervals, speed_units)
    checks.drop_totals(table, found, spec.lanes_from)
    names, position_m, found = checks.join_lane_detectors(table, found, position_m, mainline, intervals.length_s)
    checks.hold_against_physics(table, found, intervals.length_s)
    count, speed, reserved = _from_kerb(table, spec, found)
    starts_s = intervals.first_s + intervals.length_s * np.arange(len(count))
    return Records(
        tuple(names),
        position_m,
        on_road,
        intervals.length_s,
        count,
        speed,
        first_s=intervals.first_s,
        has_clock=table.has_clock,
        start_s=_start(table, spec, starts_s, starts_s[np.isfinite(count).any(axis=(1, 2))]),
        reserved=reserved,
        by_lane=bool(numbered),
        from_median=spec.lanes_from == "median",
        impossible=found.impossible,
        reading=_reading(table, spec, count, intervals, next(iter(speed_units.values()))),
        warnings=tuple(opened.warnings),
    )


def _mainline(names: list[str], spec: DetectorSettings, ramp_names: tuple[str, ...]) -> Mask:
    """[station]"""
    keys = [sheets.key(name) for name in names]
    others = {sheets.key(name) for name in (*spec.ramps, *ramp_names, *spec.leave_out)}
    placed = {sheets.key(name) for name in spec.positions_m} or set(keys)
    return np.array([key in placed and key not in others for key in keys])


def _from_kerb(table: RecordTable, spec: DetectorSettings, found: Gridded) -> tuple[Array, Array, Mask]:
    """Counts, speeds and reserved lanes, with each station's lane nearest the kerb as its lane 0."""
    numbers = np.array(found.lanes)
    if wrong_lanes := sorted(set(spec.reserved_lanes) - set(found.lanes)):
        lane = wrong_lanes[0]
        raise table.opened.refusal(f"detectors.reserved_lanes: the file has no lane {lane}")
    present = found.listed | np.isfinite(found.count).any(axis=0)
    width = 1 + max(int(np.ptp(numbers[has_lane])) if has_lane.any() else 0 for has_lane in present)
    if width > MAX_LANES:
        raise table.opened.refusal(f"lanes run from {numbers[0]} to {numbers[-1]}, past the limit of {MAX_LANES}")
    count, speed = np.full((2, *found.count.shape[:2], width), np.nan)
    reserved = np.zeros(count.shape[1:], bool)
    for station in np.flatnonzero(present.any(axis=1)):
        in_file = numbers[present[station]]
        lanes = in_file.max() - in_file if spec.lanes_from == "median" else in_file - in_file.min()
        count[:, station, lanes] = found.count[:, station, present[station]]
        speed[:, station, lanes] = found.speed_km_h[:, station, present[station]]
        reserved[station, lanes] = np.isin(in_file, spec.reserved_lanes)
    return count, speed, reserved


def _start(table: RecordTable, spec: DetectorSettings, times: Array, recorded: Array) -> float:
    """`times` are the starts of the intervals, and `recorded` of those that have a count."""
    key = "day" if spec.day else "start"
    text = spec.start
    try:
        if (spec.day or text) and not table.has_clock:
            raise ValueError("needs clock times, and the file has plain numbers")
        if day := spec.day or (text if text and not dates.moment(text) and times[0] >= 7 * DAY_S else None):
            midnight_s = dates.find_day(day, times[0], times[-1], spec.date_order) // DAY_S * DAY_S
            of_day = recorded[recorded // DAY_S * DAY_S == midnight_s]
            if not len(of_day):
                raise ValueError(f"the file has no record of {day}")
            if not (text and (clock := dates.moment(text))):
                return float(of_day[0])
            key = "start"
            text = dates.clock_text(midnight_s + clock[1])
        return float(times[0] if text is None else dates.find_start(text, times[0], times[-1], spec.date_order))
    except ValueError as error:
        raise table.opened.refusal(f"detectors.{key}: {error}") from None


def _reading(
    table: RecordTable, spec: DetectorSettings, count: Array, intervals: Intervals, speed_unit: str
) -> tuple[str, ...]:
    ends_s = (intervals.first_s, intervals.first_s + len(count) * intervals.length_s)
    first, last = (dates.clock_text(time_s) if table.has_clock else f"{time_s:g} s" for time_s in ends_s)
    widths = sorted(set(np.isfinite(count).any(axis=0).sum(axis=1).tolist()) - {0})
    lanes = f"{' or '.join(map(str, widths))} lanes, numbered from the {spec.lanes_from or 'kerb'}"
    period_s = table.layout.counts[0].period_s
    unit = "veh/h" if period_s == 3600 else f"vehicles in {period_s:g} s" if period_s else "vehicles in each interval"
    return (
        table.about(),
        f"It runs from {first} to {last}, in intervals of {intervals.length_s:g} s that are stamped at their "
        f"{'end' if table.stamps_end else 'start'}.",
        f"Stations: {count.shape[1]}, with {'totals over their lanes' if table.lanes == [WHOLE] else lanes}. "
        f"Values are {unit}, and {speed_unit}. They count {np.nansum(count):,.0f} vehicles in all.",
        *dict.fromkeys(table.opened.remarks),
    )
