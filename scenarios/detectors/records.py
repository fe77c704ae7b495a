"""A detector file as arrays, in our units and lane order. What is ambiguous is asked about, never guessed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controllers.interface import Array, Mask
from scenarios.detectors import checks
from scenarios.detectors.gridding import Gridded, grid, lanes_of
from scenarios.detectors.headers import read_table, speed_unit
from scenarios.detectors.intervals import find_intervals
from scenarios.detectors.positions import positions, station_named
from scenarios.detectors.settings import DetectorSettings
from scenarios.errors import ScenarioError
from scenarios.tables import dates, sheets
from scenarios.tables.sheets import DAY_S
from scenarios.tables.table import WHOLE, RecordTable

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
    table = read_table(path, spec, ramp_names)
    spec, questions = table.opened.spec, table.opened.questions
    mainline = _mainline(table, ramp_names)
    used = table.kept & mainline[table.station]
    table.ask_for_one_way(used)
    position_m, on_road = positions(table, used)
    numbered = [lane for lane in lanes_of(table) if lane != WHOLE]
    if len(numbered) > 1 and numbered[0] != 0 and not spec.lanes_from:
        questions.choose(f"lane {numbered[0]} may be on either side", "lanes_from", "kerb", "median")
    questions.settle()
    if not table.kept.any() or not lanes_of(table):
        raise ScenarioError(f"{path}: no lane is left")
    intervals = find_intervals(table)
    found = grid(table, intervals)
    warnings = checks.drop_totals(table, found)
    names, position_m, found = checks.join_lane_detectors(table, found, position_m, mainline, intervals.length_s)
    by_lane = any(lane != WHOLE for lane in found.lanes)
    warnings += checks.hold_against_physics(table, found, intervals.length_s, by_lane)
    count, speed, reserved = _from_kerb(table, found)
    return Records(
        tuple(names),
        position_m,
        on_road,
        intervals.length_s,
        count,
        speed,
        first_s=intervals.first_s,
        has_clock=table.has_clock,
        start_s=_start(table, intervals.first_s, intervals.length_s, np.isfinite(count).any(axis=(1, 2))),
        reserved=reserved,
        by_lane=by_lane,
        from_median=spec.lanes_from == "median",
        impossible=found.impossible,
        reading=_reading(table, count, intervals.first_s, intervals.length_s, by_lane),
        warnings=(*table.opened.warnings, *warnings),
    )


def _mainline(table: RecordTable, ramp_names: tuple[str, ...]) -> Mask:
    """[station]"""
    spec = table.opened.spec
    keys = [sheets.key(name) for name in table.names]
    others = {sheets.key(name) for name in (*spec.ramps, *ramp_names, *spec.leave_out)}
    placed = {sheets.key(name) for name in spec.positions_m} or set(keys)
    return np.array([key in placed and key not in others for key in keys])


def _from_kerb(table: RecordTable, found: Gridded) -> tuple[Array, Array, Mask]:
    """Counts, speeds and reserved lanes, with each station's lane nearest the kerb as its lane 0."""
    spec = table.opened.spec
    numbers = np.array(found.lanes)
    for lane in set(spec.reserved_lanes) - set(found.lanes):
        raise ScenarioError(f"{table.path}: detectors.reserved_lanes: the file has no lane {lane}")
    present = found.listed | np.isfinite(found.count).any(axis=0)
    width = 1 + max(int(np.ptp(numbers[has_lane])) if has_lane.any() else 0 for has_lane in present)
    if width > MAX_LANES:
        raise ScenarioError(
            f"{table.path}: lanes run from {numbers[0]} to {numbers[-1]}, past the limit of {MAX_LANES}"
        )
    count, speed = (np.full((*found.count.shape[:2], width), np.nan) for _ in range(2))
    reserved = np.zeros(count.shape[1:], bool)
    for station, has_lane in ((k, has_lane) for k, has_lane in enumerate(present) if has_lane.any()):
        lanes = (
            numbers[has_lane].max() - numbers[has_lane]
            if spec.lanes_from == "median"
            else numbers[has_lane] - numbers[has_lane].min()
        )
        count[:, station, lanes], speed[:, station, lanes] = (
            found.count[:, station, has_lane],
            found.speed_km_h[:, station, has_lane],
        )
        reserved[station, lanes] = np.isin(numbers[has_lane], spec.reserved_lanes)
    return count, speed, reserved


def _start(table: RecordTable, first_s: float, interval_s: float, recorded: Any) -> float:
    spec = table.opened.spec
    times = first_s + interval_s * np.arange(len(recorded))
    key = "day" if spec.day else "start"
    text = spec.start
    try:
        if (spec.day or text) and not table.has_clock:
            raise ValueError("needs clock times, and the file has plain numbers")
        if spec.day or (text and not dates.moment(text) and first_s >= 7 * DAY_S):
            found_s = dates.find_day(spec.day or text, first_s, times[-1], spec.date_order)
            of_day = times[recorded & (times // DAY_S == found_s // DAY_S)]
            if not len(of_day):
                raise ValueError(f"the file has no record of {spec.day or text}")
            if not (text and (clock := dates.moment(text))):
                return float(of_day[0])
            key = "start"
            text = dates.clock_text(found_s // DAY_S * DAY_S + clock[1])
        return first_s if text is None else dates.find_start(text, first_s, times[-1], spec.date_order)
    except ValueError as error:
        raise ScenarioError(f"{table.path}: detectors.{key}: {error}") from None


def _reading(table: RecordTable, count: Array, first_s: float, interval_s: float, by_lane: bool) -> tuple[str, ...]:
    spec = table.opened.spec
    pair = table.pairs[0]
    ends = [
        dates.clock_text(x) if table.has_clock else f"{x:g} s" for x in (first_s, first_s + len(count) * interval_s)
    ]
    lanes = sorted(set(np.isfinite(count).any(axis=0).sum(axis=1).tolist()) - {0})
    side = f", numbered from the {spec.lanes_from or 'kerb'}"
    across = f"{' or '.join(map(str, lanes))} lanes{side}" if by_lane else "totals over their lanes"
    period_s = {"counts": None, "flows": 3600.0, None: table.flow_unit(pair).period_s}[spec.values]
    unit = "veh/h" if period_s == 3600 else f"vehicles in {period_s:g} s" if period_s else "vehicles in each interval"
    speeds = next(speed_unit(table, each.speed) for each in table.pairs if each.speed is not None)
    return (
        table.about(),
        f"It runs from {ends[0]} to {ends[1]}, in intervals of {interval_s:g} s that are stamped at their "
        f"{'end' if table.roles.ends else 'start'}.",
        f"Stations: {count.shape[1]}, with {across}. Values are {unit}, and {speeds}. "
        f"They count {np.nansum(count):,.0f} vehicles in all.",
        *dict.fromkeys(table.remarks),
    )
