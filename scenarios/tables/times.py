"""The local clock times of a table's rows."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np

from controllers.interface import Array, Mask
from scenarios.tables import dates, units
from scenarios.tables.columns import Columns, Index
from scenarios.tables.opening import Opened
from scenarios.tables.sheets import DAY_S, plain, split, words


def read_times(opened: Opened, table: Columns, at: list[int], series: Index) -> tuple[Array, bool]:
    """[row]: seconds; and whether they are clock times, on the scale of `dates.day_numbers`.

    `series` tells apart the stations and lanes. An offset from UTC is passed over, as the clock is local already.
    """
    times, has_clock = _as_written(opened, table, at, series)
    if opened.spec.time_zone is None:
        return times, has_clock
    return _in_zone(opened, times, has_dates=has_clock and times.min() >= 7 * DAY_S), True


def _as_written(opened: Opened, table: Columns, at: list[int], series: Index) -> tuple[Array, bool]:
    by_hour = [k for k in at if words(opened.header[k]) in ("hour", "minute")]
    date_parts = at[:-1]
    written = None
    codes: Any = table.codes[at[-1]]
    if dates.moment(table.cells[at[-1]][codes[0]]):
        moments = table.read(at[-1], _moment)
        seconds = np.array([clock_s for _, clock_s in moments])[codes]
        if any(date for date, _ in moments) and not (date_parts and len({date for date, _ in moments}) == 1):
            written = [date for date, _ in moments]
            date_parts = []
    elif by_hour:
        date_parts = [k for k in at if k not in by_hour]
        scales = {"hour": 3600, "minute": 60}
        seconds = np.sum([table.numbers(k, True) * scales[words(opened.header[k])] for k in by_hour], axis=0)
    else:
        seconds = table.numbers(at[-1], True)
        if (unit := opened.spec.time_unit or units.time_unit(opened.header[at[-1]])) is None:
            opened.choose(f"the column {opened.written[at[-1]]!r} has no unit", "time_unit", "s", "min", "h")
        seconds = (seconds * units.SECONDS[unit or "s"]).round(3)
        if not date_parts or seconds.max() > 2 * DAY_S:
            return seconds, False
    if date_parts:
        which, codes = np.unique(np.column_stack([table.codes[k] for k in date_parts]), axis=0, return_inverse=True)
        cells = [[table.cells[k][code] for k, code in zip(date_parts, row, strict=True)] for row in which]
        written = [" ".join((dates.moment(x) or (plain(x),))[0] for x in parts).strip() for parts in cells]
        codes = codes.ravel()
    if not written or not any(written):
        return _over_midnight(seconds, series), True
    return _with_dates(opened, written, codes, seconds, series), True


def _moment(cell: Any) -> dates.Moment:
    if found := dates.moment(cell):
        return found
    raise ValueError("is not a clock time like those above")


def _with_dates(opened: Opened, written: list[str], codes: Any, seconds: Array, series: Index) -> Array:
    """A date may stand on its first row alone."""
    stated = np.array([bool(date) for date in written])[codes]
    codes = codes[np.maximum.accumulate(np.where(stated, np.arange(len(codes)), stated.argmax()))]
    in_order = [written[code] for code in codes[np.sort(np.unique(codes, return_index=True)[1])]]
    distinct = list(dict.fromkeys(in_order))
    undated = _over_midnight(seconds, series)
    try:
        numbers = dates.day_numbers(distinct, opened.spec.date_order)
    except ValueError as error:
        if len(distinct) == 1 + undated.max() // DAY_S and np.ptp(undated) < DAY_S:
            return undated  # one day or one night: the order of day and month makes no difference
        if all(re.fullmatch(r"(\w+ )?\d{1,3}|[^\W\d]+", date) for date in distinct):  # days by number or name
            numbers = {date: k for k, date in enumerate(distinct)}
        elif isinstance(error, dates.OpenOrderError):
            opened.choose(error.cause, "date_order", "dmy", "mdy")
            numbers = dates.day_numbers(distinct, "dmy")
        else:
            raise opened.refusal(str(error)) from None
    if len(distinct) == 1 and not opened.spec.date_order and dates.reads_both_ways(distinct[0]):
        said = opened.said
        opened.remarks.append(f'{distinct[0]} is taken to have the day first; {said}date_order = "mdy" changes that.')
    days = np.array([numbers.get(date, 0) for date in written], dtype=float)[codes]
    # Demand is in order, so its clock can pass midnight under a date that was copied down.
    if len(distinct) == 1 and (not stated.all() or opened.spec.is_demand):
        return np.asarray(days * DAY_S + undated)
    return np.asarray(days * DAY_S + seconds)


def _over_midnight(seconds: Array, series: Index) -> Array:
    """In each series, a clock that jumps across midnight starts a day, whichever way the rows are sorted."""
    order = np.argsort(series, kind="stable")
    step = np.diff(seconds[order])
    same = np.diff(series[order]) == 0
    jumps = (same & (np.abs(step) >= DAY_S - dates.LONGEST_GAP_OVER_MIDNIGHT_S)) * -np.sign(step)
    if not jumps.any():
        return seconds
    starts = np.flatnonzero(np.append(True, ~same))
    owner = np.cumsum(np.append(True, ~same)) - 1
    times = seconds[order] + DAY_S * np.append(0, np.cumsum(jumps))
    first = np.minimum.reduceat(times, starts)
    # A series that begins after midnight belongs to the night of those that pass it.
    anchor = first[owner[np.flatnonzero(jumps)[0]]] % DAY_S
    result = np.empty(len(seconds))
    result[order] = times - DAY_S * np.round((first - anchor) / DAY_S)[owner]
    return result - DAY_S * (result.min() // DAY_S)


def _in_zone(opened: Opened, times: Array, has_dates: bool) -> Array:
    name = opened.spec.time_zone or ""
    try:
        zone = zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise opened.refusal(f'time_zone: there is no {name!r}; write it as "Europe/London"') from None
    if not has_dates:
        raise opened.refusal(
            "time_zone: the offset from UTC depends on the date, and the file has none that can be "
            "read. Add dates or set date_order; or give local times, and take time_zone out"
        )
    hours, which = np.unique(times // 3600, return_inverse=True)
    start = datetime.datetime(1, 1, 1, tzinfo=datetime.UTC)
    offsets = [(start + datetime.timedelta(hours=hour - 24)).astimezone(zone).utcoffset() for hour in hours.tolist()]
    return np.asarray(times + np.array([offset.total_seconds() if offset else 0 for offset in offsets])[which])


def clocks_may_go_back(times: Array) -> Mask:
    """The small hours of a Sunday in the months in which summer time ends, north or south."""
    days, which = np.unique(times // DAY_S, return_inverse=True)
    calendar = [datetime.date.fromordinal(int(day)) if day >= 7 else None for day in days.tolist()]
    sundays = np.array(
        [bool(date and date.weekday() == 6 and date.month in (3, 4, 9, 10, 11)) for date in calendar], bool
    )
    return np.asarray(sundays[which] & (times % DAY_S >= 3600) & (times % DAY_S <= 4 * 3600))


def stamps_end(opened: Opened, column: int, times: Array) -> bool:
    """Whether the times name the ends of their intervals."""
    if opened.spec.stamps:
        return opened.spec.stamps == "end"
    header = split(opened.header[column])
    is_off_beat = opened.format.beat_s and (times % opened.format.beat_s > 0).mean() > 0.5
    return bool(is_off_beat or (re.fullmatch(dates.END, header) and "start" not in header))


def interval_ends(times: Array, interval_s: float, beat_s: int) -> Array:
    """Agencies often stamp an interval with its last minute or second."""
    if beat_s:
        return np.asarray(np.ceil(times / beat_s) * beat_s)
    for short_s in (1, 60):
        if interval_s > 2 * short_s and ((times + short_s) % interval_s == 0).mean() > 0.5:
            return times + short_s
    return times
