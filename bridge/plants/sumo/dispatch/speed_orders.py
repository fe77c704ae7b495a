"""Speed limits by cell for connected vehicles, and on roadside signs for everybody."""

import math
from collections.abc import Iterator

import numpy as np

from bridge.plants.sumo.actuators import braking
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.dispatch.advisories import Advisories, Desk
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Snapshot, Tracker
from controllers.interface import Array
from controllers.interface.kinds import HEEDING, ToDriver


class LimitDispatcher:
    """Drivers brake before a cell, so that they meet its limit on entering.

    A driver treats a sign's limit as any other: it is multiplied by the driver's own speed factor.
    """

    def __init__(
        self,
        desk: Desk,
        kind: ToDriver,
        caps: SpeedCaps,
        habits: Habits,
        tracker: Tracker,
        cells: Cells,
        deceleration: float,
        look_s: float,
    ) -> None:
        self._caps = caps
        self._habits = habits
        self._tracker = tracker
        self._cells = cells
        self._deceleration = deceleration
        self._look_s = look_s
        self._is_sign = kind is HEEDING
        self._limits_km_h = np.full(cells.exists.shape, np.inf)
        self._spares: dict[str, float] = {}
        self.advisories = Advisories(desk, kind, self, self._cap)

    def own(self, vehicle: str) -> float:
        return self._habits.wish_km_h(vehicle)

    def reachable(self, vehicle: str, asked: float) -> float:
        return asked * self._habits[vehicle].speed_factor if self._is_sign else asked

    def receive(self, limits_km_h: Array) -> None:
        self._limits_km_h[1:-1] = limits_km_h

    def act(self) -> None:
        if not self.advisories and np.isinf(self._limits_km_h).all():
            return
        bound = list(self._by_vehicle(self._tracker.snapshot))
        self._spares = {vehicle: spare for vehicle, _, spare in bound}
        self.advisories.tell({vehicle: limit_km_h for vehicle, limit_km_h, _ in bound})

    def _cap(self, targets_km_h: dict[str, float]) -> None:
        caps = {v: math.sqrt((target / 3.6) ** 2 + self._spares[v]) for v, target in targets_km_h.items()}
        self._caps.ask(self, caps, self._deceleration, is_order=not self._is_sign, is_limit=True)

    def _by_vehicle(self, now: Snapshot) -> Iterator[tuple[str, float, float]]:
        """Each vehicle with the limit that binds it most, and its spare. Those bound already go on braking."""
        cells = self._cells
        fast = now.speed + braking.MARGIN_M_S
        row = cells.row(now.x)
        last = cells.row(now.x + fast * self._look_s + fast**2 / (2 * self._deceleration))
        goes_on = np.fromiter(map(self._spares.__contains__, now.ids), bool, len(now.ids))
        speed = np.where(goes_on, fast, now.speed)
        limit_km_h = np.full(len(row), np.inf)
        spare = np.zeros(len(row))
        for step in range(int((last - row).max(initial=0)) + 1):
            ahead = np.minimum(row + step, last)
            next_km_h = self._limits_km_h[ahead, cells.nearest[ahead, now.lane]]
            room = braking.spare(cells.limits[ahead] - now.x, now.speed, self._look_s, self._deceleration)
            is_lower = (next_km_h / 3.6) ** 2 + room < (limit_km_h / 3.6) ** 2 + spare
            binds = is_lower & braking.is_due(next_km_h / 3.6, room, speed)
            limit_km_h[binds] = next_km_h[binds]
            spare[binds] = room[binds]
        told = (now.connected | self._is_sign) & (self._tracker.ramp_of[now.place] < 0)
        for k in np.flatnonzero(told & np.isfinite(limit_km_h)).tolist():
            yield now.ids[k], float(limit_km_h[k]), float(spare[k])
