"""Orders to single vehicles. They meet the same drivers, delay, rules of safety and counting as orders to cells."""

import math
from dataclasses import dataclass

from bridge.plants.radio import Radio
from bridge.plants.sumo.actuators.lane_modes import LaneModes
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.lane_rules import LaneRules
from bridge.plants.sumo.dispatch.ledger import Ledger
from bridge.plants.sumo.drivers import Answer
from bridge.plants.sumo.sensing.zones import Sighting
from controllers.interface.checked import Steering
from scenarios.schema import Dispatch
from sumo_networks.cellmap import CellMap, Place, Role

MERGING_ROOM_M = 80.0
"""A vehicle is kept on an acceleration lane only while it has this much of it left, after the next reading."""


@dataclass
class _Change:
    target: int
    obeyed: Answer
    direction: int
    executed: bool = False
    free_until_m: float = math.inf
    asking: bool = False


def _has_orders(message: Steering) -> bool:
    return bool(message.speed_km_h or message.target_lane or message.keep_lane)


class VehicleDispatcher:
    """A vehicle's answer to one kind of order holds, and counts once, for as long as it stays in the zones."""

    def __init__(
        self,
        clock: Clock,
        cells: CellMap,
        ledger: Ledger,
        modes: LaneModes,
        caps: SpeedCaps,
        lanes: LaneRules,
        rules: Dispatch,
        period_s: float,
        radio: Radio[Steering],
    ) -> None:
        self._clock = clock
        self._ledger = ledger
        self._modes = modes
        self._caps = caps
        self._lanes, self._rules, self._period_s = lanes, rules, period_s
        self._lane_end_m = [
            max((place.end_m for place in cells.acceleration_lane(entry).values()), default=entry.position_m)
            for entry in cells.entries
        ]
        self._radio = radio
        self._sent = self._heard = Steering({}, {}, set(), {})
        self._answers: dict[tuple[str, str], Answer] = {}
        self._changes: dict[str, _Change] = {}
        self.slowing: dict[str, Answer] = {}
        self.steered: dict[str, Answer] = {}
        """The vehicles under a speed order and under a lane order now, and whether they obey it."""

    @property
    def busy(self) -> bool:
        return bool(self._radio.arrivals() or _has_orders(self._sent) or self.slowing or self.steered)

    def moves(self) -> dict[str, int]:
        """The vehicles that are ordered to change lane, each with its direction."""
        return {v: change.direction for v, change in self._changes.items() if v in self.steered and not change.executed}

    def act(self, new: Steering, seen: Sighting) -> None:
        """`seen` is the truth about the zones. No order reaches a vehicle outside them."""
        if not (_has_orders(new) or self.busy):
            return
        # An empty message ends the orders before it.
        if _has_orders(new) or _has_orders(self._sent):
            self._radio.send(self._clock.now, new)
        self._sent = new
        orders = self._heard = self._radio.receive(self._clock.now) or self._heard
        rows = dict(zip(seen.ids, range(len(seen.ids)), strict=True))
        self._answers = {key: answer for key, answer in self._answers.items() if key[1] in rows}
        self.slowing = {v: self._obeys("speed", v) for v in orders.speed_km_h if v in rows}
        caps = {v: orders.speed_km_h[v] / 3.6 for v, obeys in self.slowing.items() if obeys}
        self._caps.ask(self, caps, self._rules.deceleration_m_s2, is_order=True)
        if self.steered or orders.target_lane or orders.keep_lane:
            self._steer(orders, seen, rows)

    def _obeys(self, kind: str, vehicle: str) -> Answer:
        if (kind, vehicle) not in self._answers:
            order = self._ledger.order_speed if kind == "speed" else self._ledger.order_keep_lane
            self._answers[kind, vehicle] = order(vehicle)
        return self._answers[kind, vehicle]

    def _steer(self, orders: Steering, seen: Sighting, rows: dict[str, int]) -> None:
        before = self._changes
        self._changes = {}
        self.steered = {}
        modes = {}
        for vehicle in sorted((orders.target_lane.keys() | orders.keep_lane) & rows.keys()):
            k = rows[vehicle]
            place = seen.place(k)
            x = seen.x[k]
            speed = seen.speed[k]
            target = orders.target_lane.get(vehicle, place.lane)
            old = before.get(vehicle)
            if old and old.target == target and vehicle in orders.target_lane:
                change = self._changes[vehicle] = before.pop(vehicle)
            elif target != place.lane:
                way = 1 if target > place.lane else -1
                change = self._changes[vehicle] = _Change(target, self._ledger.order_lane_change(vehicle), way)
            else:
                self.steered[vehicle] = self._obeys("keep_lane", vehicle)
                if self.steered[vehicle]:
                    modes[vehicle] = self._keeping_mode(seen.ramp(k), x + speed * self._period_s)
                continue
            self.steered[vehicle] = change.obeyed
            if change.obeyed and place.role is Role.MAIN:
                self._move(vehicle, change, place, x, speed)
                against_route = x + speed * self._period_s < change.free_until_m < math.inf
                modes[vehicle] = self._modes.staying if against_route else self._modes.ordered
        for vehicle in (v for v, old in before.items() if old.asking and v not in self._changes):
            self._modes.cancel(vehicle)
        self._modes.bind(self, modes)

    def _keeping_mode(self, ramp: int, next_m: float) -> int:
        """Changes that the route needs come first, except for merging while the acceleration lane leaves room."""
        may_wait = ramp >= 0 and next_m + MERGING_ROOM_M < self._lane_end_m[ramp]
        return self._modes.staying if may_wait else self._modes.ordered

    def _move(self, vehicle: str, change: _Change, place: Place, x: float, speed: float) -> None:
        way = (change.target > place.lane) - (change.target < place.lane)
        if not way and not change.executed:
            change.executed = True
            self._ledger.note_executed(vehicle, place.lane, change.direction, self._clock.time_s)
        if vehicle in self._lanes.closures.merging:
            change.asking = False
            return
        until_m = self._lanes.free_until_m(vehicle, place, x, speed, way) if way and not place.internal else None
        if until_m is not None:
            change.free_until_m = until_m
            self._modes.request(vehicle, place.index, way, self._period_s)
        change.asking = until_m is not None
