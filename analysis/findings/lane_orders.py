"""Lane orders, followed from the law to the road."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from analysis.findings.cases import distinct_cases
from analysis.folders.comparison import ComparisonTables

STAGES = ("asked", "issued", "refused", "lost", "executed", "undone")


class Loss(Enum):
    NOT_ISSUED = auto()
    REFUSED = auto()
    LOST = auto()
    LAPSED = auto()
    UNDONE = auto()
    OFFSET = auto()


@dataclass(frozen=True)
class LaneOrders:
    """Means over a case's seeds. A macroscopic plant has NaN for all that follows the asking."""

    label: str
    asked: float
    issued: float
    refused: float
    lost: float
    executed: float
    undone: float
    outwards: float
    """Of those asked, the net number away from the kerb; NaN in a folder that did not record it."""
    shift: float
    """The share of the vehicles that reach the bottleneck in another lane than under the baseline."""
    passing: float
    """The vehicles that reach it."""

    def main_loss(self) -> tuple[Loss, float]:
        losses = {
            Loss.NOT_ISSUED: max(self.asked - self.issued, 0),
            Loss.REFUSED: self.refused,
            Loss.LOST: self.lost,
            Loss.LAPSED: self.issued - self.refused - self.lost - self.executed,
            Loss.UNDONE: self.undone,
            Loss.OFFSET: self.executed - self.undone - self.shift * self.passing,
        }
        return max(losses.items(), key=lambda loss: loss[1])


def lane_orders(comparison: ComparisonTables) -> list[LaneOrders]:
    """For each case that ordered lane changes."""
    known = set(comparison.metrics["metric"])
    shares = [comparison.on(key)["difference"].fillna(0) for key in sorted(known) if key.startswith("lane_share[")]
    if "lane_orders_undone" not in known or not shares:
        return []
    recorded = [stage for stage in (*STAGES, "outwards") if f"lane_orders_{stage}" in known]
    means = {stage: comparison.on(f"lane_orders_{stage}")["mean"] for stage in recorded}
    passing = comparison.on("vehicles_at_bottleneck")["mean"]
    found = []
    for k, label in distinct_cases(comparison)["label"].items():
        counts = {"lost": 0.0, "outwards": math.nan} | {stage: float(values[k]) for stage, values in means.items()}
        if counts["asked"] >= 1 or counts["issued"] > 0:
            shift = sum(max(differences[k], 0) for differences in shares)
            found.append(LaneOrders(label, shift=shift, passing=passing[k], **counts))
    return found
