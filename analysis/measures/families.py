"""Whether a comparison's gains, and the order of its controllers, hold under each family of drivers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from analysis.measures.pairs import Runs, on_shared_seeds, values_of
from analysis.measures.statistics import HIGHER, LOWER, Paired, for_each_of, paired

DELAY = "delay_veh_h"
NO_DROP = 0.03
"""A capacity drop that cannot be told from none."""


@dataclass(frozen=True)
class Family:
    name: str
    drop: float | None
    """As calibrated for these drivers."""
    capacity_veh_h: float | None
    baseline: Runs
    by_controller: Mapping[str, Runs]

    def change(self, controller: str) -> Paired:
        """Of the delay, against the baseline."""
        return _paired(self.by_controller[controller], self.baseline)

    @property
    def order(self) -> list[str]:
        """From the least delay."""
        return sorted(self.by_controller, key=lambda controller: self.change(controller).difference)


def family_of(name: str, baseline: Runs, by_controller: Mapping[str, Runs]) -> Family:
    def calibrated(key: str) -> float | None:
        value: Any = baseline[0].get(key)
        return float(value) if value is not None and value == value else None

    return Family(name, calibrated("calibrated_drop"), calibrated("calibrated_capacity_veh_h"), baseline, by_controller)


def reversals(families: Sequence[Family]) -> list[tuple[str, str, str, str]]:
    """Two controllers of which each beats the other somewhere beyond noise, then the families under which they do."""
    pairs = list(combinations(families[0].by_controller, 2))
    confidence = for_each_of(len(pairs) * len(families))
    found = []
    for first, second in pairs:
        where = {
            _paired(family.by_controller[first], family.by_controller[second], confidence).verdict: family.name
            for family in families
        }
        if LOWER in where and HIGHER in where:
            found.append((first, second, where[LOWER], where[HIGHER]))
    return found


def _paired(runs: Runs, other: Runs, confidence: float = 0.95) -> Paired:
    own, reference = on_shared_seeds(runs, other)
    return paired(values_of(own, DELAY), values_of(reference, DELAY), confidence)
