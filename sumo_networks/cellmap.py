"""The cell map: where each SUMO lane lies in the corridor. Built and imported roads give the same one.

Positions are metres along the mainline from the start of its first edge. A ramp's lanes have positions
too, counted back from the merge.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sumo_networks.errors import RoadError


class Role(IntEnum):
    MAIN = 0
    SIDE = 1
    """An acceleration, deceleration, weaving or closed lane: it counts in the cell beside it."""
    RAMP = 2


@dataclass(frozen=True)
class Place:
    """One SUMO lane. A vehicle `p` metres along it is at `start_m + p * scale`."""

    start_m: float
    length_m: float
    lane: int
    role: Role
    index: int
    """SUMO's index of the lane in its edge."""
    speed_m_s: float
    shape: tuple[tuple[float, float], ...]
    internal: bool = False
    scale: float = 1.0
    ramp: int = -1
    lanes_on_edge: int = 1
    is_open: bool = True
    """False for a hard shoulder or a footway."""
    onward: tuple[str, ...] = ()
    """The lanes that it leads to, past any junction."""
    classes: frozenset[str] | None = None
    """SUMO's classes of vehicle that may use it; None for all motor traffic."""
    may_leave: tuple[frozenset[str] | None, frozenset[str] | None] = (None, None)
    """Those that may change towards the kerb, and away from it; None for all."""

    def allows(self, vehicle_class: str) -> bool:
        return self.classes is None or vehicle_class in self.classes or vehicle_class == "ignoring"

    def allows_change(self, vehicle_class: str, direction: int) -> bool:
        return (allowed := self.may_leave[direction > 0]) is None or vehicle_class in allowed

    @property
    def end_m(self) -> float:
        return self.start_m + self.length_m * self.scale


@dataclass(frozen=True)
class Signal:
    id: str
    position_m: float
    links: tuple[int, ...]
    green: str
    """The junction's whole state while the ramp has green."""
    approaches: tuple[str, ...]
    """The lanes that end at the stop line."""


@dataclass(frozen=True)
class Entry:
    name: str
    edges: tuple[str, ...]
    """In driving order, up to the merge."""
    position_m: float
    segment: int
    lane: int
    lanes: int
    storage_m: float
    """Lane-metres before the signal, or before the merge without one."""
    signal: Signal | None
    on_left: bool = False
    feeders: tuple[str, ...] = ()
    """The edges upstream, nearest first, onto which its queue can spill."""
    has_lane: bool = True
    """Whether it joins in a lane of its own; if not, its drivers have to find a gap from standstill."""


@dataclass(frozen=True)
class Exit:
    name: str
    edge: str
    position_m: float
    segment: int
    lane: int
    last_lane: int
    """A ramp of several lanes leaves from `lane` to this one."""
    on_left: bool = False


