"""Shorter gaps and brisker driving around an active bottleneck, after Kesting, Treiber, Schönhof and Helbing (2008)."""

from typing import Any

import numpy as np
from pydantic import Field

from controllers import departures
from controllers.interface import (
    ACCELERATION,
    TIME_GAP,
    Controller,
    Grid,
    Measurement,
    Orders,
    VehicleOrders,
    Vehicles,
    Watch,
    require,
)
from controllers.metering.meters import Smoothed
from controllers.params import Params

SMOOTHING_S = 60.0
PERIOD_S = 2.0
RELEASE_SHARE = 0.8
"""Of `activate_at`: a bottleneck stays active until its load falls under this."""
AFTER_M = 200.0
"""The orders hold this far past the bottleneck, where the queue's head speeds up."""


class CloseUpParams(Params):
    gap_factor: float = Field(default=0.7, gt=0, le=1, description="On each CAV's own time gap; never under 0.8 s.")
    acceleration_factor: float = Field(default=1.5, ge=1, le=3, description="On each CAV's own acceleration.")
    before_m: float = Field(default=500.0, ge=0, description="The orders begin this far before a bottleneck.")
    activate_at: float = Field(
        default=0.7, ge=0, description="The density near a bottleneck, over the critical one, that switches on."
    )

    def vehicle_orders(self) -> bool:
        return True


class CloseUp(Controller):
    """The bottlenecks are the road's own, each merge, each lane drop and each reported closure."""

    def __init__(self, params: CloseUpParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        require(grid, TIME_GAP, ACCELERATION)
        drops = np.flatnonzero(np.diff(grid.lanes) < 0) + 1
        self._fixed = {grid.bottleneck, *(ramp.segment for ramp in grid.on_ramps), *drops.tolist()}
        self._load = Smoothed(grid.interval_s, SMOOTHING_S)
        self._active: set[int] = set()

    def watch(self) -> Watch:
        first_m, last_m = self.grid.extent_m
        end_m = float(self.grid.boundaries_m[-1]) + AFTER_M
        return Watch(max(first_m, -self.params.before_m), min(last_m, end_m), PERIOD_S)

    def step(self, measurement: Measurement) -> Orders:
        grid = self.grid
        density = grid.lane_mean(measurement.density_veh_km)
        load = self._load.update(density / grid.lane_mean(grid.diagram.critical_density_veh_km))
        closed = {incident.segments[0] for incident in measurement.incidents if incident.closed_lanes}
        was_active = self._active
        self._active = set()
        for segment in self._fixed | closed:
            threshold = self.params.activate_at * (RELEASE_SHARE if segment in was_active else 1)
            if load[max(segment - 1, 0) : segment + 1].max() >= threshold:
                self._active.add(segment)
        return Orders(log={"active_bottlenecks": len(self._active)})

    def steer(self, vehicles: Vehicles) -> VehicleOrders | None:
        if not self._active:
            return None
        p = self.params
        ends_m = self.grid.boundaries_m
        near = np.zeros(len(vehicles), dtype=bool)
        for segment in self._active:
            from_m = ends_m[segment] - p.before_m
            to_m = ends_m[segment + 1] + AFTER_M
            near |= (from_m <= vehicles.position_m) & (vehicles.position_m < to_m)
        told = near & vehicles.connected
        return VehicleOrders(
            time_gap_s=np.where(told, p.gap_factor * vehicles.time_gap_s, np.inf),
            acceleration_m_s2=np.where(told, p.acceleration_factor * vehicles.top_acceleration_m_s2, np.inf),
        )

    def summary(self) -> dict[str, Any]:
        return departures.if_idle("no bottleneck was active" if self.grid.penetration else "no vehicle is connected")
