"""The regular intervals that a detector file's rows stand for."""

from dataclasses import dataclass

import numpy as np

from controllers.interface import Array
from scenarios.tables.columns import Index
from scenarios.tables.table import RecordTable
from scenarios.tables.times import interval_ends

INTERVALS_S = (5.0, 3600.0)
OFF_GRID_SHARE = 0.25
STEADY_STEPS = 6
"""So many equal long steps in a row are a slower beat, and no gaps, if the counts are as much larger."""


@dataclass(frozen=True)
class Intervals:
    length_s: float
    first_s: float
    """When the first starts."""
    start: Index
    span: Index
    """[row]: its first interval, and how many it covers."""


def find_intervals(table: RecordTable) -> Intervals:
    refusal = table.opened.refusal
    lines = table.columns.lines
    station = table.station
    times = table.time_s
    if table.stamps_end and table.opened.format.beat_s:
        times = interval_ends(times, 0, table.opened.format.beat_s)
    order = np.lexsort((times, station))
    is_new = np.append(True, (np.diff(times[order]) > 0) | (np.diff(station[order]) != 0))
    of_row = np.empty(len(times), np.intp)
    of_row[order] = np.cumsum(is_new) - 1
    at, owner = times[order][is_new], station[order][is_new]
    steps = np.where(np.diff(owner) == 0, np.diff(at).round(), 0)
    lengths, counts = np.unique(steps[steps > 0], return_counts=True)
    if not len(lengths):
        raise refusal("needs two times or more at a station, to show the length of an interval")
    length_s = float(lengths[counts.argmax()])
    for shorter_s in lengths[(lengths < length_s) & (counts >= STEADY_STEPS)][::-1].tolist():
        if length_s % shorter_s == 0 and _runs(steps)[steps == shorter_s].max() >= STEADY_STEPS:
            length_s = shorter_s
    if not INTERVALS_S[0] <= length_s <= INTERVALS_S[1]:
        raise refusal(f"its intervals have {length_s:g} s, where 5 s to an hour can be used")
    span = _spans(table, steps / length_s, owner, of_row, length_s)[of_row]
    if table.stamps_end:
        times = interval_ends(times, length_s, 0) - span * length_s
    place = (times - times.min()) / length_s
    if place.max() > 2**31:
        raise refusal("its time is far from the first", lines[place.argmax()])
    # Stations' clocks may be out of step with one another, but each has to keep its own beat.
    first = np.full(station.max() + 1, np.inf)
    np.minimum.at(first, station, place)
    since = place - first[station]
    if (off := np.abs(since - since.round()) > OFF_GRID_SHARE).any():
        raise refusal(f"its time does not fit intervals of {length_s:g} s", lines[off.argmax()])
    return Intervals(length_s, float(times.min()), (since.round() + first[station].round()).astype(np.intp), span)


def _runs(values: Array) -> Index:
    """For each value, the length of the run of equal ones in which it stands."""
    run = np.cumsum(np.append(0, np.diff(values) != 0))
    return np.bincount(run)[run]


def _spans(table: RecordTable, steps: Array, owner: Index, of_row: Index, length_s: float) -> Index:
    """For each time of a station. `steps` are in intervals."""
    slow = (steps >= 2) & (steps % 1 == 0) & (steps * length_s <= INTERVALS_S[1])
    slow &= _runs(steps) >= np.minimum(STEADY_STEPS, np.maximum(np.bincount(owner)[owner[:-1]] - 1, 2))
    if not slow.any():
        return np.ones(len(owner), np.intp)
    long_steps = np.where(slow, steps, 0)
    before = np.append(0, long_steps)
    after = np.append(long_steps, 0)
    near, far = (before, after) if table.stamps_end else (after, before)
    is_last = np.append(0, steps) == 0 if table.stamps_end else np.append(steps, 0) == 0
    span = np.where(near > 0, near, np.where(is_last & (far > 0), far, 1)).astype(np.intp)
    count = table.layout.counts[0]
    if count.period_s:
        return span
    # Counts no larger than those of single intervals mean that rows are missing.
    size = np.bincount(of_row, np.nan_to_num(table.vehicles(count)[0])) / np.bincount(of_row)
    for station in np.unique(owner[span > 1]).tolist():
        long = (owner == station) & (span > 1)
        single = (owner == station) & (span == 1)
        usual = single if single.sum() > 1 else span == 1
        if usual.any() and size[long].mean() < size[usual].mean() * (1 + span[long].mean()) / 2:
            span[long] = 1
        else:
            table.opened.remarks.append(f"Station {table.names[station]} has longer intervals, spread evenly.")
    return span
