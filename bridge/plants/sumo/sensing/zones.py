"""Reads the vehicles of a few stretches, and no others."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.plants.sumo.sensing.tracking import Index
from bridge.plants.sumo.session import Api, quick
from controllers.interface import Array, Mask, Watch
from sumo_networks.cellmap import CellMap, Role


class Sighting(NamedTuple):
    """From the front. Positions are the cell map's, and speeds in m/s."""

    ids: NDArray[np.object_]
    places: NDArray[np.object_]
    x: Array
    speed: Array
    lane: Index
    ramp: Index
    beside: Mask


class Zones:
    def __init__(self, api: Api, cells: CellMap, zones: Sequence[Watch]) -> None:
        self._on_lane = quick(api, "lane", "getLastStepVehicleIDs")
        self._position, self._speed = quick(api, "vehicle", "getLanePosition"), quick(api, "vehicle", "getSpeed")
        start_m, numbers = float(cells.boundaries_m[0]), {e.name: r for r, e in enumerate(cells.entries)}
        ramp_of = {name: r for r, entry in enumerate(cells.entries) for name in cells.acceleration_lane(entry)}
        self._stretches: list[tuple[str, float | None, float | None]] = []
        """A lane, and from where to where along it, if not from end to end."""
        for name, place in cells.places.items():
            if place.role is Role.RAMP:
                spans = [(-np.inf, np.inf) for zone in zones if place.ramp in map(numbers.get, zone.ramp_names)]
            else:
                own = [zone for zone in zones if zone.lanes is None or place.lane in zone.lanes]
                spans = [(start_m + zone.from_m, start_m + zone.to_m) for zone in own]
            for low_m, high_m in _joined([s for s in spans if s[0] < place.end_m and place.start_m < s[1]]):
                low, high = ((x - place.start_m) / place.scale for x in (low_m, high_m))
                self._stretches.append((name, low if low > 0 else None, high if high < place.length_m else None))
        places = [cells.places[name] for name, _, _ in self._stretches]
        self._places, self._numbers = np.fromiter(places, object, len(places)), np.arange(len(places))
        self._start_m, self._scale = np.array([p.start_m for p in places]), np.array([p.scale for p in places])
        self._lane = np.array([p.lane for p in places], np.intp)
        self._ramp = np.array([ramp_of.get(name, cells.places[name].ramp) for name, _, _ in self._stretches], np.intp)
        self._beside = np.array([p.role is not Role.MAIN for p in places], bool)

    def read(self) -> Sighting:
        position, ids, counts = self._position, list[str](), list[int]()
        for name, low_m, high_m in self._stretches:
            # SUMO lists a lane's vehicles from its start, so a few positions are enough to find a stretch.
            own = self._on_lane(name)
            if low_m is not None:
                own = own[bisect_left(own, low_m, key=position) :]
            if high_m is not None:
                own = own[: bisect_right(own, high_m, key=position)]
            ids += own
            counts.append(len(own))
        count, stretch = len(ids), self._numbers.repeat(counts or 0)
        x = self._start_m[stretch] + np.fromiter(map(position, ids), float, count) * self._scale[stretch]
        order = (-x).argsort(kind="stable")
        speed, stretch = np.fromiter(map(self._speed, ids), float, count)[order], stretch[order]
        facts = self._lane[stretch], self._ramp[stretch], self._beside[stretch]
        return Sighting(np.fromiter(ids, object, count)[order], self._places[stretch], x[order], speed, *facts)


def _joined(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for low, high in sorted(spans):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], high))
        else:
            joined.append((low, high))
    return joined
