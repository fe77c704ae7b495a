"""Orders to single vehicles. They meet the same drivers, delay, rules of safety and counting as orders to cells."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from bridge.plants.radio import Radio
from bridge.plants.sumo.actuators.lane_modes import LaneModes
from bridge.plants.sumo.actuators.orders import Actuator
from bridge.plants.sumo.answers import Answer
from bridge.plants.sumo.dispatch.advisories import Advisories, Desk
from bridge.plants.sumo.dispatch.lane_rules import LaneRules
from bridge.plants.sumo.sensing.zones import Sighting
from controllers.interface.checked import Steering
from controllers.interface.kinds import KEEP_LANE, LANE_CHANGE, ToDriver
from sumo_networks.cellmap import CellMap, Place, Role

MERGING_ROOM_M = 80.0
"""A vehicle is kept on an acceleration lane only while it has this much of it left, after the next reading."""


@dataclass
class _Change:
    target: int
    answer: Answer | None
    direction: int
    executed: bool = False
    free_until_m: float = math.inf
    asking: bool = False


class VehicleDispatcher:
    """An order holds, and counts once, for as long as the vehicle gets it without a break and stays in the zones."""

    def __init__(
        self,
        desk: Desk,
        cells: CellMap,
        modes: LaneModes,
        actuators: Mapping[ToDriver, Actuator],
        lanes: LaneRules,
        period_s: float,
        radio: Radio[Steering],
    ) -> None:
        self._clock = desk.clock
        self._ledger = desk.ledger
        self._modes = modes
        self._lanes = lanes
        self._period_s = period_s
        self._lane_end_m = [
            max((place.end_m for place in cells.acceleration_lane(entry).values()), default=entry.position_m)
            for entry in cells.entries
        ]
        self._radio = radio
        self._sent = self._heard = Steering()
        self._advisories = [
            Advisories(desk, kind, actuator, partial(actuator.order, self), kind.step)
            for kind, actuator in actuators.items()
        ]
        self._keeping: dict[str, Answer | None] = {}
        self._changes: dict[str, _Change] = {}

    @property
    def busy(self) -> bool:
        has_orders = self._sent.tells_drivers or self._keeping or self._changes or any(self._advisories)
        return bool(has_orders or self._radio.arrivals())

    @property
    def steered(self) -> set[str]:
        """The vehicles that have a lane order."""
        return self._keeping.keys() | self._changes.keys()

    def answers(self) -> Iterator[tuple[str, Answer]]:
        """Of the vehicles that have heard an order and are still under it."""
        for advisories in self._advisories:
            yield from advisories.answers()
        yield from ((vehicle, answer) for vehicle, answer in self._keeping.items() if answer)
        for vehicle, change in self._changes.items():
            if change.answer:
                yield vehicle, replace(change.answer, kind=KEEP_LANE, asked=0) if change.executed else change.answer

    def act(self, new: Steering, seen: Sighting) -> None:
        """`seen` is the truth about the zones. No order reaches a vehicle outside them."""
        if not (new.tells_drivers or self.busy):
            return
        # An empty message ends the orders before it.
        if new.tells_drivers or self._sent.tells_drivers:
            self._radio.send(self._clock.now, new)
        self._sent = new
        orders = self._heard = self._radio.receive(self._clock.now) or self._heard
        rows = dict(zip(seen.ids, range(len(seen.ids)), strict=True))
        for advisories in self._advisories:
            if values := orders.values.get(advisories.kind):
                advisories.tell({vehicle: value for vehicle, value in values.items() if vehicle in rows})
            elif advisories:
                advisories.tell({})
        if self._keeping or self._changes or orders.target_lane or orders.keep_lane:
            self._steer(orders, seen, rows)

    def _steer(self, orders: Steering, seen: Sighting, rows: dict[str, int]) -> None:
        now = self._clock.now
        before, self._changes = self._changes, {}
        kept, self._keeping = self._keeping, {}
        modes = {}
        for vehicle in sorted((orders.target_lane.keys() | orders.keep_lane) & rows.keys()):
            k = rows[vehicle]
            place = seen.place(k)
            next_m = seen.x[k] + seen.speed[k] * self._period_s
            target = orders.target_lane.get(vehicle, place.lane)
            old = before.get(vehicle)
            if old and old.target == target and vehicle in orders.target_lane:
                change = before.pop(vehicle)
            elif target != place.lane:
                answer = self._ledger.give(LANE_CHANGE, vehicle, target - place.lane)
                change = _Change(target, answer, 1 if target > place.lane else -1)
            else:
                answer = kept[vehicle] if vehicle in kept else self._ledger.give(KEEP_LANE, vehicle)
                self._keeping[vehicle] = answer
                if answer and answer.acts(now):
                    modes[vehicle] = self._keeping_mode(seen.ramp(k), next_m)
                continue
            self._changes[vehicle] = change
            if change.answer and change.answer.acts(now) and place.role is Role.MAIN:
                self._move(vehicle, change, place, seen.x[k], seen.speed[k])
                is_against_route = change.free_until_m < math.inf
                has_room = next_m < change.free_until_m
                modes[vehicle] = self._modes.staying if is_against_route and has_room else self._modes.ordered
        for vehicle, old in before.items():
            if old.asking and vehicle not in self._changes:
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
