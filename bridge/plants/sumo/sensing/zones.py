"""Reads the vehicles of a few stretches, and no others."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bridge.plants.sumo.sensing.tracking import Index
from bridge.plants.sumo.session import Api
from controllers import Watch
from controllers.interface import Array
from sumo_networks.cellmap import CellMap, Place, Role


@dataclass(frozen=True)
class Sighting:
    """From the front. Positions are the cell map's, and speeds in m/s."""

    ids: list[str]
    places: list[Place]
    x: Array
    speed: Array
    lane: Index
    ramp: Index
    beside: Array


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
            for low_m, high_m in _joined([s for s in spans if s[0] <= place.end_m and place.start_m <= s[1]]):
                low, high = ((x - place.start_m) / place.scale for x in (low_m, high_m))
                self._stretches.append((name, place, low, high))
        self._facts = np.array(
            [
                (p.start_m, p.scale, p.lane, ramp_of.get(name, p.ramp), p.role is not Role.MAIN)
                for name, p, *_ in self._stretches
            ]
        ).reshape(-1, 5)

    def read(self) -> Sighting:
        position, ids, counts = self._api.vehicle.getLanePosition, list[str](), []
        for name, place, low_m, high_m in self._stretches:
            # SUMO lists a lane's vehicles from its start, so a few positions are enough to find a stretch.
            on_lane = self._api.lane.getLastStepVehicleIDs(name)
            first = bisect_left(on_lane, low_m, key=position) if low_m > 0 else 0
            last = bisect_right(on_lane, high_m, first, key=position) if high_m < place.length_m else len(on_lane)
            ids += on_lane[first:last]
            counts.append(last - first)
        stretch = np.repeat(np.arange(len(counts)), counts)
        x = self._facts[stretch, 0] + np.fromiter(map(position, ids), float, len(ids)) * self._facts[stretch, 1]
        order = np.argsort(-x, kind="stable")
        ids, stretch = [ids[k] for k in order.tolist()], stretch[order]
        lane, ramp, beside = self._facts[stretch, 2:].astype(np.intp).T
        speed = np.fromiter(map(self._api.vehicle.getSpeed, ids), float, len(ids))
        return Sighting(ids, [self._stretches[k][1] for k in stretch.tolist()], x[order], speed, lane, ramp, beside)


def _joined(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for low, high in sorted(spans):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], high))
        else:
            joined.append((low, high))
    return joined
