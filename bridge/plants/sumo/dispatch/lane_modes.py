"""Takes lane changing out of drivers' hands while they follow an order, and gives it back."""

from collections.abc import Callable
from functools import reduce
from operator import and_

from bridge.plants.sumo.session import Api

ORDERED_MODE = 0b01_11_00_00_00_10
"""SUMO's lane-change mode under an order: changes that the route needs override it, other changes of the
driver's own are off, and the gaps of others are respected."""
SUBLANE_MODE = 0b01_10_00_00_00_10
"""The same, but free to adapt its speed: without that, the sublane model never carries out a request."""
STAY_MODE = 0b01_11_00_00_00_00
"""No change at all, not even for the route."""


class LaneModes:
    """Several dispatchers may bind one vehicle. It then may do only what all of them allow."""

    def __init__(self, api: Api) -> None:
        self._api = api.vehicle
        self._own: dict[str, int] = {}
        self._bound: dict[object, tuple[set[str], int]] = {}

    def bound_by(self, owner: object) -> set[str]:
        return self._bound[owner][0] if owner in self._bound else set()

    def bind(
        self, owner: object, vehicles: set[str], mode: int, still_driving: Callable[[set[str]], set[str]]
    ) -> set[str]:
        """Make `vehicles` the ones that `owner` binds. Returns those that it lets go and that are still driving."""
        before, self._bound[owner] = self.bound_by(owner), (vehicles, mode)
        released = still_driving(before - vehicles)
        for vehicle in before ^ vehicles:
            modes = [asked for bound, asked in self._bound.values() if vehicle in bound]
            if vehicle not in self._own:
                self._own[vehicle] = self._api.getLaneChangeMode(vehicle)
            new = reduce(and_, modes) if modes else self._own.pop(vehicle)
            if vehicle in vehicles or vehicle in released:
                self._api.setLaneChangeMode(vehicle, new)
        return released
