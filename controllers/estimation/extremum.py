"""Extremum seeking over repeated runs, after equations (30)–(34) of Tajdari et al. (2022)."""

import numpy as np

from controllers.interface import Array

FILTER_POLE = 0.3
"""h in (30)."""
AMPLITUDE = 0.03
FIRST_STEP = 0.05
"""Both are shares of the range between a parameter's bounds."""
HALF_STEP_AFTER = 20


class ExtremumSeeker:
    """Minimises a cost that can only be measured: try `probe()`, then `tell` what it cost.

    Parameters are perturbed in pairs that share a frequency, a quarter turn apart. The demodulator has the
    perturbation's phase after the high-pass filter, so its output is the gradient with the right sign. Steps
    are scaled by the gradient's recent size, which frees the gain from the units of the cost.
    """

    def __init__(self, start: Array, low: Array, high: Array) -> None:
        self._low = low
        self._range = high - low
        self._at = self._project((start - low) / self._range)
        index = np.arange(len(start))
        pairs = (len(start) + 1) // 2
        self._frequency = 2 * np.pi * (index // 2 + 1) / (2 * pairs + 1)
        turn = np.exp(1j * self._frequency)
        self._phase = np.pi / 2 * (index % 2)
        self._filter_phase = np.angle((turn - 1) / (turn + FILTER_POLE))
        self._period = 2 * pairs + 1
        self._gradients: list[Array] = []
        self._n, self._filtered, self._size = 0, 0.0, 0.0
        self._last_cost: float | None = None

    @property
    def estimate(self) -> Array:
        return self._low + self._range * self._at

    def probe(self) -> Array:
        """Equation (33); always within the bounds."""
        return self.estimate + self._range * AMPLITUDE * np.cos(self._frequency * self._n + self._phase)

    def tell(self, cost: float) -> None:
        if self._last_cost is not None:
            self._filtered = -FILTER_POLE * self._filtered + cost - self._last_cost  # (30)
            carrier = np.cos(self._frequency * self._n + self._phase + self._filter_phase)
            self._gradients = [*self._gradients[1 - self._period :], self._filtered * carrier]  # (31)
        if len(self._gradients) == self._period:
            gradient = np.mean(self._gradients, axis=0)
            self._size = max(0.7 * self._size, float(np.linalg.norm(gradient)), 1e-12)
            step = FIRST_STEP / (1 + self._n / HALF_STEP_AFTER)
            self._at = self._project(self._at - step * gradient / self._size)  # (32)
        self._n = self._n + 1
        self._last_cost = cost

    @staticmethod
    def _project(at: Array) -> Array:
        """Equation (34), with room for the perturbation."""
        return np.asarray(np.clip(at, AMPLITUDE, 1 - AMPLITUDE))
