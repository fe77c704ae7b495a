"""Follows the vehicles of the corridor by reading all their positions every few seconds."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import chain, count

import numpy as np
from numpy.typing import NDArray

from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.drivers import Drivers
from bridge.plants.sumo.session import Api, quick
from controllers.interface import Array, Mask
from sumo_networks.cellmap import CellMap, Role

Index = NDArray[np.intp]

MAINLINE, ELSEWHERE = -1, -2
"""Where a vehicle enters or leaves the corridor, if not by a ramp, whose number it would be."""
MARGIN_M = 0.02
"""Keeps a vehicle that joins or leaves exactly at a segment's boundary from crossing it."""
TOP_SPEED_M_S = 60.0

VEHICLE = np.dtype(
    [
        *((name, float) for name in ("x", "speed", "length", "enter_m", "leave_m")),
        *((name, np.intp) for name in ("lane", "entry", "exit", "seen")),
        ("connected", bool),
    ],
    align=True,
)


@dataclass(frozen=True)
class Snapshot:
    """The vehicles on the corridor and its on-ramps. A vehicle keeps its `number` for the whole run."""

    time_s: float
    ids: list[str]
    number: Index
    place: Index
    x: Array
    lane: Index
    speed: Array
    """Mean since the snapshot before, m/s."""
    connected: Mask


@dataclass(frozen=True)
class Moves:
    """How each vehicle moved between two snapshots, including those that came or went."""

    number: Index
    x0: Array
    x1: Array
    lane0: Index
    lane1: Index
    duration_s: Array
    came: Mask
    went: Mask


