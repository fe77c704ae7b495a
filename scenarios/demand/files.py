"""An origin's profile from a table of flows or counts. What is ambiguous is refused, never guessed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controllers.interface import Array
from scenarios.demand.columns import DemandFile, find_layout
from scenarios.demand.totals import Totals
from scenarios.origins import Origin
from scenarios.tables import dates, quality, sheets, units
from scenarios.tables.opening import Opened
from scenarios.tables.selecting import chosen_rows
from scenarios.tables.sheets import DAY_S
from scenarios.tables.table import RecordTable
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
    opened, layout = find_layout(origin, spec)
    station = spec.station or origin
    table = RecordTable(opened, layout, chosen_rows(opened, layout.station, [station], spec.station is not None))
    totals = Totals(table, station)
    _check_units(totals, spec)
    opened.settle()

    times, period_s = totals.time_s, layout.counts[0].period_s
    # A rate over the rows' own interval is a count.
    counted = period_s is None or (period_s != 3600 and len(times) > 1 and abs(np.diff(times).min() - period_s) <= 1)
    # An agency's flow is the mean of an interval, where a user's is a point of a line.
    stepwise = counted or table.stamps_end or not opened.is_generic
    if stepwise and len(times) < 2:
        raise opened.refusal("counts need two rows or more, to show the length of an interval")
    if table.stamps_end:
        times = interval_ends(times, float(np.median(np.diff(times))), opened.format.beat_s)
        times = times - np.diff(times).min()
    step_s = float(np.diff(times).min()) if stepwise else 0.0
    has_clock = _has_clock(table) or spec.start is not None
    start_s = _start(opened, times, has_clock, begin_s, duration_s)
    _check_period(totals, times, stepwise, has_clock, (start_s, start_s + duration_s))
    flows = 3600 * (spec.lanes or 1) * np.nan_to_num(totals.values) / (step_s if counted else period_s or 1)
    _hold_against_physics(totals, flows.max(), counted, lanes, origin)
    if stepwise:  # each covers the time up to the next row, and the last as long as the others
        times = np.append(times, totals.end_s or times[-1] + step_s)
        flows = np.append(flows, 0.0)
    if not has_clock and times[0] >= begin_s + duration_s and len(times) > 1:
        raise opened.refusal(
            f"its times run from {times[0]:g} to {times[-1]:g} s, after the run's {begin_s:g} to "
            f'{begin_s + duration_s:g} s. Set begin_s, or for hours of the day start = "{dates.clock_text(times[0])}"'
        )
    if has_clock and spec.start is None and times[-1] - start_s > duration_s + 1:
        part = f"{dates.clock_text(start_s)} to {dates.clock_text(start_s + duration_s)}"
        opened.warnings.append(
            f"Part of a demand file: {opened.path.name} covers {np.ptp(times) / 3600:.3g} h, and only {part} is used, "
            'which may miss the peak. Choose the part with the origin\'s key start = "HH:MM", and with duration_s.'
        )

    keys = _from_start((times - start_s + begin_s).tolist(), flows.tolist(), stepwise)
    columns = [opened.written[count.column] for count in layout.counts]
    where = ", ".join(map(repr, columns[:4])) + (f" of station {totals.station}" if totals.station else "")
    how = "counts" if counted else "flows"
    how += " that are stamped at their end" if table.stamps_end else ""
    how += f", from {dates.clock_text(start_s)}" if has_clock else ""
    demand = f"The demand of {origin} is {where}, as {how}: {_in_the_run(keys, begin_s, duration_s)}."
    reading = " ".join([table.about(), demand, *opened.remarks])
    source = (opened.path, spec.sheet, totals.station, *columns, repr(spec.only), start_s)
    start = dates.clock_text(start_s % DAY_S) if has_clock else None
    return FileDemand(opened.path, keys, start, opened.warnings, reading, source, opened.inputs)


def _has_clock(table: RecordTable) -> bool:
    """Plain numbers under `hour` or `minute` alone are simulation time."""
    headers = [sheets.words(table.opened.header[k]) for k in table.layout.time]
    is_typed = dates.moment(table.columns.cells[table.layout.time[-1]][0])
    return table.has_clock and bool(is_typed or headers not in (["hour"], ["minute"]))


def _in_the_run(keys: dict[str, Any], begin_s: float, duration_s: float) -> str:
    flows = Origin.model_construct(**keys).flow_at(begin_s + (np.arange(3600) + 0.5) * duration_s / 3600)
    return f"{flows.mean() * duration_s / 3600:,.0f} vehicles in the run, at up to {flows.max():,.0f} veh/h"


def _check_units(totals: Totals, spec: DemandFile) -> None:
    opened, counts = totals.table.opened, totals.table.layout.counts
    name = opened.written[counts[0].column]
    unit, *others = (units.flow_unit(opened.title_of(count.column)) for count in counts)
    if any((other.period_s, other.foreign) != (unit.period_s, unit.foreign) for other in others):
        raise opened.refusal(f"the columns beside {name!r} have other units, so they cannot be added up")
    if unit.period_s and unit.period_s > 3600 and not spec.values:
        raise opened.refusal(
            f"the column {name!r} is per {unit.period_s / 3600:g} hours, which says nothing of the peak. "
            "Give flows for an hour or less, or set values and scale"
        )
    if unit.period_s and unit.period_s < 3600 and spec.values == "flows":
        raise opened.refusal(f'values = "flows" means veh/h, which the column {name!r} is not; take it out')
    if unit.per_lane and spec.lanes is None and not totals.has_lanes:
        opened.ask(f"the column {name!r} is per lane; set lanes to their number", "lanes", 2)
    if spec.lanes and totals.has_lanes:
        raise opened.refusal("has a row for each lane, and they are added up; take the key `lanes` out")


def _hold_against_physics(totals: Totals, peak_veh_h: float, counted: bool, lanes: int, origin: str) -> None:
    """Counts and hourly flows are easily taken for each other."""
    opened, column = totals.table.opened, totals.table.layout.counts[0].column
    steps = np.diff(totals.time_s)
    if opened.spec.values or not len(steps) or steps.min() >= 3600 or not peak_veh_h:
        return
    name = opened.written[column]
    unit = units.flow_unit(opened.title_of(column))
    as_counts_veh_h = peak_veh_h * 3600 / steps.min()
    fits = FULL_LANE_VEH_H * lanes
    is_regular = totals.table.has_clock and np.ptp(steps) <= 1 + 0.5 * steps.min()
    if counted and peak_veh_h > 1.5 * fits:
        cause = f"as counts, {name!r} gives {peak_veh_h:,.0f} veh/h, far more than its lanes carry"
        if peak_veh_h > max(quality.ROAD_VEH_H, 3 * fits) and unit.counted:
            opened.choose(cause, "values", "flows", "counts")
        opened.warnings.append(
            f'High demand: {cause}. If these are veh/h already, set demand.{origin}.values = "flows".'
        )
    elif not counted and is_regular and as_counts_veh_h <= fits:
        cause = f"as veh/h, {name!r} peaks at only {peak_veh_h:,.0f}; as counts it would give {as_counts_veh_h:,.0f}"
        is_absurd = peak_veh_h < EMPTY_LANE_VEH_H * (lanes if origin == "mainline" else 0.6)
        if unit.bare_flow and is_absurd:
            opened.choose(cause, "values", "counts", "flows")
        if unit.bare_flow or is_absurd:
            opened.warnings.append(f'Low demand: {cause}. Say which with demand.{origin}.values = "flows" or "counts".')
    opened.settle()


def _start(opened: Opened, times: Array, has_clock: bool, begin_s: float, duration_s: float) -> float:
    """The file's time that `begin_s` stands for."""
    if opened.spec.start is not None:
        try:
            return dates.find_start(opened.spec.start, times[0], times[-1], opened.spec.date_order)
        except ValueError as error:
            raise opened.refusal(f"start: {error}") from None
    skips_a_night = ((np.diff(times // DAY_S) > 0) & (np.diff(times) > dates.LONGEST_GAP_OVER_MIDNIGHT_S)).any()
    if has_clock and (skips_a_night or np.ptp(times) > DAY_S) and np.ptp(times) > duration_s:
        first, last = map(dates.clock_text, times[[0, -1]])
        raise opened.refusal(f'holds several days, {first} to {last}; choose one, as in start = "{first}"')
    return float(times[0]) if has_clock else begin_s


def _check_period(totals: Totals, times: Array, stepwise: bool, has_clock: bool, used: tuple[float, float]) -> None:
    """Refuse a missing value or row that matters to the times `used`. A flow also shapes the line before it."""
    edges = [-np.inf, *times, np.inf]
    for k in np.flatnonzero(np.isnan(totals.values)).tolist():
        if edges[k + 2] > used[0] and edges[k + 1 if stepwise else k] < used[1]:
            raise totals.fault(k)
    if len(steps := np.diff(times)) < 2:
        return
    # Flows may stand at uneven times, but not with a hole in a regular series.
    usual = steps.min()
    is_regular = (np.abs(steps - usual) <= 1).mean() >= (0.5 if has_clock else 0.75)
    holes = (steps > usual + 1) & (stepwise | (is_regular & (np.abs(steps / usual - np.round(steps / usual)) < 0.02)))
    for k in np.flatnonzero(holes & (times[1:] > used[0]) & (times[:-1] + usual < used[1])).tolist():
        advice = "For uneven intervals, give flows" if stepwise else "For uneven times, use time_s and flow_veh_h"
        cause = f"follows after {steps[k]:g} s, where other rows follow after {usual:g} s. Is a row missing? {advice}"
        raise totals.table.opened.refusal(cause, totals.lines[k + 1])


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
