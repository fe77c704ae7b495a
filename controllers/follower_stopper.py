"""The FollowerStopper wave damper of Stern and others (2018)."""

from typing import Any

import numpy as np
from pydantic import Field

from controllers import departures
from controllers.interface import Controller, Grid, Measurement, Orders, VehicleOrders, Vehicles, Watch
from controllers.params import Params

GAPS_M = np.array([[4.5], [5.25], [6.0]])
BRAKING_M_S2 = np.array([[1.5], [1.0], [0.5]])
CLEARED_S = 300.0
"""A jam has left the bottleneck once that has flowed for this long."""
JAM_SHARE = 0.45
"""Of the free speed."""


class FollowerStopperParams(Params):
    speed_km_h: float = Field(default=80.0, gt=0, description="U: the speed to keep on an open road.")
    jam_km_h: float | None = Field(
        default=None, gt=0, description="Act only in segments slower than this, and not in a bottleneck's own queue."
    )
    from_m: float = Field(default=0.0, description="Start of the zone.")
    to_m: float | None = Field(default=None, description="Its end; else the start of the bottleneck.")

    def vehicle_orders(self) -> bool:
        return True


class FollowerStopper(Controller):
    def __init__(self, params: FollowerStopperParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        self._acts = np.ones(grid.shape[0], dtype=bool)
        self._queued_s = -np.inf

    def watch(self) -> Watch:
        end_m = self.grid.boundaries_m[max(self.grid.bottleneck, 1)]
        return Watch(self.params.from_m, end_m if self.params.to_m is None else self.params.to_m, period_s=0.5)

    def step(self, measurement: Measurement) -> Orders:
        jam_km_h, bottleneck = self.params.jam_km_h, self.grid.bottleneck
        if jam_km_h:
            slow = measurement.flow_veh_h.sum(axis=1) < jam_km_h * measurement.density_veh_km.sum(axis=1)
            if slow[max(bottleneck - 1, 0) : bottleneck + 1].any():
                self._queued_s = measurement.time_s
            self._acts = slow & (measurement.time_s > self._queued_s + CLEARED_S)
        return Orders()

    def steer(self, vehicles: Vehicles) -> VehicleOrders:
        wanted = self.params.speed_km_h
        ahead = vehicles.leaders()
        gap = (vehicles.position_m - vehicles.length_m)[ahead] - vehicles.position_m
        closing = np.maximum(vehicles.speed_km_h - vehicles.speed_km_h[ahead], 0) / 3.6
        stop, follow, free = GAPS_M + closing**2 / (2 * BRAKING_M_S2)
        leaders = np.minimum(vehicles.speed_km_h[ahead], wanted)
        speed = leaders * np.clip((gap - stop) / (follow - stop), 0, 1)
        speed += (wanted - leaders) * np.clip((gap - follow) / (free - follow), 0, 1)
        acts = self._acts[self.grid.boundaries_m[1:-1].searchsorted(vehicles.position_m)]
        return VehicleOrders(speed_km_h=np.where(acts, np.where(ahead >= 0, speed, wanted), np.inf))

    def summary(self) -> dict[str, Any]:
        idle = "it met no moving jam" if self.params.jam_km_h and self.grid.penetration else "it saw no CAV"
        return departures.if_idle(idle) | departures.listed({"it acts only in moving jams": self.params.jam_km_h})


class JamsOnly(FollowerStopper):
    """Our variant: slowing a bottleneck's own queue costs flow, so it acts in moving jams alone."""

    def start(self, grid: Grid) -> None:
        super().start(grid)
        free_km_h = float(grid.lane_mean(grid.diagram.free_speed_km_h).min())
        self.params = self.params.model_copy(update={"jam_km_h": self.params.jam_km_h or round(JAM_SHARE * free_km_h)})
