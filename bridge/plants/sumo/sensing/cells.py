"""From vehicles' moves to cell measurements, by Edie's definitions.

Between two snapshots a vehicle is taken to move at constant speed, and to change lane half-way. Density is
the time spent in a cell, and flow the distance driven in it, each over the cell's length and the interval.
"""

from dataclasses import fields

import numpy as np

from bridge.plants.sumo.sensing.queues import QUEUE_SPEED_M_S, Outside
from bridge.plants.sumo.sensing.tracking import MAINLINE, Index, Moves, Tracker
from controllers import Grid, Measurement
from controllers.interface import Array, Mask
from sumo_networks import CellMap

FULL_RAMP_M = 40.0
"""A queue that reaches this near to a ramp's start may go on beyond it."""
_TINY_M = 1e-6


class Cells:
    """Finds the cell of a position and lane. Rows 0 and −1 stand for the road before and after the cells."""

    def __init__(self, cells: CellMap) -> None:
        self.boundaries = cells.boundaries_m
        self.limits = np.concatenate([[-np.inf], cells.boundaries_m, [np.inf]])
        self.exists = np.pad(cells.exists, ((1, 1), (0, 0)), mode="edge")
        self.usable = self.exists.copy()
        """The cells that exist and are not closed."""
        lanes = np.arange(self.exists.shape[1])
        # A lane that reaches a little way into a segment counts in its neighbour there.
        self.nearest = np.array([np.clip(lanes, *np.flatnonzero(row)[[0, -1]]) for row in self.exists])

    def row(self, x: Array) -> Index:
        return self.boundaries.searchsorted(x, side="right")

    def change_points(self, x0: Array, x1: Array, lane0: Index, lane1: Index) -> Array:
        """Half-way, or as near to that as both lanes can be used."""
        middle = (x0 + x1) / 2
        row = self.row(middle)
        middle = np.where(self.usable[row, lane1], middle, self.limits[self.row(x1)] + _TINY_M)
        middle = np.where(self.usable[row, lane0], middle, self.limits[self.row(x0) + 1] - _TINY_M)
        return np.asarray(np.clip(middle, x0, x1))

    def lateral(self, x: Array, lane0: Index, lane1: Index) -> Array:
        """[segment, lane]: the net number of the changes at `x` that go from each lane to the next."""
        row = self.row(x)
        steps = np.zeros(self.exists.shape)
        np.add.at(steps, (row, self.nearest[row, lane0]), 1)
        np.add.at(steps, (row, self.nearest[row, lane1]), -1)
        return np.asarray(steps.cumsum(axis=1)[1:-1, :-1])


