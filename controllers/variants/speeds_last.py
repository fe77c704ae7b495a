"""A law's speed orders, only once its ramps can store no more."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controllers.interface import Controller, Grid, Measurement, Orders
from controllers.metering.meters import FloorParams, Meters
from controllers.variants.wrapper import Wrapper


class SpeedsLast(Wrapper):
    def __init__(self, law: Controller, metering: FloorParams) -> None:
        super().__init__(law)
        self._metering = metering

    def start(self, grid: Grid) -> None:
        super().start(grid)
        self._meters = Meters(grid, self._metering)
        upstream = np.array([ramp.segment <= grid.bottleneck for ramp in grid.on_ramps], dtype=bool)
        self._ramps = grid.metered & upstream

    def step(self, measurement: Measurement) -> Orders:
        orders = self.law.step(measurement)
        self._meters.observe(measurement)
        has_room = self._meters.floor() <= self._meters.min_rate
        if (self._ramps & has_room).any():
            return replace(orders, speed_limit_km_h=None, sign_limit_km_h=None)
        return orders

    def own_departures(self) -> Mapping[str, object]:
        return {"speeds are ordered only while no ramp has room": self.grid.metered.any()}
