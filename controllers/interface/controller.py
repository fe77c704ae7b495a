"""The class that every controller extends."""

from collections.abc import Mapping, Sequence
from typing import Any

from controllers.interface.cells import Measurement, Orders
from controllers.interface.grid import GAP, LANE, OCCUPANCY, RAMP, VEHICLE, Grid, UnsuitableError
from controllers.interface.vehicles import VehicleOrders, Vehicles, Watch

_VEHICLES_HINT = " (they take SUMO, and with imperfect sensing a mode in sensing.vehicles)"


class Controller:
    """Subclass this and write `step`. Parameters from the scenario arrive as keyword arguments.

    >>> class Meter(Controller):
    ...     def step(self, measurement):
    ...         is_dense = measurement.density_veh_km[self.grid.bottleneck].max() > 30
    ...         return Orders(ramp_rate_veh_h=600 if is_dense else 1800)
    """

    grid: Grid

    def start(self, grid: Grid) -> None:
        """Called once before the run, with `self.grid` already set. Raise `UnsuitableError` to refuse."""

    def step(self, measurement: Measurement) -> Orders:
        """Called each `grid.interval_s`. The orders hold until the next call."""
        raise NotImplementedError(f"{type(self).__name__} must define step(self, measurement)")

    def watch(self) -> Watch | Sequence[Watch] | None:
        """Asked once, after `start`: the zones in which to see single vehicles."""
        return None

    def steer(self, vehicles: Vehicles) -> VehicleOrders | None:
        """Called each `period_s` with what is in the zones. The orders hold until the next call."""
        return None

    def summary(self) -> Mapping[str, Any]:
        """Called once after the run: further entries for `summary.json`, each a number or a text.

        `departures` is a list of texts: how this run differed from the law's source. `idle_reason` is a text
        that is shown if the controller never gave an order.
        """
        return {}


def start(controller: Controller, grid: Grid) -> None:
    controller.grid = grid
    controller.start(grid)


def require(grid: Grid, *features: str) -> None:
    """Refuse a plant or road that lacks what a controller needs."""
    for feature in features:
        if feature not in grid.features:
            what = "measurement of occupancy" if feature == OCCUPANCY else f"{feature} orders"
            hint = _VEHICLES_HINT if feature in (GAP, VEHICLE) else ""
            raise UnsuitableError(f"it needs {what}, which this plant lacks{hint}")
    if RAMP in features and not grid.metered.any():
        raise UnsuitableError("it meters ramps, and this road has no on-ramp with a signal")
    if LANE in features and not grid.adjacent.any():
        raise UnsuitableError("it orders lane changes, and this road has a single lane")
