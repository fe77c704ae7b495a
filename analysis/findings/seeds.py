"""What single seeds show: each one's change, and the breakdowns that a case prevents or causes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from analysis.findings.cases import distinct_cases
from analysis.folders.comparison import BASELINE, TTS, ComparisonTables
from analysis.measures.pairs import Breakdowns, count_breakdowns
from analysis.measures.statistics import paired

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class BySeed:
    """One case against its baseline, seed by seed."""

    label: str
    rows: np.ndarray
    """Of the comparison's `runs`."""
    change_pct: np.ndarray

    @property
    def worst(self) -> int:
        return int(self.change_pct.argmax())


@dataclass(frozen=True)
class OtherBreakdowns:
    """A case that broke down on other seeds than its baseline."""

    label: str
    counts: Breakdowns
    seeds: list[int]
    """Those on which it did."""
    tests: int
    """How many cases were tested."""
    p_value: float | None
    """It allows for their number. A plant without randomness has none."""
    mainline_change_pct: float
    """Of its delay over all seeds, where a prevented queue had only moved; else NaN."""


def by_seed(comparison: ComparisonTables) -> list[BySeed]:
    """The change in TTS, for each case that has several seeds which can differ."""
    shown = distinct_cases(comparison)
    cases = comparison.cases()
    baselines = comparison.baselines()
    found = []
    for k, case in shown[(shown["verdict"] != BASELINE) & (shown["pairs"] > 1)].iterrows():
        change = (100 * (cases[k][TTS] / _of_baseline(cases[k], baselines[k], TTS) - 1)).dropna()
        if not case.get("exact") and len(change):
            found.append(BySeed(case["label"], change.index.to_numpy(), change.to_numpy()))
    return found


def other_breakdowns(comparison: ComparisonTables) -> list[OtherBreakdowns]:
    """From the clearest."""
    shown = distinct_cases(comparison)
    cases = comparison.cases()
    baselines = comparison.baselines()
    tests = int((comparison.table["verdict"] != BASELINE).sum())
    found = []
    for k, case in shown[shown["verdict"] != BASELINE].iterrows():
        counts = count_breakdowns(cases[k].to_dict("records"), baselines[k].to_dict("records"))
        if not (counts.prevented or counts.caused):
            continue
        p_value = None if case.get("exact") else min(counts.p_value * tests, 1)
        change_pct = _mainline_change_pct(cases[k], baselines[k]) if counts.moved else np.nan
        found.append(OtherBreakdowns(case["label"], counts, _broken_seeds(cases[k]), tests, p_value, change_pct))
    return sorted(found, key=lambda case: case.counts.p_value)


def rare_breakdowns(comparison: ComparisonTables) -> list[tuple[str, list[int]]]:
    """Each case that broke down on some seeds and not on all, with those seeds. The rarest are first."""
    cases = comparison.cases()
    found = []
    for k, label in distinct_cases(comparison)["label"].items():
        seeds = _broken_seeds(cases[k])
        if 0 < len(seeds) < len(cases[k]):
            found.append((label, seeds))
    return sorted(found, key=lambda case: len(case[1]))


def _broken_seeds(runs: "DataFrame") -> list[int]:
    return list(runs["seed"][runs["breakdown_s"].notna()]) if "breakdown_s" in runs else []


def _of_baseline(runs: "DataFrame", baseline: "DataFrame", metric: str) -> np.ndarray:
    """For each of `runs`, the baseline's value on the same seed."""
    return np.asarray(runs["seed"].map(baseline.set_index("seed")[metric]))


def _mainline_change_pct(runs: "DataFrame", baseline: "DataFrame") -> float:
    metric = "mainline_delay_veh_h"
    return paired(runs[metric], _of_baseline(runs, baseline, metric)).change_pct
