"""What a comparison shows beside its means: pairs, prevented breakdowns, bad days and worst runs."""

from analysis.findings.cases import distinct_cases
from analysis.findings.seeds import BySeed, OtherBreakdowns, by_seed, other_breakdowns
from analysis.folders.comparison import DAY, ComparisonTables, case_labels
from analysis.measures import reliability
from analysis.words.results import interval, number

__all__ = ["BySeed", "breakdowns", "by_seed", "pair_rows", "reliability_heading", "reliability_rows"]

MOST_TOLD, MOST_PAIRS, MOST_SEEDS_NAMED = 6, 60, 8
ENOUGH_DAYS = 20


def breakdowns(comparison: ComparisonTables) -> list[str]:
    """A sentence for each case that broke down on other seeds than its baseline."""
    return list(map(_breakdowns_of, other_breakdowns(comparison)[:MOST_TOLD]))


def _breakdowns_of(case: OtherBreakdowns) -> str:
    counts = case.counts
    allowing = f", allowing for {case.tests} cases" if case.tests > 1 else ""
    test = "" if case.p_value is None else f" (exact p = {case.p_value:.2g}{allowing})"
    text = (
        f"{case.label} broke down on {counts.own} of {counts.seeds} seeds, and the baseline on {counts.other}: "
        f"{counts.prevented} prevented and {counts.caused} caused{test}."
    )
    if 0 < counts.own <= MOST_SEEDS_NAMED and counts.own < counts.seeds:
        text += f" The seeds on which it did: {', '.join(map(str, case.seeds))}."
    if counts.moved:
        text += (
            f" On {counts.moved} of those prevented, the queue had only moved: the mainline queued upstream of the "
            f"bottleneck. Over all seeds, the mainline's delay changes by {number(case.mainline_change_pct, 0, '+')}%."
        )
    return text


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
