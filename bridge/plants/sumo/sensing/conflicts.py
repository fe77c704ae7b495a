"""Time to collision between each vehicle of the corridor and the one ahead in its lane, at every step."""

from itertools import chain

import numpy as np

from bridge.plants.sumo.session import Api, quick
from sumo_networks import CellMap

LONGEST_M = 40.0
"""No vehicle is longer."""


class _Lengths(dict[str, float]):
    def __init__(self, api: Api) -> None:
        self._ask = quick(api, "vehicle", "getLength")

    def __missing__(self, vehicle: str) -> float:
        length_m = self[vehicle] = float(self._ask(vehicle))
        return length_m


class Conflicts:
    """A conflict is a pair of vehicles whose time to collision falls below the threshold, once or more."""

    def __init__(self, api: Api, cells: CellMap, threshold_s: float, step_s: float) -> None:
        self._lanes = list(cells.places)
        self._threshold_s = threshold_s
        self._step_s = step_s
        self._on_lane = quick(api, "lane", "getLastStepVehicleIDs")
        names = ("getLanePosition", "getSpeed", "getLeader", "getMinGap")
        self._position, self._speed, self._leader, self._min_gap = (quick(api, "vehicle", name) for name in names)
        self._lane_m = [api.lane.getLength(lane) for lane in self._lanes]
        self._lengths = _Lengths(api)
        self._pairs: set[tuple[str, str]] = set()
        self._exposed_steps = 0

    def read(self) -> None:
        by_lane = [
            (on_lane, length_m)
            for on_lane, length_m in zip(map(self._on_lane, self._lanes), self._lane_m, strict=True)
            if on_lane
        ]
        ids = list(chain.from_iterable(on_lane for on_lane, _ in by_lane))
        if not ids:
            return
        speed = np.fromiter(map(self._speed, ids), float, len(ids))
        x = np.fromiter(map(self._position, ids), float, len(ids))
        # SUMO lists a lane's vehicles from its start, so the last one's leader is on a later lane.
        reach = self._threshold_s * (speed[:-1] - speed[1:])
        gap = x[1:] - x[:-1] - np.fromiter(map(self._lengths.__getitem__, ids), float, len(ids))[1:]
        front = -1
        for on_lane, length_m in by_lane:
            front += len(on_lane)
            gap[front : front + 1] = np.inf
            if length_m - x[front] < self._threshold_s * speed[front] + LONGEST_M:
                self._look_ahead(ids[front], speed[front])
        for k in ((reach > 0) & (gap < reach)).nonzero()[0].tolist():
            self._note(ids[k], ids[k + 1])

    def _look_ahead(self, vehicle: str, speed: float) -> None:
        leader, gap_m = self._leader(vehicle, self._threshold_s * speed) or ("", 0)
        # A vehicle that merges from another lane has a negative gap.
        if leader and 0 <= gap_m + self._min_gap(vehicle) < self._threshold_s * (speed - self._speed(leader)):
            self._note(vehicle, leader)

    def _note(self, follower: str, leader: str) -> None:
        self._pairs.add((follower, leader))
        self._exposed_steps += 1

    def figures(self) -> dict[str, float]:
        return {"conflicts": len(self._pairs), "ttc_exposed_s": self._exposed_steps * self._step_s}
