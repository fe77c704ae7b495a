"""Sets how briskly drivers speed up, and gives them their own back."""

from collections.abc import Mapping

from bridge.plants.sumo.actuators.orders import Ordered
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.session import Api

LIGHT_M_S2, HEAVY_M_S2 = 3.0, 1.5
"""What a vehicle can do, unless its driver does more already."""
HEAVY_FROM_M = 7.0
LEAST_M_S2 = 0.1


class Accelerations:
    """Of several orders the gentlest holds."""

    def __init__(self, api: Api, clock: Clock, habits: Habits) -> None:
        self._api = api.vehicle
        self._gone = clock.gone
        self._habits = habits
        self._ordered = Ordered(min)

    def own(self, vehicle: str) -> float:
        return self._habits[vehicle].acceleration_m_s2

    def reachable(self, vehicle: str, asked: float) -> float:
        can_m_s2 = HEAVY_M_S2 if self._habits[vehicle].length_m >= HEAVY_FROM_M else LIGHT_M_S2
        return min(max(asked, LEAST_M_S2), max(can_m_s2, self.own(vehicle)))

    def order(self, owner: object, values: Mapping[str, float]) -> None:
        for vehicle in self._ordered.replace(owner, values):
            if vehicle not in self._gone:
                self._api.setAccel(vehicle, self._ordered.of(vehicle) or self.own(vehicle))
