"""Turns speed limits per cell into gentle braking of single connected vehicles, and lifts them again."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from bridge.plants.sumo.dispatch.drivers import Drivers
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Tracker
from bridge.plants.sumo.session import Api
from controllers.interface.checked import Checked
from scenarios.schema import Dispatch


@dataclass
class _Order:
    obeyed: bool
    limit: float = math.inf
    lane_speed: float = 0.0
    own_factor: float = 0.0
    reached: bool = False
    own_speed: float = 0.0
    mark: tuple[float, float, float] | None = None
    """Time, odometer and SUMO's time loss when the vehicle's speed factor was last lowered."""


class SpeedDispatcher:
    """Brakes a vehicle with `slowDown`, then holds it by its speed factor, which alone would brake hard."""

    def __init__(
        self, api: Api, tracker: Tracker, cells: Cells, drivers: Drivers, rules: Dispatch, look_s: float
    ) -> None:
        self._api, self._tracker, self._cells, self._drivers = api.vehicle, tracker, cells, drivers
        self._deceleration, self._look_s = rules.deceleration_m_s2, look_s
        self._limits = np.full(cells.exists.shape, np.inf)
        self._orders: dict[str, _Order] = {}
        self._end_m = max(place.end_m for place in tracker.places)
        self.counts: Counter[str] = Counter()
        self.hidden_delay_s: defaultdict[str, float] = defaultdict(float)
        """What SUMO's time loss misses, as it measures against the lowered speed factor."""

    def receive(self, orders: Checked) -> None:
        self._limits[1:-1] = orders.speed_limit_km_h / 3.6

    def act(self) -> None:
        if not self._orders and np.isinf(self._limits).all():
            return
        now, cells = self._tracker.snapshot, self._cells
        # Like a sign, a limit acts a little before its cell, so that it is met on entering.
        ahead = now.x + now.speed * self._look_s
        limit = np.minimum(self._limits[cells.row(now.x), now.lane], self._limits[cells.row(ahead), now.lane])
        # A trip must not end under an order, or its delay could not be put right.
        staying = ahead + 2 * self._look_s**2 < self._end_m
        told = now.connected & np.isfinite(limit) & (self._tracker.ramp_of[now.place] < 0) & staying
        before, self._orders = self._orders, {}
        for k in np.flatnonzero(told).tolist():
            vehicle, lane_speed = now.ids[k], self._tracker.places[now.place[k]].speed_m_s
            order = before.pop(vehicle, None) or _Order(self._drivers.obeys(vehicle))
            self._orders[vehicle] = order
            if limit[k] != order.limit:
                self.counts["speed_orders_issued"] += 1
                self.counts["speed_orders_followed"] += order.obeyed
            if limit[k] != order.limit or lane_speed != order.lane_speed:
                order.limit, order.lane_speed, order.reached = float(limit[k]), lane_speed, False
            if order.obeyed and not order.reached:
                self._approach(vehicle, order)
        for vehicle in self._tracker.still_driving({v for v, order in before.items() if order.mark}):
            self._lift(vehicle, before[vehicle])

    def lift_all(self) -> None:
        self._limits[:] = np.inf
        self.act()

    def answers(self) -> dict[str, bool]:
        """The vehicles under an order now, and whether they obey it."""
        return {vehicle: order.obeyed for vehicle, order in self._orders.items()}

    def _approach(self, vehicle: str, order: _Order) -> None:
        api = self._api
        self._lift(vehicle, order)
        order.own_factor, order.own_speed = api.getSpeedFactor(vehicle), api.getAllowedSpeed(vehicle)
        speed = api.getSpeed(vehicle)
        order.reached = speed <= order.limit + 0.3
        cap = order.limit if order.reached else speed
        if cap < order.own_speed:
            order.mark = (self._tracker.snapshot.time_s, api.getDistance(vehicle), api.getTimeLoss(vehicle))
            api.setSpeedFactor(vehicle, min(cap / order.lane_speed, order.own_factor))
        if not order.reached:
            api.slowDown(vehicle, max(order.limit, speed - self._deceleration * self._look_s), self._look_s)

    def _lift(self, vehicle: str, order: _Order) -> None:
        if order.mark:
            api, (time_s, distance_m, loss_s) = self._api, order.mark
            free_s = (api.getDistance(vehicle) - distance_m) / order.own_speed
            lost_s = self._tracker.snapshot.time_s - time_s - free_s
            self.hidden_delay_s[vehicle] += lost_s - (api.getTimeLoss(vehicle) - loss_s)
            api.setSpeedFactor(vehicle, order.own_factor)
            order.mark = None
