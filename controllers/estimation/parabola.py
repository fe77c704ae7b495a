"""Our own online estimate of critical density and capacity: least squares on the parabola q = a·ρ² + b·ρ.

Its peak is at ρ* = −b/(2a). The fit is done on the line v = q/ρ = a·ρ + b with centred sums, which stay well
conditioned.
"""

from collections import deque

import numpy as np

from controllers.estimation.params import EstimatorParams
from controllers.interface import Array


class Estimator:
    """Estimates for any array of cells or cross-sections at once, starting from `guess`."""

    BINDING = 0.9
    """From this share of the estimate on, it is the set-point that holds the density down."""
    RESPONSE_S = 120.0

    def __init__(self, guess: Array, interval_s: float, params: EstimatorParams) -> None:
        from scipy.linalg import expm

        self._params, self._interval_s = params, interval_s
        self._recent: deque[Array] = deque(maxlen=max(round(params.window_s / interval_s), 1))
        self._weight, self._density, self._speed, self._spread, self._covariance = np.zeros((5, *guess.shape))
        self._peak = guess.astype(float)
        self.capacity_veh_h = np.full(guess.shape, np.nan)
        # The reference model (64), x'' = K_r·(peak − x) − C_r·x', stepped exactly.
        self._reference = expm(np.array([[0, 1], [-params.spring, -params.damper]]) * interval_s / 60)
        self.critical_density_veh_km = guess.astype(float)
        self._rate = np.zeros(guess.shape)

    def update(self, density_veh_km: Array, flow_veh_h: Array) -> None:
        p = self._params
        self._recent.append(np.array([density_veh_km, flow_veh_h]))
        density, flow = np.mean(self._recent, axis=0)
        busy = density > p.light_traffic * self._peak
        self._learn(busy, density, flow / np.maximum(density, 1e-9))
        fitted = self._fit(density >= self.BINDING * p.share * self._peak)
        # Above the densities seen the parabola is a guess, so the estimate only leads them by a little.
        ceiling = np.maximum(self._peak, (1 + p.probe) * density / p.share)
        wanted = np.clip(np.minimum(fitted, ceiling), p.min_veh_km, p.max_veh_km)
        self._peak += busy * min(self._interval_s / self.RESPONSE_S, 1) * (wanted - self._peak)
        speed_at_peak = self._speed * self._peak / np.maximum(2 * self._peak - self._density, self._peak / 2)
        self.capacity_veh_h = np.where(busy, self._peak * speed_at_peak, self.capacity_veh_h)
        error, self._rate = np.tensordot(self._reference, [self.critical_density_veh_km - self._peak, self._rate], 1)
        self.critical_density_veh_km = self._peak + error

    def _learn(self, busy: Array, density: Array, speed: Array) -> None:
        """Exponentially weighted means, variance and covariance; light traffic neither adds nor forgets."""
        kept = np.exp(-self._interval_s / self._params.memory_s)
        self._weight = np.where(busy, kept * self._weight + 1, self._weight)
        gain = busy / np.maximum(self._weight, 1)
        by_density, by_speed = density - self._density, speed - self._speed
        self._density, self._speed = self._density + gain * by_density, self._speed + gain * by_speed
        self._spread = (1 - gain) * (self._spread + gain * by_density**2)
        self._covariance = (1 - gain) * (self._covariance + gain * by_density * by_speed)

    def _fit(self, binding: Array) -> Array:
        """The peak of the fitted parabola.

        A controller that holds the density still hides the slope a. A ridge term then pulls it to that of a
        parabola with its peak at the estimate, or a little above while the set-point binds: the probe.
        """
        p = self._params
        assumed = self._peak * (1 + p.probe * binding)
        prior = -self._speed / np.maximum(2 * assumed - self._density, assumed / 2)
        ridge = p.prior_spread_veh_km**2
        slope = np.minimum((self._covariance + ridge * prior) / (self._spread + ridge), -1e-6)
        return np.asarray((self._density - self._speed / slope) / 2)
