"""The adaptive law of Tajdari and Roncoli (2023): equations (50) to (53), with (11), (31), (64) and (65).

The paper leaves the unit of time and Π̂(0) open, and (51) lacks a factor ē that (41) has. Here (51) gets that factor,
and Π̂(0) is the one for which (52) and (53) give the first guesses back.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from controllers.estimation.params import EstimatorParams
from controllers.interface import Array

SIGNS = np.array([[1.0, 1.0], [0.0, 1.0]])
"""Θ(B_e)."""


@dataclass(frozen=True)
class Gains:
    estimate: Array
    """Π̂."""
    growth: Array
    """Γ."""


def adapt(gains: Gains, x: Array, wanted: Array, reference: Array, step: float, p: EstimatorParams) -> Gains:
    """Equations (50) and (51), for X = `x`, r_e = `wanted` and X_M = `reference`."""
    size = np.abs(gains.estimate)
    growth = gains.growth
    r = SIGNS @ (size * np.exp(-2 * p.beta * size)) / p.beta
    tracking = np.outer(x - wanted, x - wanted)
    if p.invert_gain:
        following = growth = np.linalg.pinv(np.linalg.pinv(growth) + step * r @ tracking)
    else:
        following = growth - step * growth @ r @ tracking @ growth
    return Gains(gains.estimate - step * growth @ r @ np.outer(wanted - x, x - reference), following)


def estimates(gains: Gains, x: Array, wanted: Array, density: float) -> Array:
    """The flow of (53), and the density of (52) with u from (11)."""
    pi = gains.estimate
    return np.array([-(pi[0, 1] ** 2) / (4 * pi[0, 0]), density + (pi @ (x - wanted))[1]])


class AdaptiveLaw:
    """One law for each cell or cross-section. Estimates are kept within bounds, and gains that overflow stop."""

    def __init__(self, guess: Array, capacity_veh_h: Array, interval_s: float, params: EstimatorParams) -> None:
        from scipy.linalg import expm

        self._params = params
        self._step = interval_s / params.time_unit_s
        self._wanted = np.column_stack([capacity_veh_h, guess]).astype(float)
        self._gains = [
            Gains(np.array([[-q / k**2, 2 * q / k], [0, -1]]), params.growth_rate * np.eye(2)) for q, k in self._wanted
        ]
        self._x = self._wanted * (params.states == "means")
        self._reference, self._rate = self._x.copy(), np.zeros(self._x.shape)
        self._spring = expm(np.array([[0, 1], [-params.spring, -params.damper]]) * self._step)
        self._recent: deque[Array] = deque(maxlen=max(round(params.window_s / interval_s), 1))
        self._steps = self._at_bound = 0
        self._overflowed = False

    @property
    def capacity_veh_h(self) -> Array:
        return self._wanted[:, 0]

    @property
    def critical_density_veh_km(self) -> Array:
        return self._wanted[:, 1]

    @property
    def at_bound_share(self) -> float:
        """Of the steps so far."""
        return self._at_bound / max(self._steps, 1)

    def update(self, density_veh_km: Array, flow_veh_h: Array) -> None:
        p = self._params
        seen = np.column_stack([flow_veh_h, density_veh_km])
        self._recent.append(seen)
        if p.states == "means":
            self._x = np.mean(self._recent, axis=0)
        else:
            self._x = self._x + self._step * (seen - self._wanted * (p.states == "errors"))
        error, self._rate = np.tensordot(self._spring, [self._reference - self._wanted, self._rate], 1)
        self._reference = self._wanted + error
        for k, (x, wanted) in enumerate(zip(self._x, self._wanted.copy(), strict=True)):
            with np.errstate(all="ignore"):
                gains = adapt(self._gains[k], x, wanted, self._reference[k], self._step, p)
                found = estimates(gains, x, wanted, seen[k, 1])
            if all(np.abs(values).max() < 1e100 for values in (gains.estimate, gains.growth, found)):
                self._gains[k], self._wanted[k] = gains, np.clip(found, [0, p.min_veh_km], [1e4, p.max_veh_km])
            else:
                self._overflowed = True
        self._steps += 1
        self._at_bound += bool(np.isin(self.critical_density_veh_km, (p.min_veh_km, p.max_veh_km)).any())

    def departures(self) -> dict[str, object]:
        p = self._params
        return {
            f"the estimator's states X are {p.states}, not the integrals of (9)": p.states != "integrals",
            "the estimator's gain follows (33), not (51)": p.invert_gain,
            f"the estimate was held between {p.min_veh_km:g} and {p.max_veh_km:g} veh/km": self._at_bound,
            "the estimator's gains overflowed, and were held at their last values": self._overflowed,
        }
