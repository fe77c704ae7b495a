"""Figures of merit, from trips and from the bottleneck's time series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FLOW_WINDOW_S = 300.0
SPEED_WINDOW_S = 120.0
CONGESTED_SPEED_SHARE = 0.6
SHORTEST_QUEUE_S = 300.0
QUARTER_HOUR_S = 900.0
FILLED_SHARE = 0.6
"""A road that started empty has filled once its outflow reaches this share of the later discharge."""


def trip_metrics(trips: Sequence[Mapping[str, Any]], mainline: str, other: str) -> dict[str, float | None]:
    """Totals over the rows of `trips.csv`. Origins other than `mainline` and `other` are ramps."""
    spent = np.array([trip["time_spent_s"] for trip in trips], dtype=float)
    delay = np.array([trip["delay_s"] for trip in trips], dtype=float)
    origin = np.array([trip["origin"] for trip in trips], dtype=object)
    arrived = sum(trip["arrival_s"] is not None for trip in trips)
    on_mainline = origin == mainline
    on_ramp = ~on_mainline & (origin != other)
    metrics: dict[str, float | None] = {
        "tts_veh_h": spent.sum() / 3600,
        "delay_veh_h": delay.sum() / 3600,
        "mainline_delay_veh_h": delay[on_mainline].sum() / 3600,
        "ramp_delay_veh_h": delay[on_ramp].sum() / 3600,
        "vehicles_demanded": len(trips),
        "vehicles_arrived": arrived,
        "vehicles_unfinished": len(trips) - arrived,
    }
    for percentile in (50, 85, 95):
        metrics[f"travel_time_p{percentile}_s"] = np.percentile(spent, percentile) if len(spent) else None
    mean_delays = [delay[origin == name].mean() for name in sorted(set(origin) - {other})]
    return metrics | {"fairness": jain_index(mean_delays)}


def jain_index(values: Sequence[float]) -> float | None:
    """(Σx)² / (n·Σx²): 1 if all are equal, 1/n if one bears everything."""
    x = np.maximum(values, 0)
    if not len(x):
        return None
    return float(x.sum() ** 2 / (len(x) * (x**2).sum())) if x.any() else 1.0


def moving_mean(values: Array, interval_s: float, window_s: float) -> Array:
    """The mean of each whole window; element k covers the intervals from k on."""
    count = min(max(round(window_s / interval_s), 1), len(values))
    sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
    return np.asarray((sums[count:] - sums[:-count]) / count)


@dataclass(frozen=True)
class Breakdown:
    start: int
    """The interval in which the first lasting queue forms."""
    capacity_veh_h: float | None
    """The highest 5-minute outflow in the 15 minutes up to it; unknown if the road had only just filled."""
    discharge_veh_h: float
    """The mean outflow in the queue's first 15 minutes; later, demand has often changed."""

    @property
    def drop(self) -> float | None:
        return 1 - self.discharge_veh_h / self.capacity_veh_h if self.capacity_veh_h else None


def find_breakdown(
    outflow: Array, flow: Array, density: Array, free_speed_km_h: float, interval_s: float
) -> Breakdown | None:
    """The first time that the 2-minute speed stays under 60% of the free speed for 5 minutes.

    `outflow` is the bottleneck's. `flow` and `density` are sums over the cells in which its queue begins.
    """
    mean_flow, mean_density = (moving_mean(x, interval_s, SPEED_WINDOW_S) for x in (flow, density))
    slow = mean_flow < CONGESTED_SPEED_SHARE * free_speed_km_h * mean_density - 1e-6
    edges = np.flatnonzero(np.diff(np.concatenate([[0], slow, [0]]))).reshape(-1, 2)
    centre = (len(flow) - len(mean_flow)) // 2
    for start, end in edges + centre:
        if (end - start) * interval_s >= SHORTEST_QUEUE_S:
            quarter = round(QUARTER_HOUR_S / interval_s)
            discharge = float(outflow[start:end][:quarter].mean())
            filled = int(np.argmax(moving_mean(outflow, interval_s, 60) >= FILLED_SHARE * discharge))
            before = outflow[max(start - quarter, filled) : start + 1]
            known = len(before) * interval_s >= FLOW_WINDOW_S
            capacity = float(moving_mean(before, interval_s, FLOW_WINDOW_S).max()) if known else None
            return Breakdown(int(start), capacity, discharge)
    return None


def bottleneck_metrics(
    outflow: Array, breakdown: Breakdown | None, begin_s: float, interval_s: float
) -> dict[str, float | None]:
    return {
        "throughput_veh_h": moving_mean(outflow, interval_s, QUARTER_HOUR_S).max(),
        "breakdown_s": begin_s + breakdown.start * interval_s if breakdown else None,
        "breakdown_flow_veh_h": breakdown.capacity_veh_h if breakdown else None,
        "discharge_flow_veh_h": breakdown.discharge_veh_h if breakdown else None,
        "capacity_drop": breakdown.drop if breakdown else None,
    }
