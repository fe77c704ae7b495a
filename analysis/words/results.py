"""Results in words, for the terminal and the report."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from analysis.findings.cases import distinct_cases
from analysis.findings.ranking import Lead, have_one_baseline, lead_of_best, rivals_of
from analysis.folders.comparison import TTS, ComparisonTables
from analysis.measures import statistics
from analysis.measures.pairs import queues_on_mainline

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_LISTED = 6
METRICS = {
    TTS: ("Total time spent", "veh·h", 1),
    "delay_veh_h": ("Delay", "veh·h", 1),
    "mainline_delay_veh_h": ("Mainline delay", "veh·h", 1),
    "ramp_delay_veh_h": ("Ramp delay", "veh·h", 1),
    "travel_time_p50_s": ("Median travel time", "s", 0),
    "travel_time_p95_s": ("95th percentile of travel time", "s", 0),
    "connected_delay_s": ("Delay of a connected vehicle", "s", 1),
    "other_delay_s": ("Delay of another vehicle", "s", 1),
    "follower_delay_s": ("Delay of a driver who followed orders", "s", 1),
    "refuser_delay_s": ("Delay of a driver who refused them", "s", 1),
    "fairness": ("Fairness between origins", "0 to 1", 2),
    "vehicles_demanded": ("Vehicles", "", 0),
    "vehicles_unfinished": ("Unfinished vehicles", "", 0),
    "vehicles_removed": ("Removed vehicles", "", 0),
    "throughput_veh_h": ("Best 15-minute throughput", "veh/h", 0),
    "broke_down": ("Broke down", "0 or 1", 2),
    "breakdown_s": ("Breakdown at", "s", 0),
    "capacity_drop": ("Capacity drop", "share", 3),
    "max_mainline_queue_km": ("Longest mainline queue", "km", 1),
    "max_ramp_queue_veh": ("Longest ramp queue", "veh", 0),
    "max_ramp_wait_s": ("Longest wait on a ramp", "s", 0),
    "active_share": ("Intervals with any order", "share", 2),
    "spill_back_s": ("Ramp queue over its limit", "s", 0),
    "lane_changes": ("Lane changes", "", 0),
    "lane_orders_asked": ("Lane changes asked", "", 0),
    "lane_orders_outwards": ("Of those, net away from the kerb", "", 0),
    "lane_orders_issued": ("Lane orders issued", "", 0),
    "lane_orders_executed": ("Lane orders executed", "", 0),
    "lane_orders_refused": ("Lane orders refused", "", 0),
    "lane_orders_undone": ("Lane orders undone within a minute", "", 0),
    "keep_lane_orders_issued": ("Orders to keep the lane", "", 0),
    "speed_orders_issued": ("Speed orders issued", "", 0),
    "orders_per_cav": ("Orders per CAV", "", 2),
    "orders_lost": ("Orders lost", "", 0),
    "conflicts": ("Conflicts", "", 0),
    "ttc_exposed_s": ("Time spent in conflicts", "s", 0),
    "acceleration_rms_m_s2": ("Acceleration, root mean square", "m/s²", 2),
    "jerk_rms_m_s3": ("Jerk, root mean square", "m/s³", 2),
    "hard_brakes": ("Hard braking", "", 0),
    "emergency_brakes": ("Emergency braking", "", 0),
    "collisions": ("Collisions", "", 0),
    "teleports": ("Teleports", "", 0),
    "solver_fallbacks": ("Solves that fell back", "", 0),
    "density_error": ("Relative RMSE of sensed density", "share", 3),
    "fuel_kg": ("Fuel", "kg", 0),
    "co2_kg": ("CO2", "kg", 0),
    "nox_kg": ("NOx", "kg", 2),
    "pm_kg": ("Particles", "kg", 3),
}
"""The summary's keys that are shown, each with its name, unit and decimals."""


def described(key: str) -> tuple[str, str, int]:
    """The name, unit and decimals of any key of a summary."""
    if origin := re.fullmatch(r"delay_s\[(.*)\]", key, re.DOTALL):
        return f"Delay of a vehicle from {origin[1]}", "s", 1
    return METRICS.get(key, (key, "", 2))


def titled(key: str) -> str:
    """For an axis."""
    name, unit, _ = described(key)
    return f"{name} ({unit})" if unit else name


