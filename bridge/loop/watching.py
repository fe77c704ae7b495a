"""Stands between the plant and whoever steers single vehicles: the sensors one way, the check of orders the other."""

from collections.abc import Callable

from bridge.errors import InputError
from controllers import Grid, VehicleOrders, Vehicles, Watch
from controllers.estimation.radar import VehicleSensor
from controllers.interface import VEHICLE, UnsuitableError, require
from controllers.interface.checked import OrdersError, Roster, Steering, check_steering, check_zones
from scenarios import Scenario

Steer = Callable[[Vehicles], VehicleOrders | None]


def usable_zones(given: object, grid: Grid) -> list[Watch]:
    """Raises UnsuitableError for zones that are off the road, or on a plant without vehicles."""
    try:
        zones = check_zones(given, grid)
    except OrdersError as error:
        raise UnsuitableError(str(error)) from None
    require(grid, *([VEHICLE] if zones else []))
    return zones


class Watcher:
    def __init__(
        self, scenario: Scenario, grid: Grid, zones: list[Watch], steer: Steer, is_active: Callable[[], bool]
    ) -> None:
        self.zones = zones
        self.period_s = min(zone.period_s for zone in zones)
        self.is_active = is_active
        self._grid = grid
        self._steer = steer
        sensing = scenario.sensing
        delay_s = sensing.delay_s if sensing.vehicles.delay_s is None else sensing.vehicles.delay_s
        self._sensor = VehicleSensor(sensing.vehicle_mode or "", sensing.vehicles, delay_s, scenario.seed)
        self._has_ordered = False
        self.has_released = False
        """Whether it has ever let a vehicle go at a ramp signal."""

    def take_has_ordered(self) -> bool:
        """Whether any vehicle has had an order since the last call."""
        has_ordered = self._has_ordered
        self._has_ordered = False
        return has_ordered

    def steer(self, truth: Vehicles) -> Steering:
        seen = self._sensor.observe(truth)
        # A copy of who is who, so that nothing done to the arrays can give a vehicle a radio.
        told = Roster(seen.id.copy(), seen.connected.copy(), seen.ramp.copy())
        try:
            orders = check_steering(self._steer(seen), told, self._grid)
        except OrdersError as error:
            raise InputError(f"the orders to vehicles at {truth.time_s:g} s cannot be carried out: {error}") from None
        self._has_ordered |= orders.tells_drivers or bool(orders.release)
        self.has_released |= bool(orders.release)
        return orders
