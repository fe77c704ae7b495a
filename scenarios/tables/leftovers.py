"""Columns that nothing uses. One that splits the rows or could hold vehicles is never passed over with a mere note.

A known layout says what each of its columns is, so this is for generic tables.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Array
from scenarios.tables import sheets
from scenarios.tables.opening import GENERIC, Opened
from scenarios.tables.quantities import Pair, kind_of, subject_of

MOST_LABELS, MOST_COLUMNS = 50, 12
"""Of a column that may split the rows: its distinct values among the first rows; and how many such are loaded."""
STEADY_SHARE = 0.9
_NO_VEHICLES = re.compile(
    r"\b(occ\w*|density|headway|gap|length|samples?|points?|read\w*|lanes|id|index|row|year|month|week|day|hour"
    r"|minutes?|seconds?|time|interval|period|duration|temp\w*|lat\w*|lon\w*|pct|percent\w*|share|ratio)\b"
)


def possible_labels(opened: Opened[Any], unused: Sequence[int]) -> list[int]:
    if opened.layout is not GENERIC:
        return []
    few = [k for k in unused if not kind_of(opened.header[k]) and len(set(opened.cells(k))) <= MOST_LABELS]
    return few[:MOST_COLUMNS]


def ask_about_splits(
    opened: Opened[Any], labels: Mapping[int, NDArray[Any]], station: NDArray[Any], time_s: Array
) -> None:
    """A column splits the rows if each of its values keeps a steady beat of its own, slower than all together."""
    labels = {k: codes for k, codes in labels.items() if codes.max() > 0}
    together_s = _beat_s(station, time_s)[0] if labels else 0.0
    for k, codes in labels.items():
        beat_s, share = _beat_s(station.astype(np.int64) * (int(codes.max()) + 1) + codes, time_s)
        takes_turns = share >= STEADY_SHARE and together_s < beat_s <= 3600
        if takes_turns and not re.fullmatch(r"minutes?|seconds?|quarter", sheets.split(opened.header[k])):
            name = opened.written[k]
            said = opened.questions.said
            text = (
                f"the rows take turns by {name!r}, so they may be of several places; name it as {said}station_column "
                f"or {said}lane_column, or put it in {said}ignore_columns"
            )
            opened.questions.ask(text, "station_column", name)


def _beat_s(series: NDArray[Any], time_s: Array) -> tuple[float, float]:
    """The usual step between the times of one series, and the share of the steps that have it."""
    order = np.lexsort((time_s, series))
    steps_s = np.diff(time_s[order]).round()
    steps_s = steps_s[(np.diff(series[order]) == 0) & (steps_s > 0)]
    if len(steps_s) < 4:
        return 0.0, 0.0
    lengths_s, counts = np.unique(steps_s, return_counts=True)
    return float(lengths_s[counts.argmax()]), float(counts.max() / counts.sum())


def account_for_vehicles(opened: Opened[Any], pairs: Sequence[Pair], unused: Sequence[int], key: str) -> None:
    """`unused` are columns of the same place as `pairs`, and `key` is the setting that can list them."""
    if opened.layout is not GENERIC:
        return
    said = opened.questions.said
    used = [opened.written[pair.count] for pair in pairs]
    left = [k for k in unused if _could_hold_vehicles(opened, k) and not _is_a_known_part(opened, k)]
    counts = [opened.written[k] for k in left if kind_of(opened.header[k]) == "count"]
    advice = f"To add them, list all in {said}{key}; else put them in {said}ignore_columns"
    if counts and all(pair.of.part for pair in pairs):
        text = f"{', '.join(map(repr, counts))} may count further classes of vehicle. {advice}"
        opened.questions.ask(text, key, used + counts)
    elif left:
        names = ", ".join(repr(opened.written[k]) for k in left[:MOST_COLUMNS])
        opened.warnings.append(f"Unread columns: {names} of {opened.path.name} could hold vehicles. {advice}.")


def _could_hold_vehicles(opened: Opened[Any], column: int) -> bool:
    header = opened.header[column]
    cells = [sheets.key(cell) for cell in opened.cells(column)]
    if kind_of(header) == "speed" or "%" in header or _NO_VEHICLES.search(sheets.split(header)):
        return False
    return kind_of(header) == "count" or (len(set(cells)) > 1 and all(cell.isdecimal() for cell in cells))


def _is_a_known_part(opened: Opened[Any], column: int) -> bool:
    """A total beside its parts, or a lane or class beside its total: the reader has chosen among those."""
    header = opened.header[column]
    subject = subject_of(header, by_row=True)
    return kind_of(header) == "count" and bool(subject.part or subject.lane is not None or not subject.station)