def shown_keys(keys: Iterable[str]) -> list[str]:
    """Those of `keys` that reports show, in their order."""
    given = list(keys)
    listed = [key for key in METRICS if key in given]
    at = listed.index("fairness") if "fairness" in listed else len(listed)
    return [*listed[:at], *(key for key in given if key.startswith("delay_s[")), *listed[at:]]


def _known(value: Any) -> bool:
    return value is not None and not math.isnan(value)


def number(value: Any, decimals: int = 1, sign: str = "") -> str:
    """What rounds to zero has no sign."""
    if not _known(value):
        return "–"
    return f"{value:{sign},.{decimals}f}".replace("-", "−") if round(value, decimals) else f"{0:.{decimals}f}"


def interval(value: Any, low: Any, high: Any, decimals: int = 1, unit: str = "") -> str:
    if not _known(value):
        return ""
    bounds = f" ({number(low, decimals, '+')} to {number(high, decimals, '+')})" if _known(low) else ""
    return number(value, decimals, "+") + unit + bounds


def span(seeds: Sequence[int]) -> str:
    """Of sorted seeds."""
    is_range = len(seeds) > 1 and len(seeds) == seeds[-1] - seeds[0] + 1
    return f"{seeds[0]} to {seeds[-1]}" if is_range else ", ".join(map(str, seeds))


def run_title(s: Mapping[str, Any]) -> str:
    return (
        f"{s['scenario']} on {s['plant']}: {s['controller']}, {s.get('connected_share', s['penetration']):.0%} CAVs, "
        f"{s['compliance']:.0%} compliance, seed {s['seed']}"
    )


