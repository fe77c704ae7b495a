"""ALINEA and PI-ALINEA: local feedback ramp metering."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from controllers import departures
from controllers.interface import OCCUPANCY, RAMP, Array, Controller, Grid, Mask, Measurement, Orders, require
from controllers.interface import UnsuitableError as Unsuitable
from controllers.metering.meters import MeterParams, Meters, SetPoints, meter_departures
from controllers.params import check_ramps, check_segments, per_ramp

PerRamp = PositiveFloat | dict[str, PositiveFloat] | None


class AlineaParams(MeterParams):
    measure: Literal["density", "occupancy"] = Field(default="density", description="What is fed back.")
    set_point_veh_km: PerRamp = Field(
        default=None, description="Mean density per lane, for all ramps or by ramp; else the critical density."
    )
    set_point_schedule: list[tuple[float, PositiveFloat]] = Field(
        default=[], description="Pairs of time in seconds and set-point from then on, for all ramps."
    )
    set_point_occupancy_pct: PerRamp = Field(
        default=None, description="With `measure = occupancy`; else the critical density of 5 m vehicles."
    )
    gain_km_h: float = Field(default=15.0, ge=0, description="K_I: veh/h for each veh/km of error, summed over lanes.")
    gain_veh_h_pct: float = Field(default=40.0, ge=0, description="K_I with `measure = occupancy`, per point.")
    period_s: float | None = Field(default=None, gt=0, description="Time between updates; else the control interval.")
    segments: dict[str, NonNegativeInt] = Field(
        default={}, description="By ramp: the segment to measure; else the one that it joins."
    )
    preview_weight: float = Field(
        default=0.0, ge=0, description="Weight of the merge lane's density upstream. 0 gives the published law."
    )
    preview_m: float = Field(default=750.0, gt=0, description="How far before the ramp's segment that is read.")
    preview_density_veh_km: float = Field(
        default=16.0, ge=0, description="The density there that leaves the rate alone; more lowers it."
    )


class PiAlineaParams(AlineaParams):
    proportional_gain_km_h: float = Field(default=30.0, ge=0, description="K_P, on the change of the lanes' sum.")


class Alinea(Controller):
    """r(k) = r(k−1) + K_I·(ρ̂ − ρ(k)) − K_P·(ρ(k) − ρ(k−1)) at each ramp, with ρ summed over the lanes.

    K_P is zero in plain ALINEA. r(k−1) is the bounded rate, which keeps the integral from winding up.
    With a preview, the error also counts the traffic that a vehicle released now will meet at the merge.
    """

    PCT_PER_VEH_KM = 0.5

    def __init__(self, params: AlineaParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        p = self.params
        require(grid, RAMP)
        check_ramps(grid, "segments", p.segments)
        watched = check_segments(grid, "segments", (p.segments.get(r.name, r.segment) for r in grid.on_ramps))
        critical = grid.lane_mean(grid.diagram.critical_density_veh_km)[watched]
        self._watched = watched
        self._lanes = grid.lanes[watched]
        self._proportional = p.proportional_gain_km_h * self._lanes if isinstance(p, PiAlineaParams) else 0.0
        if p.measure == "density":
            self._target = per_ramp(grid, "set_point_veh_km", p.set_point_veh_km, critical)
            self._gain = p.gain_km_h * self._lanes
            self.set_points = SetPoints(watched, self._target)
        else:
            require(grid, OCCUPANCY)
            if p.set_point_schedule:
                raise Unsuitable("set_point_schedule holds densities, but measure is occupancy")
            if p.preview_weight:
                raise Unsuitable("preview_weight weighs a density, but measure is occupancy")
            default = critical * self.PCT_PER_VEH_KM
            self._target = per_ramp(grid, "set_point_occupancy_pct", p.set_point_occupancy_pct, default)
            self._gain = np.full(len(watched), p.gain_veh_h_pct)
            self._proportional = self._proportional / self.PCT_PER_VEH_KM
        self._ahead = _preview_cells(grid, p.preview_m)
        self.meters = Meters(grid, p)
        self.rate = self.meters.max_rate.copy()
        self.load = np.zeros(len(watched))
        """The last reading over its set-point."""
        self._schedule = sorted(p.set_point_schedule)
        self._intervals = max(1, round((p.period_s or 0) / grid.interval_s))
        self._readings: list[Array] = []
        self._previews: list[Array] = []
        self._last: Array | None = None

    def step(self, measurement: Measurement) -> Orders:
        self.update(measurement)
        return Orders(ramp_rate_veh_h=self.meters.signal(self.rate), log=self.log())

    def update(self, measurement: Measurement) -> None:
        self.meters.observe(measurement)
        while self._schedule and self._schedule[0][0] <= measurement.time_s:
            self._target[:] = self._schedule.pop(0)[1]
        by_density = self.params.measure == "density"
        cells = measurement.density_veh_km if by_density else 100 * measurement.occupancy
        self._readings.append(self.grid.lane_mean(cells)[self._watched])
        self._previews.append(self._preview(measurement.density_veh_km))
        if len(self._readings) < self._intervals:
            return
        value = np.mean(self._readings, axis=0)
        change = 0.0 if self._last is None else value - self._last
        error = self._target - value - np.mean(self._previews, axis=0)
        rate = self.rate + self._gain * error - self._proportional * change
        self.rate = np.clip(rate, self.meters.min_rate, self.meters.ceiling())
        self._readings = []
        self._previews = []
        self._last = value
        self.load = value / self._target

    def _preview(self, density: Array) -> Array:
        """[..., ramp]: what the traffic upstream adds to each reading."""
        p, (segments, lanes, exists) = self.params, self._ahead
        return p.preview_weight * exists * (density[..., segments, lanes] - p.preview_density_veh_km)

    def predict(self, rate: Array, density: Array, queue: Array, ahead: int) -> tuple[Array, Array]:
        """The law on predicted states [case, ...], some intervals `ahead`: its next rates, and the signals'."""
        meters = self.meters
        if ahead and (len(self._readings) + ahead) % self._intervals == 0:
            value = density[:, self._watched].sum(axis=-1) / self._lanes + self._preview(density)
            rate = np.clip(rate + self._gain * (self._target - value), meters.min_rate, meters.max_rate)
        return rate, np.where(self.grid.metered, np.maximum(rate, meters.floor(queue - meters.queue)), np.inf)

    def summary(self) -> dict[str, Any]:
        texts = {"it also reads the merge lane's density upstream": self.params.preview_weight}
        idle = departures.if_idle("the merge was never dense enough to hold the ramp's demand back")
        return idle | departures.listed(texts | meter_departures(self.params, self.grid))

    def log(self) -> dict[str, float | str]:
        unit = "veh_km" if self.params.measure == "density" else "occupancy_pct"
        watched = zip(self._watched, self._target, self.grid.metered, strict=True)
        return {f"set_point_{unit}[{segment}]": value for segment, value, metered in watched if metered}


def _preview_cells(grid: Grid, distance_m: float) -> tuple[list[int], list[int], Mask]:
    """By ramp: the segment so far upstream, the lane that the ramp joins, and whether the road has that cell."""
    starts_m = 1000 * (np.cumsum(grid.length_km) - grid.length_km)
    points_m = starts_m[[ramp.segment for ramp in grid.on_ramps]] - distance_m
    segments = starts_m.searchsorted(points_m + 1e-6) - 1
    lanes = [ramp.lane for ramp in grid.on_ramps]
    return segments.tolist(), lanes, (segments >= 0) & grid.exists[segments, lanes]
