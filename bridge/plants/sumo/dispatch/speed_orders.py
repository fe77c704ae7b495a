"""Speed limits by cell for connected vehicles, and on roadside signs for everybody."""

from collections import Counter
from typing import Any

import numpy as np

from bridge.plants.sumo.dispatch.drivers import Drivers
from bridge.plants.sumo.dispatch.speed_caps import SpeedCaps
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Snapshot, Tracker
from bridge.plants.sumo.session import Api
from controllers.interface import Array
from scenarios.schema import Dispatch


class _Limits:
    """Like a sign, a limit acts a little before its cell, so that it is met on entering."""

    def __init__(
        self, caps: SpeedCaps, tracker: Tracker, cells: Cells, drivers: Drivers, rules: Dispatch, look_s: float
    ) -> None:
        self._caps, self._tracker, self._cells, self._drivers = caps, tracker, cells, drivers
        self._deceleration, self._look_s = rules.deceleration_m_s2, look_s
        self._limits = np.full(cells.exists.shape, np.inf)

    def receive(self, limits_km_h: Array) -> None:
        self._limits[1:-1] = limits_km_h / 3.6

    def _by_vehicle(self, now: Snapshot) -> Array:
        rows = self._cells.row(now.x), self._cells.row(now.x + now.speed * self._look_s)
        limit = np.minimum(*(self._limits[row, self._cells.nearest[row, now.lane]] for row in rows))
        return np.where(self._tracker.ramp_of[now.place] < 0, limit, np.inf)


class SpeedDispatcher(_Limits):
    def __init__(self, *shared: Any) -> None:
        super().__init__(*shared)
        self._orders: dict[str, tuple[float, bool]] = {}
        self.counts: Counter[str] = Counter()

    def act(self) -> None:
        if not self._orders and np.isinf(self._limits).all():
            return
        now = self._tracker.snapshot
        limit, before, self._orders = self._by_vehicle(now), self._orders, {}
        for k in np.flatnonzero(now.connected & np.isfinite(limit)).tolist():
            vehicle = now.ids[k]
            old, obeyed = before.get(vehicle) or (np.inf, self._drivers.obeys(vehicle))
            self._orders[vehicle] = (float(limit[k]), obeyed)
            if limit[k] != old:
                self.counts["speed_orders_issued"] += 1
                self.counts["speed_orders_followed"] += obeyed
        self._caps.ask(self, {v: limit for v, (limit, obeyed) in self._orders.items() if obeyed}, self._deceleration)

    def answers(self) -> dict[str, bool]:
        """The vehicles under an order now, and whether they obey it."""
        return {vehicle: obeyed for vehicle, (_, obeyed) in self._orders.items()}


class SignDispatcher(_Limits):
    """A driver treats a sign's limit as any other: it is multiplied by the driver's own speed factor."""

    def __init__(self, api: Api, *shared: Any) -> None:
        super().__init__(*shared)
        self._api = api.vehicle
        self._factors: dict[str, float] = {}

    def act(self) -> None:
        if not self._factors and np.isinf(self._limits).all():
            return
        now = self._tracker.snapshot
        limit, before, self._factors = self._by_vehicle(now), self._factors, {}
        caps = {}
        for k in np.flatnonzero(np.isfinite(limit)).tolist():
            vehicle = now.ids[k]
            self._factors[vehicle] = factor = before.get(vehicle) or self._factor(vehicle)
            if factor < np.inf:
                caps[vehicle] = factor * float(limit[k])
        self._caps.ask(self, caps, self._deceleration)

    def _factor(self, vehicle: str) -> float:
        return float(self._api.getSpeedFactor(vehicle)) if self._drivers.heeds_signs(vehicle) else np.inf
