"""Sets drivers' time gaps, for weather and for orders, and gives them their own back.

SUMO's CACC has a second time gap, for leaders that do not cooperate. Setting the first overwrites it, and nothing
sets it alone. So in weather such vehicles change to a copy of their type that has both lengthened. An order gives them
one gap behind any leader, and they get both back with their type.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from bridge.plants.sumo import vehicle_types
from bridge.plants.sumo.actuators.orders import Ordered
from bridge.plants.sumo.alarms import Alarms
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.session import Api
from sumo_networks import xmlfiles

TYPES_FILE = "gaps.add.xml"
GROWTH_PER_S = 0.01
"""A driver's time gap grows by this share a second. All at once, it would be a reason to brake hard."""
LEAST_GAP_S = 0.8
"""No order brings a gap under this, or under the time between two of a driver's decisions."""
CHANGE_S_PER_S = 0.05
"""How fast a gap moves to an ordered one, and back."""
BEAT_S = 1.0
_FACTOR_STEP = 0.02
_CACC_GAPS_S = {"tau": 1.0, "tauCACCToACC": 1.0}
"""SUMO's defaults."""


def _copy_name(vtype: str, factor: float) -> str:
    return f"{vtype}@gap{factor:.4f}"


def write_types(sources: Iterable[Path], factors: Iterable[float], default_model: str, path: Path) -> bool:
    """Copy each CACC type of these files, for the events' `factors` and those on the way there. False if none is."""
    root = Element("additional")
    wanted = {1.0, *factors}
    steps = {round(x, 4) for x in (*wanted, *np.arange(1, max(wanted), _FACTOR_STEP).tolist())}
    for vtype in vehicle_types.mentioning("vType" if default_model == "CACC" else "CACC", sources):
        if vtype.get("carFollowModel", default_model) == "CACC" or vtype.find("carFollowing-CACC") is not None:
            for factor in sorted(steps):
                root.append(copied := copy.deepcopy(vtype))
                copied.set("id", _copy_name(vtype.attrib["id"], factor))
                holder = next(copied.iter("carFollowing-CACC"), copied)
                for key, default_s in _CACC_GAPS_S.items():
                    holder.set(key, f"{factor * float(holder.get(key, copied.get(key, default_s))):g}")
    if len(root):
        xmlfiles.write(root, path)
    return bool(len(root))


class TimeGaps:
    """Of several orders the longest holds. Weather multiplies an ordered gap as it does the driver's own."""

    def __init__(self, api: Api, clock: Clock, alarms: Alarms, habits: Habits) -> None:
        self._api = api.vehicle
        self._clock = clock
        self._alarms = alarms
        self._habits = habits
        self._copies: dict[str, list[float]] = {}
        for vtype, mark, factor in (name.rpartition("@gap") for name in api.vehicletype.getIDList()):
            if mark:
                self._copies.setdefault(vtype, []).append(float(factor))
        self._factors: dict[str, float] = {}
        """By vehicle in weather: the factor on its gap now."""
        self._ordered = Ordered(max)
        self._gaps_s: dict[str, float] = {}
        """By vehicle that has left its own gap for an order: where it is now, without the weather."""
        self._moving: dict[str, None] = {}

    def widen(self, wanted: Mapping[str, float], elapsed_s: float) -> None:
        """Move towards these factors of the weather. All other drivers are out of it."""
        before = self._factors
        self._factors = {}
        for vehicle, factor in wanted.items():
            old = before.pop(vehicle, 1.0)
            new = self._factors[vehicle] = min(factor, old + GROWTH_PER_S * elapsed_s)
            if new != old:
                self._set(vehicle)
        for vehicle in before:
            if vehicle not in self._clock.gone:
                self._set(vehicle)

    def own(self, vehicle: str) -> float:
        return self._habits[vehicle].time_gap_s

    def reachable(self, vehicle: str, asked: float) -> float:
        """A driver whose own gap lies under the floor keeps it, unless a longer one is asked."""
        own_s = self.own(vehicle)
        floor_s = self._floor_s(vehicle)
        if own_s < floor_s and asked < floor_s:
            return own_s
        return max(asked, floor_s)

    def order(self, owner: object, values: Mapping[str, float]) -> None:
        self._moving |= dict.fromkeys(self._ordered.replace(owner, values))
        self._wake_soon()

    def _floor_s(self, vehicle: str) -> float:
        return max(LEAST_GAP_S, float(self._api.getActionStepLength(vehicle)))

    def _wake_soon(self) -> None:
        if self._moving:
            self._alarms.set(self._clock.next_multiple(self._clock.steps(BEAT_S)), self._move_all)

    def _move_all(self) -> None:
        for vehicle in list(self._moving):
            if vehicle in self._clock.gone:
                self._gaps_s.pop(vehicle, None)
                del self._moving[vehicle]
            elif self._move(vehicle):
                del self._moving[vehicle]
        self._wake_soon()

    def _move(self, vehicle: str) -> bool:
        """One beat towards the order, or back. Returns whether it is there."""
        own_s = self.own(vehicle)
        goal_s = self._ordered.of(vehicle) or own_s
        is_going_back = goal_s == own_s
        if is_going_back and vehicle not in self._gaps_s:
            return True
        # With one gap behind any leader, CACC must stay over the floor on its way, too.
        least_s = self._floor_s(vehicle) if self._habits[vehicle].vehicle_type in self._copies else 0.0
        goal_s = max(goal_s, least_s)
        now_s = self._gaps_s.get(vehicle, max(own_s, least_s))
        most_s = CHANGE_S_PER_S * self._clock.steps(BEAT_S) * self._clock.step_s
        is_there = abs(goal_s - now_s) <= most_s
        self._gaps_s[vehicle] = goal_s if is_there else now_s + math.copysign(most_s, goal_s - now_s)
        if is_there and is_going_back:
            del self._gaps_s[vehicle]
        self._set(vehicle)
        return is_there

    def _set(self, vehicle: str) -> None:
        habit = self._habits[vehicle]
        factor = self._factors.get(vehicle, 1.0)
        if vehicle in self._gaps_s or habit.vehicle_type not in self._copies:
            self._api.setTau(vehicle, self._gaps_s.get(vehicle, habit.time_gap_s) * factor)
            return
        nearest = min(self._copies[habit.vehicle_type], key=lambda x: abs(x - factor))
        self._change_type(vehicle, habit.vehicle_type if nearest == 1 else _copy_name(habit.vehicle_type, nearest))

    def _change_type(self, vehicle: str, vehicle_type: str) -> None:
        """What other orders have set stays."""
        api = self._api
        top_m_s = api.getMaxSpeed(vehicle)
        acceleration = api.getAccel(vehicle)
        speed_factor = api.getSpeedFactor(vehicle)
        api.setType(vehicle, vehicle_type)
        api.setSpeedFactor(vehicle, speed_factor)
        if api.getMaxSpeed(vehicle) != top_m_s:
            api.setMaxSpeed(vehicle, top_m_s)
        if api.getAccel(vehicle) != acceleration:
            api.setAccel(vehicle, acceleration)
