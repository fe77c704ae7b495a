"""Where segments meet on an imported road, and which of their cells exist."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sumo_networks.cellmap import Place, Role
from sumo_networks.description import MAX_SEGMENTS
from sumo_networks.errors import RoadError

SHORTEST_SHARE = 0.8
"""Of the length aimed for: no segment is cut shorter, except at a firm mark."""
SHORTEST_FIRM_M = 80.0


def cut(length_m: float, marks: list[float], firm: list[float], aim_m: float) -> NDArray[np.float64]:
    """Boundaries at the `firm` marks, at the other `marks` where they leave room, and evenly between."""
    if length_m / aim_m > MAX_SEGMENTS:
        raise RoadError(f"cells of {aim_m:g} m would exceed the limit of {MAX_SEGMENTS} segments")
    shortest_m = SHORTEST_SHARE * aim_m
    kept = [0.0, length_m]
    for wanted, room_m in ((firm, min(SHORTEST_FIRM_M, shortest_m)), (marks, shortest_m)):
        for mark in sorted(wanted):
            if min(abs(mark - other) for other in kept) >= room_m:
                kept.append(mark)
    points = [0.0]
    for start, end in pairwise(sorted(kept)):
        count = max(1, min(round((end - start) / aim_m), int((end - start) / shortest_m)))
        points += list(np.linspace(start, end, count + 1)[1:])
    return np.array(points)


def cover(boundaries: NDArray[np.float64], places: list[Place]) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Which cells exist (those whose lane runs half the segment or more), and each segment's mean limit."""
    main = [place for place in places if place.role is Role.MAIN]
    covered = np.zeros((len(boundaries) - 1, max(place.lane for place in main) + 1))
    weighted = np.zeros(len(covered))
    for place in main:
        overlap = np.diff(np.clip(boundaries, place.start_m, place.end_m))
        covered[:, place.lane] += overlap
        weighted += overlap * place.speed_m_s
    exists = covered >= 0.5 * covered.max(axis=1, keepdims=True)
    # A closed lane between open ones would break the cross-section in two.
    exists = np.maximum.accumulate(exists, axis=1) & np.maximum.accumulate(exists[:, ::-1], axis=1)[:, ::-1]
    return exists, weighted / covered.sum(axis=1)
