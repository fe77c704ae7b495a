"""The least squares of Tajdari and Roncoli (2023), sections II-D to II-F, fed with the prediction error of (1).

With x = ρ/ρ̂(0) and y = q/q̂(0), it fits y = a·x² + b·x, whose peak gives both estimates.
"""

from collections import deque

import numpy as np

from controllers.estimation.params import EstimatorParams
from controllers.interface import Array

FORGETTING_S = 1800.0


class LeastSquares:
    """One fit for each cell or cross-section, starting from the parabola that peaks at the guesses."""

    def __init__(self, guess: Array, capacity_veh_h: Array, interval_s: float, params: EstimatorParams) -> None:
        self._params = params
        self._first_density, self._first_capacity = guess.astype(float), capacity_veh_h.astype(float)
        self._weight = interval_s / 3600 / params.beta
        self._kept = np.exp(-interval_s / FORGETTING_S)
        self._prior = np.eye(2) / params.growth_rate
        self._information = np.tile(self._prior, (len(guess), 1, 1))
        """Γ⁻¹."""
        self._theta = np.tile([-1.0, 2.0], (len(guess), 1))
        self._recent: deque[Array] = deque(maxlen=max(round(params.window_s / interval_s), 1))
        self.critical_density_veh_km, self.capacity_veh_h = self._first_density.copy(), self._first_capacity.copy()

    def update(self, density_veh_km: Array, flow_veh_h: Array) -> None:
        self._recent.append(np.array([density_veh_km, flow_veh_h]))
        density, flow = np.mean(self._recent, axis=0)
        # Light traffic shows the parabola's slope at zero, and nothing of its peak, so it must not move the estimate.
        # The first guess counts too, or one estimate far too high would make all later traffic seem light.
        is_busy = density > self._params.light_traffic * np.minimum(self.critical_density_veh_km, self._first_density)
        for k in range(len(density)):
            self._learn(k, density[k] / self._first_density[k], flow[k] / self._first_capacity[k])
            if is_busy[k]:
                self._move_to_peak(k)

    def _learn(self, k: int, x: float, y: float) -> None:
        """Equations (33) and (42), with forgetting, and then (50)."""
        phi = np.array([x**2, x])
        remembered = self._kept * self._information[k] + (1 - self._kept) * self._prior
        self._information[k] = remembered + self._weight * np.outer(phi, phi)
        error = y - phi @ self._theta[k]
        self._theta[k] += self._weight * error * np.linalg.solve(self._information[k], phi)

    def _move_to_peak(self, k: int) -> None:
        """Equations (52) and (53). A parabola that opens upwards has no peak, and the estimates stay."""
        p = self._params
        (a, b) = self._theta[k]
        if a < 0:
            peak = -self._first_density[k] * b / (2 * a)
            self.critical_density_veh_km[k] = np.clip(peak, p.min_veh_km, p.max_veh_km)
            self.capacity_veh_h[k] = -self._first_capacity[k] * b**2 / (4 * a)

    def departures(self) -> dict[str, object]:
        return {
            "the estimator learns from its error in predicting flow, with a scalar gain and no reference model": True,
            "it forgets old data, averages its readings, and holds its estimate in light traffic": True,
        }
