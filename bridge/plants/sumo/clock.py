"""SUMO's time, and which vehicles have left for good."""

import math
from collections.abc import Iterable

from bridge.plants.sumo.session import Api, quick


class Clock:
    """Time is counted in steps from the begin, so that it never drifts."""

    def __init__(self, api: Api, begin_s: float, step_s: float) -> None:
        self._api, self._begin_s, self.step_s = api, begin_s, step_s
        self.now = 0
        self.time_s = round(float(begin_s), 3)
        self._arrived = quick(api, "simulation", "getArrivedIDList")
        self.gone: set[str] = set()
        """Any other vehicle that has been seen still takes commands, even while it parks or is teleported."""

    def steps(self, seconds: float) -> int:
        return max(round(seconds / self.step_s), 1)

    def next_multiple(self, period: int) -> int:
        return (self.now // period + 1) * period

    def first_step_of(self, times_s: Iterable[float]) -> float:
        """The step that reaches the next of these times; `inf` if all have passed."""
        ahead_s = [time_s - self.time_s for time_s in times_s if time_s > self.time_s + 1e-6]
        return self.now + math.ceil(min(ahead_s) / self.step_s - 1e-6) if ahead_s else math.inf

    def run_to(self, step: int) -> None:
        self.now, self.time_s = step, round(self._begin_s + step * self.step_s, 3)
        self._api.simulationStep(self.time_s)
        self.gone.update(self._arrived())
