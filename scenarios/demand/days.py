"""The day that a seed draws: how heavy and how early its peak is, and which events happen."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from scenarios.fleet import draw
from scenarios.origins import Origin
from scenarios.schema import Days, Scenario

MOST_DEVIATIONS = 3.0


@dataclass(frozen=True)
class Day:
    demand_factor: float
    peak_shift_s: float
    happens: tuple[bool, ...]
    """By event."""


def day_of(s: Scenario) -> Day:
    """It depends on the seed alone, so every controller and plant meets the same day."""
    return Day(
        demand_factor=1 + s.days.demand_spread * _deviations(s.seed, "demand"),
        peak_shift_s=s.days.peak_shift_s * _deviations(s.seed, "peak"),
        happens=tuple(draw(s.seed, "event", f"{event.begin_s:g}") < event.probability for event in s.events),
    )


def demand_rank(seed: int) -> float:
    """The share of all days whose demand is lighter than that of this seed's day."""
    return NormalDist().cdf(_deviations(seed, "demand"))


def on_its_day(s: Scenario) -> Scenario:
    """The scenario with its day and `demand_scale` written into its demand and events."""
    if not s.has_days and s.demand_scale == 1:
        return s
    day = day_of(s)
    demand = {
        name: _moved(origin, s.demand_scale * day.demand_factor, day.peak_shift_s) for name, origin in s.demand.items()
    }
    events = [
        event.model_copy(update={"probability": 1.0}) for event, yes in zip(s.events, day.happens, strict=True) if yes
    ]
    return s.model_copy(update={"demand": demand, "events": events, "days": Days(), "demand_scale": 1.0})


def _deviations(seed: int, trait: str) -> float:
    normal = NormalDist().inv_cdf(max(draw(seed, "day", trait), 1e-9))
    return float(np.clip(normal, -MOST_DEVIATIONS, MOST_DEVIATIONS))


def _moved(origin: Origin, factor: float, shift_s: float) -> Origin:
    """The first and the last flow hold on, so the period stays filled. Times may then lie before 0."""
    return origin.model_copy(update={"scale": factor * origin.scale, "time_s": [t + shift_s for t in origin.time_s]})
