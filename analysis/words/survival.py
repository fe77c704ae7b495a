"""Where a gain was lost: the plants side by side, and lane orders followed from the law to the road."""

import math

from analysis.folders import sweep
from analysis.folders.comparison import BASELINE, TTS, ComparisonTables, case_labels
from analysis.words.results import distinct_cases, interval, number

STAGES = ("asked", "issued", "refused", "lost", "executed", "undone")
MOST_TOLD = 6


def plant_rows(comparison: ComparisonTables) -> list[list[str]]:
    """A row for each case and columns for each plant, header first; nothing if there is one plant."""
    if "plant" not in sweep.swept(comparison) or comparison.baseline.startswith("plant="):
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


def _followed(comparison: ComparisonTables) -> dict[str, dict[str, float]]:
    """By case that ordered lane changes: the mean count of each stage, and the lane shares' shift in points."""
    known = set(comparison.metrics["metric"])
    found = {}
    tables = {stage: comparison.on(key)["mean"] for stage in STAGES if (key := f"lane_orders_{stage}") in known}
    shifts = [comparison.on(key)["difference"].fillna(0) for key in sorted(known) if key.startswith("lane_share[")]
    if "undone" not in tables or not shifts:
        return {}
    outwards = comparison.on("lane_orders_outwards")["mean"] if "lane_orders_outwards" in known else None
    passing = comparison.on("vehicles_at_bottleneck")["mean"]
    for k, label in distinct_cases(comparison)["label"].items():
        counts = {stage: float(values[k]) for stage, values in tables.items()}
        if counts["asked"] >= 1 or counts["issued"] > 0:
            shift = sum(max(values[k], 0) for values in shifts)
            found[label] = {"lost": 0.0, **counts, "shift": 100 * shift, "moved": shift * passing[k]}
            found[label]["outwards"] = math.nan if outwards is None else float(outwards[k])
    return found


def order_rows(comparison: ComparisonTables) -> list[list[str]]:
    """Header first; nothing if no case ordered a lane change."""
    header = ["Case", "Asked", "Issued", "Refused", "Lost", "Executed", "Undone in a minute", "Lane shares' shift"]
    header.append("Asked on balance")
    rows = [
        [
            label,
            *(number(stages[stage], 0) for stage in STAGES),
            f"{number(stages['shift'])} points",
            _direction(stages),
        ]
        for label, stages in _followed(comparison).items()
    ]
    return [header, *rows] if rows else []


def _direction(stages: dict[str, float]) -> str:
    net = stages["outwards"]
    if math.isnan(net) or not round(net):
        return number(net, 0)
    return f"{number(abs(net), 0)} {'away from' if net > 0 else 'towards'} the kerb"


def main_losses(comparison: ComparisonTables) -> list[str]:
    """A sentence for each case in SUMO, or for those with the most orders."""
    cases = [(label, stages) for label, stages in _followed(comparison).items() if stages["issued"] == stages["issued"]]
    sentences = []
    for label, stages in sorted(cases, key=lambda case: -case[1]["issued"])[:MOST_TOLD]:
        wanted = max(stages["asked"], stages["issued"])
        losses = {
            "were never issued, as no connected vehicle had a gap, or drivers' own changes met the need": (
                wanted - stages["issued"]
            ),
            "were refused by drivers": stages["refused"],
            "never reached the vehicle": stages["lost"],
            "lapsed before the vehicle found a gap": stages["issued"]
            - stages["refused"]
            - stages["lost"]
            - stages["executed"],
            "were undone by the driver within a minute": stages["undone"],
            "were offset by other lane changes before the bottleneck": stages["executed"]
            - stages["undone"]
            - stages["moved"],
        }
        cause = max(losses, key=losses.__getitem__)
        told = f"The main loss is that {losses[cause]:,.0f} {cause}." if losses[cause] >= 0.5 else "None was lost."
        sentences.append(
            f"{label}: {stages['asked']:,.0f} lane changes were asked, {stages['issued']:,.0f} issued and "
            f"{stages['executed']:,.0f} were executed. {told} "
            f"Before the bottleneck, the lanes' shares differ from the baseline's by {stages['shift']:.1f} points."
        )
    return sentences
