"""Releases ramp vehicles into gaps of the kerb lane, and has connected vehicles open such gaps.

It keeps a timetable for one point of the acceleration lane, and knows neither routes nor who complies.

- A vehicle is due there after accelerating at its type's mean rate: a ramp vehicle up to the ramp's limit, a mainline
  vehicle up to the highest speed that it has shown, and at least the share `FREE` of the limit.
- Ramp vehicles keep their times. A kerb-lane vehicle passes `ahead_s` before one, or falls in `behind_s` after it, and
  its followers come at `headway_s`. The delay thus runs down a platoon and ends in the next gap.
- The first vehicle at the signal gets green if the timetable with it delays nobody by more than the order allows. If
  the vehicle behind it is not connected, that one's delay may be only `unassisted_delay_s`. Nobody is released into
  gaps while a vehicle near the merge is jammed.
- A connected vehicle that has to fall in is told the steady speed that brings it to its slot.
- A connected ramp vehicle stays in its lane until it is up to speed, or has used `LATEST_STAY` of that lane.
"""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from controllers.gaps.timetable import Arrival, Gaps, Timetable, travel_time
from controllers.interface import Array, Grid, Mask, VehicleOrders, Vehicles, Watch

LOOK_S = 0.5
BRAKING_M_S2 = 1.0
MERGING_POINT, LATEST_STAY = 0.28, 0.4
"""Shares of the acceleration lane."""
BEFORE_GORE_M = 60.0
"""An order to stay on the acceleration lane comes this early, since drivers leave it at once if they can."""
FREE, LOWEST_ORDER, JAMMED = 0.75, 0.5, 0.36
"""Shares of the speed limit: the least that a driver is taken to want, the slowest order, and a breakdown."""
JAM_REACH_M = 300.0
MEMORY_S = 3.0
"""A vehicle that the sensors miss is taken to drive on for this long."""


_columns = attrgetter(
    "id", "ramp", "lane", "beside", "position_m", "speed_km_h", "length_m", "acceleration_m_s2", "connected"
)


@dataclass(slots=True)
class _Seen:
    row: int | None
    """Its place in the reading; None if it is only remembered."""
    x: float
    speed: float
    length_m: float
    acceleration: float
    connected: bool
    top_speed: float
    """The highest seen, which stands for the speed that the driver wants."""
    on_ramp: bool
    seen_s: float


class GapReleases:
    """Set `max_delay_s`, [ramp], to the most that a gap may delay anybody; 0 leaves a ramp alone."""

    def __init__(self, grid: Grid, rules: Gaps) -> None:
        self._merges = [_Merge(grid, r, rules) for r, ramp in enumerate(grid.on_ramps) if ramp.metered]
        self.zones = [merge.zone for merge in self._merges]
        self.max_delay_s: Array = np.zeros(len(grid.on_ramps))

    def steer(self, vehicles: Vehicles) -> VehicleOrders | None:
        if not self.max_delay_s.any():
            return None
        speed = np.full(len(vehicles), np.inf)
        (keep, release) = np.zeros((2, len(vehicles)), dtype=bool)
        for merge in self._merges:
            if max_delay_s := float(self.max_delay_s[merge.ramp]):
                merge.steer(vehicles, max_delay_s, speed, keep, release)
        return VehicleOrders(speed_km_h=3.6 * speed, keep_lane=keep, release=release)


