"""When the vehicles of a ramp and of the kerb lane will pass the point where they merge. Seconds and metres."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import Field

from controllers.params import Table

CAR_M = 5.0


class Gaps(Table):
    reach_m: float = Field(default=800.0, gt=0, le=5000, description="How far before a merge the kerb lane is watched.")
    headway_s: float = Field(default=1.25, gt=0, description="Planned from one vehicle's rear to the next one's front.")
    ahead_s: float = Field(default=0.6, ge=0, description="Least lead of a mainline car that stays ahead of a merger.")
    behind_s: float = Field(default=1.4, ge=0, description="Planned from a merger's rear to its follower's front.")
    margin_s: float = Field(default=0.7, ge=0, description="At its release, a merger is taken to come this early.")
    unassisted_delay_s: float = Field(
        default=1.0, ge=0, description="Most that a merger may delay a follower that gets no order."
    )
    open_gaps: bool = Field(default=True, description="Slow connected vehicles early to open gaps.")
    merge_late: bool = Field(default=True, description="Keep connected mergers in their lane until up to speed.")


class Arrival(NamedTuple):
    time_s: float
    """At the merging point, if nobody were in the way."""
    length_m: float
    can_yield: bool = False
    """Whether the vehicle can be told to open a gap."""


class Slot(NamedTuple):
    time_s: float
    yielded_s: float
    """The part of the vehicle's delay that it owes to a ramp vehicle directly ahead."""


def travel_time(distance_m: float, speed: float, acceleration: float, top_speed: float) -> float:
    """At constant acceleration up to `top_speed`."""
    speed = min(speed, top_speed)
    gaining_m = (top_speed**2 - speed**2) / (2 * acceleration)
    if distance_m < gaining_m:
        return (math.sqrt(speed**2 + 2 * acceleration * distance_m) - speed) / acceleration
    return (top_speed - speed) / acceleration + (distance_m - gaining_m) / top_speed


@dataclass(frozen=True)
class Timetable:
    """Ramp vehicles keep their times. A kerb-lane vehicle passes well ahead of each, or falls in behind it."""

    rules: Gaps
    speed: float
    """At the merging point: it turns lengths into times."""

    def behind(self, ramp: Sequence[Arrival], time_s: float, length_m: float) -> Arrival:
        """The arrival of one more ramp vehicle, which cannot overtake those before it."""
        if ramp:
            time_s = max(time_s, ramp[-1].time_s + self.rules.headway_s + ramp[-1].length_m / self.speed)
        return Arrival(time_s, length_m)

    def slots(self, kerb: Sequence[Arrival], ramp: Sequence[Arrival]) -> Iterator[Slot]:
        """One for each vehicle of `kerb`. Both lists run from the front."""
        rules, speed = self.rules, self.speed
        earliest_s = -math.inf
        k = 0
        for free_s, length_m, _ in kerb:
            time_s = unhindered_s = max(free_s, earliest_s)
            while k < len(ramp) and ramp[k].time_s < time_s + rules.ahead_s + (length_m - CAR_M) / speed:
                time_s = max(time_s, ramp[k].time_s + rules.behind_s + ramp[k].length_m / speed)
                k += 1
            yield Slot(time_s, time_s - unhindered_s)
            earliest_s = time_s + rules.headway_s + length_m / speed

    def has_room(self, kerb: Sequence[Arrival], ramp: Sequence[Arrival], more: Arrival, max_delay_s: float) -> bool:
        """Whether one more ramp vehicle keeps all delays within bounds."""
        first = True
        for arrival, old, new in zip(kerb, self.slots(kerb, ramp), self.slots(kerb, [*ramp, more]), strict=True):
            if new.time_s > old.time_s + 1e-6:
                surprised = first and not arrival.can_yield and new.yielded_s > self.rules.unassisted_delay_s
                if surprised or new.time_s - arrival.time_s > max_delay_s:
                    return False
                first = False
            elif not first:
                break
        return True
