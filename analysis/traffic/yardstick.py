"""What tells real queues from unreal ones. The same code measures a road and its simulation.

- The lane speed ratio is the slowest over the fastest lane's speed: the median over 5-minute means under half the free
  speed.
- Lane shares and speeds are of 5-minute means of free traffic above 1,600 veh/h/lane.
- The speed in the queue is the mean of 1-minute speeds, and its swings are their deviation from a 10-minute mean. A
  queue's first and last two minutes are left out.
- The capacity drop is that of the bottleneck whose queues last longest.
- The speed of waves is the distance over the delay at which two neighbouring stations' swings of speed match best: the
  median of all pairs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.measures.breakdown import (
    CONGESTED_SPEED_SHARE,
    SPEED_WINDOW_S,
    Array,
    Mask,
    centred_mean,
    find_queues,
    measure_breakdown,
    spells,
)
from analysis.traffic.loops import Loops, bridged, recorded_spells, weighted

RATIO_WINDOW_S = 300.0
QUEUE_SPEED_SHARE = 0.5
BUSY_VEH_H_LANE = 1600.0
SWING_WINDOW_S, TREND_WINDOW_S = 60.0, 600.0
WAVE_SPACING_M = (150.0, 2000.0)
SLOWEST_WAVE_KM_H = 5.0
LEAST_CORRELATION = 0.4
LONGEST_WAVE_INTERVAL_S = 60.0
FIGURES = (
    *("lane_speed_ratio", "breakdown_flow_veh_h", "discharge_flow_veh_h", "capacity_drop", "wave_speed_km_h"),
    *("queue_speed_km_h", "queue_swing_km_h"),
)
"""Those of a `Yardstick` that are single numbers."""


@dataclass(frozen=True)
class Onset:
    """A breakdown: a queue that formed with its head at `station`. Flows are per lane, as `counted_at` saw them."""

    station: str
    counted_at: str
    time_s: float
    duration_s: float
    flow_before_veh_h: float | None
    discharge_veh_h: float


@dataclass(frozen=True)
class Yardstick:
    """A figure is None if the records cannot give it."""

    lane_speed_ratio: float | None
    """Slowest over fastest lane in a queue: the median of 5-minute means."""
    lane_shares: tuple[float, ...] | None
    """From the kerb, in heavy free traffic."""
    breakdown_flow_veh_h: float | None
    discharge_flow_veh_h: float | None
    capacity_drop: float | None
    wave_speed_km_h: float | None
    """Upstream."""
    breakdowns: tuple[Onset, ...]
    lane_speeds_km_h: tuple[float, ...] | None = None
    """From the kerb, in heavy free traffic."""
    queue_speed_km_h: float | None = None
    queue_swing_km_h: float | None = None
    """The deviation of 1-minute speeds in a queue, around its 10-minute trend."""


def measure(loops: Loops) -> Yardstick:
    queues = queues_by_station(loops)
    onsets = _breakdowns(loops, queues)
    main = _main_bottleneck(onsets)
    before = discharge = None
    if main:
        before = float(np.mean([onset.flow_before_veh_h or 0 for onset in main]))
        discharge = float(np.mean([onset.discharge_veh_h for onset in main]))
    speed, swing = _in_queues(loops, queues)
    return Yardstick(
        lane_speed_ratio=lane_speed_ratio(loops),
        lane_shares=lane_shares(loops),
        breakdown_flow_veh_h=before,
        discharge_flow_veh_h=discharge,
        capacity_drop=1 - discharge / before if before and discharge is not None else None,
        wave_speed_km_h=_wave_speed(loops, queued(loops, queues)),
        breakdowns=tuple(onsets),
        lane_speeds_km_h=lane_speeds(loops),
        queue_speed_km_h=speed,
        queue_swing_km_h=swing,
    )


def lane_speed_ratio(loops: Loops) -> float | None:
    means = loops.every(RATIO_WINDOW_S)
    slow = means.mean_speed_km_h < QUEUE_SPEED_SHARE * loops.free_speed_km_h
    lanes = loops.has_lane if loops.reserved is None else loops.has_lane & ~loops.reserved
    known = (np.isfinite(means.count) | ~lanes).all(axis=2) & (lanes.sum(axis=1) > 1)
    # A lane in which nobody passed for five minutes of a queue stands still.
    speed = np.where(lanes, np.nan_to_num(means.speed_km_h), np.nan)[slow & known]
    speed = speed[np.nanmax(speed, axis=1, initial=0) > 0]
    return float(np.median(np.nanmin(speed, axis=1) / np.nanmax(speed, axis=1))) if len(speed) else None


def lane_shares(loops: Loops) -> tuple[float, ...] | None:
    count, _ = _heavy_traffic(loops)
    return tuple((count.sum(axis=0) / count.sum()).tolist()) if count.size else None


def lane_speeds(loops: Loops) -> tuple[float, ...] | None:
    count, speed = _heavy_traffic(loops)
    return tuple(weighted(speed, count, axis=0).tolist()) if count.size else None


def _heavy_traffic(loops: Loops) -> tuple[Array, Array]:
    """[window, lane]: counts and speeds in heavy free traffic, at the stations with the most usual number of lanes."""
    means = loops.every(RATIO_WINDOW_S)
    lanes = loops.has_lane.sum(axis=1)
    usual = int(np.bincount(lanes).argmax())
    flowing = means.mean_speed_km_h >= CONGESTED_SPEED_SHARE * loops.free_speed_km_h
    busy = flowing & (means.flow_veh_h > BUSY_VEH_H_LANE * lanes) & (lanes == usual) & (usual > 1)
    cells = busy[:, :, None] & loops.has_lane
    return means.count[cells].reshape(-1, max(usual, 1)), means.speed_km_h[cells].reshape(-1, max(usual, 1))


def _in_queues(loops: Loops, queues: list[list[tuple[int, int, int]]]) -> tuple[float | None, float | None]:
    """The mean speed and its swings. Swings need records of a minute or shorter."""
    speeds, swings = [np.zeros(0)], [np.zeros(0)]
    for name, of_station in zip(loops.names, queues, strict=True):
        for _, start, end in of_station:
            # The fall into a queue and the rise out of it are no swings.
            edge = min(int(SPEED_WINDOW_S // loops.interval_s), (end - start - 1) // 2)
            period = loops.begin_s + loops.interval_s * np.array([start + edge, end - edge])
            minutes = loops.only([name]).between(*period).every(SWING_WINDOW_S)
            speeds.append(speed := minutes.mean_speed_km_h[:, 0])
            if loops.interval_s <= SWING_WINDOW_S and np.diff(period) >= TREND_WINDOW_S:
                swings.append(speed - centred_mean(bridged(speed), minutes.interval_s, TREND_WINDOW_S))
    speed, swing = (x[np.isfinite(x)] for x in map(np.concatenate, (speeds, swings)))
    return float(speed.mean()) if len(speed) else None, float(swing.std()) if len(swing) else None


def queues_by_station(loops: Loops) -> list[list[tuple[int, int, int]]]:
    """As `find_queues` gives them."""
    found: list[list[tuple[int, int, int]]] = []
    for flow, speed, free in zip(loops.flow_veh_h.T, loops.mean_speed_km_h.T, loops.free_speed_km_h, strict=True):
        found.append([])
        for a, b in (spell for spell in recorded_spells(flow, loops.interval_s) if (speed[slice(*spell)] > 0).any()):
            # A loop under a standing queue counts nobody, so it takes the density of the intervals around.
            density = bridged(flow[a:b] / np.maximum(speed[a:b], 1))
            queues = find_queues(bridged(flow[a:b]), density, free, loops.interval_s)
            found[-1] += [(a + onset, a + start, a + end) for onset, start, end in queues]
    return found


def queued(loops: Loops, queues: list[list[tuple[int, int, int]]] | None = None) -> Mask:
    """[interval, station]: whether a lasting queue stands there."""
    mask = np.zeros(loops.flow_veh_h.shape, dtype=bool)
    for station, of_station in enumerate(queues_by_station(loops) if queues is None else queues):
        for _, start, end in of_station:
            mask[start:end, station] = True
    return mask


def _breakdowns(loops: Loops, queues: list[list[tuple[int, int, int]]]) -> list[Onset]:
    """The queues that had free traffic ahead. Without a station downstream, the station's own flow has to do."""
    mask = queued(loops, queues)
    onsets = []
    for k, of_station in enumerate(queues):
        ahead = k + 1 if loops.located and k + 1 < len(queues) else k
        outflow = loops.flow_veh_h[:, ahead] / max(loops.has_lane[ahead].sum(), 1)
        resumed = [a for flow in (outflow, loops.flow_veh_h[:, k]) for a, _ in recorded_spells(flow, loops.interval_s)]
        for n, (onset, start, end) in enumerate(of_station):
            blocked = mask[:, ahead] if ahead != k else None
            if blocked is not None and blocked[start:end].mean() > 0.5:
                continue
            # The queue may have stood at a neighbour first, which then marks the end of free flow.
            near = [q for other in queues[max(k - 1, 0) : k] * loops.located for q in other if q[1] < start < q[2]]
            onset, start, _ = min([(onset, start, end), *near])
            since = max([of_station[n - 1][2] if n else 0, *(a for a in resumed if a <= start)])
            if found := measure_breakdown(outflow, (onset, start, end), loops.interval_s, since, blocked):
                times = float(loops.time_s[start]), (end - start) * loops.interval_s
                flows = found.capacity_veh_h, found.discharge_veh_h
                onsets.append(Onset(loops.names[k], loops.names[ahead], *times, *flows))
    return sorted(onsets, key=lambda onset: onset.time_s)


