"""Turns lateral flows into orders to single connected vehicles, and binds those who change or keep their lane."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from bridge.plants.sumo.actuators.lane_modes import LaneModes
from bridge.plants.sumo.answers import Answer
from bridge.plants.sumo.dispatch import candidates
from bridge.plants.sumo.dispatch.advisories import Desk
from bridge.plants.sumo.dispatch.lane_keeping import LaneKeeping
from bridge.plants.sumo.dispatch.lane_rules import LaneRules
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Index, Moves, Tracker
from controllers import Grid, LaneNeed, LanePolicy
from controllers.interface import Array
from controllers.interface.checked import Checked
from controllers.interface.kinds import KEEP_LANE, LANE_CHANGE
from scenarios.schema import Dispatch

SPARE_VEHICLES = 3.0
SPARE_S = 30.0
"""A cell's backlog, or surplus, is bounded by these vehicles plus the flow ordered for this long."""
RETRY_S = 1.0
"""A driver who has taken a while to act, and then finds no gap, looks again this often."""
_HOLDING = Answer(KEEP_LANE, asked=0, number=0, follows=True, extent=1, due=0)
"""Of a driver who keeps the lane that an order led to."""


@dataclass
class _Order:
    number: int
    pair: tuple[int, int]
    """The segment, and the lower of the two lanes."""
    direction: int
    deadline_s: float
    answer: Answer | None
    has_begun: bool = False

    @property
    def to_lane(self) -> int:
        nearer_kerb = self.pair[1]
        return nearer_kerb + 1 if self.direction > 0 else nearer_kerb

    """Whether SUMO has been asked for the change."""


