"""A detector table's series as arrays of [interval, station, lane]."""

import numpy as np

from controllers.interface import Array
from scenarios.detectors.intervals import Intervals
from scenarios.errors import ScenarioError
from scenarios.tables import units
from scenarios.tables.columns import Index
from scenarios.tables.table import RecordTable
from scenarios.tables.times import clocks_may_go_back

MAX_VALUES = 20_000_000
TOP_SPEED_KM_H = 250.0


class Gridded:
    def __init__(self, intervals: int, stations: int, lanes: list[int]) -> None:
        self.lanes = lanes
        """The file's number of each; −1 for a whole carriageway."""
        self.count, self.speed_km_h = np.full((2, intervals, stations, len(lanes)), np.nan)
        self.listed = np.zeros((stations, len(lanes)), bool)
        """[station, lane]: what has rows, even if they are empty."""
        self.impossible = self.flagged = 0

    def add(self, station: int, lane: int, count: Array, speed_km_h: Array) -> None:
        """Further vehicles, by interval. The sum is unknown where a part lacks a record that it usually has."""
        place = np.s_[:, station, lane]
        if np.isnan(self.count[place]).all():
            self.count[place], self.speed_km_h[place] = count, speed_km_h
        elif not np.isnan(count).all():
            speeds = np.array([self.speed_km_h[place], speed_km_h])
            weights = np.where(np.isfinite(speeds), [self.count[place], count], 0)
            timed = weights.sum(axis=0)
            self.speed_km_h[place] = np.nansum(speeds * weights, axis=0) / np.where(timed > 0, timed, np.nan)
            self.count[place] += count


def grid(table: RecordTable, intervals: Intervals, speed_units: dict[int | None, str]) -> Gridded:
    """Classes of vehicle are added up. `speed_units` are by column."""
    lanes = table.lanes
    ends = intervals.start + intervals.span
    if float(ends.max()) * len(table.names) * len(lanes) > MAX_VALUES:
        raise table.opened.refusal(
            f"{ends.max():,} intervals at {len(table.names):,} stations exceed the limit of {MAX_VALUES:,} values; "
            f"the last time is on line {table.columns.lines[ends.argmax()]}. detectors.stations reads fewer"
        )
    found = Gridded(int(ends.max()), len(table.names), lanes)
    for series in table.series(table.kept):
        period_s = series.count.period_s
        span = intervals.span[series.rows]
        vehicles = series.vehicles * intervals.length_s / period_s if period_s else series.vehicles / span
        speeds = series.speed * units.KM_H[speed_units.get(series.count.speed, "km/h")]
        count, speed = (_by_interval(table, intervals, series.rows, x, len(found.count)) for x in (vehicles, speeds))
        found.impossible += int(((count < 0) | (speed > TOP_SPEED_KM_H)).sum())
        found.flagged += int(series.flagged.sum())
        speed[(speed > TOP_SPEED_KM_H) | (speed <= 0) | ~(count > 0)] = np.nan
        lane = lanes.index(series.lane)
        found.add(series.station, lane, np.where(count < 0, np.nan, count), speed)
        # A wide file has columns for lanes that a station lacks.
        found.listed[series.station, lane] |= series.count.of.lane is None
    classes = len({count.of.part for count in table.layout.counts}) * len(np.unique(table.vehicle_class[table.kept]))
    if classes > 1:
        table.opened.remarks.append(f"{classes} classes of vehicle are added up.")
    return found


def _by_interval(table: RecordTable, intervals: Intervals, rows: Index, given: Array, size: int) -> Array:
    """A row's value goes into each interval that it covers. Two rows for one interval have to agree."""
    span = intervals.span[rows]
    rows, given = np.repeat(rows, span), np.repeat(given, span)
    at = intervals.start[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(span) - span, span)
    values = np.full(size, np.nan)
    values[at] = given
    if not (clashes := np.flatnonzero((values[at] != given) & ~(np.isnan(given) & np.isnan(values[at])))).size:
        return values
    if unexplained := sorted(clashes[~(clocks_may_go_back(table.time_s[rows[clashes]]) & table.has_clock)]):
        k = unexplained[0]
        first, second = table.columns.lines[[rows[k], rows[at == at[k]][-1]]]
        raise ScenarioError(
            f"{table.opened.path}, lines {first} and {second}: two values for one time, station and lane; if a column "
            "tells them apart, name it with detectors.station_column or detectors.lane_column, or choose among its "
            "values with detectors.only"
        )
    values[at[clashes]] = np.nan
    table.opened.remarks.append("The hour that comes twice when the clocks go back is a gap.")
    return values
