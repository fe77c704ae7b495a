"""Loop detectors: counts and speeds at a few cross-sections, noisy, late and sometimes silent."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from controllers.estimation.radar import VehicleSensing
from controllers.interface import Array, Grid, Mask, Measurement
from controllers.params import Table

STANDING_KM_H = 10.0
"""Below this a count says little, and a loop tells the density from being covered."""


class SensingParams(Table):
    mode: Literal["exact", "loops", "connected"] = Field(
        default="exact", description="`connected` is CAVs' reports and a few loops, fused by a Kalman filter."
    )
    spacing_m: float | None = Field(
        default=None,
        gt=0,
        description="Between loops, counted from the bottleneck; else 500, or 2,000 with `connected`.",
    )
    noise: float = Field(default=0.05, ge=0, le=1, description="Standard deviation of a loop's relative error.")
    delay_s: float = Field(default=0.0, ge=0, le=3600, description="Age of all data, rounded up to control intervals.")
    drop_out: float = Field(default=0.0, ge=0, le=1, description="Chance that a loop is silent for an interval.")
    vehicles: VehicleSensing = Field(default_factory=VehicleSensing, description="How watched vehicles are seen.")

    @property
    def vehicle_mode(self) -> str | None:
        """None if single vehicles cannot be seen: loops do not show them."""
        return self.vehicles.mode or (None if self.mode == "loops" else self.mode)


@dataclass(frozen=True)
class Loops:
    """One interval's readings, [segment, lane], valid where `heard`."""

    heard: Mask
    flow: Array
    speed: Array
    density: Array
    occupancy: Array


class Detectors:
    """A loop in each lane at the end of chosen segments. It reads the count there and its cell's speed."""

    def __init__(self, grid: Grid, params: SensingParams, seed: int) -> None:
        self._params = params
        self._rng = np.random.default_rng([seed, 0x100B])
        spacing_km = (params.spacing_m or (2000 if params.mode == "connected" else 500)) / 1000
        ends = np.cumsum(grid.length_km)
        marks = np.round((ends - ends[grid.bottleneck]) / spacing_km)
        off_mark = np.abs(ends - ends[grid.bottleneck] - marks * spacing_km)
        chosen = np.zeros(len(ends), dtype=bool)
        for mark in np.unique(marks):
            chosen[np.where(marks == mark, off_mark, np.inf).argmin()] = True
        self.placed: Mask = grid.exists & chosen[:, None]

    def read(self, truth: Measurement) -> Loops:
        heard = self.placed & (self._rng.random(self.placed.shape) >= self._params.drop_out)
        count_error, speed_error = self.errors((2, *heard.shape))
        flow, speed = truth.outflow_veh_h * count_error, truth.speed_km_h * speed_error
        moving = flow / np.maximum(speed, STANDING_KM_H)
        density = np.where(truth.speed_km_h < STANDING_KM_H, truth.density_veh_km * count_error, moving)
        occupancy = np.minimum(truth.occupancy * density / np.maximum(truth.density_veh_km, 1e-9), 1)
        return Loops(heard, flow, speed, density, occupancy)

    def errors(self, shape: tuple[int, ...]) -> Array:
        return np.asarray(np.maximum(1 + self._params.noise * self._rng.standard_normal(shape), 0.01))


class LoopSensing:
    """Each loop's last reading, interpolated along the lanes."""

    def __init__(self, grid: Grid, detectors: Detectors) -> None:
        self._grid, self._detectors = grid, detectors
        self._held = np.zeros((4, *grid.shape))
        self._held[2] = grid.diagram.free_speed_km_h
        self._position = np.cumsum(grid.length_km)

    def observe(self, truth: Measurement, connected: Measurement | None) -> Measurement:
        loops = self._detectors.read(truth)
        self._held = np.where(loops.heard, [loops.density, loops.flow, loops.speed, loops.occupancy], self._held)
        density, flow, speed, occupancy = map(self._spread, self._held)
        return replace(
            truth,
            density_veh_km=density,
            flow_veh_h=flow,
            speed_km_h=speed,
            outflow_veh_h=flow,
            lateral_flow_veh_h=np.zeros_like(truth.lateral_flow_veh_h),
            occupancy=occupancy,
            inflow_veh_h=flow[0],
        )

    def _spread(self, values: Array) -> Array:
        placed = self._detectors.placed
        spread = np.empty_like(values)
        means = (values * placed).sum(axis=1) / np.maximum(placed.sum(axis=1), 1)
        for lane, has_loop in enumerate(placed.T):
            # A lane without any loop takes the mean of the others.
            where, known = (has_loop, values[:, lane]) if has_loop.any() else (placed.any(axis=1), means)
            spread[:, lane] = np.interp(self._position, self._position[where], known[where])
        return np.asarray(spread * self._grid.exists)


class Delay:
    """Hands on each measurement some intervals late, under the present time."""

    def __init__(self, grid: Grid, delay_s: float, empty: Measurement) -> None:
        self._on_the_way = deque([empty] * int(np.ceil(delay_s / grid.interval_s - 1e-9)))

    def __call__(self, measurement: Measurement) -> Measurement:
        if not self._on_the_way:
            return measurement
        self._on_the_way.append(measurement)
        return replace(self._on_the_way.popleft(), time_s=measurement.time_s)
