"""Where a gain was lost: the plants side by side, and lane orders followed from the law to the road."""

import math

from analysis.findings.lane_orders import STAGES, Loss, lane_orders
from analysis.folders import sweep
from analysis.folders.comparison import BASELINE, TTS, ComparisonTables, case_labels
from analysis.words.results import interval, number

MOST_TOLD = 6
_LOSSES = {
    Loss.NOT_ISSUED: "were never issued, as no connected vehicle had a gap, or drivers' own changes met the need",
    Loss.REFUSED: "were refused by drivers",
    Loss.LOST: "never reached the vehicle",
    Loss.LAPSED: "lapsed before the vehicle found a gap",
    Loss.UNDONE: "were undone by the driver within a minute",
    Loss.OFFSET: "were offset by other lane changes before the bottleneck",
}


def plant_rows(comparison: ComparisonTables) -> list[list[str]]:
    """A row for each case and columns for each plant, header first; nothing if there is one plant."""
    if "plant" not in sweep.swept(comparison) or comparison.baseline_axis == "plant":
        return []
    table = comparison.table
    plants = list(dict.fromkeys(comparison.table["plant"]))
    table = table.assign(label=case_labels(table, table, [key for key in comparison.varied if key != "plant"]))
    rows = [["Case", *(f"{name} on {plant}" for plant in plants for name in ("TTS, veh·h,", "Change"))]]
    for label, of_case in table.groupby("label", sort=False):
        rows.append([str(label)])
        for r in of_case.to_dict("records"):
            change = interval(r["change_pct"], r["change_low_pct"], r["change_high_pct"], unit="%")
            rows[-1] += [number(r[TTS]), BASELINE if r["verdict"] == BASELINE else change]
    return rows


def order_rows(comparison: ComparisonTables) -> list[list[str]]:
    """Header first; nothing if no case ordered a lane change."""
    header = ["Case", "Asked", "Issued", "Refused", "Lost", "Executed", "Undone in a minute", "Lane shares' shift"]
    header.append("Asked on balance")
    rows = []
    for case in lane_orders(comparison):
        counts = [number(getattr(case, stage), 0) for stage in STAGES]
        rows.append([case.label, *counts, f"{number(100 * case.shift)} points", _direction(case.outwards)])
    return [header, *rows] if rows else []


def _direction(outwards: float) -> str:
    if math.isnan(outwards) or not round(outwards):
        return number(outwards, 0)
    return f"{number(abs(outwards), 0)} {'away from' if outwards > 0 else 'towards'} the kerb"


def main_losses(comparison: ComparisonTables) -> list[str]:
    """A sentence for each case in SUMO, or for those with the most orders."""
    in_sumo = [case for case in lane_orders(comparison) if not math.isnan(case.issued)]
    sentences = []
    for case in sorted(in_sumo, key=lambda case: -case.issued)[:MOST_TOLD]:
        loss, count = case.main_loss()
        told = f"The main loss is that {count:,.0f} {_LOSSES[loss]}." if count >= 0.5 else "None was lost."
        sentences.append(
            f"{case.label}: {case.asked:,.0f} lane changes were asked, {case.issued:,.0f} issued and "
            f"{case.executed:,.0f} were executed. {told} "
            f"Before the bottleneck, the lanes' shares differ from the baseline's by {100 * case.shift:.1f} points."
        )
    return sentences