class _Merge:
    """Keeps a timetable for one point of the acceleration lane. Metres and seconds."""

    def __init__(self, grid: Grid, ramp: int, rules: Gaps) -> None:
        on_ramp = grid.on_ramps[ramp]
        limits = (
            grid.lane_mean(grid.diagram.free_speed_km_h) if grid.speed_limit_km_h is None else grid.speed_limit_km_h
        )
        self.ramp = ramp
        self._rules = rules
        self._lane = on_ramp.lane
        self._gore_m, self._line_m, self._side_m = on_ramp.position_m, on_ramp.signal_m, on_ramp.acceleration_lane_m
        self._point_m = self._gore_m + MERGING_POINT * self._side_m
        self._limit = float(limits[on_ramp.segment]) / 3.6
        self._ramp_speed = min(on_ramp.speed_limit_km_h / 3.6, self._limit)
        self._timetable = Timetable(rules, 0.9 * self._ramp_speed)
        start_m = max(self._gore_m - rules.reach_m, grid.extent_m[0])
        self.zone = Watch(start_m, self._gore_m + self._side_m, LOOK_S, on_ramp.name, [on_ramp.lane])
        self._known: dict[str, _Seen] = {}
        self._known_s = -np.inf
        self._lossy = False

    def steer(self, vehicles: Vehicles, max_delay_s: float, speed: Array, keep: Mask, release: Mask) -> None:
        """Add this merge's orders to the arrays."""
        time_s = vehicles.time_s
        seen = sorted(self._track(vehicles), key=attrgetter("x"), reverse=True)
        lane = [v for v in seen if not v.on_ramp]
        jammed = any(v.speed < JAMMED * self._limit for v in lane if v.x > self._gore_m - JAM_REACH_M)
        lane = [v for v in lane if v.x <= self._point_m]
        kerb = [self._free_arrival(v, time_s) for v in lane]
        released = [v for v in seen if v.on_ramp and v.x > self._line_m]
        ramp: list[Arrival] = []
        for v in (v for v in released if v.x <= self._point_m):
            ramp.append(self._timetable.behind(ramp, time_s + self._ramp_time(v), v.length_m))
        # Without a ramp vehicle on its way, nobody has to yield.
        for v, arrival, slot in zip(lane, kerb, self._timetable.slots(kerb, ramp), strict=True) if ramp else ():
            if slot.yielded_s and arrival.can_yield and v.x < self._gore_m and v.row is not None:
                steady = max((self._point_m - v.x) / (slot.time_s - time_s), LOWEST_ORDER * self._limit)
                if steady < v.speed + 0.5:  # it only has to keep back
                    speed[v.row] = min(speed[v.row], max(steady, v.speed - BRAKING_M_S2 * LOOK_S))
        for v in released if self._rules.merge_late and self._side_m else ():
            early = self._gore_m - BEFORE_GORE_M < v.x < self._gore_m + LATEST_STAY * self._side_m
            if early and v.speed < FREE * self._limit and v.row is not None:
                keep[v.row] = True
        first = next((v for v in seen if v.on_ramp and v.x <= self._line_m), None)
        if first and first.row is not None and not jammed:
            # Taken to come a little early, so that a small error does not put it ahead of the one it should follow.
            due_s = time_s + self._ramp_time(first) - self._rules.margin_s
            more = self._timetable.behind(ramp, due_s, first.length_m)
            release[first.row] = self._timetable.has_room(kerb, ramp, more, max_delay_s)

    def _track(self, vehicles: Vehicles) -> list[_Seen]:
        """The ramp's and the kerb lane's vehicles, carried forward to now.

        With lists: this runs between two steps of SUMO, where each call of numpy would cost more.
        """
        time_s, age_s = vehicles.time_s, vehicles.age_s
        from_m, to_m = self.zone.from_m, self.zone.to_m
        before = self._known
        known: dict[str, _Seen] = {}
        self._known = known
        rows = enumerate(zip(*(column.tolist() for column in _columns(vehicles)), strict=True))
        for row, (id_, ramp, lane, beside, x, speed_km_h, length_m, acceleration, connected) in rows:
            on_ramp = ramp == self.ramp
            if not (on_ramp or (lane == self._lane and not beside and from_m <= x <= to_m)):
                continue
            top = speed = speed_km_h / 3.6
            if (earlier := before.get(id_)) and earlier.top_speed > top:
                top = earlier.top_speed
            # A standing vehicle that noise puts just past the stop line is still before it.
            waits = on_ramp and speed < 1.5 and x < self._line_m + 4
            x = min(x, self._line_m) if waits else x + speed * age_s
            known[id_] = _Seen(row, x, speed, length_m, acceleration, connected, top, on_ramp, time_s)
        if self._misses(before, vehicles):
            elapsed_s = time_s - self._known_s
            for id_ in sorted(before.keys() - set(vehicles.id)):
                if time_s - before[id_].seen_s <= MEMORY_S:
                    self._known[id_] = replace(before[id_], row=None, x=before[id_].x + before[id_].speed * elapsed_s)
        self._known_s = time_s
        return list(self._known.values())

    def _misses(self, before: dict[str, _Seen], vehicles: Vehicles) -> bool:
        """Whether the sensors drop vehicles. None can leave a ramp before it joins, so one that does was missed."""
        if self._lossy:
            return True
        if vehicles.time_s - self._known_s <= 1.5 * LOOK_S:
            missing = before.keys() - vehicles.id.tolist()
            self._lossy = any(before[id_].on_ramp and before[id_].x < self._gore_m - 100 for id_ in missing)
        return self._lossy

    def _free_arrival(self, v: _Seen, time_s: float) -> Arrival:
        wanted = max(v.top_speed - 0.2, FREE * self._limit)  # dawdling keeps the mean a little under the top
        due_s = time_s + travel_time(self._point_m - v.x, v.speed, v.acceleration, wanted)
        return Arrival(due_s, v.length_m, v.connected and self._rules.open_gaps)

    def _ramp_time(self, v: _Seen) -> float:
        return travel_time(self._point_m - v.x, v.speed, v.acceleration, self._ramp_speed)
