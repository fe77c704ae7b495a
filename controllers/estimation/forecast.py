"""The demand that a predictive controller expects."""

from typing import Literal

import numpy as np
from pydantic import Field

from controllers.interface import Array, Demand, Grid, Measurement, UnsuitableError
from controllers.metering.meters import Smoothed
from controllers.params import Table

BUSY_SHARE = 0.6


class ForecastParams(Table):
    forecast: Literal["measured", "true"] = Field(
        default="measured", description="`true` reads the scenario's demand, which no real controller can."
    )
    smoothing_s: float = Field(default=120.0, gt=0, description="Time constant of the measured forecast.")


class Forecast:
    """The smoothed present flows, held constant; or the truth, if asked for."""

    def __init__(self, grid: Grid, params: ForecastParams) -> None:
        if params.forecast == "true" and grid.true_demand is None:
            raise UnsuitableError('forecast = "true" needs demand in the scenario, not in SUMO\'s route files')
        self._grid = grid
        self._truth = grid.true_demand if params.forecast == "true" else None
        self._smoothed = [Smoothed(grid.interval_s, params.smoothing_s) for _ in range(4)]
        self._entry_queue = 0.0

    def observe(self, m: Measurement) -> None:
        grid = self._grid
        mainline = m.inflow_veh_h.sum() + (m.entry_queue_veh - self._entry_queue) / grid.interval_h
        self._entry_queue = m.entry_queue_veh
        onward = m.outflow_veh_h.sum(axis=1)[[ramp.segment for ramp in grid.off_ramps]]
        now = (np.append(mainline, m.ramp_demand_veh_h), m.exit_flow_veh_h, onward, m.inflow_veh_h)
        flows, exits, onward, lanes = (s.update(x) for s, x in zip(self._smoothed, now, strict=True))
        self._measured = Demand(np.maximum(flows, 0), exits / np.maximum(exits + onward, 1))
        lanes = (lanes + 1) * grid.exists[0]
        self.lane_shares: Array = lanes / lanes.sum()

    def __call__(self, time_s: float) -> Demand:
        return self._truth(time_s) if self._truth else self._measured


def is_busy(grid: Grid, m: Measurement) -> bool:
    """Whether there is anything to plan for: a ramp queue, or a segment that nears its capacity."""
    d = grid.diagram
    near = BUSY_SHARE * (d.capacity_veh_h / d.free_speed_km_h + d.critical_density_veh_km) / 2
    return bool((grid.lane_mean(m.density_veh_km - near) > 0).any() or (m.ramp_queue_veh >= 1).any())
