"""Turns lateral flows and keep-lane cells into orders to single connected vehicles."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bridge.plants.sumo.dispatch.drivers import Drivers
from bridge.plants.sumo.dispatch.lane_modes import ORDERED_MODE, SUBLANE_MODE, LaneModes
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Index, Moves, Tracker
from bridge.plants.sumo.session import Api
from controllers import Grid
from controllers.interface import Array
from controllers.interface.checked import Checked
from scenarios.schema import Dispatch

_BLOCKED = 0b111111 << 9 | 0b111 << 28
"""The bits of SUMO's lane-change state that mean no gap, or no lane."""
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
    obeyed: bool


class LaneDispatcher:
    """Keeps a backlog of lane changes for each pair of cells, and orders vehicles with a gap to clear it."""

    def __init__(
        self,
        api: Api,
        tracker: Tracker,
        cells: Cells,
        grid: Grid,
        modes: LaneModes,
        drivers: Drivers,
        rules: Dispatch,
        look_s: float,
    ) -> None:
        self._api, self._tracker, self._cells, self._grid = api.vehicle, tracker, cells, grid
        self._modes, self._drivers, self._rules, self._look_s = modes, drivers, rules, look_s
        self._mode = SUBLANE_MODE if float(api.simulation.getOption("lateral-resolution")) > 0 else ORDERED_MODE
        self._flow = np.zeros(grid.adjacent.shape)
        self._keep = np.zeros(cells.exists.shape, dtype=bool)
        self._backlog = np.zeros(grid.adjacent.shape)
        self._open: dict[str, _Order] = {}
        self._holding: dict[str, float] = {}
        self._resting: dict[str, float] = {}
        self._keeping: dict[str, bool] = {}
        self._issued, self._executed = np.zeros(self._flow.shape), np.zeros(self._flow.shape)
        self.counts: Counter[str] = Counter()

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
        if not (self._flow.any() or self._keep.any() or self._modes.bound_by(self) or self._keeping):
            return
        now = self._tracker.snapshot
        row = self._cells.row(now.x)
        self._holding = {v: until for v, until in self._holding.items() if until > now.time_s}
        self._issue(row)
        told = np.flatnonzero(now.connected & self._keep[row, now.lane] & (self._tracker.ramp_of[now.place] < 0))
        before, self._keeping = self._keeping, {}
        for vehicle in (now.ids[k] for k in told.tolist()):
            self._keeping[vehicle] = before[vehicle] if vehicle in before else self._drivers.obeys(vehicle)
            self.counts["keep_lane_orders_issued"] += vehicle not in before
        self._set_modes(row)

    def take_flows(self) -> tuple[Array, Array]:
        """The net lateral flows issued and executed since the last call, veh/h."""
        flows = self._issued / self._grid.interval_h, self._executed / self._grid.interval_h
        self._issued[:] = self._executed[:] = 0
        return flows

    def answers(self) -> dict[str, bool]:
        """The vehicles under an order now, and whether they obey it."""
        return self._keeping | dict.fromkeys(self._holding, True) | {v: o.obeyed for v, o in self._open.items()}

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
                self.counts["lane_orders_executed"] += 1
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
        """Whether the vehicle has rested, has a gap in a lane open to it, and its route leaves time to come back.

        Telling vehicles without a gap to wait for one delivers little more: in dense traffic most such orders lapse.
        """
        now = self._tracker.snapshot
        vehicle, place = now.ids[k], self._tracker.places[now.place[k]]
        if vehicle in self._resting or self._api.getLaneChangeState(vehicle, direction)[0] & _BLOCKED:
            return False
        lanes, index = self._api.getBestLanes(vehicle), place.index + direction
        if not 0 <= index < len(lanes):
            return False
        _, length_m, _, changes_needed, _, _ = lanes[index]
        if changes_needed == 0:
            return True
        away = abs(changes_needed) > abs(lanes[place.index][3])
        room_m = length_m - (now.x[k] - place.start_m)
        held_m = now.speed[k] * self._rules.hold_lane_s
        return not away or bool(room_m >= held_m + self._rules.exit_margin_m * abs(changes_needed))

    def _order(self, k: int, pair: tuple[int, int], direction: int) -> None:
        now, rules = self._tracker.snapshot, self._rules
        vehicle = now.ids[k]
        obeyed = self._drivers.obeys(vehicle)
        self._open[vehicle] = _Order(now.number[k], pair, direction, now.time_s + rules.order_timeout_s, obeyed)
        self._resting[vehicle] = now.time_s + max(rules.rest_s, rules.order_timeout_s + self._look_s)
        self._issued[pair] += direction
        self.counts["lane_orders_issued"] += 1
        self.counts["lane_orders_refused"] += not obeyed
        if obeyed:
            index = self._tracker.places[now.place[k]].index + direction
            self._api.changeLane(vehicle, index, rules.order_timeout_s)

    def _set_modes(self, row: Index) -> None:
        """Put the vehicles that follow an order in the ordered mode, and give all others their own back."""
        now, obeying = self._tracker.snapshot, {v for v, obeyed in self.answers().items() if obeyed}
        in_zone = np.flatnonzero(now.connected & (row > 0) & (row <= self._grid.shape[0]))
        bound = obeying.intersection(map(now.ids.__getitem__, in_zone.tolist()))
        for vehicle in self._modes.bound_by(self) - bound:
            self._holding.pop(vehicle, None)
        for vehicle in self._modes.bind(self, bound, self._mode, self._tracker.still_driving) & self._open.keys():
            self._api.changeLane(vehicle, 0, 0)
