"""What all ramp meters share: bounds on the rate, the queue override, and set-points."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from controllers.interface import Array, Grid, Measurement
from controllers.metering.waits import Waits
from controllers.params import Params


class WaitParams(Params):
    max_wait_s: float | None = Field(default=None, gt=0, description="Release more, so that nobody waits longer.")


class FloorParams(WaitParams):
    min_rate_veh_h: float = Field(default=240.0, ge=0, description="Lowest ramp rate.")
    queue_override: bool = Field(default=True, description="Release more when a queue nears its limit.")
    queue_horizon_s: float = Field(default=60.0, gt=0, description="Time in which the override restores the limit.")


class MeterParams(FloorParams):
    """The bounds, queue override and cap on waits that all ramp meters share."""

    headroom_veh_h: float = Field(
        default=200.0,
        ge=0,
        description="The rate stops this far above what the ramp can deliver, and shows green there.",
    )


@dataclass
class SetPoints:
    """The densities that a controller aims for. An estimator may change `density_veh_km` in place."""

    segments: list[int]
    density_veh_km: Array
    """[target, lane] for single lanes, or [target] for the mean of a cross-section."""

    def log(self) -> dict[str, float | str]:
        """Entries for `controller.csv`, named by [segment] or [segment,lane]; lanes that do not exist hold 0."""
        return {
            f"set_point_veh_km[{','.join(map(str, (self.segments[k], *lane)))}]": value
            for (k, *lane), value in np.ndenumerate(self.density_veh_km)
            if value
        }


@runtime_checkable
class HasSetPoints(Protocol):
    set_points: SetPoints


class Smoothed:
    """Exponential smoothing that starts from its first value."""

    def __init__(self, interval_s: float, time_constant_s: float) -> None:
        self._weight = 1 - np.exp(-interval_s / time_constant_s) if time_constant_s else 1.0
        self._value: Array | None = None

    def update(self, value: Array) -> Array:
        self._value = value if self._value is None else self._value + self._weight * (value - self._value)
        return self._value


class Meters:
    """The state of all on-ramps, [ramp], brought up to date by `observe`. Rates are in veh/h.

    It gives any meter the bounds, queue override and cap on waits that the built-in ones have:

    >>> self.meters = Meters(grid, MeterParams(max_wait_s=240))  # in `start`
    >>> self.meters.observe(measurement)  # in `step`
    >>> Orders(ramp_rate_veh_h=self.meters.signal(my_rates))
    """

    def __init__(self, grid: Grid, params: FloorParams | None = None) -> None:
        params = params or MeterParams()
        self._grid, self._params = grid, params
        self._headroom = params.headroom_veh_h if isinstance(params, MeterParams) else 0.0
        self._smoothed = Smoothed(grid.interval_s, params.queue_horizon_s)
        self.max_rate = np.array([ramp.max_rate_veh_h for ramp in grid.on_ramps])
        self.min_rate = np.minimum(params.min_rate_veh_h, self.max_rate)
        self.max_queue = np.array([ramp.max_queue_veh for ramp in grid.on_ramps])
        self.demand = self.queue = np.zeros(len(grid.on_ramps))
        self._waits = Waits(grid)
        self._rate_for_wait = np.zeros(len(grid.on_ramps))

    def observe(self, measurement: Measurement) -> None:
        self.demand = self._smoothed.update(measurement.ramp_demand_veh_h)
        self.queue = measurement.ramp_queue_veh
        if self._params.max_wait_s:
            self._waits.observe(measurement)
            self._rate_for_wait = self._waits.rate_for(self._params.max_wait_s)

    def rate_for_queue(self, target_veh: Array) -> Array:
        """The rate that brings each queue to `target_veh` within the horizon."""
        return self.demand + (self.queue - target_veh) * 3600 / self._params.queue_horizon_s

    def floor(self, growth_veh: Array | float = 0.0) -> Array:
        """The lowest rate allowed now, or once the queues have grown by so much."""
        for_queue = self.rate_for_queue(self.max_queue - growth_veh) if self._params.queue_override else 0.0
        return np.asarray(np.clip(np.maximum(for_queue, self._rate_for_wait), self.min_rate, self.max_rate))

    def available(self) -> Array:
        """The most that each ramp can deliver in one interval."""
        return np.asarray(np.minimum(self.queue / self._grid.interval_h + self.demand, self.max_rate))

    def ceiling(self) -> Array:
        """The highest useful rate. An integrator that went beyond would be late when it is needed."""
        return np.asarray(np.clip(self.available() + self._headroom, self.min_rate, self.max_rate))

    def signal(self, rate: Array) -> Array:
        """The order for `rate`: raised to the floor, and plain green from the ceiling on."""
        rate = np.maximum(rate, self.floor())
        return np.where(rate >= self.ceiling(), np.inf, rate)


def meter_departures(params: FloorParams, grid: Grid) -> dict[str, object]:
    limited = any(ramp.metered and np.isfinite(ramp.max_queue_veh) for ramp in grid.on_ramps)
    return {
        "a ramp releases more when its queue nears its limit": params.queue_override and limited,
        f"a ramp releases more so that nobody waits over {params.max_wait_s or 0:g} s": params.max_wait_s,
    }
