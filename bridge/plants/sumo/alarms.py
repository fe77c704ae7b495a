"""Calls back at a later step: a driver acts some time after an order."""

import math
from collections.abc import Callable

from bridge.plants.sumo.clock import Clock


class Alarms:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._due: dict[int, dict[Callable[[], None], None]] = {}

    def set(self, step: int, call: Callable[[], None]) -> None:
        """`step` lies ahead. A function that is set twice for one step is called once."""
        self._due.setdefault(step, {})[call] = None

    def next_step(self) -> float:
        return min(self._due, default=math.inf)

    def tick(self) -> None:
        for call in self._due.pop(self._clock.now):
            call()
