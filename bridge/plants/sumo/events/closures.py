"""Lane closures. Drivers who see one merge before it, or wait at it for a gap, and nobody enters the closed lane.

SUMO knows nothing of them. So near one, drivers change lanes only on request: where their way needs it, or where
they want to and it leads to no closure.
"""

import math
from dataclasses import dataclass, field

from bridge.plants.sumo.actuators.lane_modes import BLOCKED, MERGE_MODE, WANTS_CHANGE, LaneModes
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.drivers import Drivers
from bridge.plants.sumo.events.detours import BRAKING_M_S2, LOOK_S, Detours, Situation, stopping_speed
from bridge.plants.sumo.sensing.zones import Sighting, Zones
from bridge.plants.sumo.session import Api
from controllers import Watch
from scenarios.events import Placed
from sumo_networks.cellmap import CellMap, Role
from sumo_networks.ways import AFTER_M, BEFORE_M

HARD_M_S2, HARDEST_M_S2 = 3.5, 5.5
STOP_SHORT_M = 3.0
QUEUE_M_S, LATEST_MERGE_M = (10.0, 18.0), 10.0
"""In traffic above the higher speed drivers merge at the notice. Under the lower, they spread up to the closure."""
ROUTE_NOTICE_M = 300.0
"""For each change that the route itself needs."""
ORDER_MARGIN_M = 300.0
"""An order to change lanes stays open for a while, so it needs this much more room."""
WAITING_M_S, WAITING_M, LET_IN_GAP_M = 5.0, 40.0, 6.0
"""The first driver this slow and this near the end of its lane is let in by the next who can stop for that."""
WATCHED_M = 1000.0


@dataclass
class _Guidance:
    """What holds until the next look."""

    modes: dict[str, int] = field(default_factory=dict)
    caps: dict[str, float] = field(default_factory=dict)
    hard_caps: dict[str, float] = field(default_factory=dict)
    merging: dict[str, int] = field(default_factory=dict)
    """By vehicle that has to leave its lane: that lane."""
    barred: dict[str, list[int]] = field(default_factory=dict)
    led: set[tuple[int, int]] = field(default_factory=set)
    """The lanes, with a direction, whose first waiting driver has been seen to."""
    last_merging: dict[tuple[str, int, int], int] = field(default_factory=dict)
    """By edge, lane index and direction: the hindmost vehicle so far that has to change that way."""
    helpers: dict[str, str] = field(default_factory=dict)
    """By waiting vehicle: the one that lets it in."""


