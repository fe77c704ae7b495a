"""Whether a vehicle may be told to change or keep its lane: the same for orders to cells and to single vehicles."""

import math

from bridge.plants.sumo.actuators.lane_modes import BLOCKED
from bridge.plants.sumo.events.closures import Closures
from bridge.plants.sumo.session import Api
from scenarios.schema import Dispatch
from sumo_networks.cellmap import CellMap, Place, Role


class LaneRules:
    def __init__(self, api: Api, rules: Dispatch, cells: CellMap, closures: Closures) -> None:
        self._places = cells.places
        self._api = api.vehicle
        self._rules = rules
        self.closures = closures

    def free_until_m(self, vehicle: str, place: Place, x: float, speed: float, direction: int) -> float | None:
        """None unless the vehicle has a gap in a lane open to it, and its route leaves time to come back.

        Else the position up to which it can stay in the new lane whatever its route; `inf` if the change is not
        against the route. Telling vehicles without a gap to wait for one delivers little more: in dense traffic most
        such orders lapse.
        """
        if self.closures.bars(vehicle, direction):
            return None
        if self._api.getLaneChangeState(vehicle, direction)[0] & BLOCKED:
            return None
        lanes = self._api.getBestLanes(vehicle)
        index = place.index + direction
        if not 0 <= index < len(lanes) or not self._may_use(vehicle, lanes[index][0]):
            return None
        _, length_m, _, changes_needed, _, _ = lanes[index]
        if abs(changes_needed) <= abs(lanes[place.index][3]):
            return math.inf
        until_m = place.start_m + length_m - self._rules.exit_margin_m * abs(changes_needed)
        return (
            float(until_m) if until_m - x >= speed * (self._rules.hold_lane_s + self._rules.order_timeout_s) else None
        )

    def locate(self, vehicle: str) -> tuple[Place, float, float] | None:
        """Its place, position and speed now; None unless it is on a lane of the mainline where it could change."""
        place = self._places.get(self._api.getLaneID(vehicle))
        if place is None or place.role is not Role.MAIN or place.internal:
            return None
        return place, place.start_m + place.scale * self._api.getLanePosition(vehicle), self._api.getSpeed(vehicle)

    def _may_use(self, vehicle: str, lane: str) -> bool:
        place = self._places.get(lane)
        return place is None or place.classes is None or place.allows(self._api.getVehicleClass(vehicle))
