"""The quick loop within a control interval: from watched vehicles, through a controller, to their orders."""

import numpy as np

from bridge.plants.base import Steerer
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.drivers import Drivers
from bridge.plants.sumo.dispatch.vehicle_orders import VehicleDispatcher
from bridge.plants.sumo.sensing.zones import Sighting, Zones
from bridge.plants.sumo.session import Api
from controllers import Vehicles
from sumo_networks import CellMap


class _Kinds(dict[str, int]):
    """By vehicle: its row in the table of what never changes about it. SUMO is asked when it is first seen."""

    def __init__(self, api: Api, drivers: Drivers) -> None:
        self._api, self._drivers = api.vehicle, drivers
        self._rows: dict[tuple[float, float, bool], int] = {}
        self.length_m, self.acceleration_m_s2, self.connected = np.zeros(0), np.zeros(0), np.zeros(0, bool)

    def __missing__(self, vehicle: str) -> int:
        api = self._api
        # A dawdling driver loses half its imperfection on average; models without one report −1.
        acceleration = api.getAccel(vehicle) * (1 - max(api.getImperfection(vehicle), 0) / 2)
        kind = api.getLength(vehicle), acceleration, self._drivers.is_connected(vehicle)
        if kind not in self._rows:
            self._rows[kind] = len(self._rows)
            columns = self.length_m, self.acceleration_m_s2, self.connected
            self.length_m, self.acceleration_m_s2, self.connected = map(np.append, columns, kind)
        self[vehicle] = self._rows[kind]
        return self[vehicle]


class SteeringLoop:
    def __init__(
        self, api: Api, clock: Clock, cells: CellMap, drivers: Drivers, steerer: Steerer, dispatcher: VehicleDispatcher
    ) -> None:
        self._clock, self._steerer, self._kinds = clock, steerer, _Kinds(api, drivers)
        self._zones, self._start_m = Zones(api, cells, steerer.zones), float(cells.boundaries_m[0])
        self._period, self.dispatcher = clock.steps(steerer.period_s), dispatcher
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
        """It shares no array with `seen`, which the dispatcher relies on."""
        kinds = self._kinds
        rows = np.fromiter(map(kinds.__getitem__, seen.ids.tolist()), np.intp, len(seen.ids))
        return Vehicles(
            time_s=self._clock.time_s,
            id=seen.ids.copy(),
            position_m=seen.x - self._start_m,
            lane=seen.lane.copy(),
            speed_km_h=3.6 * seen.speed,
            length_m=kinds.length_m[rows],
            acceleration_m_s2=kinds.acceleration_m_s2[rows],
            connected=kinds.connected[rows],
            ramp=seen.ramp.copy(),
            beside=seen.beside.copy(),
        )
