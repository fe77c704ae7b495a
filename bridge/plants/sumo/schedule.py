"""Steps SUMO, and calls each part when it is due."""

import math
from collections.abc import Callable, Collection
from typing import Protocol

from bridge.plants.sumo.actuators.signals import RampSignal
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.clock import Clock

SIGNAL_TICK_S = 0.5


class Part(Protocol):
    """Something that acts between two snapshots of the corridor."""

    def next_step(self) -> float:
        """When `tick` is next due; `inf` while there is nothing to do."""

    def tick(self) -> None: ...


class Schedule:
    """SUMO runs on by itself up to the next step at which something is due, since every stop costs time.

    At a stop, the readers come first, then the parts in the order in which they were added, and the signals last.
    """

    def __init__(
        self, clock: Clock, caps: SpeedCaps, signals: Collection[RampSignal], released: Callable[[], list[str]]
    ) -> None:
        """`released` names the vehicles that the signals are to let go."""
        self._clock, self._caps = clock, caps
        self._signals, self._released = signals, released
        self._signal_beat = clock.steps(SIGNAL_TICK_S)
        self.parts: list[Part] = []
        self.after_each_step: list[Callable[[], None]] = []

    def run_to(self, until: int) -> None:
        while self._clock.now < until:
            self._run_to_next_stop(until)

    def _run_to_next_stop(self, until: int) -> None:
        clock = self._clock
        signals = [signal for signal in self._signals if signal.busy]
        signals_due = min(clock.next_multiple(self._signal_beat), until) if signals else math.inf
        parts_due = [part.next_step() for part in self.parts]
        caps_fall = self._caps.busy
        if caps_fall:
            self._caps.tick()
        latest = clock.now + 1 if caps_fall or self.after_each_step else until
        clock.run_to(int(min(latest, signals_due, *parts_due)))
        for read in self.after_each_step:
            read()
        for part, step in zip(self.parts, parts_due, strict=True):
            if step == clock.now:
                part.tick()
        if signals_due == clock.now:
            for signal in signals:
                signal.tick(clock.time_s, self._released())
