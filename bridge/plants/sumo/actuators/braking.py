"""Braking in time for a lower limit ahead."""

import numpy as np

from controllers.interface import Array

MARGIN_M_S = 4.0
"""A driver may be this much faster by the next look."""


def spare(ahead_m: Array, speed: Array, look_s: float, deceleration: float) -> Array:
    """By how much the square of the speed may exceed the limit's at the next look, to meet it `ahead_m` on."""
    return np.asarray(2 * deceleration * np.maximum(ahead_m - speed * look_s, 0))


def is_due(limit: Array | float, spare: Array, speed: Array) -> Array:
    """Whether the limit is about to begin, or it is time to brake for it."""
    return np.asarray((spare == 0) | (limit**2 + spare < (speed + MARGIN_M_S) ** 2))
