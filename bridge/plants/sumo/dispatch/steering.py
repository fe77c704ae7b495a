"""The quick loop within a control interval: from watched vehicles, through a controller, to their orders."""

from collections.abc import Callable

import numpy as np

from bridge.plants.base import Steerer
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.vehicle_orders import VehicleDispatcher
from bridge.plants.sumo.drivers import Drivers
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.sensing.zones import Sighting, Zones
from bridge.plants.sumo.session import Api, quick
from controllers import Vehicles
from sumo_networks.cellmap import CellMap, Role


class _Facts(dict[str, int]):
    """By vehicle: its row in the table of what never changes about it."""

    def __init__(self, drivers: Drivers, habits: Habits) -> None:
        self._drivers = drivers
        self._habits = habits
        self.table = np.zeros((256, 7))
        """Length, mean acceleration and being connected. Then, of a connected one: speed factor, top speed, time gap
        and top acceleration."""

    def __missing__(self, vehicle: str) -> int:
        row = self[vehicle] = len(self)
        if row == len(self.table):
            self.table = np.concatenate([self.table, self.table])
        habit = self._habits[vehicle]
        # A dawdling driver loses half its imperfection on average.
        mean_m_s2 = habit.acceleration_m_s2 * (1 - habit.imperfection / 2)
        is_connected = self._drivers.is_connected(vehicle)
        reported = (3.6 * habit.speed_factor, 3.6 * habit.top_m_s, habit.time_gap_s, habit.acceleration_m_s2)
        self.table[row] = (habit.length_m, mean_m_s2, is_connected, *(reported if is_connected else [np.nan] * 4))
        return row


class SteeringLoop:
    def __init__(
        self,
        api: Api,
        clock: Clock,
        cells: CellMap,
        drivers: Drivers,
        habits: Habits,
        steerer: Steerer,
        dispatcher: VehicleDispatcher,
        afterwards: Callable[[], None],
    ) -> None:
        """`afterwards` is called whenever new orders have been given."""
        self._afterwards = afterwards
        self._clock = clock
        self._steerer = steerer
        self._facts = _Facts(drivers, habits)
        self._acceleration = quick(api, "vehicle", "getAcceleration")
        self._zones = Zones(api, cells, steerer.zones)
        self._start_m = float(cells.boundaries_m[0])
        self._lane = np.array([place.lane for place in self._zones.places], np.intp)
        self._beside = np.array([place.role is not Role.MAIN for place in self._zones.places], bool)
        self._limit_m_s = np.array([place.speed_m_s for place in self._zones.places], float)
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
        count = len(seen.ids)
        rows = np.fromiter(map(self._facts.__getitem__, seen.ids), np.intp, count)
        length_m, mean_m_s2, connected, factor, top_km_h, gap_s, top_m_s2 = self._facts.table.take(rows, axis=0).T
        ids = np.fromiter(seen.ids, object, count)
        reports = connected > 0
        asked = zip(seen.ids, reports.tolist(), strict=True)
        now_m_s2 = [self._acceleration(vehicle) if does_report else np.nan for vehicle, does_report in asked]
        stretch = np.fromiter(seen.stretch, np.intp, count)
        return Vehicles(
            time_s=self._clock.time_s,
            id=ids,
            position_m=np.fromiter(seen.x, float, count) - self._start_m,
            lane=self._lane[stretch],
            speed_km_h=3.6 * np.fromiter(seen.speed, float, count),
            length_m=length_m,
            acceleration_m_s2=mean_m_s2,
            connected=reports,
            ramp=self._ramp[stretch],
            beside=self._beside[stretch],
            wanted_speed_km_h=np.minimum(factor * self._limit_m_s[stretch], top_km_h),
            time_gap_s=gap_s,
            top_acceleration_m_s2=top_m_s2,
            acceleration_now_m_s2=np.array(now_m_s2),
        )
