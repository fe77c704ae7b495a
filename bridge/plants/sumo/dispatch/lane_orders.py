"""Turns lateral flows and keep-lane cells into orders to single connected vehicles."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bridge.plants.sumo.actuators.lane_modes import LaneModes
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.lane_rules import LaneRules
from bridge.plants.sumo.dispatch.ledger import Ledger
from bridge.plants.sumo.drivers import Answer
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Index, Moves, Tracker
from controllers import Grid
from controllers.interface import Array, Mask
from controllers.interface.checked import Checked
from scenarios.schema import Dispatch

SPARE_VEHICLES = 3.0
SPARE_S = 30.0
"""A cell's backlog, or surplus, is bounded by these vehicles plus the flow ordered for this long."""
GAINING_M_S2 = 3.0
"""No vehicle speeds up faster, which bounds how soon it can reach a cell."""


@dataclass(frozen=True)
class _Order:
    number: int
    pair: tuple[int, int]
    """The segment, and the lower of the two lanes."""
    direction: int
    deadline_s: float
    obeyed: Answer


class LaneDispatcher:
    """Keeps a backlog of lane changes for each pair of cells, and orders vehicles with a gap to clear it."""

    def __init__(
        self,
        clock: Clock,
        tracker: Tracker,
        cells: Cells,
        grid: Grid,
        modes: LaneModes,
        lanes: LaneRules,
        ledger: Ledger,
        rules: Dispatch,
        look_s: float,
    ) -> None:
        self._clock, self._tracker, self._cells, self._grid, self._lanes = clock, tracker, cells, grid, lanes
        self._modes, self._ledger, self._rules, self._look_s = modes, ledger, rules, look_s
        self._flow = np.zeros(grid.adjacent.shape)
        self._keep = np.zeros(cells.exists.shape, dtype=bool)
        self._backlog = np.zeros(grid.adjacent.shape)
        self._open: dict[str, _Order] = {}
        self._holding: dict[str, float] = {}
        self._resting: dict[str, float] = {}
        self._keeping: dict[str, Answer] = {}
        self._entering: dict[int, list[str]] = {}
        """By step: the vehicles that may reach a keep-lane cell in the one after."""
        self._free_until_m: dict[str, float] = {}
        """How far a vehicle that was ordered against its route can stay so."""
        self._left_alone: Collection[str] = ()
        self._issued, self._executed = np.zeros(self._flow.shape), np.zeros(self._flow.shape)

    def receive(self, orders: Checked) -> None:
        flow = orders.lateral_flow_veh_h
        flow = np.where(np.abs(flow) >= self._rules.min_lateral_flow_veh_h, flow, 0)
        self._backlog[np.sign(flow) != np.sign(self._flow)] = 0
        self._flow, self._keep[1:-1] = flow, orders.keep_lane

    def review(self, moves: Moves, elapsed_s: float) -> None:
        """Account for what vehicles did since the last snapshot."""
        if not (self._open or self._flow.any()):
            return
        followed = self._close_orders()
        if self._rules.count_spontaneous:
            own = (moves.lane0 != moves.lane1) & (moves.x1 > self._tracker.vehicles["enter_m"][moves.number])
            own[own] = [number not in followed for number in moves.number[own].tolist()]
            lanes = moves.lane0[own], moves.lane1[own]
            self._backlog -= self._cells.lateral(
                self._cells.change_points(moves.x0[own], moves.x1[own], *lanes), *lanes
            )
        bound = (SPARE_VEHICLES + np.abs(self._flow) * SPARE_S / 3600) * (self._flow != 0)
        self._backlog = np.clip(self._backlog + self._flow * elapsed_s / 3600, -bound, bound)

    def act(self) -> None:
        if not (self._flow.any() or self._keep.any() or self._modes.bound_by(self) or self._keeping or self._entering):
            return
        now = self._tracker.snapshot
        row = self._cells.row(now.x)
        self._holding = {v: until for v, until in self._holding.items() if until > now.time_s}
        self._issue(row)
        cells, listens = self._cells, now.connected & (self._tracker.ramp_of[now.place] < 0)
        inside = self._keep[row, cells.nearest[row, now.lane]]
        reach = cells.row(now.x + now.speed * self._look_s + GAINING_M_S2 * self._look_s**2)
        before, self._keeping, self._entering = self._keeping, {}, {}
        for k in np.flatnonzero(listens & (inside | self._kept_ahead(row, reach, now.lane))).tolist():
            vehicle = now.ids[k]
            if vehicle in before:
                self._keeping[vehicle] = before[vehicle]
            elif inside[k] or (step := self._earliest_step(k, int(row[k]))) <= self._clock.now:
                self._tell_to_keep(vehicle)
            else:
                self._entering.setdefault(step, []).append(vehicle)
        self._set_modes(row)

    def _kept_ahead(self, row: Index, reach: Index, lane: Index) -> Mask:
        kept = np.cumsum(np.take_along_axis(self._keep, self._cells.nearest, axis=1), axis=0)
        return np.asarray(kept[reach, lane] > kept[row, lane])

    def _earliest_step(self, k: int, row: int) -> int:
        """The last step before the vehicle can be in the next keep-lane cell of its lane."""
        now, cells = self._tracker.snapshot, self._cells
        first = next(r for r in range(row + 1, len(self._keep)) if self._keep[r, cells.nearest[r, now.lane[k]]])
        # The snapshot's speed is a mean, so the vehicle may be faster by now.
        speed, room_m = now.speed[k] + 2, cells.limits[first] - now.x[k]
        soonest_s = (math.sqrt(speed**2 + 2 * GAINING_M_S2 * room_m) - speed) / GAINING_M_S2
        return self._clock.now + int(soonest_s / self._clock.step_s)

    def _tell_to_keep(self, vehicle: str) -> None:
        self._keeping[vehicle] = self._ledger.order_keep_lane(vehicle)

    def next_step(self) -> float:
        """When `tick` is next due."""
        return min(self._entering, default=math.inf)

    def tick(self) -> None:
        """Bind those who are about to enter a keep-lane cell, between two snapshots."""
        modes = dict(self._modes.bound_by(self))
        for vehicle in self._entering.pop(self._clock.now):
            self._tell_to_keep(vehicle)
            if self._keeping[vehicle] and vehicle not in self._left_alone:
                modes.setdefault(vehicle, self._modes.ordered)
        self._modes.bind(self, modes)

    def leave_alone(self, vehicles: Collection[str]) -> None:
        """These have lane orders of their own, which come first."""
        self._left_alone = vehicles
        if not vehicles:
            return
        for vehicle in [vehicle for vehicle in self._open if vehicle in vehicles]:
            self._modes.cancel(vehicle)
            del self._open[vehicle]
        if any(vehicle in vehicles for vehicle in self._modes.bound_by(self)):
            self._modes.bind(self, {v: mode for v, mode in self._modes.bound_by(self).items() if v not in vehicles})

    def take_flows(self) -> tuple[Array, Array]:
        """The net lateral flows issued and executed since the last call, veh/h."""
        flows = self._issued / self._grid.interval_h, self._executed / self._grid.interval_h
        self._issued[:] = self._executed[:] = 0
        return flows

    def answers(self) -> dict[str, Answer]:
        """The vehicles under an order now, and whether they obey it."""
        return self._keeping | dict.fromkeys(self._holding, True) | {v: o.obeyed for v, o in self._open.items()}

    def moves(self) -> dict[str, int]:
        """The vehicles that are ordered to change lane, each with its direction."""
        return {vehicle: order.direction for vehicle, order in self._open.items()}

    def _close_orders(self) -> set[int]:
        """Close the orders that were carried out or have lapsed. Returns the vehicles that followed one."""
        now, lanes, followed = self._tracker.snapshot, self._tracker.vehicles["lane"], set()
        for vehicle, order in list(self._open.items()):
            moved = (lanes[order.number] > order.pair[1]) == (order.direction > 0)
            if moved and order.obeyed:
                followed.add(order.number)
                self._backlog[order.pair] -= order.direction
                self._executed[order.pair] += order.direction
                self._holding[vehicle] = now.time_s + self._rules.hold_lane_s
                lane = order.pair[1] + (order.direction > 0)
                self._ledger.note_executed(vehicle, lane, order.direction, now.time_s)
            if moved or now.time_s >= order.deadline_s - 1e-6:
                del self._open[vehicle]
        return followed

    def _issue(self, row: Index) -> None:
        now, direction = self._tracker.snapshot, np.sign(self._flow).astype(int)
        needed = self._backlog * direction
        for order in self._open.values():
            needed[order.pair] -= order.direction == direction[order.pair]
        if needed.max(initial=0) < 1:
            return
        self._resting = {v: until for v, until in self._resting.items() if until > now.time_s}
        # The change should fall in the cell that asked for it.
        stays = self._cells.row(now.x + now.speed * self._look_s / 2) == row
        able = np.flatnonzero(now.connected & self._tracker.orderable[now.place] & stays)
        able = able[np.argsort(now.x[able], kind="stable")]
        able_row, able_lane = row[able], now.lane[able]
        for segment, lane in np.argwhere(needed >= 1).tolist():
            way, count = int(direction[segment, lane]), int(needed[segment, lane])
            in_cell = able[(able_row == segment + 1) & (able_lane == lane + (way < 0))].tolist()
            for k in islice((k for k in in_cell if self._can_move(k, way)), count):
                self._order(k, (segment, lane), way)

    def _can_move(self, k: int, direction: int) -> bool:
        now = self._tracker.snapshot
        vehicle, place = now.ids[k], self._tracker.places[now.place[k]]
        if vehicle in self._resting or vehicle in self._left_alone or vehicle in self._lanes.closures.merging:
            return False
        until_m = self._lanes.free_until_m(vehicle, place, now.x[k], now.speed[k], direction)
        if until_m is not None:
            self._free_until_m[vehicle] = until_m
        return until_m is not None

    def _order(self, k: int, pair: tuple[int, int], direction: int) -> None:
        now, rules = self._tracker.snapshot, self._rules
        vehicle = now.ids[k]
        obeyed = self._ledger.order_lane_change(vehicle)
        self._open[vehicle] = _Order(now.number[k], pair, direction, now.time_s + rules.order_timeout_s, obeyed)
        self._resting[vehicle] = now.time_s + max(rules.rest_s, rules.order_timeout_s + self._look_s)
        self._issued[pair] += direction
        if obeyed:
            index = self._tracker.places[now.place[k]].index
            self._modes.request(vehicle, index, direction, rules.order_timeout_s)

    def _set_modes(self, row: Index) -> None:
        """Put the vehicles that follow an order in the ordered mode, and give all others their own back."""
        now, answers, modes = self._tracker.snapshot, self.answers(), {}
        for k in np.flatnonzero(now.connected & (row <= self._grid.shape[0])).tolist():
            vehicle = now.ids[k]
            if answers.get(vehicle) and vehicle not in self._left_alone:
                moved = vehicle in self._open or vehicle in self._holding
                # SUMO's drivers head back towards an exit kilometres early, which would undo the order.
                has_room = now.x[k] + now.speed[k] * self._look_s < self._free_until_m.get(vehicle, math.inf) < math.inf
                modes[vehicle] = self._modes.staying if moved and has_room else self._modes.ordered
        for vehicle in self._modes.bound_by(self).keys() - modes.keys():
            self._holding.pop(vehicle, None)
            if vehicle in self._open:
                self._modes.cancel(vehicle)
        self._free_until_m = {v: until_m for v, until_m in self._free_until_m.items() if v in modes}
        self._modes.bind(self, modes)
