"""METALINE: coordinated ramp metering by a multivariable PI regulator."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from controllers import departures
from controllers.interface import RAMP, Array, Controller, Grid, Measurement, Orders, UnsuitableError, require
from controllers.lqi import design
from controllers.metering.meters import Meters, SetPoints, meter_departures
from controllers.metering.switching import Switch, SwitchParams
from controllers.params import check_segments


class MetalineParams(SwitchParams):
    set_point_veh_km: PositiveFloat | None = Field(
        default=None, description="Mean per lane; else the critical density."
    )
    bottlenecks: list[NonNegativeInt] | None = Field(
        default=None, min_length=1, description="Segments held at the set-point; else the road's bottleneck."
    )
    reach_m: float = Field(default=6000.0, gt=0, description="Ramps this far upstream of a bottleneck take part.")
    ramp_weight: float = Field(default=0.001, gt=0, description="Cost of ramp flow against integrated density error.")


class Metaline(Controller):
    """r(k) = r(k−1) − K₁·(ρ(k) − ρ(k−1)) − K₂·(ρ_b(k) − ρ̂), with ρ summed over the lanes.

    K₁ and K₂ are the linear quadratic integral gains for the road as a single pipe.
    """

    def __init__(self, params: MetalineParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        p, d = self.params, grid.diagram
        require(grid, RAMP)
        segments = sorted(set(check_segments(grid, "bottlenecks", p.bottlenecks or [grid.bottleneck])))
        self._zone = design.upstream_of(grid, segments, p.reach_m)
        design.check_size(int(self._zone.sum()))
        self._ramps = [r for r, ramp in enumerate(grid.on_ramps) if ramp.metered and self._zone[ramp.segment]]
        one_lane = np.ones((grid.shape[0], 1), bool)
        pipe = replace(grid, exists=one_lane, on_ramps=tuple(replace(ramp, lane=0) for ramp in grid.on_ramps))
        speed = grid.lane_mean(d.capacity_veh_h / d.critical_density_veh_km)[:, None]
        model = design.linear_model(pipe, self._zone, pipe.adjacent, self._ramps, speed)
        c = np.eye(len(model.a))[model.state_of[segments, 0]]
        if not design.is_stabilisable(model, c):
            raise UnsuitableError(f"each of the segments {segments} needs a metered ramp of its own within reach")
        state_weights = np.repeat([0.0, 1.0], [len(model.a), len(c)])
        self._gains = design.gains(model, c, state_weights, np.full(len(self._ramps), p.ramp_weight), 0)
        critical = grid.lane_mean(d.critical_density_veh_km)[segments]
        self.set_points = SetPoints(segments, np.full(len(c), p.set_point_veh_km) if p.set_point_veh_km else critical)
        self._meters = Meters(grid, p)
        self._rate = self._meters.max_rate.copy()
        self._switch = Switch(grid, p, self.set_points, self._ramps)
        self._last: Array = np.zeros(len(model.a))

    def step(self, measurement: Measurement) -> Orders:
        meters, k, points = self._meters, self._gains, self.set_points
        meters.observe(measurement)
        density = measurement.density_veh_km.sum(axis=1)[self._zone]
        error = k.c @ density - points.density_veh_km * self.grid.lanes[points.segments]
        self._switch.turns_on(measurement.density_veh_km, meters)
        # Between its bounds, the proportional term would turn the noise of free flow into a falling rate.
        acts = self._switch.taking_part(meters, self._rate[self._ramps]) & self._switch.active
        rate = self._rate[self._ramps] - k.proportional @ (density - self._last) - k.integral @ error
        self._rate[:] = np.inf  # also for the ramps beyond its reach
        self._rate[self._ramps] = np.where(acts, rate, np.inf)
        self._rate = np.clip(self._rate, meters.min_rate, meters.ceiling())
        self._last = density
        return Orders(ramp_rate_veh_h=meters.signal(self._rate), log={"ramps": int(acts.sum()), **points.log()})

    def summary(self) -> dict[str, Any]:
        p = self.params
        several = self.grid.metered.sum() > 1
        texts = {
            "it acts only near the set-point": p.activation,
            "a ramp upstream is held only once the nearer one fills": p.recruit_at and several,
        }
        idle = departures.if_idle("the bottleneck was never dense enough to hold a ramp's demand back")
        return idle | departures.listed(texts | meter_departures(p, self.grid))
