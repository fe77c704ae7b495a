"""Which stations of a real road cannot be trusted.

A station looks faulty if:

- a lane lacks half its records, or has no speed for a tenth of the intervals in which it counts;
- a lane counts next to nothing while the others are busy, or the whole station does;
- a lane repeats one count and speed for 20 minutes;
- neighbouring lanes differ by a quarter in speed in light traffic, and do not at other stations;
- it counts under 65% of what its neighbours on both sides do, or far more;
- its free speed is 30% over the others', or it has no position and carries as little as a ramp.
"""

import numpy as np

from analysis.measures.breakdown import Array, spells
from analysis.traffic.loops import Loops, weighted

WINDOW_S = 300.0
LEAST_RECORDS = 0.5
MOST_UNTIMED = 0.1
BUSY_VEH_H = 600.0
DEAD_SHARE = 0.1
"""Of what the other lanes carry, in a fifth of the busy windows or more."""
STUCK_S, STUCK_INTERVALS = 1200.0, 6
LIGHT_PERCENTILE = 25
SPEED_STEP, LONE_SPEED_STEP = 0.75, 0.6
"""The least ratio of neighbouring lanes' speeds in light traffic: if other stations differ, and without any."""
RAMP_SHARE = 0.45
SPEED_SCALE = 1.3
WEAK_SHARE = 0.65


def find_faults(loops: Loops) -> dict[str, str]:
    """The cause, by station."""
    means = loops.every(WINDOW_S)
    light = _light_speeds(means)
    steps = np.minimum(light[:, 1:] / light[:, :-1], light[:, :-1] / light[:, 1:])
    step = np.nanmin(steps, axis=1, initial=1)
    stuck = _stuck(loops)
    faults = {}
    for k, name in enumerate(loops.names):
        others = np.delete(step, k)
        least_step = min(SPEED_STEP, 0.85 * float(np.median(others))) if len(others) > 1 else LONE_SPEED_STEP
        cause = _out_of_line(means, k) or _missing(loops, k) or _dead(means, k) or stuck.get(k)
        if not cause and step[k] < least_step:
            lane = int(np.nanargmin(steps[k]))
            speeds = f"{light[k, lane]:.0f} and {light[k, lane + 1]:.0f} km/h"
            cause = f"lanes {lane} and {lane + 1} read {speeds} in light traffic"
        if cause:
            faults[name] = cause
    return faults | _unlike_neighbours(means.only(set(loops.names) - set(faults)))


def _unlike_neighbours(means: Loops) -> dict[str, str]:
    """Vehicles do not vanish for one station and come back at the next. The worst goes first, as it misleads others."""
    names = [name for name, x in zip(means.names, means.position_m, strict=True) if np.isfinite(x)]
    if len(names) < 3:
        return {}
    stations = means.only(names)
    flow = stations.flow_veh_h
    lanes = stations.has_lane.sum(axis=1)
    found = {}

    def ratio(k: int, other: int) -> float:
        """The one nearer to 1, of the station's flow and of that per lane."""
        both = np.isfinite(flow[:, k] + flow[:, other])
        whole = flow[both, k].sum() / total if (total := flow[both, other].sum()) else 1.0
        return float(min(whole, whole * lanes[other] / lanes[k], key=lambda x: abs(np.log(x + 1e-9))))

    for k, name in enumerate(names):
        sides = [[ratio(k, j) for j in side if 0 <= j < len(names)] for side in ((k - 1, k - 2), (k + 1, k + 2))]
        if all(sides):  # a neighbour may be weak too, so the fuller of two counts
            weak, strong = max(map(min, sides)), min(map(min, sides))
            is_weak = weak < WEAK_SHARE
        else:  # at the road's end, a large ramp could explain more
            weak = max(sides[0] + sides[1])
            strong = min(sides[0] + sides[1]) / 2
            is_weak = weak < WEAK_SHARE / 2
        if is_weak:
            found[name] = f"it counts {weak:.0%} of what its neighbours do; it may miss lanes, or stand on a ramp"
        elif strong > 1 / WEAK_SHARE:
            found[name] = "it counts far more than its neighbours do; it may count both directions, or lanes twice"
    return found


