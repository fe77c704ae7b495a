"""Takes lane changing out of drivers' hands while they follow an order, and gives it back."""

from collections.abc import Mapping
from functools import reduce
from operator import and_

from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.session import Api

ORDERED_MODE = 0b01_11_00_00_00_10
"""SUMO's lane-change mode under an order: changes that the route needs override it, other changes of the
driver's own are off, and the gaps of others are respected."""
SUBLANE_MODE = 0b01_10_00_00_00_10
"""The same, but free to adapt its speed: without that, the sublane model never carries out a request."""
ROUTE_BITS = 0b11
"""Without these, a vehicle makes no change of its own at all, not even for its route."""
STAY_MODE = ORDERED_MODE & ~ROUTE_BITS
MERGE_MODE = SUBLANE_MODE & ~ROUTE_BITS
"""For a driver who has to leave a lane, and slows down to find a gap."""
BLOCKED = 0b111111 << 9 | 0b111 << 28
"""The bits of SUMO's lane-change state that mean no gap, or no lane."""
WANTS_CHANGE = 0b110


class LaneModes:
    """Several dispatchers may bind one vehicle. It then may do only what all of them allow."""

    def __init__(self, api: Api, clock: Clock) -> None:
        self._api = api.vehicle
        self._gone = clock.gone
        self._clock = clock
        self._requests: dict[str, tuple[int, float]] = {}
        """By vehicle: the direction of its last request, and until when that holds."""
        self.ordered = SUBLANE_MODE if float(api.simulation.getOption("lateral-resolution")) > 0 else ORDERED_MODE
        self.staying = self.ordered & ~ROUTE_BITS
        self._own: dict[str, int] = {}
        self._bound: dict[object, Mapping[str, int]] = {}

    def bound_by(self, owner: object) -> Mapping[str, int]:
        return self._bound.get(owner, {})

    def bind(self, owner: object, modes: Mapping[str, int]) -> None:
        """Make these the vehicles that `owner` binds."""
        before, self._bound[owner] = self.bound_by(owner), modes
        for vehicle in {vehicle for vehicle, _ in before.items() ^ modes.items()}:
            if vehicle in self._gone:
                self._own.pop(vehicle, None)
                continue
            if vehicle not in self._own:
                self._own[vehicle] = self._api.getLaneChangeMode(vehicle)
            asked = [bound[vehicle] for bound in self._bound.values() if vehicle in bound]
            self._api.setLaneChangeMode(vehicle, reduce(and_, asked) if asked else self._own.pop(vehicle))

    def is_bound_by_others(self, owner: object, vehicle: str) -> bool:
        return any(vehicle in bound for other, bound in self._bound.items() if other is not owner)

    def request(self, vehicle: str, index: int, direction: int, duration_s: float) -> None:
        """Ask for the lane beside the one with this `index`."""
        self._api.changeLane(vehicle, index + direction, duration_s)
        self._requests[vehicle] = direction, self._clock.time_s + duration_s

    def requested(self, vehicle: str) -> int:
        """The direction of a request that may still be open, else 0."""
        direction, until_s = self._requests.get(vehicle, (0, 0))
        return direction * (until_s >= self._clock.time_s)

    def cancel(self, vehicle: str) -> None:
        """End a request, by one for the lane that the vehicle is in."""
        self._requests.pop(vehicle, None)
        if vehicle not in self._gone and (index := self._api.getLaneIndex(vehicle)) >= 0:
            self._api.changeLane(vehicle, index, 0)
