"""One origin's value at each time of a demand file, over all its lanes and classes."""

import numpy as np

from controllers.interface import Array, Mask
from scenarios.errors import ScenarioError
from scenarios.tables import quality
from scenarios.tables.table import STAND_IN, WHOLE, RecordTable, Series, station_named
from scenarios.tables.times import clocks_may_go_back


class Totals:
    """`values` is NaN where a part is missing or faulty. That does no harm outside the run's period."""

    def __init__(self, table: RecordTable, station: str) -> None:
        self.table = table
        self.station = None if table.layout.station is None else _station(table, station)
        chosen = table.kept & (table.station == table.names.index(self.station or "station"))
        table.ask_for_one_way(chosen)
        if not chosen.any():
            raise table.opened.refusal("no lane is left")
        _check_order(table, chosen)
        self.time_s, first = np.unique(table.time_s[chosen], return_index=True)
        self.lines = table.columns.lines[chosen][first]
        self.end_s = None if (until := table.layout.until) is None else table.columns.numbers(until)[chosen].max()
        # An agency's file has columns for lanes that a station lacks.
        may_lack = [] if table.opened.is_generic else [each for each in table.layout.counts if each.of.lane is not None]
        self._parts = [x for x in table.series(chosen) if not (x.count in may_lack and np.isnan(x.vehicles).all())]
        if not self._parts:
            raise table.opened.refusal(f"has no count of station {self.station}")
        lanes = [series.lane for series in self._parts]
        self.has_lanes = set(lanes) != {WHOLE}
        self._by_part = self._tabulated()
        if (total := _total_among(table, lanes, self._by_part)) is not None:
            del self._parts[total]
            self._by_part = np.delete(self._by_part, total, axis=1)
        if len(self._parts) > 1:
            table.opened.remarks.append(f"{len(self._parts)} lanes or classes are added up.")
        self.values = self._by_part.sum(axis=1)

    def _tabulated(self) -> Array:
        """[time, part]"""
        values = np.full((len(self.time_s), len(self._parts)), np.nan)
        for k, series in enumerate(self._parts):
            at = np.searchsorted(self.time_s, self.table.time_s[series.rows])
            is_alone = np.bincount(at)[at] == 1
            values[at, k] = np.where(is_alone & (series.vehicles >= 0), series.vehicles, np.nan)
        return values

    def fault(self, time: int) -> ScenarioError:
        """Why the value with this index is unknown."""
        series = self._parts[int(np.isnan(self._by_part[time]).argmax())]
        found = np.flatnonzero(self.table.time_s[series.rows] == self.time_s[time])
        if not len(found):
            part = "a class" if series.lane == WHOLE else f"lane {series.lane}"
            return self.table.opened.refusal(f"this time has no row for {part}", self.lines[time])
        place = self.table.columns.place(series.count.column, series.rows[found[-1]])
        cause = "a second row for this time and lane" if len(found) > 1 else _cause(self.table, series, found[0])
        return ScenarioError(f"{self.table.opened.path}, {place}: {cause}")


def _cause(table: RecordTable, series: Series, k: int) -> str:
    cell = table.columns.text(series.count.column, series.rows[k])
    if series.flagged[k]:
        return "the file marks this row as not measured; ignore_columns overrules that"
    if series.vehicles[k] < 0:
        return f"{cell!r} stands for a missing value" if series.vehicles[k] == STAND_IN else f"{cell!r} is negative"
    return f"{cell!r} is not a number" if cell else "is empty"


def _station(table: RecordTable, name: str) -> str:
    if found := station_named(name, table.names):
        return found
    if len(table.names) > 1 or station_named("mainline", table.names):
        table.opened.choose(f"has no station {name!r}", "station", *table.names)
    return table.names[0]


def _check_order(table: RecordTable, chosen: Mask) -> None:
    """In a single series, a time out of order is a slip of the pen. One that is repeated has no value."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.sort(np.unique(table.time_s[rows], return_index=True)[1])]
    steps_s = np.diff(table.time_s[rows])
    is_single = np.ptp(table.lane[rows]) == 0 and np.ptp(table.vehicle_class[rows]) == 0
    is_newest_first = len(rows) > 2 and (steps_s < 0).all()
    fallen = rows[1:][(steps_s <= 0) & ~(clocks_may_go_back(table.time_s[rows[1:]]) & table.has_clock)]
    if is_single and len(fallen) and not is_newest_first:
        table.opened.settle()
        cell = table.columns.text(table.layout.time[-1], fallen[0])
        raise table.opened.refusal(f"times must rise, but {cell!r} does not", table.columns.lines[fallen[0]])


def _total_among(table: RecordTable, lanes: list[int], by_lane: Array) -> int | None:
    """The lane to pass over as the sum of the others. Among made-up lanes with fixed shares, one can carry half."""
    total = quality.total_lane(by_lane) if len(set(lanes)) == len(lanes) else None
    if total is None or table.keeps(lane := lanes[total]):
        return None
    known = by_lane[np.isfinite(by_lane).all(axis=1)]
    at_fixed_shares = known[:, [total]] * known.sum(axis=0) / max(known[:, total].sum(), 1)
    shares_vary = (np.abs(known - at_fixed_shares) > 1.5 + 0.01 * known).any()
    is_set_apart = (lane - 1 not in lanes and lane + 1 not in lanes) or (lane == 0 and table.layout.lane is not None)
    cause = f"lane {lane} is the sum of the others"
    if shares_vary or is_set_apart:
        advice = "If it is a real lane, put it in keep_lanes."
        table.opened.warnings.append(f"Lane passed over: in {table.opened.path.name}, {cause}. {advice}")
        return total
    advice = "put it in keep_lanes if it is a real lane, or in leave_out_lanes if it is their total"
    table.opened.ask(f"{cause}; {advice}", "keep_lanes", [lane])
    return None