class Tracker:
    def __init__(self, api: Api, cells: CellMap, drivers: Drivers, clock: Clock):
        self._api, self._cells, self._drivers = api, cells, drivers
        self._step_s, self._gone, begin_s = clock.step_s, clock.gone, clock.time_s
        self._lane_ids = list(cells.places)
        self._on_lane = quick(api, "lane", "getLastStepVehicleIDs")
        self._position = quick(api, "vehicle", "getLanePosition")
        self.places = list(cells.places.values())
        self._start = np.array([p.start_m for p in self.places])
        self._scale = np.array([p.scale for p in self.places])
        self._lane = np.array([p.lane for p in self.places])
        self.ramp_of = np.array([p.ramp for p in self.places])
        self.on_mainline = np.array([p.role is Role.MAIN for p in self.places])
        self.orderable = np.array([p.role is Role.MAIN and not p.internal for p in self.places])
        self._entry_by_edge = {edge: r for r, entry in enumerate(cells.entries) for edge in entry.edges}
        self._exit_by_edge = {ramp.edge: r for r, ramp in enumerate(cells.exits)}
        self.length_m = max(end for _, end in cells.edges.values())
        self._passages: dict[tuple[tuple[str, ...], int], tuple[float, float, int, int]] = {}
        self.numbers: dict[str, int] = defaultdict(count().__next__)
        self.origins: dict[str, int] = {}
        """Where each vehicle first enters, or will enter, the corridor."""
        self.vehicles = np.zeros(1024, VEHICLE)
        self._reads = 1
        none = np.zeros(0, np.intp)
        self.snapshot = Snapshot(begin_s, [], none, none, np.zeros(0), none, np.zeros(0), none > 0)

    def read(self, time_s: float) -> Moves:
        """Take a new snapshot."""
        before = self.snapshot
        by_lane = list(map(self._on_lane, self._lane_ids))
        ids = list(chain.from_iterable(by_lane))
        place = np.repeat(np.arange(len(by_lane)), list(map(len, by_lane)))
        position = np.fromiter(map(self._position, ids), float, len(ids))
        x = self._start[place] + position * self._scale[place]
        lane = self._lane[place]
        numbers = self.numbers
        number = np.fromiter(map(numbers.__getitem__, ids), np.intp, len(ids))
        if len(numbers) > len(self.vehicles):
            self.vehicles = np.concatenate([self.vehicles, np.zeros(len(numbers), VEHICLE)])
        known = self.vehicles
        elapsed_s = time_s - before.time_s
        came = known["seen"][number] != self._reads
        x0 = known["x"][number]
        lane0 = known["lane"][number]
        duration_s = np.full(len(ids), elapsed_s)
        for k in np.flatnonzero(came).tolist():
            x0[k], duration_s[k], lane0[k] = self._admit(ids[k], number[k], x[k], lane[k], time_s, elapsed_s)
        x0 = np.minimum(x0, x)
        speed = (x - x0) / duration_s
        self._reads += 1
        known["seen"][number], known["x"][number], known["lane"][number] = self._reads, x, lane
        known["speed"][number] = speed
        self.snapshot = Snapshot(time_s, ids, number, place, x, lane, speed, known["connected"][number])
        missing = np.flatnonzero(known["seen"][before.number] != self._reads)
        gone = before.number[missing]
        left = [self._dismiss(before.ids[k], before.number[k], elapsed_s) for k in missing.tolist()]
        x1, lane1, gone_s = np.array(left).reshape(-1, 3).T
        return Moves(
            number=np.concatenate([number, gone]),
            x0=np.concatenate([x0, known["x"][gone]]),
            x1=np.concatenate([x, x1]),
            lane0=np.concatenate([lane0, known["lane"][gone]]),
            lane1=np.concatenate([lane, lane1.astype(np.intp)]),
            duration_s=np.concatenate([duration_s, gone_s]),
            came=np.concatenate([came, np.zeros(len(gone), bool)]),
            went=np.arange(len(ids) + len(gone)) >= len(ids),
        )

    def is_connected(self, vehicle: str) -> bool:
        return self._drivers.is_connected(vehicle)

    def origin_of(self, vehicle: str) -> int:
        """Of one that has not departed yet."""
        if vehicle not in self.origins:
            self.origins[vehicle] = self._passage(self._api.vehicle.getRoute(vehicle), 0)[2]
        return self.origins[vehicle]

    def _admit(
        self, vehicle: str, number: int, x: float, lane: int, time_s: float, elapsed_s: float
    ) -> tuple[float, float, int]:
        """Note a newcomer. Returns where it came from, how long ago, and in which lane."""
        api = self._api.vehicle
        enter_m, leave_m, entry, exit_ = self._passage(api.getRoute(vehicle), api.getRouteIndex(vehicle))
        if self.origins.get(vehicle, ELSEWHERE) == ELSEWHERE:
            self.origins[vehicle] = entry
        if self.vehicles["seen"][number] and self.vehicles["enter_m"][number] == enter_m:
            entry = ELSEWHERE  # back from a teleport: its ramp has counted it already
        connected = self._drivers.is_connected(vehicle)
        self.vehicles[number] = (x, 0, api.getLength(vehicle), enter_m, leave_m, lane, entry, exit_, 0, connected)
        # A vehicle stands still in the step in which it departs.
        age_s = time_s - self._step_s - api.getDeparture(vehicle)
        lane = self._cells.entries[entry].lane if entry >= 0 else lane
        if 0 < age_s <= elapsed_s:
            return x - api.getDistance(vehicle), age_s, lane
        duration_s = elapsed_s if age_s > 0 else 1e-6
        return x - api.getSpeed(vehicle) * duration_s, duration_s, lane

    def _dismiss(self, vehicle: str, number: int, elapsed_s: float) -> tuple[float, int, float]:
        """Carry a vehicle that has gone on to where it left. Returns the position, lane and time taken."""
        record = self.vehicles[number]
        x = record["x"]
        reach_m = TOP_SPEED_M_S * elapsed_s
        leave_m = min(record["leave_m"], self.length_m)
        here = vehicle not in self._gone
        hidden = here and not self._api.vehicle.getLaneID(vehicle)
        if hidden or not 0 <= leave_m + MARGIN_M - x <= reach_m:
            # Parked, teleported, rerouted, removed, or at the end of its trip in mid-edge.
            route = self._api.vehicle.getRoute(vehicle) if here and not hidden else ()
            exits = [
                (r, e) for r, e in enumerate(self._cells.exits) if e.edge in route and 0 <= e.position_m - x <= reach_m
            ]
            if not exits:
                record["exit"] = ELSEWHERE
                return x + record["speed"] * elapsed_s / 2, record["lane"], elapsed_s / 2
            record["exit"], leave_m = exits[0][0], exits[0][1].position_m - MARGIN_M
            record["leave_m"] = leave_m
        lane = record["lane"]
        if record["exit"] >= 0:
            ramp = self._cells.exits[record["exit"]]
            lane = min(max(lane, ramp.lane), ramp.last_lane)
        return max(x + record["speed"] * elapsed_s, leave_m + 2 * MARGIN_M), lane, elapsed_s

    def _passage(self, route: tuple[str, ...], index: int) -> tuple[float, float, int, int]:
        """Where a route next enters and then leaves the mainline: two positions and two ramps."""
        key = (tuple(route), index)
        if key not in self._passages:
            edges = self._cells.edges
            first = last = next((k for k in range(index, len(route)) if route[k] in edges), -1)
            if first < 0:
                return np.inf, np.inf, ELSEWHERE, ELSEWHERE
            while first > 0 and route[first - 1] in edges:
                first -= 1
            while last + 1 < len(route) and route[last + 1] in edges:
                last += 1
            enter_m, leave_m = edges[route[first]][0], edges[route[last]][1]
            entry = self._entry_by_edge.get(route[first - 1], MAINLINE) if first else MAINLINE
            exit_ = self._exit_by_edge.get(route[last + 1], MAINLINE) if last + 1 < len(route) else MAINLINE
            self._passages[key] = (
                enter_m + MARGIN_M if enter_m else -np.inf,
                leave_m - MARGIN_M if leave_m < self.length_m else np.inf,
                entry,
                exit_,
            )
        return self._passages[key]
