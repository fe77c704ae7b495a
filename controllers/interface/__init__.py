"""What a controller is told and what it answers.

Arrays are indexed [segment, lane]: segments run downstream, and lane 0 is the kerb-side lane. Lateral flows
have one column fewer: [i, j] is the net flow from lane j to lane j + 1. Cells that do not exist hold zeros.
Units are veh/km/lane, veh/h, km/h and seconds.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

RAMP, LANE, SPEED, GAP = "ramp", "lane", "speed", "gap"
"""The kinds of order."""
OCCUPANCY = "occupancy"
ALL_FEATURES = frozenset({RAMP, LANE, SPEED, GAP, OCCUPANCY})


class UnsuitableError(ValueError):
    """The controller or model cannot work on this road or plant, or with these parameters."""


@dataclass(frozen=True)
class OnRamp:
    name: str
    segment: int
    lane: int
    metered: bool = True
    max_queue_veh: float = math.inf
    max_rate_veh_h: float = 1800.0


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
    interval_s: float
    """Time between two measurements."""
    diagram: Diagram
    bottleneck: int
    on_ramps: tuple[OnRamp, ...] = ()
    off_ramps: tuple[OffRamp, ...] = ()
    penetration: float = 0.0
    features: frozenset[str] = ALL_FEATURES
    """The orders that the plant takes, and "occupancy" if it measures that."""
    true_demand: Callable[[float], Demand] | None = None
    """The scenario's demand at a time in seconds. No real controller knows this: say so if you use it."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.exists.shape[0], self.exists.shape[1]

    @property
    def interval_h(self) -> float:
        return self.interval_s / 3600

    @cached_property
    def lanes(self) -> NDArray[np.int64]:
        """[segment]: the number of lanes."""
        return np.asarray(self.exists.sum(axis=1))

    @cached_property
    def adjacent(self) -> Mask:
        """[segment, lane]: whether a lateral flow from this lane to the next exists."""
        return self.exists[:, :-1] & self.exists[:, 1:]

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


@dataclass(frozen=True)
class Measurement:
    """Means over the interval that ends at `time_s`; queues are as they stand at that time."""

    time_s: float
    density_veh_km: Array
    flow_veh_h: Array
    """Distance driven in the cell, per length and time: density times speed."""
    speed_km_h: Array
    """Space-mean speed; the free speed in an empty cell."""
    outflow_veh_h: Array
    """Vehicles passing on to the next segment."""
    lateral_flow_veh_h: Array
    occupancy: Array
    """Share of the cell covered by vehicles, 0 to 1; zeros on plants without vehicles."""
    ramp_demand_veh_h: Array
    ramp_flow_veh_h: Array
    ramp_queue_veh: Array
    """Includes vehicles waiting to enter the network."""
    exit_flow_veh_h: Array
    """[off-ramp]"""
    inflow_veh_h: Array
    """[lane]: into the first segment."""
    entry_queue_veh: float = 0.0
    """Mainline vehicles waiting to enter the network."""


@dataclass(frozen=True)
class Orders:
    """What holds for the next interval. Leave out what you do not control."""

    ramp_rate_veh_h: ArrayLike | None = None
    """[ramp]; `inf` leaves a signal green."""
    lateral_flow_veh_h: ArrayLike | None = None
    """[segment, lane], one column fewer than lanes; positive away from the kerb; 0 is no order."""
    keep_lane: ArrayLike | None = None
    """[segment, lane]; where true, connected vehicles make no lane change of their own."""
    speed_limit_km_h: ArrayLike | None = None
    """[segment, lane]; `inf` is no limit."""
    log: Mapping[str, float | str] = field(default_factory=dict)
    """Goes into `controller.csv`."""
    gap_delay_s: ArrayLike | None = None
    """[ramp]; on top of its rate, the signal releases a vehicle whenever the kerb lane will have a gap for it, or
    connected vehicles can open one, that delays nobody by more than this. 0 is no order."""


class Controller:
    """Subclass this and write `step`. Parameters from the scenario arrive as keyword arguments."""

    grid: Grid

    def start(self, grid: Grid) -> None:
        """Called once before the run, with `self.grid` already set. Raise `UnsuitableError` to refuse."""

    def step(self, measurement: Measurement) -> Orders:
        raise NotImplementedError(f"{type(self).__name__} must define step(self, measurement)")

    def summary(self) -> dict[str, float | str]:
        """Called once after the run: further entries for `summary.json`."""
        return {}


def start(controller: Controller, grid: Grid) -> None:
    controller.grid = grid
    controller.start(grid)


def require(grid: Grid, *features: str) -> None:
    """Refuse a plant or road that lacks what a controller needs."""
    for feature in features:
        if feature not in grid.features:
            what = "measurement of occupancy" if feature == OCCUPANCY else f"{feature} orders"
            hint = ' (they take SUMO, and sensing.mode = "exact" without delay)' if feature == GAP else ""
            raise UnsuitableError(f"it needs {what}, which this plant lacks{hint}")
    if RAMP in features and not grid.metered.any():
        raise UnsuitableError("it meters ramps, and this road has no on-ramp with a signal")
    if LANE in features and not grid.adjacent.any():
        raise UnsuitableError("it orders lane changes, and this road has a single lane")
