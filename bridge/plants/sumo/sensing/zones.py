"""Reads the vehicles of a few stretches, and no others."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.plants.sumo.sensing.tracking import Index
from bridge.plants.sumo.session import Api
from controllers import Watch
from sumo_networks.cellmap import CellMap, Place, Role


class Sighting(NamedTuple):
    """From the front. Positions are the cell map's, and speeds in m/s."""

    ids: list[str]
    places: list[Place]
    x: list[float]
    speed: list[float]
    lane: Index
    ramp: Index
    beside: Index


class Zones:
    def __init__(self, api: Api, cells: CellMap, zones: Sequence[Watch]) -> None:
        self._api = api
        start_m, numbers = float(cells.boundaries_m[0]), {e.name: r for r, e in enumerate(cells.entries)}
        ramp_of = {name: r for r, entry in enumerate(cells.entries) for name in cells.acceleration_lane(entry)}
        self._stretches: list[tuple[str, Place, float, float]] = []
        """A lane, and from where to where along it."""
        for name, place in cells.places.items():
            if place.role is Role.RAMP:
                spans = [(-np.inf, np.inf) for zone in zones if place.ramp in map(numbers.get, zone.ramp_names)]
            else:
                own = [zone for zone in zones if zone.lanes is None or place.lane in zone.lanes]
                spans = [(start_m + zone.from_m, start_m + zone.to_m) for zone in own]
            for low_m, high_m in _joined([s for s in spans if s[0] < place.end_m and place.start_m < s[1]]):
                low, high = ((x - place.start_m) / place.scale for x in (low_m, high_m))
                self._stretches.append((name, place, low, high))
        self._places = [place for _, place, *_ in self._stretches]
        facts = [(p.lane, ramp_of.get(name, p.ramp), p.role is not Role.MAIN) for name, p, *_ in self._stretches]
        self._facts = np.array(facts, dtype=np.intp).reshape(-1, 3).T.copy()

    def read(self) -> Sighting:
        """In lists where it can: for so few vehicles, each call of numpy costs more than it saves."""
        position, ids, x, stretch = self._api.vehicle.getLanePosition, list[str](), list[float](), list[int]()
        for k, (name, place, low_m, high_m) in enumerate(self._stretches):
            # SUMO lists a lane's vehicles from its start, so a few positions are enough to find a stretch.
            on_lane = self._api.lane.getLastStepVehicleIDs(name)
            first = bisect_left(on_lane, low_m, key=position) if low_m > 0 else 0
            last = bisect_right(on_lane, high_m, first, key=position) if high_m < place.length_m else len(on_lane)
            own, start_m, scale = on_lane[first:last], place.start_m, place.scale
            ids += own
            x += [start_m + position(vehicle) * scale for vehicle in own]
            stretch += [k] * len(own)
        order, places = sorted(range(len(x)), key=x.__getitem__, reverse=True), self._places
        ids, x, stretch = [ids[k] for k in order], [x[k] for k in order], [stretch[k] for k in order]
        facts = self._facts.take(np.fromiter(stretch, np.intp, len(stretch)), axis=1)
        speed = list(map(self._api.vehicle.getSpeed, ids))
        return Sighting(ids, [places[k] for k in stretch], x, speed, facts[0], facts[1], facts[2])


def _joined(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for low, high in sorted(spans):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], high))
        else:
            joined.append((low, high))
    return joined
