"""ALINEA, and speed orders once the ramp's queue is long."""

from dataclasses import dataclass, replace

import numpy as np

from controllers import Controller, Grid, Measurement, Orders


@dataclass
class Share(Controller):
    long_queue_veh: float = 20.0
    speed_km_h: float = 30.0

    def start(self, grid: Grid) -> None:
        self.meter = grid.law("alinea")  # with this road's calibrated set-point

    def step(self, measurement: Measurement) -> Orders:
        orders = self.meter.step(measurement)
        limits = np.full(self.grid.shape, np.inf)
        if measurement.ramp_queue_veh.max() > self.long_queue_veh:
            limits[self.grid.bottleneck - 2] = self.speed_km_h
        return replace(orders, speed_limit_km_h=limits)
