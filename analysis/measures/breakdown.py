"""When a bottleneck breaks down, and what it carries before and after."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

FLOW_WINDOW_S = 300.0
SPEED_WINDOW_S = 120.0
CONGESTED_SPEED_SHARE = 0.6
FLOWING_SPEED_SHARE = 0.75
SHORTEST_QUEUE_S = 300.0
QUARTER_HOUR_S = 900.0
FILLED_SHARE = 0.6
"""A road that started empty has filled once its outflow reaches this share of the later discharge."""
LONGEST_ONSET_S = 120.0
TRANSIT_S = 60.0
"""A queue's effect on the outflow can precede its arrival at the point that sees it by about this long."""
RISING_T = 1.3
"""Student's t of the slope above which a flow counts as still rising."""


def moving_mean(values: Array, interval_s: float, window_s: float) -> Array:
    """The mean of each whole window; element k covers the intervals from k on."""
    count = min(max(round(window_s / interval_s), 1), len(values))
    sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
    return np.asarray((sums[count:] - sums[:-count]) / count)


def centred_mean(values: Array, interval_s: float, window_s: float) -> Array:
    """A moving mean as long as `values`."""
    means = moving_mean(values, interval_s, window_s)
    missing = len(values) - len(means)
    return np.pad(means, [(missing // 2, missing - missing // 2), *[(0, 0)] * (values.ndim - 1)], mode="edge")


def spells(mask: Mask) -> list[tuple[int, int]]:
    """The start and the end of each run of true values."""
    return [(a, b) for a, b in np.flatnonzero(np.diff(np.concatenate([[0], mask, [0]]))).reshape(-1, 2).tolist()]


@dataclass(frozen=True)
class Breakdown:
    start: int
    """The interval in which a lasting queue forms."""
    capacity_veh_h: float | None
    """The mean outflow before it; unknown if the road had only just filled."""
    discharge_veh_h: float
    """The mean outflow while the queue stands."""
    end: int = 0
    flows_before_veh_h: tuple[float, ...] = ()
    """The 5-minute flows of the filled road, in order. The last is the one that ended in this breakdown."""

    @property
    def drop(self) -> float | None:
        return 1 - self.discharge_veh_h / self.capacity_veh_h if self.capacity_veh_h else None


def find_queues(flow: Array, density: Array, free_speed_km_h: float, interval_s: float) -> list[tuple[int, int, int]]:
    """Each lasting queue at one place, as three intervals: when speed begins to fall, when it is low, and the end.

    A queue lasts while the 2-minute speed is under 75% of the free speed, and counts if that is under 60% for five
    minutes in all. A few slow vehicles on a nearly empty road are no queue.
    """
    mean_flow, mean_density = (centred_mean(x, interval_s, SPEED_WINDOW_S) for x in (flow, density))
    at_free_speed = free_speed_km_h * mean_density
    dense = at_free_speed >= moving_mean(flow, interval_s, FLOW_WINDOW_S).max()
    slow = dense & (mean_flow < CONGESTED_SPEED_SHARE * at_free_speed - 1e-6)
    queues = []
    for first, last in spells(dense & (mean_flow < FLOWING_SPEED_SHARE * at_free_speed)):
        low = first + np.flatnonzero(slow[first:last])
        if len(low) * interval_s >= SHORTEST_QUEUE_S:
            start = int(low[0])
            queues.append((max(first, start - round(LONGEST_ONSET_S / interval_s)), start, int(low[-1]) + 1))
    return queues


def measure_breakdown(
    outflow: Array, queue: tuple[int, int, int], interval_s: float, since: int = 0, blocked: Mask | None = None
) -> Breakdown | None:
    """Set a mean against a mean: any maximum of noisy counts would show a drop where there is none.

    `outflow` is NaN where unknown. The road flowed from `since` on. While it is `blocked` from downstream, the
    outflow says nothing of this bottleneck.
    """
    onset, start, end = queue
    transit = round(TRANSIT_S / interval_s)
    usable = outflow if blocked is None else np.where(blocked, np.nan, outflow)
    queued = usable[start : max(end - transit, start + 1)]
    if not np.isfinite(queued).any():
        return None
    discharge = float(np.nanmean(queued))
    filled = int(np.argmax(moving_mean(np.nan_to_num(outflow), interval_s, 60) >= FILLED_SHARE * discharge))
    before = usable[max(filled + transit if filled else 0, since) : max(onset - transit, 0)]
    return Breakdown(start, _settled_mean(before, interval_s), discharge, end, five_minute_flows(before, interval_s))


def five_minute_flows(flow: Array, interval_s: float) -> tuple[float, ...]:
    """The means of whole windows that do not overlap, counted back from the end."""
    size = max(round(FLOW_WINDOW_S / interval_s), 1)
    means = flow[len(flow) % size :].reshape(-1, size).mean(axis=1)
    return tuple(means[np.isfinite(means)].tolist())


def _settled_mean(flow: Array, interval_s: float) -> float | None:
    """The mean of the last 15 minutes; of the last 10 or 5 while flow is still rising, as it would then read low."""
    mean = None
    for window_s in (QUARTER_HOUR_S, 2 * FLOW_WINDOW_S, FLOW_WINDOW_S):
        last = flow[-max(round(window_s / interval_s), 1) :]
        last = last[np.isfinite(last)]
        if len(last) * interval_s < FLOW_WINDOW_S - 1e-6:
            break
        mean = float(last.mean())
        if not _rises(last):
            break
    return mean


def _rises(values: Array) -> bool:
    if len(values) < 3:
        return False
    time = np.arange(len(values)) - (len(values) - 1) / 2
    slope = time @ values / (time @ time)
    rest = values - values.mean() - slope * time
    return bool(slope > RISING_T * np.sqrt(rest @ rest / (len(values) - 2) / (time @ time)))


def find_breakdown(
    outflow: Array, flow: Array, density: Array, free_speed_km_h: float, interval_s: float
) -> Breakdown | None:
    """The first breakdown. `outflow` is the bottleneck's; `flow` and `density` are sums where its queue begins."""
    queues = find_queues(flow, density, free_speed_km_h, interval_s)
    return measure_breakdown(outflow, queues[0], interval_s) if queues else None
