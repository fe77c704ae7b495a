"""The cell map: where each SUMO lane lies in the corridor. Built and imported roads give the same one.

Positions are metres along the mainline from the start of its first edge. A ramp's lanes have positions
too, counted back from the merge.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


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


@dataclass(frozen=True)
class Exit:
    name: str
    edge: str
    position_m: float
    segment: int
    lane: int
    last_lane: int
    """A ramp of several lanes leaves from `lane` to this one."""


@dataclass(frozen=True)
class CellMap:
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

    def likely_bottleneck(self) -> int:
        """A guess from geometry alone: the narrowest merge, lane drop or slow stretch; the last of equals."""
        lanes = self.exists.sum(axis=1)
        narrows = (np.diff(lanes) < 0) | (np.diff(self.speed_limit_m_s) < -1)
        candidates = {entry.segment for entry in self.entries} | set(np.flatnonzero(narrows) + 1)
        return int(max(candidates or {len(lanes) - 1}, key=lambda segment: (-lanes[segment], segment)))

    def centre_line(self, segment: int, lane: int) -> list[tuple[float, float]]:
        """The network's coordinates of a cell, for drawing."""
        start, end = self.boundaries_m[segment : segment + 2]
        points: list[tuple[float, float]] = []
        own = [p for p in self.places.values() if p.role is Role.MAIN and p.lane == lane and not p.internal]
        for place in sorted(own, key=lambda p: p.start_m):
            low, high = max(start, place.start_m), min(end, place.start_m + place.length_m)
            if high <= low:
                continue
            shape = np.array(place.shape)
            along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(shape, axis=0).T))])
            along = place.start_m + along * place.length_m / max(along[-1], 1e-9)
            at = [low, *along[(along > low) & (along < high)], high]
            points += zip(np.interp(at, along, shape[:, 0]), np.interp(at, along, shape[:, 1]), strict=True)
        return [(float(x), float(y)) for x, y in points]
