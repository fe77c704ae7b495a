"""How each driver drives without any order or event."""

from typing import NamedTuple

from bridge.plants.sumo.session import Api
from bridge.plants.sumo.vehicle_types import declared_name


class Habit(NamedTuple):
    vehicle_type: str
    length_m: float
    speed_factor: float
    top_m_s: float
    time_gap_s: float
    acceleration_m_s2: float
    imperfection: float
    """How much the driver dawdles; 0 for models that have no such value."""


class Habits(dict[str, Habit]):
    """By vehicle. SUMO is asked at the first look, so whoever changes one of these values looks here before."""

    def __init__(self, api: Api) -> None:
        self._vehicles = api.vehicle
        self._lanes = api.lane

    def __missing__(self, vehicle: str) -> Habit:
        api = self._vehicles
        habit = self[vehicle] = Habit(
            vehicle_type=declared_name(api.getTypeID(vehicle)),
            length_m=api.getLength(vehicle),
            speed_factor=api.getSpeedFactor(vehicle),
            top_m_s=api.getMaxSpeed(vehicle),
            time_gap_s=api.getTau(vehicle),
            acceleration_m_s2=api.getAccel(vehicle),
            imperfection=max(api.getImperfection(vehicle), 0),
        )
        return habit

    def limit_m_s(self, vehicle: str) -> float:
        """That of its lane; its top speed while it is on none."""
        lane = self._vehicles.getLaneID(vehicle)
        return float(self._lanes.getMaxSpeed(lane)) if lane else self[vehicle].top_m_s

    def wish_km_h(self, vehicle: str) -> float:
        habit = self[vehicle]
        return 3.6 * min(habit.speed_factor * self.limit_m_s(vehicle), habit.top_m_s)
