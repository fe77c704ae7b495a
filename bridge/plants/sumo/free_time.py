"""Each trip's free time: what its route takes at the speed that its driver wants, under the road's fixed limits.

Delay is the rest of the time spent. Nothing that happens on the way enters the free time, so no controller, sign or
event can change it.
"""

import math
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from bridge.plants.sumo import vehicle_types
from bridge.plants.sumo.session import Api
from sumo_networks.build import NET_FILE
from sumo_networks.fixed_limits import FixedLimits, Stretch

_DESIRED_M_S = {"bicycle": 20 / 3.6, "scooter": 20 / 3.6, "pedestrian": 5 / 3.6}
"""SUMO's defaults of `desiredMaxSpeed`. The other classes have none."""


class Journey(NamedTuple):
    vehicle_type: str
    speed_factor: float
    route: tuple[str, ...]
    """From the edge of departure."""
    depart_m: float
    """Along the first edge."""
    arrival_m: float | None
    """Along the last edge; None if the vehicle did not get there."""
    driven_m: float
    stopped_s: float
    """At planned stops."""


class _Vehicle(NamedTuple):
    vehicle_class: str
    top_m_s: float
    desired_m_s: float
    """The driver's factor multiplies this, as it does a limit."""


class FreeTimes:
    def __init__(self, api: Api, folder: Path, sources: Iterable[Path]) -> None:
        """Asks SUMO while it runs. `sources` are the files that may declare vehicle types."""
        self._along = cache(FixedLimits(folder / NET_FILE).along)
        self._used = lru_cache(self._used_stretches)
        self._has_junctions = api.simulation.getOption("no-internal-links") != "true"
        desired = {
            vtype.get("id"): float(vtype.attrib["desiredMaxSpeed"])
            for vtype in vehicle_types.mentioning("desiredMaxSpeed", sources)
            if "desiredMaxSpeed" in vtype.attrib
        }
        self._types = {}
        for name in api.vehicletype.getIDList():
            vehicle_class = api.vehicletype.getVehicleClass(name)
            desired_m_s = desired.get(name, _DESIRED_M_S.get(vehicle_class, math.inf))
            self._types[name] = _Vehicle(vehicle_class, api.vehicletype.getMaxSpeed(name), desired_m_s)

    def of(self, journey: Journey) -> float:
        """In seconds. A trip that was cut short counts as far as it got."""
        vehicle = self._types[journey.vehicle_type]
        stretches: list[Stretch] = self._along(journey.route, vehicle.vehicle_class, self._has_junctions)
        if journey.arrival_m is None:
            end_m = journey.depart_m + journey.driven_m
        else:
            end_m = sum(stretch.length_m for stretch in stretches[:-1]) + journey.arrival_m
        free_s = journey.stopped_s
        for used_m, limit_m_s in self._used(journey.route, vehicle, journey.depart_m, end_m):
            wish_m_s = min(journey.speed_factor * limit_m_s, vehicle.top_m_s)
            if wish_m_s > 0:
                free_s += used_m / wish_m_s
        return free_s

    def _used_stretches(self, route: tuple[str, ...], vehicle: _Vehicle, from_m: float, to_m: float) -> list[Stretch]:
        """Those between two places on the route, with the limits that hold for this vehicle. Most trips share them."""
        used = []
        start_m = 0.0
        for length_m, limit_m_s in self._along(route, vehicle.vehicle_class, self._has_junctions):
            used_m = min(start_m + length_m, to_m) - max(start_m, from_m)
            if used_m > 0:
                used.append(Stretch(used_m, min(limit_m_s, vehicle.desired_m_s)))
            start_m += length_m
        return used
