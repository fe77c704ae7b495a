"""How long vehicles have waited at each ramp, from the counts of arrivals and the queue: first in, first out."""

from bisect import bisect_right

import numpy as np

from controllers.interface import Array, Grid, Measurement


class Waits:
    """A queue of n vehicles holds the last n that arrived, so errors of counting do not add up."""

    def __init__(self, grid: Grid) -> None:
        self._interval_s = grid.interval_s
        self._arrived: list[list[float]] = [[0.0] for _ in grid.on_ramps]
        """By ramp: all arrivals up to the end of each interval."""
        self._queue = [0.0] * len(grid.on_ramps)

    def observe(self, measurement: Measurement) -> None:
        for arrived, demand_veh_h in zip(self._arrived, measurement.ramp_demand_veh_h.tolist(), strict=True):
            arrived.append(arrived[-1] + max(demand_veh_h, 0) * self._interval_s / 3600)
        self._queue = measurement.ramp_queue_veh.tolist()

    def longest_s(self) -> Array:
        """[ramp]: the wait so far of the first vehicle in the queue."""
        return np.array(list(map(self._wait_of_first_s, self._arrived, self._queue)))

    def rate_for(self, max_wait_s: float) -> Array:
        """[ramp]: the lowest steady rate, veh/h, that lets every queued vehicle go within `max_wait_s`."""
        rates = np.zeros(len(self._queue))
        for ramp, (arrived, queue) in enumerate(zip(self._arrived, self._queue, strict=True)):
            served = arrived[-1] - queue
            waiting = np.array(arrived[max(bisect_right(arrived, served), 1) :]) - served
            waited_s = self._interval_s * np.arange(len(waiting), 0, -1)
            left_s = np.maximum(max_wait_s - waited_s, self._interval_s)
            rates[ramp] = (3600 * waiting / left_s).max(initial=0)
        return rates

    def _wait_of_first_s(self, arrived: list[float], queue: float) -> float:
        first = max(arrived[-1] - queue + 0.5, 0)
        after = bisect_right(arrived, first)
        if after == len(arrived):
            return 0.0
        within = (arrived[after] - first) / (arrived[after] - arrived[after - 1])
        return (len(arrived) - 1 - after + within) * self._interval_s