def _light_speeds(means: Loops) -> Array:
    """[station, lane]: while the station flows freely and has the least traffic."""
    flow = means.flow_veh_h
    free = (means.mean_speed_km_h > 0.7 * means.free_speed_km_h) & (flow > 0)
    limits = [
        np.percentile(q[is_free], LIGHT_PERCENTILE) if is_free.any() else 0
        for q, is_free in zip(flow.T, free.T, strict=True)
    ]
    weights = means.count * (free & (flow <= limits))[:, :, None]
    return np.where(np.nansum(weights, axis=0) >= 30, weighted(means.speed_km_h, weights, axis=0), np.nan)


def _missing(loops: Loops, k: int) -> str | None:
    present = np.flatnonzero(loops.has_lane[k])
    if not len(present):
        return "it has no records"
    recorded = np.isfinite(loops.count[:, k, : present[-1] + 1]).sum(axis=0)
    share = recorded / np.isfinite(loops.count).sum(axis=0).max()
    if share.min() < LEAST_RECORDS:
        return f"lane {share.argmin()} lacks {1 - share.min():.0%} of its records"
    counted = loops.count[:, k] > 0
    untimed = (counted & np.isnan(loops.speed_km_h[:, k])).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    if untimed.max() > MOST_UNTIMED:
        return f"lane {untimed.argmax()} counts vehicles without a speed in {untimed.max():.0%} of its intervals"
    return None


def _dead(means: Loops, k: int) -> str | None:
    flows = means.count[:, k, means.has_lane[k]] * 3600 / means.interval_s
    for lane, lane_flow in enumerate(flows.T if flows.shape[1] > 1 else ()):
        others = np.delete(flows, lane, axis=1).mean(axis=1)
        silent = not np.nansum(lane_flow) and np.nansum(others) * means.interval_s / 3600 > 100
        if silent or _mostly_quiet(lane_flow, others):
            return f"lane {lane} counts next to nothing while the others are busy"
    if len(means.names) > 1:
        per_lane = np.nan_to_num(means.flow_veh_h) / np.maximum(means.has_lane.sum(axis=1), 1)
        if _mostly_quiet(flows.mean(axis=1), np.median(np.delete(per_lane, k, axis=1), axis=1), share=0.01):
            return "it counts nothing while other stations are busy"
    return None


def _mostly_quiet(lane_flow: Array, others: Array, share: float = DEAD_SHARE) -> bool:
    busy = (others > BUSY_VEH_H) & np.isfinite(lane_flow)
    return bool((busy & (lane_flow < share * others)).sum() >= max(0.2 * busy.sum(), 3))


def _stuck(loops: Loops) -> dict[int, str]:
    """Loops that repeat a count and a speed. If most do, the records are made up or rounded, and none is named."""
    same = (np.diff(loops.count, axis=0) == 0) & (np.diff(loops.speed_km_h, axis=0) == 0)
    longest = {
        (k, lane): 1 + max((end - start for start, end in spells(same[:, k, lane])), default=0)
        for k, lane in np.argwhere(loops.has_lane).tolist()
    }
    stuck = {key: n for key, n in longest.items() if n >= max(STUCK_INTERVALS, STUCK_S / loops.interval_s)}
    if 2 * len(stuck) > len(longest):
        return {}
    minutes = loops.interval_s / 60
    return {
        k: f"lane {lane} repeats one count and speed for {n * minutes:.0f} minutes" for (k, lane), n in stuck.items()
    }


def _out_of_line(means: Loops, k: int) -> str | None:
    """Against the other stations, if there are enough to tell what is usual."""
    if len(means.names) < 3:
        return None
    flow = np.nan_to_num(means.flow_veh_h)
    speed = means.free_speed_km_h
    peak = np.percentile(flow, 95, axis=0)
    if not means.located and peak[k] < RAMP_SHARE * np.percentile(peak, 75):
        return f"it carries {peak[k] / np.percentile(peak, 75):.0%} of the main stations' flow, as a ramp would"
    usual = float(np.median(speed[peak >= RAMP_SHARE * np.percentile(peak, 75)]))
    if speed[k] > SPEED_SCALE * usual:
        return f"its free speed is {speed[k]:.0f} km/h, where the others' is {usual:.0f}"
    return None