def _main_bottleneck(onsets: list[Onset]) -> list[Onset]:
    """The breakdowns at the station where queues had their head for longest."""
    known = [onset for onset in onsets if onset.flow_before_veh_h]
    known = [onset for onset in known if onset.counted_at != onset.station] or known
    seconds = {o.station: sum(other.duration_s for other in known if other.station == o.station) for o in known}
    return [onset for onset in known if onset.station == max(seconds, key=seconds.__getitem__)]


def _wave_speed(loops: Loops, mask: Mask) -> float | None:
    """The median over neighbouring stations, from the delay at which their swings of speed match best."""
    if not loops.located or loops.interval_s > LONGEST_WAVE_INTERVAL_S:
        return None
    speed = np.column_stack([bridged(series) for series in loops.mean_speed_km_h.T])
    found = []
    for up, down in pairwise(range(len(loops.names))):
        spacing_m = loops.position_m[down] - loops.position_m[up]
        if not WAVE_SPACING_M[0] <= spacing_m <= WAVE_SPACING_M[1]:
            continue
        for start, end in spells(mask[:, up] & mask[:, down]):
            if (end - start) * loops.interval_s >= TREND_WINDOW_S:
                swings = speed[start:end, [up, down]]
                swings = swings - centred_mean(swings, loops.interval_s, TREND_WINDOW_S)
                longest = int(3.6 * spacing_m / SLOWEST_WAVE_KM_H / loops.interval_s) + 1
                if delay := _delay(swings[:, 1], swings[:, 0], min(longest, len(swings) // 2)):
                    found.append(3.6 * spacing_m / (delay * loops.interval_s))
    return float(np.median(found)) if found else None


def _delay(first: Array, later: Array, longest: int) -> float | None:
    """In intervals, between whole ones by a parabola. None unless the series match, and only after a delay."""
    scale = np.sqrt((first @ first) * (later @ later))
    if not scale or longest < 2:
        return None
    match = np.array([first[: len(first) - lag] @ later[lag:] for lag in range(longest + 1)]) / scale
    best = int(match.argmax())
    if not 0 < best < longest or match[best] < LEAST_CORRELATION:
        return None
    before, peak, after = match[best - 1 : best + 2]
    return float(best + (after - before) / (2 * (2 * peak - before - after)))


def mean_of(sticks: Sequence[Yardstick]) -> Yardstick:
    """Each figure's mean over the runs that have it, and the first one's breakdowns."""

    def mean(key: str) -> float | None:
        known = [value for stick in sticks if (value := getattr(stick, key)) is not None]
        return float(np.mean(known)) if known else None

    def by_lane(key: str) -> tuple[float, ...] | None:
        known = [value for stick in sticks if (value := getattr(stick, key))]
        return tuple(np.mean(known, axis=0).tolist()) if known else None

    return Yardstick(
        **{key: mean(key) for key in FIGURES},
        lane_shares=by_lane("lane_shares"),
        lane_speeds_km_h=by_lane("lane_speeds_km_h"),
        breakdowns=sticks[0].breakdowns,
    )
