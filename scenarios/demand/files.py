"""An origin's profile from a table of flows or counts. What is ambiguous is refused, never guessed."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.demand.columns import DemandFile, Series, find_series
from scenarios.errors import ScenarioError
from scenarios.tables import dates, quality, sheets
from scenarios.tables.opening import GENERIC
from scenarios.tables.sheets import DAY_S
from scenarios.tables.times import interval_ends

__all__ = ["DemandFile", "FileDemand", "read_profile"]

FULL_LANE_VEH_H, EMPTY_LANE_VEH_H = 2600.0, 250.0


@dataclass(frozen=True)
class FileDemand:
    path: Path
    keys: dict[str, Any]
    """The origin's `time_s` and `flow_veh_h`, and `shape` for counts."""
    start: str | None
    """The clock time that `begin_s` stands for."""
    warnings: list[str]
    reading: str
    """How the file was read."""
    source: tuple[Any, ...]
    """The same for two origins that read the same values."""
    inputs: list[Path]


def read_profile(origin: str, spec: DemandFile, begin_s: float, duration_s: float, lanes: int = 3) -> FileDemand:
    """`lanes` is how many the origin has, which tells what flows are likely."""
    path = Path(spec.file)
    series = find_series(origin, spec)
    table = series.table
    spec = series.table.opened.spec
    factor, period_s = _unit(series, spec)
    table.opened.questions.settle()
    lone_hours = [sheets.words(table.opened.header[k]) for k in table.roles.time] in (["hour"], ["minute"])
    is_typed = dates.moment(table.columns.cells[table.roles.time[-1]][0])
    has_clock = (table.has_clock and bool(is_typed or not lone_hours)) or spec.start is not None
    steps = np.diff(stamps := series.time_s)
    # A rate over the rows' own interval is a count.
    counted = period_s is None or (period_s != 3600 and len(steps) > 0 and abs(steps.min() - period_s) <= 1)
    # An agency's flow is the mean of an interval, where a user's is a point of a line.
    stepwise = counted or table.roles.ends or table.opened.layout is not GENERIC
    if stepwise and not len(steps):
        raise ScenarioError(f"{path}: counts need two rows or more, to show the length of an interval")
    if table.roles.ends:
        stamps = interval_ends(stamps, float(np.median(steps)), table.opened.layout.beat_s)
        stamps = stamps - (steps := np.diff(stamps)).min()
    times = stamps.tolist()
    start_s = _start(path, spec, times, has_clock, begin_s, duration_s)
    _check_values(series, times, stepwise, (start_s, start_s + duration_s))
    _check_steps(path, series.lines, times, stepwise, has_clock, (start_s, start_s + duration_s))
    flows = (3600 * factor * np.nan_to_num(series.values) / (steps.min() if counted else period_s or 1)).tolist()
    warnings = [*table.opened.warnings, *_hold_against_physics(series, max(flows), counted, lanes, origin)]
    if stepwise:  # each covers the time up to the next row, and the last as long as the others
        times = [*times, series.end_s or times[-1] + steps.min()]
        flows = [*flows, 0.0]
    if not has_clock and times[0] >= begin_s + duration_s and len(times) > 1:
        raise ScenarioError(
            f"{path}: its times run from {times[0]:g} to {times[-1]:g} s, after the run's {begin_s:g} to "
            f'{begin_s + duration_s:g} s. Set begin_s, or for hours of the day start = "{dates.clock_text(times[0])}"'
        )
    keys = _from_start([time - start_s + begin_s for time in times], flows, stepwise)
    if has_clock and spec.start is None and times[-1] - start_s > duration_s + 1:
        first = dates.clock_text(start_s)
        cut = dates.clock_text(start_s + duration_s)
        hours = np.ptp(times) / 3600
        warnings.append(
            f"Part of a demand file: {path.name} covers {hours:.3g} h, and only {first} to {cut} is used, which may "
            'miss the peak. Choose the part with the origin\'s key start = "HH:MM", and with duration_s.'
        )
    columns = [table.opened.written[pair.count] for pair in table.pairs]
    reading = _reading(origin, series, columns, keys, counted, start_s if has_clock else None, (begin_s, duration_s))
    source = (path, spec.sheet, series.station, *columns, repr(spec.only), start_s)
    start = dates.clock_text(start_s % DAY_S) if has_clock else None
    return FileDemand(path, keys, start, warnings, reading, source, table.opened.inputs)


