"""Figures of merit, from trips and from the bottleneck's time series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.measures.breakdown import (
    CONGESTED_SPEED_SHARE,
    FLOW_WINDOW_S,
    QUARTER_HOUR_S,
    SPEED_WINDOW_S,
    Array,
    Breakdown,
    find_breakdown,
    moving_mean,
)
from analysis.measures.reliability import PERIOD_S, by_period_entry

__all__ = [
    "CONGESTED_SPEED_SHARE",
    "FLOW_WINDOW_S",
    "SPEED_WINDOW_S",
    "Array",
    "Breakdown",
    "bottleneck_metrics",
    "find_breakdown",
    "jain_index",
    "moving_mean",
    "trip_metrics",
]


def trip_metrics(trips: Sequence[Mapping[str, Any]], mainline: str, other: str) -> dict[str, float | None]:
    """Totals over the rows of `trips.csv`. Origins other than `mainline` and `other` are ramps."""
    spent = np.array([trip["time_spent_s"] for trip in trips], dtype=float)
    delay = np.array([trip["delay_s"] for trip in trips], dtype=float)
    origin = np.array([trip["origin"] for trip in trips], dtype=object)
    arrived = sum(trip["arrival_s"] is not None for trip in trips)
    removed = sum(bool(trip.get("removed")) for trip in trips)
    on_mainline = origin == mainline
    on_ramp = ~on_mainline & (origin != other)
    metrics: dict[str, float | None] = {
        "tts_veh_h": spent.sum() / 3600,
        "delay_veh_h": delay.sum() / 3600,
        "mainline_delay_veh_h": delay[on_mainline].sum() / 3600,
        "ramp_delay_veh_h": delay[on_ramp].sum() / 3600,
        "vehicles_demanded": len(trips),
        "vehicles_arrived": arrived,
        "vehicles_unfinished": len(trips) - arrived - removed,
        "vehicles_removed": removed,
    }
    for percentile in (50, 85, 95):
        metrics[f"travel_time_p{percentile}_s"] = np.percentile(spent, percentile) if len(spent) else None
    by_origin = {f"delay_s[{name}]": delay[origin == name].mean() for name in sorted(set(origin) - {other})}
    return metrics | {"fairness": jain_index(list(by_origin.values()))} | by_origin


def travel_times(trips: Sequence[Mapping[str, Any]]) -> dict[str, float | str]:
    """By origin: the mean time of these trips, what they would take on an empty road, and the means by period."""
    figures: dict[str, float | str] = {}
    for origin in sorted({trip["origin"] for trip in trips}):
        rows = [
            (trip["scheduled_s"], trip["time_spent_s"], trip["delay_s"]) for trip in trips if trip["origin"] == origin
        ]
        scheduled_s, spent_s, delay_s = np.array(rows).T
        figures[f"travel_time_s[{origin}]"] = float(spent_s.mean())
        figures[f"free_time_s[{origin}]"] = float((spent_s - delay_s).mean())
        period = scheduled_s // PERIOD_S
        figures |= by_period_entry(origin, [spent_s[period == k].mean() for k in np.unique(period)])
    return figures


def followers_delay(trips: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """The mean delay of the drivers who followed at least half of the orders that they heard, and of the others."""
    groups: dict[str, list[float]] = {"follower_delay_s": [], "refuser_delay_s": []}
    for trip in trips:
        if trip["orders_heard"]:
            follows = 2 * trip["orders_followed"] >= trip["orders_heard"]
            groups["follower_delay_s" if follows else "refuser_delay_s"].append(trip["delay_s"])
    return {key: float(np.mean(delays_s)) for key, delays_s in groups.items() if delays_s}


def who_pays(delay_s: Sequence[float], connected: Sequence[bool]) -> dict[str, float | None]:
    """The mean delay of a connected vehicle and of another; None if there is no such vehicle."""
    delay, chosen = np.array(delay_s, dtype=float), np.array(connected, dtype=bool)
    groups = {"connected_delay_s": delay[chosen], "other_delay_s": delay[~chosen]}
    means = {key: round(float(delays.mean()), 6) if len(delays) else None for key, delays in groups.items()}
    return {"vehicles_connected": int(chosen.sum()), **means}


def jain_index(values: Sequence[float]) -> float | None:
    """(Σx)² / (n·Σx²): 1 if all are equal, 1/n if one bears everything."""
    x = np.maximum(values, 0)
    if not len(x):
        return None
    return float(x.sum() ** 2 / (len(x) * (x**2).sum())) if x.any() else 1.0


def bottleneck_metrics(
    outflow: Array, breakdown: Breakdown | None, begin_s: float, interval_s: float
) -> dict[str, float | None]:
    return {
        "throughput_veh_h": moving_mean(outflow, interval_s, QUARTER_HOUR_S).max(),
        "broke_down": int(breakdown is not None),
        "breakdown_s": begin_s + breakdown.start * interval_s if breakdown else None,
        "breakdown_flow_veh_h": breakdown.capacity_veh_h if breakdown else None,
        "discharge_flow_veh_h": breakdown.discharge_veh_h if breakdown else None,
        "capacity_drop": breakdown.drop if breakdown else None,
    }
