"""Giving up a trial of a fit that can no longer come near the best one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.traffic.agreement import WINDOW_S
from analysis.traffic.loops import Loops
from controllers import Grid, Measurement

ALLOWANCE = 1.25
"""On the best error so far. The trial is judged by its cells, which read other speeds than loops do."""


@dataclass(frozen=True)
class EarlyStop:
    """Ends a run whose speed error would exceed `most`, even if the rest of it were perfect."""

    position_m: tuple[float, ...]
    speed_km_h: tuple[tuple[float, ...], ...]
    """[window][station], as measured."""
    window_s: float
    most: float

    @classmethod
    def beside(cls, measured: Loops, best_rmspe: float) -> Self:
        means = measured.every(WINDOW_S)
        speeds = tuple(map(tuple, means.mean_speed_km_h.round(2).tolist()))
        return cls(tuple(means.position_m.tolist()), speeds, means.interval_s, round(ALLOWANCE * best_rmspe + 0.03, 3))

    def start(self, grid: Grid) -> Callable[[Measurement], bool]:
        segments = np.searchsorted(1000 * np.cumsum(grid.length_km)[:-1], self.position_m)
        real = np.array(self.speed_km_h)
        weighted, flow = np.zeros((2, *real.shape))
        steps = 0

        def ends(m: Measurement) -> bool:
            nonlocal steps
            window = min(int(steps * grid.interval_s / self.window_s), len(real) - 1)
            steps = steps + 1
            weighted[window] += (m.flow_veh_h * m.speed_km_h)[segments].sum(axis=1)
            flow[window] += m.flow_veh_h[segments].sum(axis=1)
            errors = weighted[:window] / np.maximum(flow[:window], 1e-9) / real[:window] - 1
            return bool(np.nansum(errors**2) > self.most**2 * np.isfinite(real).sum())

        return ends


Hopeless = EarlyStop
"""Its released name."""
