"""When a regulator acts at all, and with which of its ramps."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from controllers.interface import Array, Grid, Mask
from controllers.metering.meters import MeterParams, Meters, SetPoints
from controllers.params import check_hysteresis


class SwitchParams(MeterParams):
    activation: bool = Field(default=True, description="Act only near the set-point, with hysteresis.")
    activate_at: float = Field(default=0.7, gt=0, description="Share of the summed set-points that switches on.")
    deactivate_at: float = Field(default=0.5, ge=0, description="Share that switches off.")
    serve_queues: bool = Field(default=True, description="Stay on until the ramps' queues have gone.")
    recruit_at: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="A ramp upstream is metered once the next one has filled this share of its storage; 0: always.",
    )

    @model_validator(mode="after")
    def _hysteresis(self) -> Self:
        check_hysteresis(self.activate_at, self.deactivate_at)
        return self


class Switch:
    """Equation (29) of Tajdari et al. (2022). With several bottlenecks, the fullest decides."""

    def __init__(self, grid: Grid, params: SwitchParams, points: SetPoints, ramps: list[int]) -> None:
        self._grid = grid
        self._params = params
        self._points = points
        self._ramps = ramps
        self.active = not params.activation
        segments = np.array([grid.on_ramps[r].segment for r in ramps], dtype=int)
        serves = np.searchsorted(points.segments, segments)
        self._last = np.append(np.diff(serves) != 0, True)[: len(ramps)]
        """Whether a ramp is the last before its bottleneck."""
        self._recruited = np.zeros(len(ramps), dtype=bool)

    def turns_on(self, density: Array, meters: Meters) -> bool:
        """Bring `active` up to date. True if it has just become so."""
        p, points, was_active = self._params, self._points, self.active
        if p.activation:
            target = points.density_veh_km
            summed = target.sum(axis=1) if target.ndim == 2 else target * self._grid.lanes[points.segments]
            load = (density[points.segments].sum(axis=1) / summed).max()
            queued = p.serve_queues and (meters.queue[self._ramps] >= 1).any()
            self.active = bool(load > p.activate_at or (was_active and (load >= p.deactivate_at or queued)))
        return self.active and not was_active

    def taking_part(self, meters: Meters, rate: Array) -> Mask:
        """For each of its ramps, given their last rates. Holding a far one also delays drivers who leave earlier."""
        share = self._params.recruit_at
        ramps = self._ramps
        if not share:
            return np.ones(len(ramps), dtype=bool)
        queue = meters.queue[ramps]
        filled = queue / np.maximum(meters.max_queue[ramps], 1)
        spent = (rate <= meters.min_rate[ramps]) & (queue >= 1)
        calls = np.roll((filled >= share) | spent, -1)
        needs = np.roll(filled >= share / 2, -1) | (queue >= 1)
        self._recruited = calls | (self._recruited & needs)
        return np.asarray(self._last | self._recruited)
