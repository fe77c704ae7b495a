"""Watches one merge, tells its signal when there is a gap, and orders connected vehicles to make gaps."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from bridge.plants.sumo.dispatch.drivers import Drivers
from bridge.plants.sumo.dispatch.gap_plan import Arrival, Timetable, travel_time
from bridge.plants.sumo.dispatch.lane_modes import STAY_MODE, LaneModes
from bridge.plants.sumo.session import Api
from scenarios.schema import Dispatch
from sumo_networks.cellmap import CellMap, Place, Role

LOOK_S = 1.0
"""Time between two readings of the kerb lane, and so between two orders to a vehicle."""
BRAKING_M_S2 = 1.0
MERGING_POINT, LATEST_STAY = 0.28, 0.4
"""Shares of the acceleration lane."""
BEFORE_GORE_M = 60.0
"""An order to stay on the acceleration lane comes this early, since drivers leave it at once if they can."""
FREE, LOWEST_ORDER, JAMMED = 0.75, 0.5, 0.36
"""Shares of the speed limit: the least that a driver is taken to want, the slowest order, and a breakdown."""
JAM_REACH_M = 300.0

Lanes = list[tuple[str, Place]]


@dataclass
class _Vehicle:
    id: str
    length_m: float
    acceleration: float
    connected: bool
    x: float = 0.0
    speed: float = 0.0
    top_speed: float = 0.0
    """The highest seen, which stands for the speed that the driver wants."""
    answers: dict[str, bool] = field(default_factory=dict)
    """By kind of order."""


class GapDispatcher:
    """Sees what a roadside radar would: positions, speeds and classes, but neither routes nor who complies."""

    def __init__(
        self, api: Api, cells: CellMap, ramp: int, drivers: Drivers, modes: LaneModes, rules: Dispatch, step_s: float
    ) -> None:
        self._api, self._drivers, self._modes, self._rules, self._step_s = api, drivers, modes, rules, step_s
        entry = cells.entries[ramp]
        assert entry.signal
        self._gore_m, self._line_m = entry.position_m, entry.signal.position_m
        lanes = sorted(cells.places.items(), key=lambda item: -item[1].start_m)
        self._side = _acceleration_lane(lanes, entry.position_m, entry.lane)
        self._end_m = max((p.end_m for _, p in self._side), default=self._gore_m)
        self._point_m = self._gore_m + MERGING_POINT * (self._end_m - self._gore_m)
        self._start_m = self._gore_m - rules.gaps.reach_m
        in_reach = [(n, p) for n, p in lanes if self._start_m < p.end_m and p.start_m < self._end_m]
        self._kerb_lanes = [(n, p) for n, p in in_reach if p.role is Role.MAIN and p.lane == entry.lane]
        self._ramp_lanes = self._side + [(n, p) for n, p in lanes if p.ramp == ramp]
        self._limit = float(cells.speed_limit_m_s[entry.segment])
        self._ramp_speed = min(max(p.speed_m_s for _, p in lanes if p.ramp == ramp), self._limit)
        self._timetable = Timetable(rules.gaps, 0.9 * self._ramp_speed)
        self._known: dict[str, _Vehicle] = {}
        self._seen: dict[str, _Vehicle] = {}
        self._on_air: deque[tuple[float, dict[str, float], set[str]]] = deque()
        self._looked_s = -LOOK_S
        self._kerb: list[Arrival] = []
        self._jammed = False
        self._max_delay_s = 0.0
        self.slowing: dict[str, bool] = {}
        self.staying: dict[str, bool] = {}
        """The vehicles under each kind of order now, and whether they obey it."""
        self.counts: Counter[str] = Counter()

    @property
    def busy(self) -> bool:
        return bool(self._max_delay_s or self._on_air or self.slowing or self.staying)

    def order(self, max_delay_s: float) -> None:
        self._max_delay_s = max_delay_s

    def tick(self, time_s: float) -> None:
        if time_s < self._looked_s + LOOK_S - 1e-6:
            return
        self._looked_s, self._known, self._seen = time_s, self._seen, {}
        lane = list(self._watch(self._kerb_lanes, self._start_m))
        self._jammed = any(v.speed < JAMMED * self._limit for v in lane if v.x > self._gore_m - JAM_REACH_M)
        lane = [v for v in lane if v.x <= self._point_m]
        self._kerb = [self._free_arrival(v, time_s) for v in lane]
        released, _ = self._ramp()
        if self._max_delay_s:
            speeds = self._speeds(lane, self._ramp_arrivals(released, time_s), time_s)
            self._on_air.append((time_s + self._rules.delay_s, speeds, self._too_slow_to_merge(released)))
        speeds, staying = {}, set[str]()
        while self._on_air and self._on_air[0][0] <= time_s + 1e-6:
            _, speeds, staying = self._on_air.popleft()
        self._slow_down(speeds)
        self._hold(staying)

    def has_gap(self, time_s: float) -> bool:
        """Whether the first vehicle before the stop line should go now."""
        if self._jammed:
            return False
        released, first = self._ramp()
        if first is None:
            return False
        ramp = self._ramp_arrivals(released, time_s)
        # Taken to come a little early, so that a small error does not put it ahead of the vehicle it should follow.
        due_s = time_s + self._ramp_time(first) - self._rules.gaps.margin_s
        more = self._timetable.behind(ramp, due_s, first.length_m)
        return self._timetable.has_room(self._kerb, ramp, more, self._max_delay_s)

    def _watch(self, lanes: Lanes, from_m: float) -> Iterator[_Vehicle]:
        """The vehicles on these lanes, each from its front back to `from_m`."""
        api = self._api.vehicle
        for name, place in lanes:
            for id_ in reversed(self._api.lane.getLastStepVehicleIDs(name)):
                x = place.start_m + api.getLanePosition(id_) * place.scale
                if x > self._end_m:
                    continue
                vehicle = self._seen[id_] = self._seen.get(id_) or self._known.get(id_) or self._meet(id_)
                vehicle.x, vehicle.speed = x, api.getSpeed(id_)
                vehicle.top_speed = max(vehicle.top_speed, vehicle.speed)
                yield vehicle
                if x < from_m:
                    break

    def _meet(self, vehicle: str) -> _Vehicle:
        api = self._api.vehicle
        # A dawdling driver loses half its imperfection on average; models without one report −1.
        acceleration = api.getAccel(vehicle) * (1 - max(api.getImperfection(vehicle), 0) / 2)
        return _Vehicle(vehicle, api.getLength(vehicle), acceleration, self._drivers.is_connected(vehicle))

    def _ramp(self) -> tuple[list[_Vehicle], _Vehicle | None]:
        """The vehicles past the stop line, from the front, and the first before it."""
        vehicles = sorted(self._watch(self._ramp_lanes, self._line_m), key=lambda v: -v.x)
        return [v for v in vehicles if v.x > self._line_m], next((v for v in vehicles if v.x <= self._line_m), None)

    def _free_arrival(self, v: _Vehicle, time_s: float) -> Arrival:
        wanted = max(v.top_speed - 0.2, FREE * self._limit)  # dawdling keeps the mean a little under the top
        due_s = time_s + travel_time(self._point_m - v.x, v.speed, v.acceleration, wanted)
        return Arrival(due_s, v.length_m, v.connected and self._rules.gaps.open_gaps)

    def _ramp_time(self, v: _Vehicle) -> float:
        return travel_time(self._point_m - v.x, v.speed, v.acceleration, self._ramp_speed)

    def _ramp_arrivals(self, released: list[_Vehicle], time_s: float) -> list[Arrival]:
        arrivals: list[Arrival] = []
        for v in (v for v in released if v.x <= self._point_m):
            arrivals.append(self._timetable.behind(arrivals, time_s + self._ramp_time(v), v.length_m))
        return arrivals

    def _speeds(self, lane: list[_Vehicle], ramp: list[Arrival], time_s: float) -> dict[str, float]:
        """For each vehicle that should yield, the steady speed that brings it to its slot."""
        return {
            v.id: max((self._point_m - v.x) / (slot.time_s - time_s), LOWEST_ORDER * self._limit)
            for v, arrival, slot in zip(lane, self._kerb, self._timetable.slots(self._kerb, ramp), strict=True)
            if slot.yielded_s and arrival.can_yield and v.x < self._gore_m
        }

    def _too_slow_to_merge(self, released: list[_Vehicle]) -> set[str]:
        if not self._rules.gaps.merge_late:
            return set()
        return {v.id for v in released if v.connected and v.speed < FREE * self._limit and self._may_stay(v)}

    def _may_stay(self, v: _Vehicle) -> bool:
        latest_m = self._gore_m + LATEST_STAY * (self._end_m - self._gore_m)
        return bool(self._side) and self._gore_m - BEFORE_GORE_M < v.x < latest_m

    def _slow_down(self, speeds: dict[str, float]) -> None:
        self.slowing = {}
        for v in filter(None, map(self._seen.get, speeds)):
            # An order that would speed a vehicle up is none: it only has to keep back.
            if speeds[v.id] < v.speed + 0.5:
                self.slowing[v.id] = self._obeys(v, "speed")
                if self.slowing[v.id]:
                    speed = max(speeds[v.id], v.speed - BRAKING_M_S2 * LOOK_S)
                    self._api.vehicle.slowDown(v.id, speed, max(LOOK_S - self._step_s, 0))

    def _hold(self, vehicles: set[str]) -> None:
        told = filter(self._may_stay, filter(None, map(self._seen.get, vehicles)))
        self.staying = {v.id: self._obeys(v, "keep_lane") for v in told}
        self._modes.bind(self, {v for v, obeys in self.staying.items() if obeys}, STAY_MODE, self._still_driving)

    def _still_driving(self, vehicles: set[str]) -> set[str]:
        return vehicles if vehicles <= self._seen.keys() else vehicles.intersection(self._api.vehicle.getIDList())

    def _obeys(self, v: _Vehicle, kind: str) -> bool:
        """One merge's orders of one kind to a vehicle count as one."""
        if kind not in v.answers:
            v.answers[kind] = self._drivers.obeys(v.id)
            self.counts[f"{kind}_orders_issued"] += 1
            self.counts[f"{kind}_orders_followed"] += v.answers[kind]
        return v.answers[kind]


def _acceleration_lane(lanes: Lanes, gore_m: float, lane: int) -> Lanes:
    """The side lanes that follow one another from the gore."""
    found, reach_m = [], gore_m
    for name, place in reversed(lanes):
        if place.role is Role.SIDE and place.lane == lane and gore_m - 1 <= place.start_m <= reach_m + 1:
            found.append((name, place))
            reach_m = max(reach_m, place.end_m)
    return found[::-1]
