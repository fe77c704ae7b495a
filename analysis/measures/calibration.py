"""A road's fundamental diagram and bottleneck, measured from uncontrolled runs.

- The bottleneck, if the scenario names none, is the merge, drop or slow stretch at which queues had their head longest.
- The free speed is the mean speed below 15 veh/km.
- The capacity is the mean flow before breakdown, shared among the lanes as at the highest flows. On a road that never
  breaks down, it is the highest flow.
- The road's critical density is the mean density of the 8% of 3-minute windows with the highest flow, of those in which
  no lane is jammed.
- A lane's is the same from its own flow. One further run for each lane orders CAVs into it, since drivers may never
  fill it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.measures import lane_peaks, metrics
from analysis.measures.bottlenecks import LIGHT_VEH_KM, Queues, Run
from analysis.measures.lane_peaks import MOVING_SHARE, PEAK_SHARE, PEAK_WINDOW_S
from analysis.measures.metrics import Array, moving_mean

__all__ = ["LIGHT_VEH_KM", "Measured", "Run", "measure"]


@dataclass(frozen=True)
class Measured:
    """Values at the bottleneck are given for its `lanes`; those of the road for every lane."""

    bottleneck: int
    lanes: list[int]
    runs: int
    breakdowns: int
    too_early: int
    """Further runs, which broke down before the road had filled and so show no capacity."""
    free_speed_km_h: Array
    capacity_veh_h: Array
    """The mean flow before breakdown; without any, the highest flow seen."""
    critical_density_veh_km: Array
    """Where each lane's own flow peaks; for an `unreached` lane, its density when the road's flow did."""
    capacity_drop: float | None
    road_free_speed_km_h: Array
    road_flow_veh_h: Array
    """The highest 5-minute flows seen anywhere."""
    density: Array
    flow: Array
    """[window, lane]: the bottleneck's 3-minute means."""
    section_critical_veh_km: float = np.nan
    """The mean density per lane at which the flow of all lanes together peaks."""
    unreached: tuple[int, ...] = ()
    """The lanes that no run took to their critical density."""

    @property
    def broke_down(self) -> int:
        """In how many runs, early or not."""
        return self.breakdowns + self.too_early


def measure(results: Sequence[Run], bottleneck: int | None, probes: Sequence[Run] = (), noisy: bool = True) -> Measured:
    """Without `bottleneck`, it is where queues had their head for longest. `probes` load single lanes."""
    road = results[0].road
    interval_s = road["interval_s"]
    queues = Queues(results)
    densities, flows, free = queues.densities, queues.flows, queues.free_speed_km_h
    if probes and not noisy:  # a model's speed falls from the first vehicle on, and its probes start in lighter traffic
        free = Queues([*results, *probes]).free_speed_km_h
    if bottleneck is None:
        head = queues.head()
        bottleneck = int(road["bottleneck"]) if head is None else head
    lanes = road["lanes"][bottleneck]
    found = queues.breakdowns(bottleneck)
    breakdowns = [breakdown for breakdown in found if breakdown and breakdown.capacity_veh_h]
    density, flow = (
        np.concatenate([moving_mean(x[:, bottleneck, lanes], interval_s, PEAK_WINDOW_S) for x in runs])
        for runs in (densities, flows)
    )
    # A wide road can carry its highest flow past a jammed kerb lane, which is no state to aim for.
    moving = (flow >= MOVING_SHARE * free[bottleneck, lanes] * density - 1e-6).all(axis=1)
    total = flow.sum(axis=1) * moving
    peak = total >= np.quantile(total[moving] if moving.any() else total, 1 - PEAK_SHARE)
    capacity = flow[peak].mean(axis=0)
    drop = None
    if breakdowns:
        before = np.mean([breakdown.capacity_veh_h or 0 for breakdown in breakdowns])
        capacity *= before / capacity.sum()
        drop = float(1 - np.mean([breakdown.discharge_veh_h for breakdown in breakdowns]) / before)
    highest = np.mean([moving_mean(x, interval_s, metrics.FLOW_WINDOW_S).max(axis=(0, 1)) for x in flows], axis=0)
    lane_critical = _own_peaks([*results, *probes], bottleneck, free[bottleneck], noisy)
    # A reserved lane that few may use is far from its peak when the others are at theirs.
    general = np.array([[bottleneck, lane] not in road.get("reserved", ()) for lane in lanes])
    at_peak = density[peak].mean(axis=0)
    fallback = np.maximum(at_peak, ~general * (at_peak @ general) / max(general.sum(), 1))
    lane_critical[~general & (lane_critical < fallback / lane_peaks.PAST_PEAK)] = np.nan
    return Measured(
        bottleneck=bottleneck,
        lanes=lanes,
        runs=len(results),
        breakdowns=len(breakdowns),
        too_early=sum(map(bool, found)) - len(breakdowns),
        free_speed_km_h=free[bottleneck, lanes],
        capacity_veh_h=capacity,
        critical_density_veh_km=np.where(np.isnan(lane_critical), fallback, lane_critical),
        capacity_drop=drop,
        road_free_speed_km_h=np.nanmedian(free, axis=0),
        road_flow_veh_h=highest,
        density=density,
        flow=flow,
        section_critical_veh_km=float(density[peak].mean()),
        unreached=tuple(np.array(lanes)[np.isnan(lane_critical)].tolist()),
    )


def _own_peaks(runs: Sequence[Run], segment: int, free: Array, noisy: bool) -> Array:
    road = runs[0].road
    peaks = []
    cubes = [[np.nan_to_num(run.cube(column)[1]) for column in ("density_veh_km", "flow_veh_h")] for run in runs]
    for lane in road["lanes"][segment]:
        series = [(k[:, segment, lane], q[:, segment, lane], k[:, max(segment - 1, 0), lane]) for k, q in cubes]
        peaks.append(
            lane_peaks.of_vehicles(series, free[lane], road["interval_s"]) if noisy else lane_peaks.of_model(series)
        )
    return np.array(peaks)
