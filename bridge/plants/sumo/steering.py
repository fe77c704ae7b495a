"""The quick loop within a control interval: from watched vehicles, through a controller, to their orders."""

from itertools import chain

import numpy as np

from bridge.plants.base import Steerer
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.drivers import Drivers
from bridge.plants.sumo.dispatch.vehicle_orders import VehicleDispatcher
from bridge.plants.sumo.sensing.zones import Sighting, Zones
from bridge.plants.sumo.session import Api
from controllers import Vehicles
from sumo_networks import CellMap


class SteeringLoop:
    def __init__(
        self, api: Api, clock: Clock, cells: CellMap, drivers: Drivers, steerer: Steerer, dispatcher: VehicleDispatcher
    ) -> None:
        self._api, self._clock, self._drivers, self._steerer = api.vehicle, clock, drivers, steerer
        self._zones, self._start_m = Zones(api, cells, steerer.zones), float(cells.boundaries_m[0])
        self._period, self.dispatcher = clock.steps(steerer.period_s), dispatcher
        self._kinds: dict[str, tuple[float, float, bool]] = {}
        self.releases: dict[str, int] = {}
        """The vehicles that a signal is to let go, each with its ramp."""

    def next_step(self) -> float:
        """When `tick` is next due."""
        wanted = self._steerer.is_active() or self.dispatcher.busy or self.releases
        return self._clock.next_multiple(self._period) if wanted else np.inf

    def tick(self) -> None:
        seen = self._zones.read()
        orders = self._steerer.steer(self._describe(seen))
        self.releases = orders.release
        self.dispatcher.act(orders, seen)

    def _describe(self, seen: Sighting) -> Vehicles:
        known, count = self._kinds, len(seen.ids)
        kinds = [known.get(vehicle) or self._meet(vehicle) for vehicle in seen.ids]
        if len(known) > 2 * len(kinds) + 100:  # forget those who have left
            self._kinds = dict(zip(seen.ids, kinds, strict=True))
        values = np.fromiter(chain(seen.x, seen.speed, *zip(*kinds, strict=True)), float, 5 * count).reshape(5, count)
        return Vehicles(
            time_s=self._clock.time_s,
            id=np.fromiter(seen.ids, object, count),
            position_m=values[0] - self._start_m,
            lane=seen.lane.copy(),
            speed_km_h=3.6 * values[1],
            length_m=values[2],
            acceleration_m_s2=values[3],
            connected=values[4].astype(bool),
            ramp=seen.ramp.copy(),
            beside=seen.beside.astype(bool),
        )

    def _meet(self, vehicle: str) -> tuple[float, float, bool]:
        api = self._api
        # A dawdling driver loses half its imperfection on average; models without one report −1.
        acceleration = api.getAccel(vehicle) * (1 - max(api.getImperfection(vehicle), 0) / 2)
        kind = self._kinds[vehicle] = api.getLength(vehicle), acceleration, self._drivers.is_connected(vehicle)
        return kind
