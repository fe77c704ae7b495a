"""Reads the vehicles of a few stretches, and no others."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from bridge.plants.sumo.session import Api, quick
from controllers.interface import Watch
from sumo_networks.cellmap import CellMap, Place, Role


class Sighting(NamedTuple):
    """From the front. Positions are the cell map's, and speeds in m/s."""

    ids: list[str]
    x: list[float]
    speed: list[float]
    stretch: list[int]
    """Each vehicle's index in `places`, `ramps` and `lanes`."""
    places: list[Place]
    ramps: list[int]
    lanes: list[str]

    def place(self, k: int) -> Place:
        return self.places[self.stretch[k]]

    def lane(self, k: int) -> str:
        return self.lanes[self.stretch[k]]

    def ramp(self, k: int) -> int:
        return self.ramps[self.stretch[k]]


class Zones:
    def __init__(self, api: Api, cells: CellMap, zones: Sequence[Watch]) -> None:
        self._on_lane = quick(api, "lane", "getLastStepVehicleIDs")
        self._position, self._speed = quick(api, "vehicle", "getLanePosition"), quick(api, "vehicle", "getSpeed")
        start_m = float(cells.boundaries_m[0])
        numbers = {e.name: r for r, e in enumerate(cells.entries)}
        ramp_of = {name: r for r, entry in enumerate(cells.entries) for name in cells.acceleration_lane(entry)}
        self._stretches: list[tuple[str, float | None, float | None]] = []
        """A lane, and from where to where along it, if not from end to end."""
        for name, place in cells.places.items():
            if place.role is Role.RAMP:
                spans = [(-inf, inf) for zone in zones if place.ramp in map(numbers.get, zone.ramp_names)]
            else:
                covering = [zone for zone in zones if zone.lanes is None or place.lane in zone.lanes]
                spans = [(start_m + zone.from_m, start_m + zone.to_m) for zone in covering]
            for low_m, high_m in _joined([s for s in spans if s[0] < place.end_m and place.start_m < s[1]]):
                low, high = ((x - place.start_m) / place.scale for x in (low_m, high_m))
                self._stretches.append((name, low if low > 0 else None, high if high < place.length_m else None))
        self._lanes = [name for name, _, _ in self._stretches]
        self.places = [cells.places[name] for name, _, _ in self._stretches]
        self.ramps = [ramp_of.get(name, cells.places[name].ramp) for name, _, _ in self._stretches]

    def read(self) -> Sighting:
        """With lists: for so few numbers between two steps of SUMO, each call of numpy would cost more."""
        position = self._position
        ids: list[str] = []
        x: list[float] = []
        stretch: list[int] = []
        for k, (name, low_m, high_m) in enumerate(self._stretches):
            # SUMO lists a lane's vehicles from its start, so a few positions are enough to find a stretch.
            if not (on_lane := self._on_lane(name)):
                continue
            if low_m is not None:
                on_lane = on_lane[bisect_left(on_lane, low_m, key=position) :]
            if high_m is not None:
                on_lane = on_lane[: bisect_right(on_lane, high_m, key=position)]
            start_m, scale = self.places[k].start_m, self.places[k].scale
            ids += on_lane
            x += [start_m + along * scale for along in map(position, on_lane)]
            stretch += [k] * len(on_lane)
        order = sorted(range(len(ids)), key=x.__getitem__, reverse=True)
        ids, x, stretch = [ids[k] for k in order], [x[k] for k in order], [stretch[k] for k in order]
        return Sighting(ids, x, list(map(self._speed, ids)), stretch, self.places, self.ramps, self._lanes)


def _joined(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for low, high in sorted(spans):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], high))
        else:
            joined.append((low, high))
    return joined
