"""Controllers without feedback."""

from dataclasses import replace

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt

from controllers import departures
from controllers.interface import LANE, OWN_PROGRAM, RAMP, SIGN, SPEED, Controller, Grid, Measurement, Orders, require
from controllers.interface import UnsuitableError as Unsuitable
from controllers.metering.meters import WaitParams
from controllers.metering.waits import Waits
from controllers.params import Table, check_segments, per_ramp


class NoControl(Controller):
    def step(self, measurement: Measurement) -> Orders:
        return Orders()


class Existing(NoControl):
    """No orders, on a road whose ramp signals run their own programs."""

    def start(self, grid: Grid) -> None:
        if OWN_PROGRAM not in grid.features:
            raise Unsuitable("no ramp signal of this road came with a program of its own")


class FixedCells(Table):
    segments: list[NonNegativeInt] = Field(min_length=1, description="Where these orders hold.")
    lanes: list[NonNegativeInt] | None = Field(default=None, description="In which lanes; else all.")
    lateral_flow_veh_h: float = Field(default=0.0, description="Net flow from each such cell to the lane on its left.")
    keep_lane: bool = Field(default=False, description="Tell connected vehicles to keep their lane.")
    speed_limit_km_h: float | None = Field(default=None, gt=0, description="Limit for connected vehicles.")
    sign_limit_km_h: float | None = Field(default=None, gt=0, description="Limit on these segments' signs.")


class FixedParams(WaitParams):
    ramp_rate_veh_h: NonNegativeFloat | dict[str, NonNegativeFloat] | None = Field(
        default=None, description="One rate or rates by ramp. With neither this nor `cells`, 900."
    )
    cells: list[FixedCells] = Field(default=[], description="Orders to vehicles.")
    from_s: float = Field(default=0.0, ge=0, description="The orders start at this time.")
    until_s: float | None = Field(default=None, ge=0, description="And end at this one; else never.")

    def vehicle_orders(self) -> bool:
        return bool(self.cells)


class Fixed(Controller):
    """The same orders all the time."""

    DEFAULT_RATE_VEH_H = 900.0

    def __init__(self, params: FixedParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        p = self.params
        rates = None
        if p.ramp_rate_veh_h is not None or not p.cells:
            require(grid, RAMP)
            rate = self.DEFAULT_RATE_VEH_H if p.ramp_rate_veh_h is None else p.ramp_rate_veh_h
            rates = per_ramp(grid, "ramp_rate_veh_h", rate, np.full(len(grid.on_ramps), np.inf))
        lateral = np.zeros(grid.shape)
        keep = np.zeros(grid.shape)
        limits = np.full(grid.shape, np.inf)
        signs = np.full(grid.shape[0], np.inf)
        for cells in p.cells:
            lanes = cells.lanes if cells.lanes is not None else list(range(grid.shape[1]))
            if max(lanes, default=0) >= grid.shape[1]:
                raise Unsuitable(f"cells.lanes names lane {max(lanes)}; the road has 0 to {grid.shape[1] - 1}")
            where = np.ix_(check_segments(grid, "cells.segments", cells.segments), lanes)
            if cells.lateral_flow_veh_h or cells.keep_lane:
                require(grid, LANE)
                lateral[where] += cells.lateral_flow_veh_h
                keep[where] += cells.keep_lane
            if cells.speed_limit_km_h:
                require(grid, SPEED)
                limits[where] = cells.speed_limit_km_h
            if cells.sign_limit_km_h:
                require(grid, SIGN)
                signs[cells.segments] = cells.sign_limit_km_h
        self._rates = rates
        self._waits = Waits(grid)
        self._orders = Orders(rates, lateral[:, :-1], keep, limits, sign_limit_km_h=signs)

    def step(self, measurement: Measurement) -> Orders:
        p = self.params
        self._waits.observe(measurement)
        ended = p.until_s is not None and measurement.time_s >= p.until_s
        if ended or measurement.time_s < p.from_s:
            return Orders()
        if p.max_wait_s and self._rates is not None:
            return replace(self._orders, ramp_rate_veh_h=np.maximum(self._rates, self._waits.rate_for(p.max_wait_s)))
        return self._orders

    def summary(self) -> dict[str, str]:
        return departures.if_idle("its table holds no order for the time of the run")