class Sensors:
    def __init__(self, tracker: Tracker, cells: CellMap, grid: Grid, outside: Outside) -> None:
        self._tracker = tracker
        self._grid = grid
        self.cells = Cells(cells)
        self._outside = outside
        self._starts_m = np.array(
            [min(p.start_m for p in tracker.places if p.ramp == r) for r in range(len(cells.entries))]
        )
        self._has_feeders = np.array([bool(entry.feeders) for entry in cells.entries], dtype=bool)
        lines = [entry.signal.position_m if entry.signal else entry.position_m for entry in cells.entries]
        self._line_m = np.array([*lines, -np.inf, -np.inf])
        limits = np.array([place.speed_m_s for place in tracker.places])
        self._queue_speed = np.minimum(limits / 2, QUEUE_SPEED_M_S)
        self._waiting = np.zeros(len(lines) + 1)
        self._queued = np.zeros(len(lines))

    def measure(self, moves: list[Moves], with_connected: bool) -> tuple[Measurement, Measurement | None]:
        """The interval that these moves fill: for all vehicles, and if asked for the connected ones."""
        joined = Moves(*(np.concatenate([getattr(m, f.name) for m in moves]) for f in fields(Moves)))
        self._queued, tail_m = self._queues()
        full = (tail_m < self._starts_m + FULL_RAMP_M) | (self._waiting[:-1] > 0)
        waiting = self._outside.count(full & self._has_feeders)
        newly_waiting = (waiting - self._waiting)[:-1]
        self._waiting = waiting
        everyone = self._measure(joined, newly_waiting)
        if not with_connected:
            return everyone, None
        connected = self._tracker.vehicles["connected"][joined.number]
        return everyone, self._measure(Moves(*(getattr(joined, f.name)[connected] for f in fields(Moves))), 0)

    def _measure(self, moves: Moves, newly_waiting: Array | float) -> Measurement:
        grid = self._grid
        cells = self.cells
        known = self._tracker.vehicles
        enter_m, leave_m = known["enter_m"][moves.number], known["leave_m"][moves.number]
        x0 = moves.x0
        x1 = np.maximum(moves.x1, moves.x0 + _TINY_M)
        pace = moves.duration_s / (x1 - x0)
        start = np.maximum(x0, enter_m)
        end = np.where(moves.went, np.minimum(x1, leave_m), x1)
        inside = end > start
        # A move with a lane change becomes two pieces.
        changed = np.flatnonzero(inside & (moves.lane0 != moves.lane1))
        lane0, lane1 = moves.lane0[changed], moves.lane1[changed]
        middle = cells.change_points(start[changed], end[changed], lane0, lane1)
        first_end = end.copy()
        first_end[changed] = middle
        whole = np.flatnonzero(inside)
        piece = np.concatenate([whole, changed])
        seconds, metres, covered, crossings = self._spread(
            np.concatenate([start[whole], middle]),
            np.concatenate([first_end[whole], end[changed]]),
            np.concatenate([moves.lane0[whole], lane1]),
            pace[piece],
            known["length"][moves.number[piece]],
        )
        entry, exit_ = known["entry"][moves.number], known["exit"][moves.number]
        # Without a lead-in, vehicles depart inside the first segment and cross no boundary.
        departed = moves.came & np.isinf(enter_m) & (entry == MAINLINE) & (cells.row(x0) > 0)
        inflow = crossings[0] + np.bincount(cells.nearest[1, moves.lane0[departed]], minlength=grid.shape[1])
        line_m = self._line_m[entry]
        ramps = len(grid.on_ramps)
        passed = (entry >= 0) & (moves.came | (x0 <= line_m)) & (x1 > line_m + _TINY_M)
        area = grid.length_km[:, None] * grid.interval_s
        density = seconds[1:-1] / area
        flow = 3.6 * metres[1:-1] / area
        free_speed = grid.diagram.free_speed_km_h * grid.exists

        def per_hour(ramp: Index, count: int) -> Array:
            return np.bincount(ramp[ramp >= 0], minlength=count) / grid.interval_h

        return Measurement(
            time_s=self._tracker.snapshot.time_s,
            density_veh_km=density,
            flow_veh_h=flow,
            speed_km_h=np.divide(flow, density, out=free_speed, where=density > 0),
            outflow_veh_h=crossings[1:-1] / grid.interval_h,
            lateral_flow_veh_h=cells.lateral(middle, lane0, lane1) / grid.interval_h,
            occupancy=covered[1:-1] / area / 1000,
            ramp_demand_veh_h=np.maximum(per_hour(entry[moves.came], ramps) + newly_waiting / grid.interval_h, 0),
            ramp_flow_veh_h=per_hour(entry[passed], ramps),
            ramp_queue_veh=self._queued + self._waiting[:-1],
            exit_flow_veh_h=per_hour(exit_[moves.went], len(grid.off_ramps)),
            inflow_veh_h=inflow / grid.interval_h,
            entry_queue_veh=float(self._waiting[-1]),
        )

    def _spread(self, start: Array, end: Array, lane: Index, pace: Array, length: Array) -> Array:
        """Share pieces of trajectory among the cells they cross: time, distance, time × length, exits."""
        cells = self.cells
        totals = np.zeros((4, cells.exists.size))
        row, last = cells.row(start), cells.row(end)
        while len(row):
            metres = np.minimum(end, cells.limits[row + 1]) - np.maximum(start, cells.limits[row])
            cell = row * cells.exists.shape[1] + cells.nearest[row, lane]
            onward = row < last
            for total, amount in zip(totals, (metres * pace, metres, metres * pace * length, onward), strict=True):
                total += np.bincount(cell, amount, len(total))
            start, end, pace, length = (a[onward] for a in (start, end, pace, length))
            row = row[onward] + 1
            last = last[onward]
            lane = lane[onward]
        return totals.reshape(4, *cells.exists.shape)

    def _queues(self) -> tuple[Array, Array]:
        """[ramp]: the vehicles from the stop line back to the last slow one, and where that one is."""
        now = self._tracker.snapshot
        count = len(self._grid.on_ramps)
        ramp = self._tracker.ramp_of[now.place]
        before_line: Mask = now.x <= self._line_m[ramp]
        slow = before_line & (now.speed < self._queue_speed[now.place])
        tail_m = np.full(count + 1, np.inf)
        np.minimum.at(tail_m, ramp[slow], now.x[slow])
        return np.bincount(ramp[before_line & (now.x >= tail_m[ramp])], minlength=count).astype(float), tail_m[:-1]
