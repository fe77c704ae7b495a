"""Which values were really measured: by the file's own flags, and by what traffic can do."""

import re

import numpy as np

from controllers.interface import Array, Mask
from scenarios.tables import sheets
from scenarios.tables.columns import MISSING, Columns
from scenarios.tables.formats import OBSERVED_MINUTES
from scenarios.tables.opening import Opened

LEAST_OBSERVED = 0.5
SENTINELS = (255, 999, 9999, 32767, 65535, 99999, 999999)
LANE_VEH_H, ROAD_VEH_H = 3000.0, 20_000.0
"""More than a lane carries for five minutes, and more than a carriageway does."""
_GOOD = {"ok", "okay", "good", "valid", "normal", "measured", "observed", "pass", "passed", "active", "online"}
_BAD = {"bad", "invalid", "error", "fault", "faulty", "failed", "fail", "suspect", "missing", "imputed", "offline"}
_BAD |= {"estimated", "interpolated"}
_YES, _NO = {"1", "true", "yes", "y", "x"}, {"0", "false", "no", "n"}


def unusable(opened: Opened, table: Columns, column: int, time_s: Array) -> Mask:
    """[row]: what a column of flags marks as not measured. Flags of unknown meaning are asked about."""
    name = sheets.split(opened.header[column])
    texts = [sheets.key(cell) for cell in table.cells[column]]
    stated = set(texts) - MISSING
    if rule := opened.format.usable.get(name):
        values = table.numbers(column)
        return np.isin(values, [x for x in np.unique(values[np.isfinite(values)]) if not rule(x)])
    if name == OBSERVED_MINUTES and not opened.is_generic:
        steps_s = np.diff(np.unique(time_s))
        interval_s = np.median(steps_s) if len(steps_s) else 0
        return np.asarray(60 * table.numbers(column) < LEAST_OBSERVED * interval_s)
    if "observed" in name.split() and not stated & (_GOOD | _BAD | _YES | _NO) - {"0", "1"}:
        values = table.numbers(column)
        whole = 100 if "%" in opened.written[column] or np.nanmax(values, initial=0) > 1 else 1
        return values < LEAST_OBSERVED * whole
    bad = set(_BAD)
    if re.search(r"\b(errors?|faulty?|invalid|imputed|estimated|suspect)\b", name):
        bad |= stated - _NO - _GOOD
    elif re.search(r"\b(valid|validity|ok|observed)\b", name) and stated <= _YES | _NO:
        bad |= _NO
    elif len(stated) > 1 and stated - _GOOD - _BAD and column not in opened.only:
        usual = str(table.cells[column][np.bincount(table.codes[column]).argmax()]).strip()
        text = (
            f"the column {opened.written[column]!r} may mark faulty rows, with {', '.join(sorted(stated)[:6])}; name "
            f"the good values in {opened.said}only, or put it in {opened.said}ignore_columns"
        )
        opened.ask(text, "only", {opened.written[column]: [usual]})
    return table.by_row(column, [text in bad for text in texts])


def sentinels(values: Array) -> Mask:
    """Numbers such as 999 that stand far above the rest of a series, along the first axis."""
    marked = np.isin(values, SENTINELS)
    others = np.nanmax(np.where(marked, np.nan, values), axis=0, initial=0)
    return np.asarray(marked & (values > 1.5 * others) & (others > 0))


def total_lane(counts: Array) -> int | None:
    """The column of [time, lane] that is the sum of two or more others, if any."""
    present = np.flatnonzero(np.nansum(counts, axis=0) > 0)
    whole = counts[:, present][np.isfinite(counts[:, present]).all(axis=1)]
    if len(present) < 3 or len(whole) < 2:
        return None
    largest = int(whole.sum(axis=0).argmax())
    candidate = whole[:, largest]
    is_sum = np.abs(whole.sum(axis=1) - 2 * candidate) <= 0.005 * candidate + 0.5
    return int(present[largest]) if is_sum.mean() >= 0.9 else None
