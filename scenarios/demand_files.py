"""An origin's profile from a table of flows or counts. What is ambiguous is refused, never guessed."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from controllers.params import Table
from scenarios import dates, sheets, units
from scenarios.demand_tables import Series, find_series
from scenarios.detectors.settings import Text
from scenarios.errors import ScenarioError
from scenarios.sheets import DAY_S


class DemandFile(Table):
    """Keys of an origin that take the place of `time_s` and `flow_veh_h`."""

    file: str = Field(description="A CSV or xlsx file with a header row, and a row for each time or station and time.")
    column: str | None = Field(default=None, description="Its header; else the origin's name, with or without a unit.")
    time_column: str | None = Field(default=None, description="Its header; else the first that names a time.")
    station: Text | None = Field(default=None, description="In a column of stations; else the origin's name.")
    values: Literal["flows", "counts"] | None = Field(
        default=None, description="veh/h, or vehicles from each time to the next; else as the header says."
    )
    lanes: int | None = Field(default=None, ge=1, le=20, description="The values are per lane, of this many.")
    start: Text | None = Field(default=None, description="The clock time of `begin_s`; else the file's first.")
    time_unit: Literal["s", "min", "h"] | None = Field(
        default=None, description="Of plain numbers; else as the header says."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="Day or month first, where the file leaves it open."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where the file leaves it open."
    )
    sheet: str | None = Field(default=None, description="Of a workbook with several tables.")


@dataclass(frozen=True)
class FileDemand:
    path: Path
    keys: dict[str, Any]
    """The origin's `time_s` and `flow_veh_h`, and `shape` for counts."""
    start: str | None
    """The clock time that `begin_s` stands for."""
    warning: str | None


def read_profile(origin: str, spec: DemandFile, begin_s: float, duration_s: float) -> FileDemand:
    path = Path(spec.file)
    series = find_series(path, origin, spec.column, spec.time_column, spec.station, spec.sheet)
    decimal = spec.decimal or sheets.decimal_mark(cell for _, cells in series.rows for cell in cells)
    times, has_clock = _times(series, spec, decimal)
    lines, times, values = series.summed(times, series.numbers(series.value, decimal))
    for line, (a, b) in zip(lines[1:], pairwise(times), strict=True):
        if b <= a:
            raise ScenarioError(f"{path}, line {line}: times must rise, but {series.time_on(line)!r} does not")
    factor, period_s = _unit(series, spec)
    steps = np.diff(times)
    # A rate over the rows' own interval is a count.
    counted = period_s is None or (period_s != 3600 and len(steps) > 0 and abs(steps.min() - period_s) <= 1)
    if counted and len(times) < 2:
        raise ScenarioError(f"{path}: counts need two rows or more, to show the length of an interval")
    start_s = _start(path, spec, times, has_clock, begin_s, duration_s)
    _check_steps(path, lines, times, counted, has_clock, (start_s, start_s + duration_s))
    flows = [3600 * factor * value / (steps.min() if counted else period_s or 1) for value in values]
    if counted:  # each count covers the time up to the next row, and the last as long as the others
        times, flows = [*times, times[-1] + steps.min()], [*flows, 0.0]
    if not has_clock and times[0] >= begin_s + duration_s and len(times) > 1:
        raise ScenarioError(
            f"{path}: its times run from {times[0]:g} to {times[-1]:g} s, after the run's {begin_s:g} to "
            f'{begin_s + duration_s:g} s. Set begin_s, or for hours of the day start = "{dates.clock_text(times[0])}"'
        )
    keys = _from_start([time - start_s + begin_s for time in times], flows, counted)
    warning = None
    if has_clock and spec.start is None and times[-1] - start_s > duration_s + 1:
        first, cut, hours = dates.clock_text(start_s), dates.clock_text(start_s + duration_s), np.ptp(times) / 3600
        warning = (
            f"Part of a demand file: {path.name} covers {hours:.3g} h, and only {first} to {cut} is used, which may "
            'miss the peak. Choose the part with the origin\'s key start = "HH:MM", and with duration_s.'
        )
    return FileDemand(path, keys, dates.clock_text(start_s % DAY_S) if has_clock else None, warning)


def _times(series: Series, spec: DemandFile, decimal: str | None) -> tuple[list[float], bool]:
    """Each row's time, and whether that is on a clock."""
    path, at = series.path, series.time
    if not dates.moment(series.rows[0][1][at]):
        numbers, unit = series.numbers(at, decimal), spec.time_unit or units.time_unit(series.header[at])
        if unit is None:
            name = series.header[at]
            raise ScenarioError(f'{path}: the column {name!r} has no unit; set time_unit to "s", "min" or "h"')
        moments = [("", round(time * units.SECONDS[unit], 3)) for time in numbers]
        if series.date is None:
            return [time for _, time in moments], spec.start is not None
    else:
        moments = []
        for line, cells in series.rows:
            if (moment := dates.moment(cells[at])) is None:
                raise ScenarioError(f"{path}, line {line}: {str(cells[at])!r} is not a clock time like those above")
            moments.append(moment)
    if series.date is not None:
        days = [(dates.moment(cells[series.date]) or (str(cells[series.date]),))[0] for _, cells in series.rows]
        moments = [(day or own, time) for day, (own, time) in zip(days, moments, strict=True)]
    # A date may stand on its first row alone.
    for k in range(1, len(moments)):
        moments[k] = (moments[k][0] or moments[k - 1][0], moments[k][1])
    try:
        return dates.in_sequence(moments, spec.date_order), True
    except ValueError as error:
        if len({date for date, _ in moments}) == 1 or max(np.diff([time for _, time in moments]) % DAY_S) <= 3 * 3600:
            undated = dates.in_sequence([("", time) for _, time in moments], None)
            if len({date for date, _ in moments}) == 1 + max(undated) // DAY_S and max(undated) - undated[0] < DAY_S:
                return undated, True  # one day or one night: the order of day and month makes no difference
        raise ScenarioError(f"{path}: {error}") from None


def _unit(series: Series, spec: DemandFile) -> tuple[int, float | None]:
    """The factor on the values, and the time in which they count vehicles; None for each row's own."""
    path, name = series.path, str(series.header[series.value])
    unit = units.flow_unit(name)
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
    if unit.per_lane and spec.lanes is None and series.lane is None:
        raise ScenarioError(f"{path}: the column {name!r} is per lane; set lanes to their number")
    if spec.lanes and series.lane is not None:
        raise ScenarioError(f"{path}: has a row for each lane, and they are added up; take the key `lanes` out")
    if not (spec.values or unit.period_s or unit.counted or unit.bare_flow):
        raise ScenarioError(f'{path}: the column {name!r} has no unit; set values to "flows" or "counts"')
    if spec.values == "flows" and unit.period_s not in (None, 3600) and (unit.period_s or 0) < 3600:
        raise ScenarioError(f'{path}: values = "flows" means veh/h, which the column {name!r} is not; take it out')
    flows = spec.values == "flows" or (not spec.values and unit.bare_flow)
    return spec.lanes or 1, 3600 if flows else None if spec.values else unit.period_s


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
        first, last = dates.clock_text(times[0]), dates.clock_text(times[-1])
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
        times, flows = [0.0, *times[later:]], [first, *flows[later:]]
    if counted and times[0] > 0:
        times, flows = [0.0, *times], [0.0, *flows]
    keys = {"time_s": [float(time) for time in times], "flow_veh_h": [float(flow) for flow in flows]}
    return {**keys, "shape": "steps"} if counted else keys
