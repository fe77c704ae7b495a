"""Speeds that are ordered to single vehicles: one that they must stay under, and one that they are to want."""

from collections.abc import Mapping

from bridge.plants.sumo.actuators.orders import Ordered
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.session import Api

MOST_OVER_LIMIT = 1.2
"""No order makes a driver want more than this multiple of the limit."""


class Slowing:
    def __init__(self, caps: SpeedCaps, habits: Habits, deceleration: float) -> None:
        self._caps = caps
        self._habits = habits
        self._deceleration = deceleration

    def own(self, vehicle: str) -> float:
        return self._habits.wish_km_h(vehicle)

    def reachable(self, vehicle: str, asked: float) -> float:
        return asked

    def order(self, owner: object, values: Mapping[str, float]) -> None:
        caps = {vehicle: speed_km_h / 3.6 for vehicle, speed_km_h in values.items()}
        self._caps.ask((owner, self), caps, self._deceleration, is_order=True)


class Wishes:
    """A target is a cap, and a speed factor that is high enough to reach it. Weather scales it as it does a limit."""

    def __init__(self, api: Api, clock: Clock, caps: SpeedCaps, habits: Habits, deceleration: float) -> None:
        self._api = api.vehicle
        self._gone = clock.gone
        self._caps = caps
        self._habits = habits
        self._deceleration = deceleration
        self._ordered = Ordered(min)

    def own(self, vehicle: str) -> float:
        return self._habits.wish_km_h(vehicle)

    def reachable(self, vehicle: str, asked: float) -> float:
        habit = self._habits[vehicle]
        most_m_s = max(MOST_OVER_LIMIT, habit.speed_factor) * self._habits.limit_m_s(vehicle)
        return min(asked, 3.6 * most_m_s, 3.6 * habit.top_m_s)

    def order(self, owner: object, values: Mapping[str, float]) -> None:
        # All of them, since the same target needs another factor under another limit.
        for vehicle in dict.fromkeys([*self._ordered.replace(owner, values), *values]):
            if vehicle not in self._gone:
                self._api.setSpeedFactor(vehicle, self._factor(vehicle))
        caps = {vehicle: speed_km_h / 3.6 for vehicle, speed_km_h in values.items()}
        self._caps.ask((owner, self), caps, self._deceleration, is_order=True, is_limit=True)

    def _factor(self, vehicle: str) -> float:
        own = self._habits[vehicle].speed_factor
        target_km_h = self._ordered.of(vehicle)
        limit_m_s = self._habits.limit_m_s(vehicle)
        if target_km_h is None or not limit_m_s:
            return own
        return max(own, min(target_km_h / 3.6 / limit_m_s, MOST_OVER_LIMIT))
