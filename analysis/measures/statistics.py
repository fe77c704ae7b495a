"""Paired differences with 95% confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

CONFIDENCE = 0.95
LOWER, HIGHER, NOISE, SAME, UNKNOWN = "lower", "higher", "within noise", "identical", "too few seeds"


@dataclass(frozen=True)
class Paired:
    """Values against a baseline. Bounds are NaN where the data gives none."""

    pairs: int
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    change_pct: float = math.nan
    change_low_pct: float = math.nan
    change_high_pct: float = math.nan

    @property
    def verdict(self) -> str:
        return verdict_of(self.low, self.high)


def verdict_of(low: float, high: float) -> str:
    """What the bounds of a difference say."""
    if math.isnan(low):
        return UNKNOWN
    if low == high == 0:
        return SAME
    if high < 0:
        return LOWER
    return HIGHER if low > 0 else NOISE


def half_width(values: ArrayLike, confidence: float = CONFIDENCE) -> float:
    """Of Student's interval for their mean; NaN for fewer than two."""
    from scipy.special import stdtrit

    x = np.asarray(values, dtype=float)
    return (
        float(stdtrit(len(x) - 1, (1 + confidence) / 2) * x.std(ddof=1) / math.sqrt(len(x))) if len(x) > 1 else math.nan
    )


def half_width_of_sum(samples: ArrayLike, confidence: float = CONFIDENCE) -> float:
    """For the sum of the means of independent samples, one to a row, by Welch and Satterthwaite's approximation."""
    from scipy.special import stdtrit

    rows = np.atleast_2d(np.asarray(samples, dtype=float))
    size = rows.shape[1]
    if size < 2:
        return math.nan
    variances = rows.var(axis=1, ddof=1) / size
    if variances.sum() == 0:
        return 0.0
    shares = variances / variances.sum()
    degrees_of_freedom = (size - 1) / (shares**2).sum()
    return float(stdtrit(degrees_of_freedom, (1 + confidence) / 2) * math.sqrt(variances.sum()))


def for_each_of(count: int) -> float:
    """The confidence that each of so many intervals needs, for all to hold together (Bonferroni's correction)."""
    return 1 - (1 - CONFIDENCE) / max(count, 1)


def paired(values: ArrayLike, baseline: ArrayLike, confidence: float = CONFIDENCE) -> Paired:
    """Compare two series seed by seed; pairs with a NaN are left out, and `pairs` counts the rest.

    The difference gets Student's t interval. The relative change, mean difference over mean baseline, gets
    Fieller's, which allows for the baseline's own noise and excludes zero exactly when the first does.
    """
    from scipy.special import stdtrit

    a, b = np.asarray(values, dtype=float), np.asarray(baseline, dtype=float)
    whole = np.isfinite(a) & np.isfinite(b)
    d = (a - b)[whole]
    b = b[whole]
    n = len(d)
    if n == 0:
        return Paired(0)
    mean, base = float(d.mean()), float(b.mean())
    change = 100 * mean / base if base else math.nan
    if n == 1:
        return Paired(1, mean, change_pct=change)
    spread = np.cov(d, b) / n * stdtrit(n - 1, (1 + confidence) / 2) ** 2
    half = math.sqrt(spread[0, 0])
    # The ratios r with (mean − r·base)² ≤ t²·var(d − r·b)/n, written around the estimate for accuracy.
    bounds = [math.nan, math.nan]
    if (square := base**2 - spread[1, 1]) > 0:
        r = mean / base
        lean = r * spread[1, 1] - spread[0, 1]
        rest = max(spread[0, 0] - 2 * r * spread[0, 1] + r**2 * spread[1, 1], 0)
        bounds = [float(100 * (r + (lean + s * math.sqrt(lean**2 + square * rest)) / square)) for s in (-1, 1)]
    return Paired(n, mean, mean - half, mean + half, change, *bounds)


PILOT_SEEDS, SEEDS_AFTER_PILOT = 5, 10
SPREAD_CONFIDENCE = 0.9
DIFFERING_SEEDS = 12
"""Where control acts in few seeds, the interval holds only once so many of them have been seen."""
IDENTICAL_SEEDS = 40
"""If so many all give the same, control acts in under 8% of seeds."""


def seeds_for_rare_effects(count: int, differing: int) -> int:
    """How many seeds in all to have next, if only `differing` of `count` differed from the baseline."""
    if not differing:
        return max(count, min(3 * count, IDENTICAL_SEEDS))
    return count if differing >= DIFFERING_SEEDS else min(math.ceil(count * DIFFERING_SEEDS / differing), 3 * count)


def seeds_needed(count: int, half_width: float, target: float, is_pilot: bool) -> int:
    """How many seeds in all to have next, if `count` gave an interval of ± `half_width`. `count` itself means stop.

    Stopping as soon as an interval is narrow enough would favour samples that happen to look steady, and their
    intervals miss the truth too often. So the first seeds are only a pilot. At least ten more follow, and enough to
    reach the target even at the upper 90% bound of the spread.
    """
    from scipy.special import chdtri

    if count < PILOT_SEEDS:
        return PILOT_SEEDS
    if half_width <= target and not is_pilot:
        return count
    wanted = count * (half_width / target) ** 2 * (count - 1) / chdtri(count - 1, SPREAD_CONFIDENCE)
    least, most = (count + SEEDS_AFTER_PILOT, 5 * count) if is_pilot else (1.5 * count, 3 * count)
    return math.ceil(least if math.isnan(wanted) else min(max(wanted, least), most))