class LaneDispatcher:
    """Keeps a backlog of lane changes for each pair of cells, and lets the policy choose who clears it."""

    def __init__(
        self,
        tracker: Tracker,
        cells: Cells,
        grid: Grid,
        modes: LaneModes,
        lanes: LaneRules,
        desk: Desk,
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
        self._clock = desk.clock
        self._ledger = desk.ledger
        self._alarms = desk.alarms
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
        bound = np.where(self._flow == 0, 0, SPARE_VEHICLES + np.abs(self._flow) * SPARE_S / 3600)
        self._backlog = np.clip(self._backlog + self._flow * elapsed_s / 3600, -bound, bound)

    def act(self) -> None:
        if not (self._flow.any() or self._keeping.busy or self._modes.bound_by(self)):
            return
        now = self._tracker.snapshot
        row = self._cells.row(now.x)
        self._holding = {v: until for v, until in self._holding.items() if until > now.time_s}
        self._issue(row)
        if self._keeping.busy:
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

    def answers(self) -> Iterator[tuple[str, Answer]]:
        """Of the vehicles that have heard an order and are still under it."""
        yield from ((vehicle, answer) for vehicle, answer in self._keeping.answers.items() if answer)
        yield from ((vehicle, _HOLDING) for vehicle in self._holding)
        yield from ((vehicle, order.answer) for vehicle, order in self._open.items() if order.answer)

    def _close_orders(self) -> set[int]:
        """Close the orders that were carried out or have lapsed. Returns the vehicles that followed one."""
        now = self._tracker.snapshot
        lanes = self._tracker.vehicles["lane"]
        followed = set()
        for vehicle, order in list(self._open.items()):
            lane = lanes[order.number]
            moved = lane >= order.to_lane if order.direction > 0 else lane <= order.to_lane
            if moved and order.has_begun:
                followed.add(order.number)
                self._backlog[order.pair] -= order.direction
                self._executed[order.pair] += order.direction
                self._holding[vehicle] = now.time_s + self._rules.hold_lane_s
                self._ledger.note_executed(vehicle, order.to_lane, order.direction, now.time_s)
            if moved or now.time_s >= order.deadline_s - 1e-6:
                del self._open[vehicle]
        return followed

    def _issue(self, row: Index) -> None:
        now = self._tracker.snapshot
        direction = np.sign(self._flow).astype(int)
        needed = self._backlog * direction
        for order in self._open.values():
            if order.direction == direction[order.pair]:
                needed[order.pair] -= 1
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
            from_lane = lane if way > 0 else lane + 1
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
        answer = self._ledger.give(LANE_CHANGE, vehicle, direction)
        wait_s = (answer.due - self._clock.now) * self._clock.step_s if answer and answer.follows else 0
        open_s = wait_s + rules.order_timeout_s
        order = self._open[vehicle] = _Order(now.number[k], pair, direction, now.time_s + open_s, answer)
        self._resting[vehicle] = now.time_s + max(rules.rest_s, open_s + self._look_s)
        self._issued[pair] += direction
        if answer and answer.acts(self._clock.now):
            order.has_begun = True
            self._modes.request(vehicle, self._tracker.places[now.place[k]].index, direction, rules.order_timeout_s)
        elif answer and answer.follows:
            self._alarms.set(answer.due, self._begin_late_changes)

    def _begin_late_changes(self) -> None:
        """The road has moved on since these orders were given, so each has to be safe again."""
        clock = self._clock
        for vehicle, order in self._open.items():
            is_due = order.answer is not None and order.answer.acts(clock.now) and not order.has_begun
            is_open = clock.time_s < order.deadline_s and vehicle not in clock.gone
            if is_due and is_open and not self._try_to_begin(vehicle, order):
                self._alarms.set(clock.next_multiple(clock.steps(RETRY_S)), self._begin_late_changes)

    def _try_to_begin(self, vehicle: str, order: _Order) -> bool:
        found = self._lanes.locate(vehicle)
        if found is None or vehicle in self._lanes.closures.merging:
            return False
        place, x, speed = found
        if place.lane != order.to_lane - order.direction or x >= self._cells.boundaries[-1]:
            return False
        until_m = self._lanes.free_until_m(vehicle, place, x, speed, order.direction)
        if until_m is None:
            return False
        order.has_begun = True
        self._free_until_m[vehicle] = until_m
        self._modes.request(vehicle, place.index, order.direction, order.deadline_s - self._clock.time_s)
        mode = self._mode(vehicle, x + speed * self._look_s, has_moved=True)
        self._modes.bind(self, {**self._modes.bound_by(self), vehicle: mode})
        return True

    def _is_bound(self, vehicle: str) -> bool:
        """An order to change lane takes the place of one to keep it, unless the driver has yet to act on it."""
        if order := self._open.get(vehicle):
            is_waiting = order.answer is not None and order.answer.follows and not order.has_begun
            if not is_waiting:
                return order.has_begun
        keeping = self._keeping.answers.get(vehicle)
        return vehicle in self._holding or (keeping is not None and keeping.acts(self._clock.now))

    def _mode(self, vehicle: str, next_m: float, has_moved: bool) -> int:
        """SUMO's drivers head back towards an exit kilometres early, which would undo the order."""
        until_m = self._free_until_m.get(vehicle, math.inf)
        is_against_route = until_m < math.inf
        has_room = next_m < until_m
        return self._modes.staying if has_moved and is_against_route and has_room else self._modes.ordered

    def _set_modes(self, row: Index) -> None:
        """Put the vehicles that follow an order in the ordered mode, and give all others their own back."""
        now = self._tracker.snapshot
        told = {*self._open, *self._holding, *self._keeping.answers}
        modes = {}
        for k in np.flatnonzero(now.connected & (row <= self._grid.shape[0])).tolist():
            vehicle = now.ids[k]
            if vehicle in told and vehicle not in self._left_alone and self._is_bound(vehicle):
                has_moved = vehicle in self._holding or (vehicle in self._open and self._open[vehicle].has_begun)
                modes[vehicle] = self._mode(vehicle, now.x[k] + now.speed[k] * self._look_s, has_moved)
        for vehicle in self._modes.bound_by(self).keys() - modes.keys():
            self._holding.pop(vehicle, None)
            if vehicle in self._open:
                self._modes.cancel(vehicle)
        self._free_until_m = {v: until_m for v, until_m in self._free_until_m.items() if v in modes}
        self._modes.bind(self, modes)
