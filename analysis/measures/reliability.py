"""Travel-time reliability over days, as road agencies define it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.measures.pairs import values_of

PERCENTILE = 95


def by_origin(runs: Sequence[Mapping[Any, Any]]) -> list[dict[str, Any]]:
    """Each run is a day. The planning-time index is the 95th-percentile day's time over that on an empty road."""
    keys = dict.fromkeys(key for run in runs for key in run)
    rows = []
    for origin in (found[1] for key in keys if (found := re.fullmatch(r"travel_time_s\[(.*)\]", key, re.DOTALL))):
        times, free = (values_of(runs, f"{name}[{origin}]") for name in ("travel_time_s", "free_time_s"))
        if (known := np.isfinite(times)).any():
            bad_day_s = float(np.percentile(times[known], PERCENTILE))
            free_s = float(free[known].mean())
            figures = {"free_s": free_s, "mean_s": float(times[known].mean()), "p95_s": bad_day_s}
            figures["planning_time_index"] = bad_day_s / free_s
            rows.append({"origin": origin, "days": int(known.sum())} | {k: round(x, 3) for k, x in figures.items()})
    return rows
