"""Where the queues of some runs had their head, and what passed there."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from analysis.measures.breakdown import (
    CONGESTED_SPEED_SHARE,
    FLOW_WINDOW_S,
    FLOWING_SPEED_SHARE,
    SPEED_WINDOW_S,
    Array,
    Breakdown,
    find_breakdown,
    moving_mean,
)

LIGHT_VEH_KM = 15.0


class Run(Protocol):
    road: dict[str, Any]

    def cube(self, column: str) -> tuple[Array, Array]: ...


def passing(run: Run) -> Array:
    """[time, segment]: the flow of everyone who leaves a segment, onwards or by its off-ramp."""
    flow = np.nansum(run.cube("outflow_veh_h")[1], axis=2)
    has_exits = "exit_flow_veh_h" in getattr(run, "cells", ())
    return np.asarray(flow + np.nansum(run.cube("exit_flow_veh_h")[1], axis=2) if has_exits else flow)


class Queues:
    """Runs on one road. Densities and flows are [run][time, segment, lane]."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.road = runs[0].road
        self.densities = [np.nan_to_num(run.cube("density_veh_km")[1]) for run in runs]
        self.flows = [np.nan_to_num(run.cube("flow_veh_h")[1]) for run in runs]
        self.passing = list(map(passing, runs))
        self.free_speed_km_h = _free_speeds(np.concatenate(self.densities), np.concatenate(self.flows), self.road)
        self._section_free_km_h = np.nanmean(self.free_speed_km_h, axis=1)

    def head(self) -> int | None:
        """The merge, lane drop or slow stretch at which queues had their head for longest; None without a queue."""
        return _queue_head(self.densities, self.flows, self._section_free_km_h, self.road)

    def breakdowns(self, segment: int) -> list[Breakdown | None]:
        """Each run's first, from the traffic in this segment and the one before."""
        near = slice(max(segment - 1, 0), segment + 1)
        return [
            find_breakdown(
                passed[:, segment],
                flow[:, near].sum(axis=(1, 2)),
                density[:, near].sum(axis=(1, 2)),
                self._section_free_km_h[near].min(),
                self.road["interval_s"],
            )
            for density, flow, passed in zip(self.densities, self.flows, self.passing, strict=True)
        ]

    def best_flows(self, segment: int) -> list[float]:
        """Each run's highest 5-minute flow."""
        interval_s = self.road["interval_s"]
        return [float(moving_mean(flows[:, segment], interval_s, FLOW_WINDOW_S).max()) for flows in self.passing]


def _free_speeds(density: Array, flow: Array, road: dict[str, Any]) -> Array:
    """[segment, lane]: the mean speed in light traffic; NaN where there is no lane."""
    light = density < LIGHT_VEH_KM
    seen, driven = (density * light).sum(axis=0), (flow * light).sum(axis=0)
    speed = np.full(seen.shape, np.nan)
    for segment, lanes in enumerate(road["lanes"]):
        speed[segment, lanes] = driven.sum() / max(seen.sum(), 1e-9)  # for a cell that nobody used
    return np.asarray(np.divide(driven, seen, out=speed, where=seen > 0))


def _queue_head(densities: list[Array], flows: list[Array], free: Array, road: dict[str, Any]) -> int | None:
    heads, held_beyond = np.zeros((2, len(free)))
    for run in zip(densities, flows, strict=True):
        density, flow = (moving_mean(x.sum(axis=2), road["interval_s"], SPEED_WINDOW_S) for x in run)
        slow, held = (flow < share * free * density - 1e-6 for share in (CONGESTED_SPEED_SHARE, FLOWING_SPEED_SHARE))
        # Weighted by the queue behind, so that waves running upstream and small local queues count little.
        behind = np.zeros(len(slow))
        for segment in range(len(free)):
            behind = (behind + 1) * slow[:, segment]
            weight = behind * ~slow[:, segment + 1 : segment + 3].any(axis=1)
            heads[segment] += weight.sum()
            held_beyond[segment] += weight[held[:, segment + 1 : segment + 2].any(axis=1)].sum()
    if not heads.any():
        return None
    head = int(heads.argmax())
    lanes = [len(lanes) for lanes in road["lanes"]]
    causes = {ramp["segment"] for ramp in road["on_ramps"]} | {
        i for i in range(1, len(free)) if lanes[i] < lanes[i - 1]
    }
    # A merge's segment holds both the queue's head and the traffic that leaves it, so it need not count as slow.
    if head + 1 in causes and held_beyond[head] > heads[head] / 2:
        return head + 1
    # Drivers are also slower where a lane is about to end, so a slow stretch is the cause only if nothing else is.
    slow_stretches = {i for i in range(1, len(free)) if free[i] < 0.9 * free[i - 1]}
    near = (head, head + 1, head - 1)
    return next((segment for candidates in (causes, slow_stretches) for segment in near if segment in candidates), head)