class Closures:
    def __init__(
        self,
        api: Api,
        clock: Clock,
        cells: CellMap,
        events: list[Placed],
        modes: LaneModes,
        caps: SpeedCaps,
        drivers: Drivers,
    ) -> None:
        self._sumo = api
        self._api = api.vehicle
        self._clock = clock
        self._cells = cells
        self._modes, self._caps, self._drivers = modes, caps, drivers
        self._events = [event for event in events if event.incident.closed_lanes]
        self._active: list[Placed] = []
        self._detours = Detours(api, cells, [])
        self._zones: dict[tuple[float, float], Zones] = {}
        self._before = self._now = _Guidance()

    @property
    def merging(self) -> dict[str, int]:
        """The vehicles that have to leave their lane, and so take no order."""
        return self._now.merging

    def bars(self, vehicle: str, direction: int) -> bool:
        """Whether an order to change that way would lead into a closure, or towards one."""
        return direction in self._now.barred.get(vehicle, ())

    def next_step(self) -> float:
        """When `tick` is next due."""
        if self._active:
            return self._clock.next_multiple(self._clock.steps(LOOK_S))
        return self._clock.first_step_of(event.event.begin_s for event in self._events)

    def tick(self) -> None:
        before = self._active
        self._active = [e for e in self._events if e.lasts(self._clock.time_s)]
        if not (before or self._active):
            return
        if self._active != before:
            self._detours = Detours(self._sumo, self._cells, self._active)
        self._before = self._now
        self._now = _Guidance()
        if self._active:
            seen = self._read()
            for k, vehicle in enumerate(seen.ids):
                if situation := self._detours.situation(vehicle, seen.lane(k), seen.x[k], seen.speed[k]):
                    self._guide(situation, seen, k)
        for vehicle in sorted(self._before.merging.keys() - self._now.merging.keys()):
            self._modes.cancel(vehicle)
        self._modes.bind(self, self._now.modes)
        self._caps.ask(self, self._now.caps, HARD_M_S2)
        self._caps.ask((self, "hard"), self._now.hard_caps, HARDEST_M_S2)

    def _read(self) -> Sighting:
        notice_m = max(event.event.notice_m for event in self._active)
        from_m = self._detours.first_pinch_m() - float(self._cells.boundaries_m[0]) - 3 * notice_m - WATCHED_M
        to_m = max(event.incident.to_m for event in self._active) + AFTER_M + 1
        if (from_m, to_m) not in self._zones:
            ramps = [entry.name for entry in self._cells.entries]
            self._zones[from_m, to_m] = Zones(self._sumo, self._cells, [Watch(from_m, to_m, ramps=ramps)])
        return self._zones[from_m, to_m].read()

    def _guide(self, situation: Situation, seen: Sighting, k: int) -> None:
        vehicle = seen.ids[k]
        place = seen.place(k)
        now = self._now
        detours = self._detours
        can_change = not place.internal and place.role is not Role.RAMP
        if situation.is_caught:
            if can_change and (directions := situation.directions()):
                self._merge(vehicle, place.lane, situation.index, directions)
            elif situation.ways.usual.slices[situation.edge][0].last_m[situation.index] == math.inf:
                now.modes[vehicle] = self._modes.staying  # it drives on and out, and into no other closure
            return
        notice_m = (
            detours.sight_m(situation.x + situation.ahead_m, situation.speed)
            if situation.faces_closure
            else ROUTE_NOTICE_M
        )
        # Sight shortens as a driver brakes, but one who has begun to merge does not forget why.
        has_begun = situation.faces_closure and self._before.merging.get(vehicle) == place.lane
        sees_end = has_begun or situation.ahead_m <= notice_m * min(situation.changes, 3)
        if situation.faces_closure and situation.ahead_m <= notice_m:
            self._stop(vehicle, situation)
        if place.role is Role.RAMP and place.end_m < self._cells.edges[situation.edge][0] - 1e-6:
            return
        if detours.is_near(situation, ORDER_MARGIN_M):
            now.barred[vehicle] = list(detours.barred(situation, ORDER_MARGIN_M))
        if not (detours.is_near(situation) or (sees_end and situation.faces_closure)):
            return
        now.modes[vehicle], barred = self._modes.staying, list(detours.barred(situation))
        if not can_change:
            return
        if (
            sees_end
            and (has_begun or self._is_time(situation, seen, k, notice_m))
            and (directions := situation.directions())
        ):
            way = self._merge(vehicle, place.lane, situation.index, directions)
            if (ahead := now.last_merging.get((situation.edge, situation.index + way, -way))) is not None:
                self._fall_in(seen, k, ahead)
            now.last_merging[situation.edge, situation.index, way] = k
            if situation.speed < WAITING_M_S and situation.ahead_m < WAITING_M and (place.lane, way) not in now.led:
                now.led.add((place.lane, way))
                self._let_in(seen, k, f"{situation.edge}_{situation.index + way}")
        elif self._modes.requested(vehicle) in barred:
            self._modes.cancel(vehicle)
        elif not (sees_end and situation.faces_closure):
            self._follow_wish(vehicle, situation, [way for way in (-1, 1) if way not in barred])

    def _stop(self, vehicle: str, situation: Situation) -> None:
        """One that is too close to stop when the lane closes drives on, and leaves it when it can."""
        needed = situation.speed**2 / (2 * max(situation.ahead_m + BEFORE_M, 0.5))
        if needed <= HARDEST_M_S2:
            caps = self._now.caps if needed <= 0.8 * HARD_M_S2 else self._now.hard_caps
            caps[vehicle] = min(caps.get(vehicle, math.inf), stopping_speed(situation.ahead_m - STOP_SHORT_M))

    def _is_time(self, situation: Situation, seen: Sighting, k: int, notice_m: float) -> bool:
        if not situation.faces_closure:
            return True
        (slow, fast) = QUEUE_M_S
        around = min(seen.speed[max(k - 3, 0) : k + 1])
        late = (1 - self._drivers.merges_at(seen.ids[k])) * min(max((fast - around) / (fast - slow), 0), 1)
        return situation.ahead_m <= max((1 - late) * notice_m, LATEST_MERGE_M) * min(situation.changes, 3)

    def _merge(self, vehicle: str, lane: int, index: int, directions: list[int]) -> int:
        free = (way for way in directions if not self._api.getLaneChangeState(vehicle, way)[0] & BLOCKED)
        way = next(free, directions[0]) if len(directions) > 1 else directions[0]
        self._now.merging[vehicle], self._now.modes[vehicle] = lane, MERGE_MODE
        self._modes.request(vehicle, index, way, LOOK_S)
        return way

    def _follow_wish(self, vehicle: str, situation: Situation, directions: list[int]) -> None:
        if self._modes.is_bound_by_others(self, vehicle):
            return
        for way in directions:
            if self._api.getLaneChangeState(vehicle, way)[0] & WANTS_CHANGE:
                self._modes.request(vehicle, situation.index, way, LOOK_S)

    def _fall_in(self, seen: Sighting, k: int, ahead: int) -> None:
        """Two who need each other's lanes would come to stand side by side, so the hinder one follows the other."""
        rear_m = seen.x[ahead] - self._api.getLength(seen.ids[ahead]) - LET_IN_GAP_M
        room_m = rear_m - seen.x[k] + seen.speed[ahead] ** 2 / (2 * HARD_M_S2)
        caps = self._now.caps
        caps[seen.ids[k]] = min(caps.get(seen.ids[k], math.inf), stopping_speed(room_m))

    def _let_in(self, seen: Sighting, k: int, lane: str) -> None:
        waiting = seen.ids[k]
        target = self._cells.places[lane]
        caps = self._now.caps
        rear_m = seen.x[k] - self._api.getLength(waiting) - LET_IN_GAP_M
        for n in range(k + 1, len(seen.ids)):
            vehicle = seen.ids[n]
            room_m = rear_m - seen.x[n]
            place = seen.place(n)
            stays = self._before.helpers.get(waiting) == vehicle and room_m > -3
            can_stop = stays or room_m >= seen.speed[n] ** 2 / (2 * BRAKING_M_S2)
            if (place.lane, place.role) == (target.lane, target.role) and can_stop:
                self._now.helpers[waiting] = vehicle
                caps[vehicle] = min(caps.get(vehicle, math.inf), max(stopping_speed(room_m), seen.speed[k]))
                return
