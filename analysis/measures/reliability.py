"""Travel-time reliability over days, as road agencies define it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.measures.pairs import values_of

PERCENTILE = 95
PERIOD_S = 300.0


def by_period_entry(origin: str, means_s: Sequence[float]) -> dict[str, str]:
    """For a run's summary: the mean travel time of each five minutes in which somebody set out."""
    return {f"travel_time_by_period_s[{origin}]": " ".join(f"{mean_s:.1f}" for mean_s in means_s)}


def by_origin(runs: Sequence[Mapping[Any, Any]]) -> list[dict[str, Any]]:
    """Each run is a day. The planning time is the 95th percentile of the five-minute means of all days.

    Its index is that over the time on an empty road. Runs that have no such means give neither.
    """
    keys = dict.fromkeys(key for run in runs for key in run)
    rows = []
    for origin in (found[1] for key in keys if (found := re.fullmatch(r"travel_time_s\[(.*)\]", key, re.DOTALL))):
        times_s = values_of(runs, f"travel_time_s[{origin}]")
        known = np.isfinite(times_s)
        if not known.any():
            continue
        free_s = float(values_of(runs, f"free_time_s[{origin}]")[known].mean())
        row = {"origin": origin, "days": int(known.sum()), "free_s": round(free_s, 3)}
        row |= {"mean_s": round(float(times_s[known].mean()), 3), "p95_s": None, "planning_time_index": None}
        if periods_s := _periods_s(runs, origin):
            planning_s = float(np.percentile(periods_s, PERCENTILE))
            row |= {"p95_s": round(planning_s, 3), "planning_time_index": round(planning_s / free_s, 3)}
        rows.append(row)
    return rows


def _periods_s(runs: Sequence[Mapping[Any, Any]], origin: str) -> list[float]:
    texts = [str(run.get(f"travel_time_by_period_s[{origin}]") or "") for run in runs]
    return [mean_s for text in texts for mean_s in map(float, text.split()) if np.isfinite(mean_s)]
