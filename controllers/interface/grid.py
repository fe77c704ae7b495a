"""The road as a controller sees it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

RAMP, LANE, SPEED, GAP, SIGN, VEHICLE = "ramp", "lane", "speed", "gap", "sign", "vehicle"
TIME_GAP, ACCELERATION = "time gap", "acceleration"
"""The orders that a plant may take. `GAP` is the release of ramp vehicles into gaps."""
OCCUPANCY, OWN_PROGRAM = "occupancy", "own program"
ALL_FEATURES = frozenset({RAMP, LANE, SPEED, GAP, SIGN, VEHICLE, TIME_GAP, ACCELERATION, OCCUPANCY})


class UnsuitableError(ValueError):
    """The controller or model cannot work on this road or plant, or with these parameters."""


@dataclass(frozen=True)
class OnRamp:
    """A ramp that joins `lane` of `segment`."""

    name: str
    segment: int
    lane: int
    metered: bool = True
    max_queue_veh: float = math.inf
    max_rate_veh_h: float = 1800.0
    position_m: float = math.nan
    """Where it joins. Like all positions, from the start of segment 0."""
    signal_m: float = math.nan
    """The stop line, counted back along the ramp."""
    acceleration_lane_m: float = 0.0
    speed_limit_km_h: float = math.nan


@dataclass(frozen=True)
class OffRamp:
    """Leaves at the downstream end of `segment`."""

    name: str
    segment: int
    lane: int
    capacity_veh_h: float = 1800.0


@dataclass(frozen=True)
class Diagram:
    """The fundamental diagram of every cell, [segment, lane]."""

    free_speed_km_h: Array
    capacity_veh_h: Array
    critical_density_veh_km: Array
    jam_density_veh_km: Array
    capacity_drop: float = 0.1
    """The share of capacity lost once a queue stands at the bottleneck."""


@dataclass(frozen=True)
class Demand:
    """Flows at the origins (the mainline, then each on-ramp), and each off-ramp's share of passing traffic."""

    flow_veh_h: Array
    exit_share: Array


@dataclass(frozen=True)
class Grid:
    """The road as a controller sees it."""

    length_km: Array
    """[segment]"""
    exists: Mask
    """[segment, lane], with lane 0 at the kerb."""
    interval_s: float
    """Time between two measurements."""
    diagram: Diagram
    bottleneck: int
    """Its segment."""
    on_ramps: tuple[OnRamp, ...] = ()
    off_ramps: tuple[OffRamp, ...] = ()
    penetration: float = 0.0
    features: frozenset[str] = ALL_FEATURES
    """The orders that the plant takes, and "occupancy" if it measures that."""
    true_demand: Callable[[float], Demand] | None = None
    """The scenario's demand at a time in seconds. No real controller knows this: say so if you use it."""
    speed_limit_km_h: Array | None = None
    """[segment]: the road's own limit."""
    gantries: tuple[int, ...] = ()
    """The segments at whose start a sign stands."""
    extent_m: tuple[float, float] = (-math.inf, math.inf)
    """Where the mainline begins and ends, with any road before and after the segments."""
    reserved: Mask | None = None
    """[segment, lane]: the cells that ordinary cars may not use, if there are any."""
    barred: Mask | None = None
    """Those of them that are closed to some connected vehicles too, if there are any."""
    laws: Callable[["Grid", str, dict[str, Any]], Any] | None = None
    """What `law` calls."""

    def law(self, name: str, **parameters: Any) -> Any:
        """A built-in controller, started on this road with the scenario's calibrated settings and these on top.

        >>> self.meter = grid.law("alinea", gain_km_h=30)  # in `start`
        >>> orders = self.meter.step(measurement)  # in `step`
        """
        if self.laws is None:
            raise UnsuitableError("this grid was not made from a scenario, so it has no settings for a law")
        return self.laws(self, name, parameters)

    @property
    def shape(self) -> tuple[int, int]:
        return self.exists.shape[0], self.exists.shape[1]

    @property
    def interval_h(self) -> float:
        return self.interval_s / 3600

    @cached_property
    def boundaries_m(self) -> Array:
        """Where the segments meet: one more value than there are segments."""
        return np.append(0, 1000 * np.cumsum(self.length_km))

    @cached_property
    def lanes(self) -> NDArray[np.int64]:
        """[segment]: the number of lanes."""
        return np.asarray(self.exists.sum(axis=1))

    @cached_property
    def adjacent(self) -> Mask:
        """[segment, lane]: whether a lateral flow from this lane to the next exists."""
        return self.exists[:, :-1] & self.exists[:, 1:]

    @cached_property
    def orderable(self) -> Mask:
        """Of `adjacent`: where both lanes are open to every connected vehicle."""
        return self.adjacent if self.barred is None else self.adjacent & ~self.barred[:, :-1] & ~self.barred[:, 1:]

    @cached_property
    def continues(self) -> Mask:
        """Whether a cell's lane goes on downstream; false before a lane drop."""
        return self.exists & np.vstack([self.exists[1:], self.exists[-1:]])

    @cached_property
    def metered(self) -> Mask:
        """[ramp]"""
        return np.array([ramp.metered for ramp in self.on_ramps], dtype=bool)

    def lane_mean(self, values: Array) -> Array:
        """[segment]: the mean over the lanes that exist."""
        return np.asarray((values * self.exists).sum(axis=1) / self.lanes)
