"""Speed limits by cell for connected vehicles, and on roadside signs for everybody."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from bridge.plants.sumo.actuators import braking
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.dispatch.ledger import Ledger
from bridge.plants.sumo.drivers import Answer, Drivers
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Snapshot, Tracker
from bridge.plants.sumo.session import Api
from controllers.interface import Array, Mask
from scenarios.schema import Dispatch


class _Limits:
    """Drivers brake before a cell, so that they meet its limit on entering."""

    def __init__(self, caps: SpeedCaps, tracker: Tracker, cells: Cells, rules: Dispatch, look_s: float) -> None:
        self._caps, self._tracker, self._cells = caps, tracker, cells
        self._deceleration = rules.deceleration_m_s2
        self._look_s = look_s
        self._limits = np.full(cells.exists.shape, np.inf)

    def receive(self, limits_km_h: Array) -> None:
        self._limits[1:-1] = limits_km_h / 3.6

    def _by_vehicle(self, now: Snapshot, which: Mask, bound: Collection[str]) -> Iterator[tuple[str, float, float]]:
        """Each vehicle with the limit that binds it most, and its spare. Those `bound` already go on braking."""
        cells = self._cells
        fast = now.speed + braking.MARGIN_M_S
        row = cells.row(now.x)
        last = cells.row(now.x + fast * self._look_s + fast**2 / (2 * self._deceleration))
        goes_on = np.fromiter((vehicle in bound for vehicle in now.ids), bool, len(now.ids))
        speed = np.where(goes_on, fast, now.speed)
        limit = np.full(len(row), np.inf)
        spare = np.zeros(len(row))
        for step in range(int((last - row).max(initial=0)) + 1):
            ahead = np.minimum(row + step, last)
            next_limit = self._limits[ahead, cells.nearest[ahead, now.lane]]
            room = braking.spare(cells.limits[ahead] - now.x, now.speed, self._look_s, self._deceleration)
            binds = (next_limit**2 + room < limit**2 + spare) & braking.is_due(next_limit, room, speed)
            limit[binds], spare[binds] = next_limit[binds], room[binds]
        for k in np.flatnonzero(which & np.isfinite(limit) & (self._tracker.ramp_of[now.place] < 0)).tolist():
            yield now.ids[k], float(limit[k]), float(spare[k])


class SpeedDispatcher(_Limits):
    def __init__(self, ledger: Ledger, *shared: Any) -> None:
        super().__init__(*shared)
        self._ledger = ledger
        self._orders: dict[str, tuple[float, float, Answer]] = {}
        """By vehicle: the last limit sent, the last that arrived, and the answer."""

    def act(self) -> None:
        if not self._orders and np.isinf(self._limits).all():
            return
        now = self._tracker.snapshot
        before = self._orders
        self._orders = {}
        caps = {}
        for vehicle, limit, spare in self._by_vehicle(now, now.connected, before):
            sent, heard, obeyed = before.get(vehicle, (np.inf, np.inf, None))
            if limit != sent and (answer := self._ledger.order_speed(vehicle, obeyed)) is not None:
                heard, obeyed = limit, answer
            self._orders[vehicle] = (limit, heard, obeyed)
            if obeyed:
                caps[vehicle] = math.sqrt(heard**2 + spare)
        self._caps.ask(self, caps, self._deceleration, is_order=True, is_limit=True)

    def answers(self) -> dict[str, Answer]:
        """The vehicles under an order now, and whether they obey it."""
        return {vehicle: obeyed for vehicle, (_, _, obeyed) in self._orders.items()}


class SignDispatcher(_Limits):
    """A driver treats a sign's limit as any other: it is multiplied by the driver's own speed factor."""

    def __init__(self, api: Api, drivers: Drivers, *shared: Any) -> None:
        super().__init__(*shared)
        self._api = api.vehicle
        self._drivers = drivers
        self._factors: dict[str, float] = {}

    def act(self) -> None:
        if not self._factors and np.isinf(self._limits).all():
            return
        now = self._tracker.snapshot
        before = self._factors
        self._factors = {}
        caps = {}
        for vehicle, limit, spare in self._by_vehicle(now, np.ones(len(now.ids), bool), before):
            self._factors[vehicle] = factor = before.get(vehicle) or self._factor(vehicle)
            if factor < np.inf:
                caps[vehicle] = math.sqrt((factor * limit) ** 2 + spare)
        self._caps.ask(self, caps, self._deceleration, is_limit=True)

    def _factor(self, vehicle: str) -> float:
        return float(self._api.getSpeedFactor(vehicle)) if self._drivers.heeds_signs(vehicle) else np.inf
