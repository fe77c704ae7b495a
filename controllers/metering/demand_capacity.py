"""Demand-capacity metering, as the Dutch road authority runs it."""

from typing import Any

import numpy as np
from pydantic import Field

from controllers import departures
from controllers.interface import RAMP, Controller, Grid, Measurement, OnRamp, Orders, require
from controllers.metering.meters import MeterParams, Meters, Smoothed, meter_departures


class DemandCapacityParams(MeterParams):
    capacity_factor: float = Field(default=1.0, gt=0, le=2, description="On the model's capacity of the merge.")
    upstream_m: float = Field(
        default=1000.0, ge=0, description="How far before the merge it measures, but never before another ramp."
    )
    smoothing_s: float = Field(default=60.0, ge=0, description="Time constant for the flow and speed there.")
    start_flow_veh_h: float = Field(default=1500.0, ge=0, description="Per lane. It starts above this, if rising.")
    start_speed_km_h: float = Field(default=70.0, ge=0, description="It also starts under this.")


class DemandCapacity(Controller):
    """r = Q − q at each ramp: the merge's capacity, less the smoothed flow upstream.

    The default lowest rate, 240 veh/h, is the authority's longest cycle of 15 s.
    """

    def __init__(self, params: DemandCapacityParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        p = self.params
        require(grid, RAMP)
        merges = [ramp.segment for ramp in grid.on_ramps]
        self._capacity = p.capacity_factor * (grid.diagram.capacity_veh_h * grid.exists).sum(axis=1)[merges]
        self._stations = [_station(grid, ramp, p.upstream_m) for ramp in grid.on_ramps]
        self._start_flow = p.start_flow_veh_h * grid.lanes[self._stations]
        self._meters = Meters(grid, p)
        self._smoothed = Smoothed(grid.interval_s, p.smoothing_s)
        self._last_flow = np.full(len(merges), np.inf)
        self._active = np.zeros(len(merges), dtype=bool)

    def step(self, measurement: Measurement) -> Orders:
        m = measurement
        self._meters.observe(m)
        entering = np.append(m.inflow_veh_h.sum(), m.outflow_veh_h.sum(axis=1)[:-1])
        readings = np.array([entering, m.flow_veh_h.sum(axis=1), m.density_veh_km.sum(axis=1)])
        flow, cell_flow, density = self._smoothed.update(readings[:, self._stations])
        is_slow = cell_flow < self.params.start_speed_km_h * density
        is_busy = flow > self._start_flow
        is_rising = flow > self._last_flow
        self._active = is_slow | (is_busy & (is_rising | self._active))
        self._last_flow = flow
        rate = np.where(self._active, self._meters.signal(self._capacity - flow), np.inf)
        return Orders(ramp_rate_veh_h=rate, log={"active": int(self._active.sum())})

    def summary(self) -> dict[str, Any]:
        idle = departures.if_idle("the flow upstream stayed under its threshold, or left room for the whole ramp")
        return idle | departures.listed(meter_departures(self.params, self.grid))


def _station(grid: Grid, ramp: OnRamp, upstream_m: float) -> int:
    """The segment at whose start the flow is counted. No other ramp lies between there and the merge."""
    ramps = [other.segment for other in grid.on_ramps] + [other.segment for other in grid.off_ramps]
    others = [segment for segment in ramps if segment < ramp.segment]
    far = int(np.searchsorted(grid.boundaries_m, grid.boundaries_m[ramp.segment] - upstream_m - 1e-6))
    return max(far, max(others, default=-1) + 1)
