"""The lane in which a vehicle enters the mainline."""

import math

from scenarios.drivers.population import entry_lane
from sumo_networks.cellmap import CellMap, Place, Role
from sumo_networks.ways import Goal, Ways


class EntryLanes:
    def __init__(self, cells: CellMap) -> None:
        self._cells = cells
        self._edge = next(iter(cells.lanes_of))
        places = (cells.places[name] for name in cells.lanes_of[self._edge])
        self._lanes = [place for place in places if place.role is Role.MAIN and place.is_open]
        self._known: dict[tuple[str, Goal], list[Place]] = {}

    def reserves_for(self, vehicle_class: str) -> bool:
        return any(p.allows(vehicle_class) and not p.allows("passenger") for p in self._lanes)

    def can_trap(self, vehicle_class: str, goal: Goal) -> bool:
        """Whether a lane that is open to it lies behind a reserved one, which cuts it off from its goal."""
        return 0 < len(self._leading_on(vehicle_class, goal)) < sum(p.allows(vehicle_class) for p in self._lanes)

    def choose(self, rank: float, vehicle_class: str, goal: Goal, entitled: float) -> int | str:
        """Of those entitled to a reserved lane, who are this share of all, the keenest fill it as far as they can."""
        leading_on = self._leading_on(vehicle_class, goal)
        reserved, general = ([p.index for p in leading_on if p.allows("passenger") == open_] for open_ in (False, True))
        taking = min(len(reserved) / max(len(self._lanes), 1) / max(entitled, 1e-9), 1) if general else 1
        if reserved and rank >= 1 - taking:
            return entry_lane((rank - 1 + taking) / taking, reserved)
        return entry_lane(rank / (1 - taking), general) if general else "free"

    def _leading_on(self, vehicle_class: str, goal: Goal) -> list[Place]:
        if (key := (vehicle_class, goal)) not in self._known:
            changes = Ways(self._cells, *key).slices[self._edge][0].changes
            self._known[key] = [place for place in self._lanes if changes[place.index] < math.inf]
        return self._known[key]
