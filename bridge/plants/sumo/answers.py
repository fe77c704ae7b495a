"""A driver's answer to an order, and asking the response model for it."""

import math
from dataclasses import dataclass

from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.drivers import Drivers
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.session import Api
from controllers import Request, Response, ResponseModel
from controllers.interface.kinds import LANE_CHANGE, ToDriver
from scenarios import Scenario
from scenarios.drivers.automation import AUTOMATED
from scenarios.responses import ByManner
from sumo_networks import CellMap

SIGHT_M = 200.0
FOLLOWS, PARTLY, WAITING, REFUSED = "follows", "partly", "waiting", "refused"
_EXACTLY, _REFUSAL = Response(), Response(follows=False)
_KERBWARDS, _AHEAD = 0b001, 0b010
"""Bits of the mode in which SUMO lists a vehicle's neighbours."""


@dataclass(slots=True)
class Answer:
    """To an order that has arrived. A lost order has none."""

    kind: ToDriver
    asked: float
    """In the kind's unit. For a lane order, how many lanes away from the kerb."""
    number: int
    """Which of the driver's orders it is. A new value within the same order keeps it."""
    follows: bool
    extent: float
    due: int
    """The step from which the driver acts."""
    is_counted: bool = True
    """False for a change of mind within one order."""

    def acts(self, now: int) -> bool:
        return self.follows and self.due <= now

    def state(self, now: int) -> str:
        if not self.follows:
            return REFUSED
        if now < self.due:
            return WAITING
        return PARTLY if self.extent < 1 else FOLLOWS


class Responses:
    """Stands between every order and every driver."""

    def __init__(
        self,
        api: Api,
        clock: Clock,
        cells: CellMap,
        scenario: Scenario,
        drivers: Drivers,
        habits: Habits,
        model: ResponseModel | None,
    ) -> None:
        """Without a `model` of the user's, the scenario's keys answer."""
        self._api = api.vehicle
        self._types = api.vehicletype
        self._clock = clock
        self._cells = cells
        self._drivers = drivers
        self._habits = habits
        manners = scenario.manners
        self._model = model or ByManner(manners)
        self._exact = set() if model else {kind for kind, manner in manners.items() if manner.is_exact}

    def is_exact(self, kind: ToDriver) -> bool:
        """Whether the value asked has no bearing on the answer."""
        return kind.response in self._exact

    def to(self, kind: ToDriver, vehicle: str, asked: float, own: float, number: int) -> Answer:
        if not self._drivers.is_willing(kind.response, vehicle, number):
            response = _REFUSAL
        elif self.is_exact(kind):
            response = _EXACTLY
        else:
            response = self._model.respond(self._request(kind, vehicle, asked, own, number))
        due = self._clock.now + round(response.delay_s / self._clock.step_s)
        return Answer(kind, asked, number, bool(response.follows), response.extent if kind.unit else 1.0, due)

    def _request(self, kind: ToDriver, vehicle: str, asked: float, own: float, number: int) -> Request:
        api = self._api
        drivers = self._drivers
        vehicle_type = self._habits[vehicle].vehicle_type
        place = self._cells.places.get(api.getLaneID(vehicle))
        lane = place.lane if place else 0
        along_m = place.start_m + place.scale * api.getLanePosition(vehicle) if place else 0.0
        leader, gap_m = api.getLeader(vehicle, SIGHT_M) or ("", 0.0)
        gap_m += api.getMinGap(vehicle)
        return Request(
            kind=kind.response,
            order=kind.name,
            asked=asked if kind.unit else lane + asked,
            own=own if kind.unit else lane,
            time_s=self._clock.time_s,
            vehicle=vehicle,
            vehicle_type=vehicle_type,
            is_automated=self._types.getParameter(vehicle_type, AUTOMATED) == "true",
            position_m=along_m - float(self._cells.boundaries_m[0]),
            lane=lane,
            speed_km_h=3.6 * api.getSpeed(vehicle),
            gap_ahead_m=gap_m if leader and gap_m <= SIGHT_M else math.inf,
            gap_beside_m=self._gap_beside_m(vehicle, asked) if kind is LANE_CHANGE else math.inf,
            draw=lambda name: drivers.draw(f"response/{name}", vehicle),
            draw_anew=lambda name: drivers.draw(f"response{number}/{kind.response}/{name}", vehicle),
        )

    def _gap_beside_m(self, vehicle: str, lanes: float) -> float:
        """SUMO's gaps leave out the follower's gap at standstill."""
        api = self._api
        side = 0 if lanes > 0 else _KERBWARDS
        ahead = [gap_m + api.getMinGap(vehicle) for _, gap_m in api.getNeighbors(vehicle, side | _AHEAD)]
        behind = [gap_m + api.getMinGap(other) for other, gap_m in api.getNeighbors(vehicle, side)]
        return float(min((gap_m for gap_m in (*ahead, *behind) if gap_m <= SIGHT_M), default=math.inf))
