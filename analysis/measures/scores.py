"""The benchmark's score: the share of the delay without control that a controller removes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.measures.breakdown import Array
from analysis.measures.statistics import CONFIDENCE, half_width_of_sum

OK, UNSUITED, FAILED = "ok", "unsuited", "failed"
BASELINE, LIGHT, OVERALL = "none", "light", "all"


@dataclass(frozen=True)
class Score:
    """A share, with what each seed adds to its error. Scores on the same seeds add and subtract seed by seed."""

    value: float
    errors: Array
    """By seed. A mean over tasks that have their own days has a row for each task."""

    def __sub__(self, other: "Score") -> "Score":
        return Score(self.value - other.value, self.errors - other.errors)

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        half = half_width_of_sum(self.errors, confidence)
        return self.value - half, self.value + half


def task_score(delay: Array, uncontrolled: Array) -> Score:
    """Both are by seed. The errors are the jackknife's, since the score is a ratio of two sums."""
    count = len(delay)
    if not uncontrolled.sum() > 0:
        return Score(math.nan, np.full(count, math.nan))
    value = 1 - delay.sum() / uncontrolled.sum()
    if count < 2:
        return Score(float(value), np.zeros(count))
    without_each = 1 - (delay.sum() - delay) / (uncontrolled.sum() - uncontrolled)
    return Score(float(value), (count - 1) * (without_each.mean() - without_each))


def overall(scores: Sequence[Score], own_days: bool = False) -> Score:
    """The mean over tasks. Unless they have `own_days`, a seed draws one day for all, so their errors go together."""
    value = float(np.mean([score.value for score in scores]))
    errors = np.array([score.errors for score in scores]) / len(scores)
    return Score(value, errors if own_days else errors.sum(axis=0))


def counted_delay(run: Mapping[str, Any], baseline: Mapping[str, Any]) -> float:
    """A run that was refused, or that left vehicles unfinished, gains nothing. One that failed is unknown."""
    if FAILED in (run["status"], baseline["status"]):
        return math.nan
    if run["status"] == UNSUITED:
        return float(baseline["delay_veh_h"])
    return float(max(run["delay_veh_h"], baseline["delay_veh_h"]) if run["incomplete"] else run["delay_veh_h"])
