"""Capacity by case, from runs in which demand rose until the road broke down."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.measures.statistics import paired

MANUAL_SHARES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
MANUAL_FACTORS = {2400: (1.0, 1.02, 1.07, 1.13, 1.22, 1.33), 2100: (1.0, 1.02, 1.10, 1.25, 1.37, 1.52)}
"""The Highway Capacity Manual's (7th edition), for a basic segment, by its capacity without CAVs in cars/h/lane."""
MERGE, WEAVE, BASIC = "merge", "weave", "basic segment"
FACTORS_BY_KIND = {
    MERGE: [(1.0, 1.02, 1.07, 1.16, 1.33, 1.45)],
    WEAVE: [(1.0, 1.04, 1.08, 1.15, 1.22, 1.37)],
    BASIC: list(MANUAL_FACTORS.values()),
}
"""Its Exhibits 26-15 to 26-17. The weave's are for a volume ratio of 0.3."""
WEAVING_M = 800.0
"""An exit this soon after an entry makes a weave."""

Row = Mapping[str, Any]


def kind_of(road: Row, segment: int) -> str:
    """The manual's kind of segment. It has none for a lane drop, which counts as basic."""
    entries_m = [ramp["position_m"] for ramp in road["on_ramps"] if ramp["segment"] == segment]
    if any(0 < ramp["position_m"] - entry_m <= WEAVING_M for ramp in road["off_ramps"] for entry_m in entries_m):
        return WEAVE
    return MERGE if entries_m else BASIC


def by_case(runs: Sequence[Row], keys: Sequence[str]) -> list[dict[str, Any]]:
    """A run without a breakdown counts with its `best_flow_veh_h`, which makes its case a lower bound."""
    cases: dict[str, list[Row]] = {}
    for run in runs:
        cases.setdefault(repr([run[key] for key in keys]), []).append(run)
    return [{key: runs[0][key] for key in keys} | _figures(runs) for runs in cases.values()]


def _figures(runs: Sequence[Row]) -> dict[str, Any]:
    # Seeds that share one run, as on a plant without chance, are one observation.
    runs = list({run.get("folder", k): run for k, run in enumerate(runs)}.values())
    done = [run for run in runs if run["status"] == "ok"]
    broken = [run for run in done if run["breakdown_flow_veh_h"]]
    figures = _mean("capacity", [run["breakdown_flow_veh_h"] or run["best_flow_veh_h"] for run in done])
    figures |= _mean("discharge", [run["discharge_flow_veh_h"] for run in broken])
    counts = {"seeds": len(runs), "failed": len(runs) - len(done), "breakdowns": len(broken)}
    where = {key: done[0].get(key) if done else None for key in ("segment", "kind")}
    return figures | counts | {"lower_bound": len(broken) < len(done)} | where


def _mean(name: str, values: Sequence[float]) -> dict[str, float | None]:
    found = paired(values, np.zeros(len(values)))
    figures = {f"{name}_veh_h": found.difference, f"{name}_low_veh_h": found.low, f"{name}_high_veh_h": found.high}
    return {key: None if np.isnan(value) else round(value, 1) for key, value in figures.items()}
