"""A study of capacity in words and tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from analysis.folders.comparison import case_labels
from analysis.words.results import number

if TYPE_CHECKING:
    from pandas import DataFrame

METHOD = (
    "The traffic of the scenario's peak is scaled so that demand rises by 1% a minute, from 80% of what a quick "
    "uncontrolled run carried. A breakdown is five minutes under 60% of the free speed, at the queue's head and just "
    "before it. Capacity is the mean flow out of that segment in the minutes before, and discharge the mean while the "
    "queue stands, for up to ten minutes. Both count all lanes, and those who exit there. Intervals are Student's, at "
    "95%. The chance of a breakdown comes from 5-minute flows, by the product-limit method."
)
OTHERS = "Further bottlenecks, each loaded alone and without control"


def capacity_rows(table: "DataFrame", keys: Sequence[str]) -> list[list[str]]:
    rows = [["Case", "Broke down", "Capacity, veh/h (95% CI)", "Discharge, veh/h (95% CI)", "Segment"]]
    for label, row in zip(case_labels(table, table, keys), table.to_dict("records"), strict=True):
        capacity = f"at least {number(row['capacity_veh_h'], 0)}" if row["lower_bound"] else _flow(row, "capacity")
        finished = row["seeds"] - row["failed"]
        counts = ([f"{row['breakdowns']} of {finished}"] if finished else []) + (
            [f"{row['failed']} failed"] if row["failed"] else []
        )
        rows.append([label, "; ".join(counts), capacity, _flow(row, "discharge"), number(row.get("segment"), 0)])
    return rows


def _flow(row: dict[str, Any], name: str) -> str:
    mean, low, high = (number(row[f"{name}{part}_veh_h"], 0) for part in ("", "_low", "_high"))
    return mean if low == "–" else f"{mean} ({low} to {high})"


def conclusion(table: "DataFrame", keys: Sequence[str]) -> str:
    known = table.dropna(subset="capacity_veh_h").sort_values("capacity_veh_h")
    if known.empty:
        return "No run finished."
    labels = case_labels(table, known, keys)
    flows = [number(flow, 0) for flow in known["capacity_veh_h"]]
    text = f"The bottleneck carries {flows[0]} veh/h."
    if flows[0] != flows[-1]:
        text = f"The bottleneck carries from {flows[0]} veh/h ({labels[0]}) to {flows[-1]} veh/h ({labels[-1]})."
    if "segment" in known and len(broken := known[known["breakdowns"] > 0]):
        heads = dict.fromkeys(f"{int(row['segment'])}, a {row['kind']}" for row in broken.to_dict("records"))
        text += f" The queue's head stands in segment {'; or in '.join(heads)}."
    if bounds := int(table["lower_bound"].sum()):
        text += f" In {bounds} of {len(table)} cases it did not always break down, so these figures are lower bounds."
    return text
