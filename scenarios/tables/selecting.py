"""The rows that the settings choose. The others are passed over as they are read, and never held."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

from scenarios.errors import suggest
from scenarios.tables import sheets
from scenarios.tables.opening import Opened
from scenarios.tables.sheets import Row

MOST_SEEN = 5000


def chosen_rows(opened: Opened, station: int | None, named: Collection[str], alone: bool) -> Iterator[Row]:
    """`station` is the column of stations, and `named` those that the user named. If `alone`, no other is read."""
    rows = opened.rows
    if alone and station is not None:
        rows = _matching(opened, rows, station, named, "no station")
    for k, values in opened.only.items():
        rows = _matching(opened, rows, k, values, f"no row whose {opened.written[k]!r} is")
    for k, text in enumerate(opened.header):
        is_mainline = opened.format.mainline.get(sheets.words(text))
        if is_mainline and k not in opened.only and station is not None:
            opened.remarks.append(f"By {opened.written[k]!r}, only the mainline is read, and stations that you name.")
            rows = _mainline_or_named(rows, k, is_mainline, station, set(map(sheets.key, named)))
    return rows


def _matching(opened: Opened, rows: Iterator[Row], column: int, values: Collection[str], lacks: str) -> Iterator[Row]:
    keys = {sheets.key(value) for value in values}
    lane = r"(_\d)?$" if opened.format.lane_in_name else "$"
    verdicts = dict[Any, bool]()
    found = False
    for line, cells in rows:
        cell = cells[column] if column < len(cells) else None
        if (fits := verdicts.get(cell)) is None:
            fits = sheets.key(cell) in keys or re.sub(lane, "", sheets.key(cell)) in keys
            if len(verdicts) < 100 * MOST_SEEN:
                verdicts[cell] = fits
        if fits:
            found = True
            yield line, cells
    if not found:
        first = next(iter(values), "")
        seen = [str(cell) for cell in list(verdicts)[:MOST_SEEN] if cell]
        raise opened.refusal(f"has {lacks} {first!r}{suggest(first, seen)[:200]}")


def _mainline_or_named(
    rows: Iterator[Row], column: int, is_mainline: Callable[[str], bool], station: int, named: set[str]
) -> Iterator[Row]:
    for line, cells in rows:
        kind = cells[column] if column < len(cells) else ""
        if kind == "" or is_mainline(kind) or str(cells[station]).strip() in named:
            yield line, cells
