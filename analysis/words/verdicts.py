"""What a comparison shows beside its means: pairs, prevented breakdowns, bad days and worst runs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from analysis.folders.comparison import BASELINE, DAY, TTS, ComparisonTables, case_labels
from analysis.measures import reliability
from analysis.measures.pairs import count_breakdowns
from analysis.measures.statistics import paired
from analysis.words.results import distinct_cases, interval, number

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_TOLD, MOST_PAIRS, MOST_SEEDS_NAMED = 6, 60, 8
ENOUGH_DAYS = 20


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


def by_seed(comparison: ComparisonTables) -> list[BySeed]:
    """The change in TTS, for each case that has several seeds which can differ."""
    shown = distinct_cases(comparison)
    cases = comparison.cases()
    baselines = comparison.baselines()
    found = []
    for k, case in shown[(shown["verdict"] != BASELINE) & (shown["pairs"] > 1)].iterrows():
        reference = cases[k]["seed"].map(baselines[k].set_index("seed")[TTS])
        change = (100 * (cases[k][TTS] / reference - 1)).dropna()
        if not case.get("exact") and len(change):
            found.append(BySeed(case["label"], change.index.to_numpy(), change.to_numpy()))
    return found


def breakdowns(comparison: ComparisonTables) -> list[str]:
    """A sentence for each case that broke down on other seeds than its baseline."""
    shown = distinct_cases(comparison)
    cases = comparison.cases()
    baselines = comparison.baselines()
    rivals = shown[shown["verdict"] != BASELINE]
    tests = int((comparison.table["verdict"] != BASELINE).sum())
    sentences = []
    for k, case in rivals.iterrows():
        found = count_breakdowns(cases[k].to_dict("records"), baselines[k].to_dict("records"))
        if found.prevented or found.caused:
            p_value = min(found.p_value * tests, 1)
            allowing = f", allowing for {tests} cases" if tests > 1 else ""
            test = "" if case.get("exact") else f" (exact p = {p_value:.2g}{allowing})"
            text = (
                f"{case['label']} broke down on {found.own} of {found.seeds} seeds, and the baseline on {found.other}: "
                f"{found.prevented} prevented and {found.caused} caused{test}."
            )
            if 0 < found.own <= MOST_SEEDS_NAMED and found.own < found.seeds:
                text += f" The seeds on which it did: {', '.join(map(str, _broken_seeds(cases[k])))}."
            if found.moved:
                change = _mainline_change(cases[k], baselines[k])
                text += (
                    f" On {found.moved} of those prevented, the queue had only moved: the mainline queued upstream of "
                    f"the bottleneck. Over all seeds, the mainline's delay changes by {number(change, 0, '+')}%."
                )
            sentences.append((found.p_value, text))
    return [text for _, text in sorted(sentences, key=lambda ranked: ranked[0])[:MOST_TOLD]]


def _broken_seeds(runs: "DataFrame") -> list[int]:
    return list(runs["seed"][runs["breakdown_s"].notna()]) if "breakdown_s" in runs else []


def rare_breakdowns(comparison: ComparisonTables) -> list[tuple[str, list[int]]]:
    """Each case that broke down on some seeds and not on all, with those seeds. The rarest are first."""
    cases = comparison.cases()
    shown = distinct_cases(comparison)
    found = [(label, _broken_seeds(cases[k]), len(cases[k])) for k, label in shown["label"].items()]
    return sorted(((label, seeds) for label, seeds, count in found if 0 < len(seeds) < count), key=lambda x: len(x[1]))


def _mainline_change(runs: "DataFrame", baseline: "DataFrame") -> float:
    reference = runs["seed"].map(baseline.set_index("seed")["mainline_delay_veh_h"])
    return paired(runs["mainline_delay_veh_h"], reference).change_pct


def pair_rows(comparison: ComparisonTables) -> list[list[str]]:
    """Header first; the pairs that the main table lacks, unless there are too many to read."""
    if comparison.table["controller"].nunique() < 3 or len(pairs := comparison.pairs) > MOST_PAIRS:
        return []
    pairs = pairs[(pairs["controller"] != comparison.baseline) & (pairs["other"] != comparison.baseline)]
    rows = [["Case", "Against", "Change in TTS", "Verdict", "Breakdowns", "Exact p"]]
    for label, r in zip(case_labels(comparison.table, pairs, comparison.varied), pairs.to_dict("records"), strict=True):
        change = interval(r["change_pct"], r["change_low_pct"], r["change_high_pct"], unit="%")
        counts = f"{r['breakdowns']} against {r['other_breakdowns']}"
        rows.append([label, r["other"], change, r["verdict"], counts, number(r["breakdown_p"], 3)])
    return rows


def reliability_rows(comparison: ComparisonTables) -> list[list[str]]:
    """Header first; nothing unless the seeds drew different days."""
    if DAY not in comparison.runs or comparison.runs["seed"].nunique() < 2:
        return []
    rows = [
        ["Case", "Trips", "Empty road, s", "Mean, s", "95th percentile of 5-minute means, s", "Planning-time index"]
    ]
    cases = comparison.cases()
    for k, label in distinct_cases(comparison)["label"].items():
        for trip in reliability.by_origin(cases[k].to_dict("records")):
            trips = "through" if trip["origin"] == "mainline" else f"from {trip['origin']}"
            times = (number(trip[key], 0) for key in ("free_s", "mean_s", "p95_s"))
            rows.append([label, trips, *times, number(trip["planning_time_index"], 2)])
    return rows


def reliability_heading(comparison: ComparisonTables) -> str:
    days = comparison.runs["seed"].nunique()
    return f"Travel time over {days} days" + (
        f" (a 95th percentile is rough under {ENOUGH_DAYS})" if days < ENOUGH_DAYS else ""
    )