def run_rows(summary: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Name, value and unit of each metric that the run has."""
    known = shown_keys(key for key, value in summary.items() if value is not None)
    return [(name, number(summary[key], decimals), unit) for key in known for name, unit, decimals in [described(key)]]


def run_conclusion(s: Mapping[str, Any]) -> str:
    state = "The bottleneck had no lasting breakdown."
    if s["breakdown_s"] is not None:
        state = f"The bottleneck broke down at minute {s['breakdown_s'] / 60:.0f}."
    elif queues_on_mainline(s):
        state = f"The bottleneck had no lasting breakdown, but {queue_upstream(s)}."
    return (
        f"Vehicles spent {s[TTS]:,.1f} veh·h, of which {s['delay_veh_h']:,.1f} were delay: "
        f"{s['mainline_delay_veh_h']:,.1f} on the mainline and {s['ramp_delay_veh_h']:,.1f} from ramps. {state}"
    )


def queue_upstream(s: Mapping[str, Any]) -> str:
    waiting = s.get("max_entry_queue_veh") or 0
    outside = f", and up to {waiting:.0f} vehicles waited to enter" if waiting >= 1 else ""
    return f"up to {s.get('max_mainline_queue_km') or 0:.1f} km of the mainline stood in a queue{outside}"


def with_intervals(comparison: ComparisonTables, words: str = " (95% CI)") -> str:
    """The words, if any case has an interval."""
    return words if comparison.table["low_veh_h"].notna().any() else ""


def comparison_rows(comparison: ComparisonTables) -> list[list[str]]:
    """The headline table, header first."""
    bounds = with_intervals(comparison)
    rows = [["Case", "Seeds", "TTS, veh·h", f"Difference, veh·h{bounds}", f"Change{bounds}", "Verdict"]]
    for r in distinct_cases(comparison).to_dict("records"):
        seeds = str(r["seeds"]) if r["pairs"] == r["seeds"] else f"{r['pairs']} of {r['seeds']}"
        seeds = "exact" if r.get("exact") else seeds
        difference = interval(r["difference_veh_h"], r["low_veh_h"], r["high_veh_h"])
        change = interval(r["change_pct"], r["change_low_pct"], r["change_high_pct"], unit="%")
        verdict = r["verdict"] + (f"; {r['failed']} failed" if r["failed"] else "")
        rows.append([r["label"], seeds, number(r[TTS]), difference, change, verdict])
    return rows


def one_metric_rows(comparison: ComparisonTables, key: str) -> list[list[str]]:
    """One further metric by case, header first."""
    records = comparison.metrics[comparison.metrics["metric"] == key].to_dict("records")
    name, unit, decimals = described(key)
    rows = [["Case", f"{name}, {unit}" if unit else name, f"Difference{with_intervals(comparison)}"]]
    for k, label in distinct_cases(comparison)["label"].items() if records else ():
        r = records[k]
        rows.append([label, number(r["mean"], decimals), interval(r["difference"], r["low"], r["high"], decimals)])
    return rows


def comparison_conclusion(comparison: ComparisonTables, lists: bool = True) -> str:
    """Without `lists`, it does not go through the other cases."""
    rivals = rivals_of(comparison)
    if rivals.empty:
        return f"There is nothing to set against the baseline, {comparison.baseline}."
    if not have_one_baseline(comparison, rivals):
        return _without_ranking(comparison, rivals, lists)
    best = rivals.loc[rivals["change_pct"].idxmin()]
    change = interval(best["change_pct"], best["change_low_pct"], best["change_high_pct"], unit="%")
    is_alone = len(rivals) == 1 and best["verdict"] != statistics.LOWER
    subject = f"Under {best['label']}," if is_alone else f"{best['label']} does best:"
    text = f"{subject} total time spent changes by {change} against {comparison.baseline}"
    if best["verdict"] == statistics.UNKNOWN:
        return f"{text}. That is one seed, which cannot tell a gain from noise."
    if best["verdict"] == statistics.SAME:
        text = f"No controller beats the baseline, {comparison.baseline}."
        return text + _by_verdict(rivals, statistics.SAME, statistics.NOISE, statistics.HIGHER)
    exact = ". This plant has no randomness, so every seed gives the same and there is no interval."
    text += exact if best.get("exact") else f", over {best['pairs']} paired seeds."
    if best["verdict"] != statistics.LOWER:
        text = f"No controller clearly beats the baseline. {text if is_alone else f'Of the others, {text}'}"
    if not lists:
        return text
    if len(rivals) > 1 and not best.get("exact"):
        return text + _lead(lead_of_best(comparison, rivals)) + _by_verdict(rivals, statistics.HIGHER)
    return text + _by_verdict(rivals, statistics.NOISE, statistics.HIGHER)


def _lead(lead: Lead) -> str:
    allowing = f" Allowing for all {lead.pairs} pairs,"
    text = f"{allowing} it beats {listed(lead.beaten)}." if lead.beaten else ""
    if lead.close:
        text += " Its" if lead.beaten else f"{allowing} its"
        text += (
            f" lead over {listed(lead.close)} is within noise, so its place lies between 1 and {1 + len(lead.close)}."
        )
    if lead.at_most_pct is not None:
        text += f" That lead is at most {lead.at_most_pct:.1f}% of the baseline's time spent."
    return text


def listed(names: Iterable[str]) -> str:
    listed = list(names)
    if len(listed) > MOST_LISTED:
        return f"{len(listed)} cases"
    separator = "; " if any("," in name for name in listed) else ", "
    return " and ".join(filter(None, [separator.join(listed[:-1]), listed[-1]]))


def _without_ranking(comparison: ComparisonTables, rivals: "DataFrame", lists: bool) -> str:
    low, high = (number(x, 1, "+") for x in (rivals["change_pct"].min(), rivals["change_pct"].max()))
    text = (
        f"Total time spent changes by {low}% to {high}% against {comparison.baseline}. The cases have baselines of "
        "their own, so their changes cannot be ranked."
    )
    if (rivals["verdict"] == statistics.UNKNOWN).all():
        return f"{text} That is one seed, which cannot tell a gain from noise."
    return text + _by_verdict(rivals, statistics.LOWER, statistics.NOISE, statistics.HIGHER) if lists else text


def _by_verdict(rivals: "DataFrame", *verdicts: str) -> str:
    words = {statistics.LOWER: "Better than", statistics.NOISE: "Within noise of", statistics.HIGHER: "Worse than"}
    words[statistics.SAME] = "The same as"
    text = ""
    for verdict in verdicts:
        if named := list(rivals["label"][rivals["verdict"] == verdict]):
            text += f" {words[verdict]} the baseline: {'; '.join(named) if len(named) <= 4 else f'{len(named)} cases'}."
    return text
