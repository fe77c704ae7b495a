"""The quick loop within a control interval: from watched vehicles, through a controller, to their orders."""

from collections.abc import Callable

import numpy as np

from bridge.plants.base import Steerer
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.vehicle_orders import VehicleDispatcher
from bridge.plants.sumo.drivers import Drivers
from bridge.plants.sumo.sensing.zones import Sighting, Zones
from bridge.plants.sumo.session import Api, quick
from controllers import Vehicles
from sumo_networks.cellmap import CellMap, Role


class _Kinds(dict[str, int]):
    """By vehicle: its row in the table of what never changes about it. SUMO is asked when it is first seen."""

    def __init__(self, api: Api, drivers: Drivers) -> None:
        self._api = api.vehicle
        self._type_of = quick(api, "vehicle", "getTypeID")
        self._drivers = drivers
        self._rows: dict[tuple[float, float, bool], int] = {}
        self._types: dict[str, tuple[float, float]] = {}
        self.length_m = np.zeros(0)
        self.acceleration_m_s2 = np.zeros(0)
        self.connected = np.zeros(0, bool)

    def __missing__(self, vehicle: str) -> int:
        api = self._api
        name = self._type_of(vehicle)
        if name not in self._types:
            # A dawdling driver loses half its imperfection on average; models without one report −1.
            acceleration = api.getAccel(vehicle) * (1 - max(api.getImperfection(vehicle), 0) / 2)
            self._types[name] = api.getLength(vehicle), acceleration
        kind = *self._types[name], self._drivers.is_connected(vehicle)
        if kind not in self._rows:
            self._rows[kind] = len(self._rows)
            columns = self.length_m, self.acceleration_m_s2, self.connected
            self.length_m, self.acceleration_m_s2, self.connected = map(np.append, columns, kind)
        row = self[vehicle] = self._rows[kind]
        return row


class SteeringLoop:
    def __init__(
        self,
        api: Api,
        clock: Clock,
        cells: CellMap,
        drivers: Drivers,
        steerer: Steerer,
        dispatcher: VehicleDispatcher,
        afterwards: Callable[[], None],
    ) -> None:
        """`afterwards` is called whenever new orders have been given."""
        self._afterwards = afterwards
        self._clock = clock
        self._steerer = steerer
        self._kinds = _Kinds(api, drivers)
        self._zones = Zones(api, cells, steerer.zones)
        self._start_m = float(cells.boundaries_m[0])
        self._lane = np.array([place.lane for place in self._zones.places], np.intp)
        self._beside = np.array([place.role is not Role.MAIN for place in self._zones.places], bool)
        self._ramp = np.array(self._zones.ramps, np.intp)
        self._period = clock.steps(steerer.period_s)
        self.dispatcher = dispatcher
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
        self._afterwards()

    def _describe(self, seen: Sighting) -> Vehicles:
        kinds = self._kinds
        count = len(seen.ids)
        start_m = self._start_m
        rows = np.fromiter(map(kinds.__getitem__, seen.ids), np.intp, count)
        stretch = np.fromiter(seen.stretch, np.intp, count)
        return Vehicles(
            time_s=self._clock.time_s,
            id=np.fromiter(seen.ids, object, count),
            position_m=np.fromiter([x - start_m for x in seen.x], float, count),
            lane=self._lane[stretch],
            speed_km_h=np.fromiter([3.6 * speed for speed in seen.speed], float, count),
            length_m=kinds.length_m[rows],
            acceleration_m_s2=kinds.acceleration_m_s2[rows],
            connected=kinds.connected[rows],
            ramp=self._ramp[stretch],
            beside=self._beside[stretch],
        )