def _reading(
    origin: str,
    series: Series,
    columns: list[str],
    keys: dict[str, Any],
    counted: bool,
    start_s: float | None,
    period: tuple[float, float],
) -> str:
    times = np.linspace(period[0], sum(period), 3601)[:-1] + period[1] / 7200
    steps = np.array(keys["flow_veh_h"])[np.searchsorted(keys["time_s"], times, side="right") - 1]
    flows = steps if "shape" in keys else np.interp(times, keys["time_s"], keys["flow_veh_h"])
    where = ", ".join(map(repr, columns[:4])) + (f" of station {series.station}" if series.station else "")
    how = "counts" if counted else "flows"
    if series.table.roles.ends:
        how += " that are stamped at their end"
    how += "" if start_s is None else f", from {dates.clock_text(start_s)}"
    totals = f"{flows.mean() * period[1] / 3600:,.0f} vehicles in the run, at up to {flows.max():,.0f} veh/h"
    return " ".join(
        [series.table.about(), f"The demand of {origin} is {where}, as {how}: {totals}.", *series.table.remarks]
    )


def _unit(series: Series, spec: DemandFile) -> tuple[int, float | None]:
    """The factor on the values, and the time in which they count vehicles; None for each row's own."""
    table = series.table
    path = table.path
    name = table.opened.written[table.pairs[0].count]
    unit = table.flow_unit(table.pairs[0])
    if len({(other.period_s, other.foreign) for other in map(table.flow_unit, table.pairs)}) > 1:
        raise ScenarioError(f"{path}: the columns beside {name!r} have other units, so they cannot be added up")
    if unit.foreign and not spec.values:
        raise ScenarioError(
            f"{path}: the column {name!r} says {unit.foreign!r}, which cannot be turned into veh/h. Convert it, or "
            'set values to "flows" or "counts" to take the numbers as they are'
        )
    if unit.period_s and unit.period_s > 3600 and not spec.values:
        raise ScenarioError(
            f"{path}: the column {name!r} is per {unit.period_s / 3600:g} hours, which says nothing of the peak. "
            "Give flows for an hour or less, or set values and scale"
        )
    if unit.per_lane and spec.lanes is None and not series.has_lanes:
        table.opened.questions.ask(f"the column {name!r} is per lane; set lanes to their number", "lanes", 2)
    if spec.lanes and series.has_lanes:
        raise ScenarioError(f"{path}: has a row for each lane, and they are added up; take the key `lanes` out")
    if not (spec.values or unit.period_s or unit.counted or unit.bare_flow):
        table.opened.questions.choose(f"the column {name!r} has no unit", "values", "flows", "counts")
    if spec.values == "flows" and unit.period_s not in (None, 3600) and (unit.period_s or 0) < 3600:
        raise ScenarioError(f'{path}: values = "flows" means veh/h, which the column {name!r} is not; take it out')
    flows = spec.values == "flows" or (not spec.values and unit.bare_flow)
    return spec.lanes or 1, 3600 if flows else None if spec.values else unit.period_s


def _check_values(series: Series, times: list[float], stepwise: bool, used: tuple[float, float]) -> None:
    """A flow also shapes the line from the row before."""
    edges = [-np.inf, *times, np.inf]
    for k, fault in sorted(series.faults.items()):
        if edges[k + 2] > used[0] and edges[k + stepwise] < used[1]:
            raise ScenarioError(f"{series.table.path}, {fault}")


