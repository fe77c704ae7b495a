"""Try it: lanebridge run merge --controller examples/own_controller.py:MakeRoom --set own.MakeRoom.gain=20"""

from dataclasses import dataclass

import numpy as np

from controllers import Controller, Grid, Measurement, Orders


@dataclass
class MakeRoom(Controller):
    """Meters the ramps on the bottleneck's density, and moves CAVs left just before it."""

    set_point: float = 30.0  # veh/km/lane
    gain: float = 30.0  # veh/h for each veh/km/lane

    def start(self, grid: Grid) -> None:
        self.rate = 1800.0

    def step(self, measurement: Measurement) -> Orders:
        grid = self.grid
        density = grid.lane_mean(measurement.density_veh_km)[grid.bottleneck]
        self.rate = float(np.clip(self.rate + self.gain * (self.set_point - density), 240, 1800))
        lateral = np.zeros(grid.adjacent.shape)
        if density > 0.8 * self.set_point:
            lateral[grid.bottleneck - 1, 0] = 150  # veh/h from lane 0 to lane 1
        return Orders(ramp_rate_veh_h=self.rate, lateral_flow_veh_h=lateral, log={"rate_veh_h": self.rate})