@dataclass(frozen=True)
class CellMap:
    """Which cell each lane of a SUMO network belongs to, with the ramps of the corridor."""

    boundaries_m: NDArray[np.float64]
    exists: NDArray[np.bool_]
    """[segment, lane]"""
    speed_limit_m_s: NDArray[np.float64]
    """[segment]"""
    edges: dict[str, tuple[float, float]]
    """Start and end of each mainline edge, in driving order."""
    places: dict[str, Place]
    entries: tuple[Entry, ...]
    exits: tuple[Exit, ...]
    own_signals: frozenset[str] = frozenset()
    """The ramps' signals that came with the network, and have programs of their own."""
    connected_share: float = 0.0
    """Of a project's own vehicles, if `network.connected_types` names the connected ones."""
    lanes_without_cells: tuple[int, int] = (0, 0)
    """How many outer lanes, on the kerb's side and the other, are too short for any cell and so have no number."""

    @property
    def ramps(self) -> list[Entry | Exit]:
        return [*self.entries, *self.exits]

    @cached_property
    def lanes_of(self) -> dict[str, list[str]]:
        """By edge of the mainline: its lanes, in the order of SUMO's index."""
        return {edge: [f"{edge}_{k}" for k in range(self.places[f"{edge}_0"].lanes_on_edge)] for edge in self.edges}

    def barred_to(self, vehicle_class: str) -> NDArray[np.bool_]:
        """[segment, lane]: the cells that are closed to this class for half their length or more."""
        metres = np.zeros(self.exists.shape)
        for p in (p for p in self.places.values() if p.role is Role.MAIN and not p.allows(vehicle_class)):
            metres[:, p.lane] += np.diff(np.clip(self.boundaries_m, p.start_m, p.end_m))
        return self.exists & (metres >= np.diff(self.boundaries_m)[:, None] / 2)

    @cached_property
    def reserved(self) -> NDArray[np.bool_]:
        """[segment, lane]: the cells that ordinary cars may not use."""
        return self.barred_to("passenger")

    @property
    def extent_m(self) -> tuple[float, float]:
        """Where the mainline begins and ends, from the start of segment 0."""
        start_m = float(self.boundaries_m[0])
        return 0 - start_m, max(end for _, end in self.edges.values()) - start_m

    def cross_section(self, position_m: float, side_lanes: bool) -> list[tuple[str, float]]:
        """SUMO's lanes at a position from the start of segment 0, from the kerb, each with the distance along it."""
        first_m, last_m = self.extent_m
        if not first_m <= position_m <= last_m:
            raise RoadError(f"{position_m:g} m is off the road, which reaches from {first_m:g} to {last_m:g} m")
        x = position_m + float(self.boundaries_m[0])
        # In a junction, it is the nearest edge that counts.
        edge = min(self.edges, key=lambda name: max(self.edges[name][0] - x, x - self.edges[name][1] + 1e-6))
        on_edge = {name: p for name, p in self.places.items() if name.rpartition("_")[0] == edge and p.is_open}
        lanes = [
            name
            for name, p in sorted(on_edge.items(), key=lambda item: item[1].index)
            if side_lanes or p.role is Role.MAIN
        ]
        # A vehicle that departs at the start of the road has its front a few metres in, and would not be counted.
        least_m = 20 if self.edges[edge][0] == 0 else 0
        return [
            (name, float(np.clip(max(x - on_edge[name].start_m, least_m), 0, on_edge[name].length_m - 0.1)))
            for name in lanes
        ]

    def acceleration_lane(self, entry: Entry) -> dict[str, Place]:
        """The side lanes that follow one another from the gore."""
        found = {}
        reach_m = entry.position_m
        for name, place in sorted(self.places.items(), key=lambda item: item[1].start_m):
            follows = entry.position_m - 1 <= place.start_m <= reach_m + 1
            if place.role is Role.SIDE and place.lane == entry.lane and place.is_open and follows:
                found[name] = place
                reach_m = max(reach_m, place.end_m)
        return found

    def likely_bottlenecks(self) -> list[int]:
        """The segments with a merge, or at whose start a lane ends or the limit falls."""
        narrows = (np.diff(self.exists.sum(axis=1)) < 0) | (np.diff(self.speed_limit_m_s) < -1)
        return sorted({entry.segment for entry in self.entries} | set((np.flatnonzero(narrows) + 1).tolist()))

    def likely_bottleneck(self) -> int:
        """A guess from geometry alone: the narrowest of them, and the last of equals."""
        lanes = self.exists.sum(axis=1)
        return int(max(self.likely_bottlenecks() or [len(lanes) - 1], key=lambda segment: (-lanes[segment], segment)))

    def centre_line(self, segment: int, lane: int) -> list[tuple[float, float]]:
        """The network's coordinates of a cell, for drawing."""
        start_m, end_m = self.boundaries_m[segment : segment + 2] - self.boundaries_m[0]
        return self.line_along(start_m, end_m, lane)

    def line_along(self, from_m: float, to_m: float, lane: int) -> list[tuple[float, float]]:
        """The same for a stretch of a lane, from the start of segment 0."""
        start, end = from_m + self.boundaries_m[0], to_m + self.boundaries_m[0]
        points: list[tuple[float, float]] = []
        in_lane = [p for p in self.places.values() if p.role is Role.MAIN and p.lane == lane and not p.internal]
        for place in sorted(in_lane, key=lambda p: p.start_m):
            low = max(start, place.start_m)
            high = min(end, place.start_m + place.length_m)
            if high <= low:
                continue
            shape = np.array(place.shape)
            along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(shape, axis=0).T))])
            along = place.start_m + along * place.length_m / max(along[-1], 1e-9)
            at = [low, *along[(along > low) & (along < high)], high]
            points += zip(np.interp(at, along, shape[:, 0]), np.interp(at, along, shape[:, 1]), strict=True)
        return [(float(x), float(y)) for x, y in points]
