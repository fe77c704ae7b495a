"""Turns lateral flows into orders to single connected vehicles, and binds those who change or keep their lane."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bridge.plants.sumo.actuators.lane_modes import LaneModes
from bridge.plants.sumo.dispatch import candidates
from bridge.plants.sumo.dispatch.lane_keeping import LaneKeeping
from bridge.plants.sumo.dispatch.lane_rules import LaneRules
from bridge.plants.sumo.dispatch.ledger import Ledger
from bridge.plants.sumo.drivers import Answer
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Index, Moves, Tracker
from controllers import Grid, LaneNeed, LanePolicy
from controllers.interface import Array
from controllers.interface.checked import Checked
from scenarios.schema import Dispatch

SPARE_VEHICLES = 3.0
SPARE_S = 30.0
"""A cell's backlog, or surplus, is bounded by these vehicles plus the flow ordered for this long."""


@dataclass(frozen=True)
class _Order:
    number: int
    pair: tuple[int, int]
    """The segment, and the lower of the two lanes."""
    direction: int
    deadline_s: float
    obeyed: Answer


class LaneDispatcher:
    """Keeps a backlog of lane changes for each pair of cells, and lets the policy choose who clears it."""

    def __init__(
        self,
        tracker: Tracker,
        cells: Cells,
        grid: Grid,
        modes: LaneModes,
        lanes: LaneRules,
        ledger: Ledger,
        keeping: LaneKeeping,
        policy: LanePolicy,
        rules: Dispatch,
        look_s: float,
    ) -> None:
        self._tracker = tracker
        self._cells = cells
        self._grid = grid
        self._lanes = lanes
        self._modes = modes
        self._ledger = ledger
        self._rules = rules
        self._look_s = look_s
        self._flow = np.zeros(grid.adjacent.shape)
        self._keeping, self._policy = keeping, policy
        self._backlog = np.zeros(grid.adjacent.shape)
        self._open: dict[str, _Order] = {}
        self._holding: dict[str, float] = {}
        self._resting: dict[str, float] = {}
        self._free_until_m: dict[str, float] = {}
        """How far a vehicle that was ordered against its route can stay so."""
        self._left_alone: Collection[str] = ()
        self._issued, self._executed = np.zeros(self._flow.shape), np.zeros(self._flow.shape)

    def receive(self, orders: Checked) -> None:
        flow = orders.lateral_flow_veh_h
        flow = np.where(np.abs(flow) >= self._rules.min_lateral_flow_veh_h, flow, 0)
        self._backlog[np.sign(flow) != np.sign(self._flow)] = 0
        self._flow = flow
        self._keeping.receive(orders.keep_lane)

    def review(self, moves: Moves, elapsed_s: float) -> None:
        """Account for what vehicles did since the last snapshot."""
        if not (self._open or self._flow.any()):
            return
        followed = self._close_orders()
        if self._policy.counts_own_changes:
            unordered = (moves.lane0 != moves.lane1) & (moves.x1 > self._tracker.vehicles["enter_m"][moves.number])
            unordered[unordered] = [number not in followed for number in moves.number[unordered].tolist()]
            lanes = moves.lane0[unordered], moves.lane1[unordered]
            self._backlog -= self._cells.lateral(
                self._cells.change_points(moves.x0[unordered], moves.x1[unordered], *lanes), *lanes
            )
        bound = (SPARE_VEHICLES + np.abs(self._flow) * SPARE_S / 3600) * (self._flow != 0)
        self._backlog = np.clip(self._backlog + self._flow * elapsed_s / 3600, -bound, bound)

    def act(self) -> None:
        if not (self._flow.any() or self._keeping.busy or self._modes.bound_by(self)):
            return
        now = self._tracker.snapshot
        row = self._cells.row(now.x)
        self._holding = {v: until for v, until in self._holding.items() if until > now.time_s}
        self._issue(row)
        self._keeping.act(row)
        self._set_modes(row)

    def next_step(self) -> float:
        """When `tick` is next due."""
        return self._keeping.next_step()

    def tick(self) -> None:
        """Bind those who are about to enter a keep-lane cell, between two snapshots."""
        newcomers = [vehicle for vehicle in self._keeping.tell_newcomers() if vehicle not in self._left_alone]
        if newcomers:
            self._modes.bind(self, {**dict.fromkeys(newcomers, self._modes.ordered), **self._modes.bound_by(self)})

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
        changing = {vehicle: order.obeyed for vehicle, order in self._open.items()}
        return self._keeping.answers | dict.fromkeys(self._holding, True) | changing

    def moves(self) -> dict[str, int]:
        """The vehicles that are ordered to change lane, each with its direction."""
        return {vehicle: order.direction for vehicle, order in self._open.items()}

    def _close_orders(self) -> set[int]:
        """Close the orders that were carried out or have lapsed. Returns the vehicles that followed one."""
        now = self._tracker.snapshot
        lanes = self._tracker.vehicles["lane"]
        followed = set()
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
        now = self._tracker.snapshot
        direction = np.sign(self._flow).astype(int)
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
        able_row = row[able]
        able_lane = now.lane[able]
        for segment, lane in np.argwhere(needed >= 1).tolist():
            way = int(direction[segment, lane])
            from_lane = lane + (way < 0)
            flow = abs(float(self._flow[segment, lane]))
            need = LaneNeed(now.time_s, segment, from_lane, from_lane + way, int(needed[segment, lane]), flow)
            self._meet(need, able[(able_row == segment + 1) & (able_lane == from_lane)].tolist())

    def _meet(self, need: LaneNeed, in_cell: list[int]) -> None:
        """Order those of the cell's connected vehicles that can move, and that the policy chooses."""
        way = need.to_lane - need.from_lane
        pair = (need.segment, min(need.from_lane, need.to_lane))
        room = {k: until_m for k in in_cell if (until_m := self._room_after_change(k, way)) is not None}
        if not room:
            return
        movers = np.array(list(room))
        shown = candidates.describe(self._tracker, movers, need.to_lane, float(self._cells.limits[1]))
        for k in movers[list(self._policy.choose(need, shown))].tolist():
            self._free_until_m[self._tracker.snapshot.ids[k]] = room[k]
            self._order(k, pair, way)

    def _room_after_change(self, k: int, direction: int) -> float | None:
        """How far the vehicle could stay in the new lane; None if it cannot be ordered there now."""
        now = self._tracker.snapshot
        vehicle = now.ids[k]
        place = self._tracker.places[now.place[k]]
        if vehicle in self._resting or vehicle in self._left_alone or vehicle in self._lanes.closures.merging:
            return None
        return self._lanes.free_until_m(vehicle, place, now.x[k], now.speed[k], direction)

    def _order(self, k: int, pair: tuple[int, int], direction: int) -> None:
        now = self._tracker.snapshot
        rules = self._rules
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
        now = self._tracker.snapshot
        answers = self.answers()
        modes = {}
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
