"""Dates and clock times of users' tables, on one scale of seconds."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Literal

from scenarios.tables import sheets
from scenarios.tables.sheets import DAY_S, plain

DateOrder = Literal["dmy", "mdy"]
Moment = tuple[str, float]
"""A date as written, or "", and the seconds after its midnight."""

LONGEST_GAP_OVER_MIDNIGHT_S = 3 * 3600
END = r".*\b(end|ending|ends|until|stop)\b.*|(time )?to"
"""The header of a time at which an interval ends."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d")


class OpenOrderError(ValueError):
    def __init__(self, date: str) -> None:
        self.cause = f"{date!r} may have the day or the month first"
        super().__init__(f'{self.cause}; set date_order to "dmy" or "mdy"')


def moment(cell: Any) -> Moment | None:
    """As `sheets.clock`, and quicker for the usual form."""
    if isinstance(cell, str) and _ISO.match(cell):
        with suppress(ValueError):
            at = datetime.datetime.fromisoformat(cell)
            return cell[:10], 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
    return sheets.clock(cell)


def day_numbers(dates: Iterable[str], order: DateOrder | None) -> dict[str, int]:
    """Each date's ordinal; 0 for no date. Raises ValueError with the cause.

    If the only date could be read in two ways, either will do.
    """
    written = sorted(set(dates))
    readings, faults = [], []
    for way in [order] if order else ["dmy", "mdy"]:
        try:
            readings.append({date: _day(date, way) for date in written})
        except ValueError as error:
            faults.append(error)
    if not readings:
        raise faults[0]
    if readings[0] != readings[-1] and len(set(readings[0].values())) > 1:
        date = next(date for date in written if readings[0][date] != readings[-1][date])
        raise OpenOrderError(date)
    return readings[0]


def reads_both_ways(date: str) -> bool:
    return len({_day(date, order) for order in ("dmy", "mdy") if _is_date(date, order)}) > 1


def _day(date: str, order: str) -> int:
    if not date:
        return 0
    text = plain(date)
    parts = [int(part) for part in re.findall(r"\d+", text)]
    named = [k + 1 for k, month in enumerate(_MONTHS) if re.search(rf"(?<![a-z]){month}", text)]
    with suppress(ValueError, OverflowError):
        if len(parts) == 1 and re.fullmatch(r"\d{8}", text):
            parts = [int(text[:4]), int(text[4:6]), int(text[6:])]
        if named and len(parts) == 2:
            (year, day) = parts if parts[0] > 31 else parts[::-1]
            month = named[0]
        elif parts and parts[0] > 31:
            year, month, day = parts
        elif order == "dmy" or "." in text:
            day, month, year = parts
        else:
            month, day, year = parts
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal()
    raise ValueError(f"{date!r} is no valid date")


def find_start(text: str, first_s: float, last_s: float, order: DateOrder | None) -> float:
    """The time that a user's `start` names, within these. Raises ValueError with the cause."""
    found = moment(text)
    if found is None and first_s >= 7 * DAY_S and any(_is_date(text, way) for way in ("dmy", "mdy")):
        return find_day(text, first_s, last_s, order)
    if found is None:
        raise ValueError(f'{text!r} is not a clock time such as "07:00" or "2026-03-02 07:00"')
    dated = first_s >= 7 * DAY_S
    if found[0] and dated:
        days = {_day(found[0], way) for way in ([order] if order else ["dmy", "mdy"]) if _is_date(found[0], way)}
        # A file with one date such as 03/02/2026 may have been read the other way round.
        if not order and first_s // DAY_S == last_s // DAY_S:
            days |= {swapped for day in days if (swapped := _swapped(day))}
    else:
        days = set(range(int(first_s // DAY_S), int(last_s // DAY_S) + 1))
    fits = sorted(day * DAY_S + found[1] for day in days if first_s <= day * DAY_S + found[1] <= last_s)
    if len(fits) > 1:
        raise ValueError(f'{text!r} comes on several days; give the date too, as in "{clock_text(fits[0])}"')
    if not fits:
        raise ValueError(f"{text!r} is not within the file's {clock_text(first_s)} to {clock_text(last_s)}")
    return fits[0]


def find_day(text: str, first_s: float, last_s: float, order: DateOrder | None) -> float:
    """The first time of a date within these. Raises ValueError with the cause."""
    days = {_day(text, way) for way in ([order] if order else ["dmy", "mdy"]) if _is_date(text, way)}
    fits = [day for day in days if first_s // DAY_S <= day <= last_s // DAY_S]
    if len(fits) != 1:
        raise ValueError(f"{text!r} is not one date within the file's {clock_text(first_s)} to {clock_text(last_s)}")
    return max(fits[0] * DAY_S, first_s)


def _is_date(date: str, order: str) -> bool:
    with suppress(ValueError):
        return bool(_day(date, order))
    return False


def _swapped(day: int) -> int | None:
    date = datetime.date.fromordinal(day)
    return date.replace(month=date.day, day=date.month).toordinal() if date.day <= 12 else None


def clock_text(time_s: float) -> str:
    """A time on the scale of `day_numbers`, as people write it."""
    day, seconds = divmod(round(time_s), DAY_S)
    clock = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}" + (f":{seconds % 60:02d}" if seconds % 60 else "")
    return f"{datetime.date.fromordinal(day).isoformat()} {clock}" if day >= 7 else clock