def _hold_against_physics(series: Series, peak_veh_h: float, counted: bool, lanes: int, origin: str) -> list[str]:
    """Counts and hourly flows are easily taken for each other. Returns warnings."""
    table = series.table
    steps = np.diff(series.time_s)
    if table.opened.spec.values or not len(steps) or steps.min() >= 3600 or not peak_veh_h:
        return []
    name = table.opened.written[table.pairs[0].count]
    unit = table.flow_unit(table.pairs[0])
    per_hour = 3600 / steps.min()
    fits = FULL_LANE_VEH_H * lanes
    questions = table.opened.questions
    if counted and peak_veh_h > 1.5 * fits:
        cause = f"as counts, {name!r} gives {peak_veh_h:,.0f} veh/h, far more than its lanes carry"
        if peak_veh_h > max(quality.ROAD_VEH_H, 3 * fits) and unit.counted:
            questions.choose(cause, "values", "flows", "counts")
            questions.settle()
        return [f'High demand: {cause}. If these are veh/h already, set demand.{origin}.values = "flows".']
    if counted or not table.has_clock or np.ptp(steps) > 1 + 0.5 * steps.min() or peak_veh_h * per_hour > fits:
        return []
    cause = f"as veh/h, {name!r} peaks at only {peak_veh_h:,.0f}; as counts it would give {peak_veh_h * per_hour:,.0f}"
    is_absurd = peak_veh_h < EMPTY_LANE_VEH_H * (lanes if origin == "mainline" else 0.6)
    if unit.bare_flow and is_absurd:
        questions.choose(cause, "values", "counts", "flows")
        questions.settle()
    return (
        [f'Low demand: {cause}. Say which with demand.{origin}.values = "flows" or "counts".']
        if is_absurd or unit.bare_flow
        else []
    )


def _start(
    path: Path, spec: DemandFile, times: list[float], has_clock: bool, begin_s: float, duration_s: float
) -> float:
    """The file's time that `begin_s` stands for."""
    if spec.start is not None:
        try:
            return dates.find_start(spec.start, times[0], times[-1], spec.date_order)
        except ValueError as error:
            raise ScenarioError(f"{path}: start: {error}") from None
    jumps = [b for a, b in pairwise(times) if b // DAY_S > a // DAY_S and b - a > dates.LONGEST_GAP_OVER_MIDNIGHT_S]
    if has_clock and (jumps or times[-1] - times[0] > DAY_S) and times[-1] - times[0] > duration_s:
        first = dates.clock_text(times[0])
        last = dates.clock_text(times[-1])
        raise ScenarioError(f'{path}: holds several days, {first} to {last}; choose one, as in start = "{first}"')
    return times[0] if has_clock else begin_s


def _check_steps(
    path: Path, lines: list[int], times: list[float], counted: bool, has_clock: bool, used: tuple[float, float]
) -> None:
    """Refuse a missing interval. Flows may stand at uneven times, but not with a hole in a regular series."""
    steps = np.diff(times)
    if len(steps) < 2:
        return
    usual = steps.min()
    regular = (np.abs(steps - usual) <= 1).mean() >= (0.5 if has_clock else 0.75)
    for line, step, end in zip(lines[1:], steps, times[1:], strict=True):
        hole = step > usual + 1 and (counted or (regular and abs(step / usual - round(step / usual)) < 0.02))
        if hole and end > used[0] and end - step + usual < used[1]:
            advice = "For uneven intervals, give flows" if counted else "For uneven times, use time_s and flow_veh_h"
            raise ScenarioError(
                f"{path}, line {line}: follows after {step:g} s, where other rows follow after {usual:g} s. "
                f"Is a row missing? {advice}"
            )


def _from_start(times: list[float], flows: list[float], counted: bool) -> dict[str, Any]:
    """The origin's keys, without the times before 0."""
    if times[0] < 0:
        later = sum(time <= 0 for time in times)
        first = flows[later - 1] if counted else float(np.interp(0, times, flows))
        times = [0.0, *times[later:]]
        flows = [first, *flows[later:]]
    if counted and times[0] > 0:
        times, flows = [0.0, *times], [0.0, *flows]
    keys = {"time_s": [float(time) for time in times], "flow_veh_h": [float(flow) for flow in flows]}
    return {**keys, "shape": "steps"} if counted else keys
