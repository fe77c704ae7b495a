"""Feedback mainstream traffic flow control: speed limits upstream meter the flow into the bottleneck."""

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from controllers.interface import Controller, Grid, Measurement, Orders, UnsuitableError, require, start
from controllers.metering.alinea import Alinea, AlineaParams
from controllers.metering.meters import SetPoints
from controllers.params import Params, Through, check_segments, speed_features, speed_orders


class VslParams(Params):
    set_point_veh_km: PositiveFloat | None = Field(
        default=None, description="Mean per lane; else the critical density."
    )
    segment: NonNegativeInt | None = Field(
        default=None, description="Where density is measured; else the bottleneck. At a lane drop, the segment before."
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


class Vsl(Controller):
    """v(k) = v(k−1) + K·T·(ρ̂ − ρ(k)) in the application zone, between the lowest limit and the free speed."""

    def __init__(self, params: VslParams, metering: AlineaParams) -> None:
        self.params, self._meter = params, Alinea(metering) if params.meter_first else None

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
        critical = grid.lane_mean(grid.diagram.critical_density_veh_km)[bottleneck]
        self.set_points = SetPoints([bottleneck], np.array([p.set_point_veh_km or critical]))
        if self._meter:
            start(self._meter, grid)
            upstream = [r for r, ramp in enumerate(grid.on_ramps) if ramp.metered and ramp.segment <= bottleneck]
            if not upstream:
                raise UnsuitableError("meter_first needs a metered ramp upstream of the bottleneck")
            self._ramp = upstream[-1]

    def step(self, measurement: Measurement) -> Orders:
        p, grid, rates = self.params, self.grid, None
        density = grid.lane_mean(measurement.density_veh_km)[self.set_points.segments]
        error = (self.set_points.density_veh_km - density)[0]
        if self._meter:
            rates = self._meter.step(measurement).ramp_rate_veh_h
            meters, r = self._meter.meters, self._ramp
            if meters.rate_for_queue(meters.max_queue)[r] < self._meter.rate[r]:
                error = max(error, 1.0)  # the ramp still has room: hand the work back to it
        change = p.gain_km_h * grid.interval_s / 60 * error
        self._limit = min(max(self._limit + change, p.min_speed_km_h), self._free)
        shown = max(round(self._limit / p.round_to_km_h) * p.round_to_km_h, p.min_speed_km_h)
        limits = np.full(grid.shape, np.inf)
        if shown < self._free - p.round_to_km_h / 2:
            limits[self._zone] = shown
        log = self.set_points.log() | {"limit_km_h": self._limit}
        return Orders(rates, log=log, **speed_orders(limits, p.through, grid))
