"""What a comparison held fixed, and where its controllers depart from their sources."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from analysis.folders import sweep
from analysis.folders.comparison import ComparisonTables

SHARES = {"penetration": "Connected vehicles (%)", "compliance": "Compliance (%)"}
SHORTER_GAPS = "The gain comes from assuming vehicles that can keep them safely."


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def held_fixed(comparison: ComparisonTables) -> str:
    """For a caption."""
    runs = comparison.runs
    swept = sweep.swept(comparison)
    plants = [] if "plant" in swept or "plant" not in runs else runs["plant"].dropna().unique().tolist()
    parts = [comparison.scenario + "".join(f" on {'SUMO' if name == 'sumo' else name}" for name in plants)]
    names = {"penetration": "{} connected vehicles", "compliance": "{} compliance"}
    for key in (key for key in comparison.axes[1:] if key not in swept):
        value = connected_shares(runs.to_dict("records"))[0] if key == "penetration" else runs[key].iloc[0]
        parts.append(names[key].format(percent(value)) if key in names else f"{key} = {value}")
    if not is_exact(comparison):
        count = runs["seed"].nunique()
        parts.append("one seed" if count == 1 else f"{count} paired seeds")
    return f"Scenario {', '.join(parts)}."


def connected_shares(runs: Sequence[Mapping[Any, Any]]) -> list[float]:
    """Each run's share of all vehicles, which is not its `penetration` if kinds or types have their own."""
    return [run["connected_share"] if run.get("connected_share", -1) >= 0 else run["penetration"] for run in runs]


def is_exact(comparison: ComparisonTables) -> bool:
    return "exact" in comparison.table and bool(comparison.table["exact"].all())


def shares(penetrations: list[float], compliances: list[float]) -> str:
    """For a paragraph on methods."""
    connected, complying = (
        _listed([percent(x) for x in sorted(set(shares))]) for shares in (penetrations, compliances)
    )
    return f"The share of connected vehicles (CAVs) was {connected}, and {complying} of them complied with orders."


def _listed(words: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def departures(summaries: list[Mapping[Any, Any]]) -> list[str]:
    """A sentence for each controller whose runs differ from its source, and for each that never gave an order."""
    found: dict[str, list[list[str]]] = {}
    for summary in summaries:
        stated = summary.get("departures")
        stated = json.loads(stated) if isinstance(stated, str) and stated.startswith("[") else stated
        found.setdefault(summary["controller"], []).append(stated if isinstance(stated, list) else [])
    sentences = []
    for name, lists in found.items():
        texts = dict.fromkeys(text for of_case in lists for text in of_case)
        told = [text + (" (in some cases)" if not all(text in of_case for of_case in lists) else "") for text in texts]
        paper = next((run.get("law_source") for run in summaries if run["controller"] == name), None)
        source = f"its source ({paper})" if isinstance(paper, str) and paper else "its source"
        if told:
            sentences.append(f"{name} departs from {source}: {'; '.join(told)}.")
    return sentences + _shorter_gaps(summaries) + _idle(summaries)


def _shorter_gaps(summaries: list[Mapping[Any, Any]]) -> list[str]:
    """Such a gain is of another class than a meter's, so it never stands without its assumption and its conflicts."""
    sentences = []
    for name in dict.fromkeys(run["controller"] for run in summaries if (run.get("gaps_shortened") or 0) > 0):
        text = f"{name} orders shorter time gaps. {SHORTER_GAPS}"
        conflicts = _mean_conflicts(summaries, name)
        if conflicts is None:
            text += " Set output.safety = true to count its conflicts."
        else:
            without = _mean_conflicts(summaries, "none")
            against = "" if without is None else f", against {without:,.0f} without control"
            text += f" It has {conflicts:,.0f} conflicts a run{against}."
        sentences.append(text)
    return sentences


def _mean_conflicts(summaries: list[Mapping[Any, Any]], controller: str) -> float | None:
    counts = [
        run["conflicts"] for run in summaries if run["controller"] == controller and run.get("conflicts", -1) >= 0
    ]
    return sum(counts) / len(counts) if counts else None


def _idle(summaries: list[Mapping[Any, Any]]) -> list[str]:
    reasons: dict[str, list[Any]] = {}
    for summary in summaries:
        reasons.setdefault(summary["controller"], []).append(summary.get("idle_reason"))
    sentences = []
    for name, of_runs in reasons.items():
        if told := [reason for reason in of_runs if isinstance(reason, str)]:
            runs = f" in {len(told)} of {len(of_runs)} runs" if len(of_runs) > 1 else ""
            reason = told[0] if len(set(told)) == 1 else f"in one, {told[0]}"
            sentences.append(f"{name} never gave an order{runs}: {reason}.")
    return sentences


def departures_in(comparison: ComparisonTables) -> list[str]:
    return departures(list(comparison.runs[comparison.runs["status"] == "ok"].to_dict("records")))
