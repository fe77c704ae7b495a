"""Feedback mainstream traffic flow control: speed limits upstream meter the flow into the bottleneck."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from controllers import departures
from controllers.interface import Controller, Grid, Measurement, Orders, UnsuitableError, require, start
from controllers.metering.alinea import Alinea, AlineaParams
from controllers.metering.meters import SetPoints, Smoothed
from controllers.params import Params, Through, check_segments, speed_features, speed_orders

SMOOTHING_S = 60.0
ASKED_SHARE = 1.06
"""Of the capacity: drivers keep a little under a limit."""
LEAST_SHARE = 0.9
"""Of a queue's discharge: enough to dissolve it, and no less."""


class VslParams(Params):
    set_point_veh_km: PositiveFloat | None = Field(
        default=None, description="Mean per lane; else the critical density."
    )
    segment: NonNegativeInt | None = Field(
        default=None, description="Where density is measured; else the bottleneck. At a lane drop, the segment before."
    )
    law: Literal["limit", "flow"] = Field(
        default="limit", description="Feed back on the limit itself, or on the flow that the zone lets through."
    )
    flow_gain_km_h: float = Field(
        default=50.0, ge=0, description="With `flow`: veh/h for each veh/km of error, summed over lanes."
    )
    min_capacity_drop: float = Field(
        default=0.0, ge=0, le=1, description="With a smaller `model.capacity_drop` there is nothing to win: no limits."
    )
    gain_km_h: float = Field(default=3.0, gt=0, description="Change of the limit per minute and veh/km/lane of error.")
    min_speed_km_h: float = Field(default=20.0, gt=0, description="Lowest limit.")
    round_to_km_h: float = Field(default=10.0, gt=0, description="Limits are multiples of this.")
    application_m: float = Field(
        default=500.0, gt=0, description="Length of the zone with the limit, in whole segments."
    )
    acceleration_m: float = Field(default=250.0, ge=0, description="Least free road between it and the bottleneck.")
    meter_first: bool = Field(default=False, description="Meter with `alinea`, and limit only when storage is full.")
    through: Through = Field(default="cavs", description="Who is told the speed limits.")

    def vehicle_orders(self) -> bool:
        return self.through != "signs"

    def sign_orders(self) -> bool:
        return self.through != "cavs"


class Vsl(Controller):
    """v(k) = v(k−1) + K·T·(ρ̂ − ρ(k)) in the application zone, or with `flow` the speed that passes a wanted flow."""

    def __init__(self, params: VslParams, metering: AlineaParams) -> None:
        self.params = params
        self._meter = Alinea(metering) if params.meter_first else None

    def start(self, grid: Grid) -> None:
        p = self.params
        (bottleneck,) = check_segments(grid, "segment", [grid.bottleneck if p.segment is None else p.segment])
        require(grid, *speed_features(p.through))
        gaps_m = 1000 * (np.cumsum(grid.length_km[:bottleneck][::-1])[::-1] - grid.length_km[:bottleneck])
        clear = np.flatnonzero(gaps_m >= p.acceleration_m - 1e-6)
        if not len(clear):
            raise UnsuitableError(f"no segment ends {p.acceleration_m:g} m or more before the bottleneck")
        self._zone = clear[gaps_m[clear] < gaps_m[clear[-1]] + p.application_m - 1e-6]
        if p.through != "cavs" and not any(gantry <= self._zone[0] for gantry in grid.gantries):
            raise UnsuitableError(f"no gantry stands at or before segment {self._zone[0]}, where its limit begins")
        self._free = float(grid.lane_mean(grid.diagram.free_speed_km_h)[self._zone].max())
        self._limit = self._free
        self._densest = 0.0
        critical = grid.lane_mean(grid.diagram.critical_density_veh_km)[bottleneck]
        self.set_points = SetPoints([bottleneck], np.array([p.set_point_veh_km or critical]))
        last = grid.bottleneck if grid.bottleneck == bottleneck + 1 else bottleneck
        self._capacity = float((grid.diagram.capacity_veh_h * grid.exists)[last].sum())
        self._joins = [self._zone[-1] < ramp.segment <= last for ramp in grid.on_ramps]
        self._leaves = [self._zone[-1] <= ramp.segment < last for ramp in grid.off_ramps]
        self._net = Smoothed(grid.interval_s, SMOOTHING_S)
        if self._meter:
            start(self._meter, grid)
            upstream = [r for r, ramp in enumerate(grid.on_ramps) if ramp.metered and ramp.segment <= bottleneck]
            if not upstream:
                raise UnsuitableError("meter_first needs a metered ramp upstream of the bottleneck")
            self._ramp = upstream[-1]

    def step(self, measurement: Measurement) -> Orders:
        p = self.params
        grid = self.grid
        rates = None
        density = grid.lane_mean(measurement.density_veh_km)[self.set_points.segments]
        error = (self.set_points.density_veh_km - density)[0]
        self._densest = max(self._densest, float(density[0]))
        ramp_has_room = False
        if self._meter:
            rates = self._meter.step(measurement).ramp_rate_veh_h
            meters = self._meter.meters
            r = self._ramp
            ramp_has_room = meters.rate_for_queue(meters.max_queue)[r] < self._meter.rate[r]
        if p.law == "flow":
            wanted = self._limit_for_flow(measurement, error)
            wanted = np.inf if ramp_has_room else wanted
        else:  # a ramp with room gets the work handed back
            wanted = self._limit + p.gain_km_h * grid.interval_s / 60 * (max(error, 1.0) if ramp_has_room else error)
        if grid.diagram.capacity_drop < p.min_capacity_drop:
            wanted = np.inf
        self._limit = min(max(wanted, p.min_speed_km_h), self._free)
        shown = max(round(self._limit / p.round_to_km_h) * p.round_to_km_h, p.min_speed_km_h)
        limits = np.full(grid.shape, np.inf)
        if shown < self._free - p.round_to_km_h / 2:
            limits[self._zone] = shown
        log = self.set_points.log() | {"limit_km_h": self._limit}
        return Orders(rates, log=log, **speed_orders(limits, p.through, grid))

    def summary(self) -> dict[str, Any]:
        p = self.params
        idle = self.grid.diagram.capacity_drop < p.min_capacity_drop
        reason = (
            f"the density in segment {self.set_points.segments[0]} peaked at {self._densest:.0f} veh/km against a "
            f"set-point of {self.set_points.density_veh_km[0]:.0f}, which called for no limit"
        )
        if idle:
            reason = f"the capacity drop is under controllers.vsl.min_capacity_drop = {p.min_capacity_drop:g}"
        return departures.if_idle(reason) | departures.listed(
            {
                "our rule sets the limit from a wanted flow, in place of the integral law": p.law == "flow",
                "it gives no limits, as the road has almost no capacity drop": idle,
            }
        )

    def _limit_for_flow(self, m: Measurement, error: float) -> float:
        """The speed at which the zone's vehicles make up the flow that the bottleneck can take.

        A limit that rises by itself sends the stored vehicles all at once, and the bottleneck breaks down again.
        """
        grid = self.grid
        net = self._net.update(m.ramp_flow_veh_h[self._joins].sum() - m.exit_flow_veh_h[self._leaves].sum())
        flow = (
            ASKED_SHARE * self._capacity + self.params.flow_gain_km_h * grid.lanes[self.set_points.segments[0]] * error
        )
        flow = max(flow, LEAST_SHARE * (1 - grid.diagram.capacity_drop) * self._capacity)
        density = np.average(m.density_veh_km[self._zone].sum(axis=1), weights=grid.length_km[self._zone])
        return float((flow - net) / max(density, 1e-9))
