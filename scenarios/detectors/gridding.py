"""A detector table's counts and speeds as arrays of [interval, station, lane]."""

from dataclasses import dataclass

import numpy as np

from controllers.interface import Array, Mask
from scenarios.detectors.headers import speed_unit
from scenarios.detectors.intervals import Intervals
from scenarios.errors import ScenarioError
from scenarios.tables import quality, units
from scenarios.tables.quantities import Pair
from scenarios.tables.table import LEFT_OUT, RecordTable
from scenarios.tables.times import Index, clocks_may_go_back

MAX_VALUES = 20_000_000
TOP_SPEED_KM_H = 250.0


@dataclass
class Gridded:
    count: Array
    speed_km_h: Array
    lanes: list[int]
    """The file's number of each; −1 for a whole carriageway."""
    listed: Mask
    """[station, lane]: what has rows, even if they are empty."""
    impossible: int = 0
    flagged: int = 0


def lanes_of(table: RecordTable) -> list[int]:
    return sorted({x for pair in table.pairs for x in np.unique(table.lane_of(pair)[table.kept]).tolist()} - {LEFT_OUT})


def grid(table: RecordTable, intervals: Intervals) -> Gridded:
    """Classes of vehicle are added up."""
    lanes = lanes_of(table)
    ends = intervals.start + intervals.span
    shape = (int(ends.max()), len(table.names), len(lanes))
    if np.prod(shape, dtype=float) > MAX_VALUES:
        raise ScenarioError(
            f"{table.path}: {shape[0]:,} intervals at {shape[1]:,} stations exceed the limit of {MAX_VALUES:,} values; "
            f"the last time is on line {table.columns.lines[ends.argmax()]}. detectors.stations reads fewer"
        )
    layers = [
        (name, code) for name in {pair.of.part: 0 for pair in table.pairs} for code in np.unique(table.part[table.kept])
    ]
    whole = None
    for name, code in layers:
        layer = Gridded(np.full(shape, np.nan), np.full(shape, np.nan), lanes, np.zeros(shape[1:], bool))
        for pair in (pair for pair in table.pairs if pair.of.part == name):
            _fill(layer, table, intervals, pair, table.kept & (table.part == code) & (table.lane_of(pair) != LEFT_OUT))
        bad_count = layer.count < 0
        bad_speed = layer.speed_km_h > TOP_SPEED_KM_H
        layer.impossible += int((bad_count | bad_speed).sum())
        layer.count[bad_count] = np.nan
        layer.speed_km_h[bad_speed | ~(layer.count > 0) | (layer.speed_km_h <= 0)] = np.nan
        whole = layer if whole is None else added(whole, layer)
    assert whole
    if len(layers) > 1:
        table.remarks.append(f"{len(layers)} classes of vehicle are added up.")
    return whole


def added(a: Gridded, b: Gridded) -> Gridded:
    """Unknown where either lacks a record that it usually has."""
    has = [np.isfinite(part.count).any(axis=0) for part in (a, b)]
    count = np.where(has[0], a.count, 0) + np.where(has[1], b.count, 0)
    weights = [np.where(np.isfinite(part.speed_km_h), part.count, 0) for part in (a, b)]
    moved = np.nan_to_num(a.speed_km_h) * weights[0] + np.nan_to_num(b.speed_km_h) * weights[1]
    speed = moved / np.where((timed := weights[0] + weights[1]) > 0, timed, np.nan)
    count[:, ~(has[0] | has[1])] = np.nan
    return Gridded(count, speed, a.lanes, a.listed | b.listed, a.impossible + b.impossible, a.flagged + b.flagged)


def _fill(into: Gridded, table: RecordTable, intervals: Intervals, pair: Pair, chosen: Mask) -> None:
    rows = np.flatnonzero(chosen)
    spec = table.opened.spec
    station = table.station[rows] if pair.of.station is None else np.full(len(rows), table.names.index(pair.of.station))
    lane = np.searchsorted(into.lanes, table.lane_of(pair)[rows])
    span = intervals.span[rows]
    into.listed[station, lane] |= pair.of.lane is None  # a wide file has columns for lanes that a station lacks
    count = table.counts(pair)[rows]
    speed = np.full(len(rows), np.nan)
    into.flagged += int(
        (table.flagged(pair) & np.isfinite(table.columns.numbers(pair.count, table.decimal)))[rows].sum()
    )
    series = station * len(into.lanes) + lane
    for affected in (series == x for x in np.unique(series[np.isin(count, quality.SENTINELS)])):
        count[affected] = np.where(quality.sentinels(count[affected]), -1, count[affected])
    period_s = {"counts": None, "flows": 3600.0, None: table.flow_unit(pair).period_s}[spec.values]
    count = count * intervals.length_s / period_s if period_s else count / span
    if pair.speed is not None:
        speed = table.columns.numbers(pair.speed, table.decimal)[rows] * units.KM_H[speed_unit(table, pair.speed) or ""]
    for step in range(int(span.max(initial=1))):
        affected = span > step
        where = (intervals.start[rows][affected] + step, station[affected], lane[affected])
        _put(table, rows[affected], into.count, where, count[affected])
        _put(table, rows[affected], into.speed_km_h, where, speed[affected])


def _put(table: RecordTable, rows: Index, values: Array, where: tuple[Index, Index, Index], given: Array) -> None:
    values[where] = given
    differs = (values[where] != given) & ~(np.isnan(given) & np.isnan(values[where]))
    if not differs.any():
        return
    twice = differs & clocks_may_go_back(table.time_s[rows]) & table.has_clock
    if (differs & ~twice).any():
        row = int((differs & ~twice).argmax())
        twin = np.flatnonzero(np.all([part == part[row] for part in where], axis=0))[-1]
        raise ScenarioError(
            f"{table.path}, lines {table.columns.lines[rows[row]]} and {table.columns.lines[rows[twin]]}: two values "
            "for one time, station and lane; if a column tells them apart, name it with detectors.station_column or "
            "detectors.lane_column, or choose among its values with detectors.only"
        )
    values[tuple(part[twice] for part in where)] = np.nan
    table.remarks.append("The hour that comes twice when the clocks go back is a gap.")
