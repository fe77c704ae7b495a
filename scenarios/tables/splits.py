"""Asks about an unused column that splits a generic table's rows, as an unknown word for the station would."""

import re

import numpy as np

from controllers.interface import Array
from scenarios.tables import sheets
from scenarios.tables.columns import Columns, Index
from scenarios.tables.layout import Layout
from scenarios.tables.opening import Opened
from scenarios.tables.quantities import kind_of

MOST_LABELS, MOST_COLUMNS = 50, 12
"""Of a column that may split the rows: its distinct values among the first rows; and how many such are loaded."""
LEAST_STEPS, STEADY_SHARE = 4, 0.9


def possible_labels(opened: Opened, layout: Layout) -> list[int]:
    unused = layout.unused(opened.header) if opened.is_generic else []
    others = [k for k in unused if not re.fullmatch(r"minutes?|seconds?|quarter", sheets.split(opened.header[k]))]
    return [k for k in others if not kind_of(opened.header[k]) and len(set(opened.cells(k))) <= MOST_LABELS]


def ask_about_splits(opened: Opened, columns: Columns, labels: list[int], station: Index, time_s: Array) -> None:
    """A column splits the rows if each of its values keeps a steady beat of its own, slower than all together."""
    labels = [k for k in labels if len(columns.cells[k]) > 1]
    together_s = _steps_s(station, time_s) if labels else time_s
    for k in labels:
        steps_s = _steps_s(station * len(columns.cells[k]) + columns.codes[k], time_s)
        # Where each time has one label only, the labels have fewer steps between them than all rows together.
        if not LEAST_STEPS <= len(steps_s) < len(together_s):
            continue
        beat_s = _usual(steps_s)
        if (steps_s == beat_s).mean() >= STEADY_SHARE and _usual(together_s) < beat_s <= 3600:
            text = (
                f"the rows take turns by {opened.written[k]!r}, so they may be of several places; name it as "
                f"{opened.said}station_column or {opened.said}lane_column, or put it in {opened.said}ignore_columns"
            )
            opened.ask(text, "station_column", opened.written[k])


def _steps_s(series: Index, time_s: Array) -> Array:
    """Between the distinct times of each series."""
    order = np.lexsort((time_s, series))
    steps_s = np.diff(time_s[order]).round()
    return np.asarray(steps_s[(np.diff(series[order]) == 0) & (steps_s > 0)])


def _usual(values: Array) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])
