"""How long the vehicles of a macroscopic plant wait at their origins, by when they set out."""

from collections.abc import Sequence

import numpy as np

from controllers.interface import Array

SAMPLES = 50
"""So many vehicles stand for a group."""


class OriginQueues:
    """First in, first out: a vehicle leaves its queue once as many have left as had arrived before it."""

    def __init__(self, begin_s: float, origins: int) -> None:
        self._times_s = [begin_s]
        self._arrived = [np.zeros(origins)]
        self._waiting = [np.zeros(origins)]

    def add(self, time_s: float, arrivals: Array, waiting: Array) -> None:
        self._times_s.append(time_s)
        self._arrived.append(self._arrived[-1] + arrivals)
        self._waiting.append(waiting)

    def mean_waits_s(self, groups: Sequence[Array]) -> Array:
        """[group, origin], for groups of so many vehicles, in the order of their arrival."""
        arrived = np.array(self._arrived)
        left = np.maximum.accumulate(arrived - self._waiting)
        sizes = np.array(groups)
        before = np.cumsum(sizes, axis=0) - sizes
        numbers = before[..., None] + sizes[..., None] * (np.arange(SAMPLES) + 0.5) / SAMPLES
        waits_s = np.zeros(sizes.shape)
        for origin in range(sizes.shape[1]):
            arrival_s = np.interp(numbers[:, origin], arrived[:, origin], self._times_s)
            leaving_s = np.interp(numbers[:, origin], left[:, origin], self._times_s)
            waits_s[:, origin] = (leaving_s - arrival_s).mean(axis=1)
        return waits_s
