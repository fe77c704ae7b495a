"""What the closures of one moment mean for a single driver: where to leave a lane, for which, and which to avoid."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bridge.plants.sumo.session import Api
from scenarios.events import Placed, as_closure
from sumo_networks.cellmap import CellMap, Role
from sumo_networks.ways import AFTER_M, BEFORE_M, Goal, Slice, Ways

LOOK_S = 1.0
BRAKING_M_S2 = 2.0
SIGHT_M_S2 = 3.0
"""Whatever the notice, a driver sees a closure in time to stop at this rate."""
CRAWLING_M_S, PEEK_M = 2.0, 8.0
"""One who crawls stands a little short of the place to change lanes, and counts as there."""


@dataclass(frozen=True)
class Situation:
    """A driver's place among the lanes that lead to its goal."""

    ways: Ways
    edge: str
    index: int
    pieces: list[Slice]
    """Where it is. More than one while it crawls."""
    x: float
    speed: float

    @property
    def is_caught(self) -> bool:
        """Whether a closure began when it was already past the last chance to avoid it."""
        return self.pieces[0].changes[self.index] == math.inf

    @property
    def ahead_m(self) -> float:
        """How much further it can stay in its lane."""
        return self.pieces[0].last_m[self.index] - self.x

    @property
    def faces_closure(self) -> bool:
        return self.ways.faces_closure(self.edge, self.pieces[0], self.index)

    @property
    def changes(self) -> float:
        return self.pieces[0].changes[self.index]

    def directions(self) -> list[int]:
        """The changes that bring it nearer its goal, and leave it room to stop; the longest-lasting lane first."""
        needed_m = min(self.ahead_m, self.speed * LOOK_S + self.speed**2 / (2 * SIGHT_M_S2)) - 1e-6
        found = {
            way: piece.last_m[self.index + way] - self.x
            for piece in self.pieces[::-1]
            for way in self.ways.directions(self.edge, piece, self.index)
        }
        return sorted((way for way in found if found[way] >= needed_m), key=found.__getitem__, reverse=True)


class Detours:
    def __init__(self, api: Api, cells: CellMap, events: Sequence[Placed]) -> None:
        self._api = api.vehicle
        self._cells = cells
        self._closures = sorted((as_closure(event, cells), event.event.notice_m) for event in events)
        self._ways: dict[tuple[str, Goal], Ways] = {}
        self._of_vehicle: dict[str, Ways | None] = {}

    def first_pinch_m(self) -> float:
        """As far as is known from the vehicles seen."""
        return min([self._closures[0][0].from_m, *(x for ways in self._ways.values() for x in ways.pinches)])

    def notice_m(self, pinch_m: float) -> float:
        """That of the closure which ends the use of a lane there."""
        return next((m for closure, m in self._closures if closure.from_m >= pinch_m), self._closures[-1][1])

    def sight_m(self, pinch_m: float, speed: float) -> float:
        return max(self.notice_m(pinch_m), speed**2 / (2 * SIGHT_M_S2) + speed * LOOK_S) + speed * LOOK_S / 2

    def situation(self, vehicle: str, lane: str, x: float, speed: float) -> Situation | None:
        """One on a ramp or in a junction counts as at the start of the lane that it leads to."""
        if vehicle not in self._of_vehicle:
            self._of_vehicle[vehicle] = self._find_ways(vehicle)
        if (ways := self._of_vehicle[vehicle]) is None:
            return None
        place = self._cells.places[lane]
        is_between = place.internal or place.role is Role.RAMP
        starts = ways.joins(lane) if is_between else [(lane.rpartition("_")[0], place.index)]
        if not starts or starts[0][0] not in ways.slices:
            return None
        (edge, index) = starts[0]
        far_m = x + PEEK_M * (speed < CRAWLING_M_S)
        near = [piece for piece in ways.slices[edge] if piece.start_m <= far_m and x - BEFORE_M + 1 < piece.end_m]
        current = ways.at(edge, x)
        if current.changes[index] == math.inf:  # it may have rolled a little past its last chance
            current = next((p for p in near if p.end_m <= x and p.changes[index] < math.inf), current)
        return Situation(ways, edge, index, [current, *(piece for piece in near if piece.start_m > x)], x, speed)

    def is_near(self, situation: Situation, margin_m: float = 0.0) -> bool:
        """Whether a change of the driver's own, before the next look, could lead to a closure within its sight."""
        reach_m = situation.x + situation.speed * LOOK_S + margin_m
        return any(
            situation.x - BEFORE_M < x < reach_m + self.sight_m(x, situation.speed) for x in situation.ways.pinches
        ) or any(closure.from_m - BEFORE_M < situation.x < closure.to_m + AFTER_M for closure, _ in self._closures)

    def barred(self, situation: Situation, margin_m: float = 0.0) -> Iterator[int]:
        """The directions in which a change would lead into a closure, or to one within sight."""
        piece = situation.pieces[0]
        for way in (-1, 1):
            if not 0 <= (index := situation.index + way) < len(piece.changes) or piece.changes[index] == math.inf:
                yield way
            elif situation.ways.faces_closure(situation.edge, piece, index):
                pinch_m, count = piece.last_m[index], piece.changes[index]
                if (
                    pinch_m - situation.x
                    < self.sight_m(pinch_m, situation.speed) * min(count, 3) + situation.speed * LOOK_S + margin_m
                ):
                    yield way

    def _find_ways(self, vehicle: str) -> Ways | None:
        edges = self._cells.edges
        route = self._api.getRoute(vehicle)[max(self._api.getRouteIndex(vehicle), 0) :]
        last = next((k for k, edge in enumerate(route) if edge in edges), None)
        if last is None:
            return None
        while last + 1 < len(route) and route[last + 1] in edges:
            last += 1
        key = self._api.getVehicleClass(vehicle), Goal(route[last], next(iter(route[last + 1 :]), None))
        if key not in self._ways:
            self._ways[key] = Ways(self._cells, *key, [closure for closure, _ in self._closures])
        return self._ways[key]


def stopping_speed(room_m: float) -> float:
    """The most that leaves room to stop, after another look's driving at that speed."""
    lag = BRAKING_M_S2 * LOOK_S
    return math.sqrt(lag**2 + 2 * BRAKING_M_S2 * max(room_m, 0)) - lag
