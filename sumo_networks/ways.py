"""Which lanes lead a vehicle on to where it is going, from the network's connections, permissions and closures.

Positions are the cell map's.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from sumo_networks.cellmap import CellMap, Place, Role

BEFORE_M, AFTER_M = 10.0, 35.0
"""A closure also takes this much of its lane: to stop short of it, and for a long vehicle to get clear."""


class Closure(NamedTuple):
    from_m: float
    to_m: float
    lanes: tuple[int, ...]


class Goal(NamedTuple):
    """Where a vehicle leaves the mainline."""

    last_edge: str
    next_edge: str | None


class Slice(NamedTuple):
    """A piece of an edge within which nothing changes. Lists are by SUMO's index of the lane."""

    start_m: float
    end_m: float
    changes: list[float]
    """The fewest lane changes that lead from here to the goal; `inf` if none do."""
    last_m: list[float]
    """How far one can stay in the lane and still get there; `inf` for all the way."""


class Ways:
    """For one class of vehicle and one goal, under the closures that hold at one time."""

    def __init__(self, cells: CellMap, vehicle_class: str, goal: Goal, closures: Sequence[Closure] = ()) -> None:
        self._cells, self._class, self._closures = cells, vehicle_class, closures
        self.usual: Ways = Ways(cells, vehicle_class, goal) if closures else self
        """The same without closures."""
        self.slices: dict[str, list[Slice]] = {}
        self.pinches: set[float] = set()
        """Where a closure ends the use of some lane."""
        edges = list(cells.edges)
        edges = edges[: edges.index(goal.last_edge) + 1]
        following = None
        for edge in reversed(edges):
            self.slices[edge], following = self._of_edge(edge, following, goal), edge

    def at(self, edge: str, x: float) -> Slice:
        slices = self.slices[edge]
        return slices[max(bisect_right(slices, x, key=lambda piece: piece.start_m) - 1, 0)]

    def faces_closure(self, edge: str, piece: Slice, index: int) -> bool:
        """Whether it is for a closure that one has to leave this lane, or cannot use it."""
        return piece.last_m[index] < self.usual.slices[edge][0].last_m[index] - 1e-6

    def directions(self, edge: str, piece: Slice, index: int) -> list[int]:
        """The changes that save one of those still needed."""
        place = self._cells.places[f"{edge}_{index}"]
        changes = piece.changes
        return [
            way
            for way in (-1, 1)
            if 0 <= index + way < len(changes)
            and changes[index + way] < changes[index]
            and place.allows_change(self._class, way)
        ]

    def joins(self, lane: str) -> list[tuple[str, int]]:
        """The edges and indexes of the mainline's lanes that a lane of a ramp or a junction leads to."""
        found = []
        places = self._cells.places
        for name in (name for name in places[lane].onward if name in places):
            edge = name.rpartition("_")[0]
            if edge in self.slices:
                found.append((edge, places[name].index))
            elif places[name].ramp >= 0:
                found += self.joins(name)
        return found

    def _of_edge(self, edge: str, following: str | None, goal: Goal) -> list[Slice]:
        cells = self._cells
        places = [cells.places[name] for name in cells.lanes_of[edge]]
        (start_m, end_m) = cells.edges[edge]
        beyond = [self._past_end(place, following, goal) for place in places]
        ahead = Slice(end_m, end_m, [past_end[0] for past_end in beyond], [past_end[1] for past_end in beyond])
        reach_m = cells.edges[following][0] if following else end_m
        marks = {x for c in self._closures for x in (c.from_m - BEFORE_M, c.to_m + AFTER_M) if start_m < x < reach_m}
        slices = []
        for low_m, high_m in reversed(list(pairwise([start_m, *sorted(marks), reach_m]))):
            usable = [self._is_usable(place, (low_m + high_m) / 2) for place in places]
            changes = [count if ok else math.inf for count, ok in zip(ahead.changes, usable, strict=True)]
            last_m = [m if n < math.inf else min(high_m, end_m) for m, n in zip(ahead.last_m, changes, strict=True)]
            for way, indexes in ((-1, range(1, len(places))), (1, range(len(places) - 2, -1, -1))):
                for k in (k for k in indexes if usable[k] and places[k].allows_change(self._class, way)):
                    changes[k] = min(changes[k], changes[k + way] + 1)
            last_m = [m if n < math.inf else -math.inf for m, n in zip(last_m, changes, strict=True)]
            ahead = Slice(low_m, high_m, changes, last_m)
            slices.append(ahead)
            if self._closures:
                self.pinches |= {m for k, m in enumerate(ahead.last_m) if m > 0 and self.faces_closure(edge, ahead, k)}
        return slices[::-1]

    def _past_end(self, place: Place, following: str | None, goal: Goal) -> tuple[float, float]:
        """The changes and the last position of one who stays in this lane to the end of its edge."""
        edges = [name.rpartition("_")[0] for name in place.onward]
        if following is None:
            return (0, math.inf) if goal.next_edge in (None, *edges) else (math.inf, -math.inf)
        onward = [self._cells.places[name].index for name, e in zip(place.onward, edges, strict=True) if e == following]
        if not onward:
            return math.inf, -math.inf
        # Where a lane forks, SUMO takes the branch that suits the route, and knows nothing of closures.
        piece = self.slices[following][0]
        usual = self.usual.slices[following][0].changes
        taken = max((k for k in onward if usual[k] == min(usual[n] for n in onward)), key=piece.changes.__getitem__)
        return piece.changes[taken], piece.last_m[taken]

    def _is_usable(self, place: Place, x: float) -> bool:
        near = (c for c in self._closures if c.from_m - BEFORE_M < x < c.to_m + AFTER_M)
        closed = place.role is Role.MAIN and any(place.lane in closure.lanes for closure in near)
        return place.allows(self._class) and not closed
