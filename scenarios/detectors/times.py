"""The times of a detector file's rows, and the regular intervals that they stand for."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Array
from scenarios import dates, units
from scenarios.detectors.columns import Columns
from scenarios.detectors.settings import DetectorSettings
from scenarios.errors import ScenarioError
from scenarios.sheets import DAY_S, plain, words

INTERVALS_S = (5.0, 3600.0)
OFF_GRID_SHARE = 0.25
_ZONE = re.compile(r":\d\d ?([+-])(\d\d):?(\d\d)$")


def read_times(table: Columns, at: list[int], spec: DetectorSettings, decimal: str | None) -> tuple[Array, bool]:
    """[row]: seconds; and whether they are clock times, on the scale of `dates.day_numbers`."""
    by_hour = [k for k in at if words(table.header[k]) in ("hour", "minute")]
    if dates.moment(table.cells[at[-1]][0]):
        date_parts, seconds = at[:-1], None
    elif by_hour:
        date_parts = [k for k in at if k not in by_hour]
        seconds = sum(table.numbers(k, decimal, True) * scale for k, scale in zip(by_hour, (3600, 60), strict=False))
    else:
        plain_times, unit = (
            table.numbers(at[-1], decimal, True),
            spec.time_unit or units.time_unit(table.header[at[-1]]),
        )
        if unit is None:
            name = str(table.header[at[-1]])
            raise ScenarioError(
                f'{table.path}: the column {name!r} has no unit; set detectors.time_unit to "s" or "min"'
            )
        return plain_times * units.SECONDS[unit], False
    try:
        days = _days(table, date_parts, spec) if date_parts else None
        if seconds is None:
            return _clock_times(table, at[-1], days, spec), True
    except ScenarioError:
        raise
    except ValueError as error:
        raise ScenarioError(f"{table.path}: {error}".replace("set date_order", "set detectors.date_order")) from None
    return np.asarray(seconds + DAY_S * (0 if days is None else days)), True


def _days(table: Columns, parts: list[int], spec: DetectorSettings) -> Array:
    combinations, which = np.unique(np.column_stack([table.codes[k] for k in parts]), axis=0, return_inverse=True)
    texts = [" ".join(_date_text(table.cells[k][c]) for k, c in zip(parts, row, strict=True)) for row in combinations]
    if not all(text.strip() for text in texts):
        raise table.fault(parts[0], combinations[[text.strip() for text in texts].index(""), 0], "is not a date")
    numbers = dates.day_numbers(texts, spec.date_order)
    return np.array([numbers[text] for text in texts], dtype=float)[which.ravel()]


def _date_text(cell: Any) -> str:
    return (dates.moment(cell) or (plain(cell),))[0]


def _clock_times(table: Columns, column: int, days: Array | None, spec: DetectorSettings) -> Array:
    def moment(cell: Any) -> dates.Moment:
        if found := dates.moment(cell):
            return found
        raise ValueError("is not a clock time like those above")

    moments, codes = table.read(column, moment), table.codes[column]
    if days is not None and not moments[0][0]:
        return np.asarray(days * DAY_S + np.array([seconds for _, seconds in moments])[codes])
    if len({bool(date) for date, _ in moments}) > 1:
        odd = next(k for k, (date, _) in enumerate(moments) if bool(date) != bool(moments[0][0]))
        raise table.fault(column, odd, "is not a clock time like those above")
    if not moments[0][0]:
        return np.array(dates.in_sequence(moments, None))[codes]
    numbers = dates.day_numbers((date for date, _ in moments), spec.date_order)
    times = np.array([numbers[date] * DAY_S + seconds for date, seconds in moments])
    # Where the offset changes, as with summer time, the first one's clock holds on.
    zones = [_ZONE.search(cell) if isinstance(cell, str) else None for cell in table.cells[column]]
    offsets = np.array([int(z[1] + "1") * (3600 * int(z[2]) + 60 * int(z[3])) if z else 0 for z in zones])
    return np.asarray(times - offsets + offsets[0])[codes]


def on_grid(table: Columns, times: Array, loop: NDArray[np.integer]) -> tuple[float, NDArray[np.intp]]:
    """The interval's length, and each row's interval. `loop` tells apart the series that the rows belong to."""
    order = np.lexsort((times, loop))
    steps = np.diff(times[order])[np.diff(loop[order]) == 0]
    lengths, counts = np.unique(steps[steps > 0].round(), return_counts=True)
    if not len(lengths):
        raise ScenarioError(f"{table.path}: needs two times or more at a station, to show the length of an interval")
    interval_s = float(lengths[counts.argmax()])
    if not INTERVALS_S[0] <= interval_s <= INTERVALS_S[1]:
        raise ScenarioError(f"{table.path}: its intervals have {interval_s:g} s, where 5 s to an hour can be used")
    place = (times - times.min()) / interval_s
    if place.max() > 2**31:
        raise ScenarioError(f"{table.path}, line {table.lines[place.argmax()]}: its time is far from the first")
    # Stations' clocks may be out of step with one another, but each has to keep its own beat.
    first = np.full(loop.max() + 1, np.inf)
    np.minimum.at(first, loop, place)
    own = place - first[loop]
    if (off := np.abs(own - own.round()) > OFF_GRID_SHARE).any():
        line = table.lines[off.argmax()]
        raise ScenarioError(f"{table.path}, line {line}: its time does not fit intervals of {interval_s:g} s")
    return interval_s, (own.round() + first[loop].round()).astype(np.intp)
