"""Which case of a comparison does best, and which others it beats."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from analysis.findings.cases import distinct_cases
from analysis.folders.comparison import BASELINE, TTS, ComparisonTables
from analysis.measures.pairs import pair_of, values_of
from analysis.measures.statistics import LOWER

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Lead:
    """Of the best case over the other rivals, by tests that allow for the number of `pairs`."""

    pairs: int
    beaten: list[str]
    close: list[str]
    """Those over which its lead is within noise."""
    at_most_pct: float | None
    """The largest lead over any of these that the tests allow, in percent of the baseline's TTS."""


def rivals_of(comparison: ComparisonTables) -> "DataFrame":
    """The distinct cases that could be set against their baseline."""
    cases = distinct_cases(comparison)
    return cases[(cases["verdict"] != BASELINE) & cases["change_pct"].notna()]


def have_one_baseline(comparison: ComparisonTables, rivals: "DataFrame") -> bool:
    """Only then can they be ranked: a large gain on a poor baseline can still be the worse result."""
    cases, baseline_rows = comparison.cases(), comparison.baseline_rows()
    return len({cases[baseline_rows[k]]["folder"].iloc[0] for k in rivals.index}) == 1


def lead_of_best(comparison: ComparisonTables, rivals: "DataFrame") -> Lead:
    cases = comparison.cases()
    baseline = cases[comparison.baseline_rows()[rivals.index[0]]].to_dict("records")
    runs = [*(cases[k].to_dict("records") for k in rivals.index), baseline]
    best = int(rivals["change_pct"].argmin())
    pairs = {label: pair_of(runs, best, k) for k, label in enumerate(rivals["label"]) if k != best}
    beaten = [label for label, pair in pairs.items() if pair.verdict == LOWER]
    close = [label for label in pairs if label not in beaten]
    leads_veh_h = [-pairs[label].tts.low for label in close if not math.isnan(pairs[label].tts.low)]
    at_most_pct = float(100 * max(leads_veh_h) / np.nanmean(values_of(baseline, TTS))) if leads_veh_h else None
    return Lead(math.comb(len(runs), 2), beaten, close, at_most_pct)
