"""What a lane policy is shown of the vehicles that could change lane."""

import numpy as np

from bridge.plants.sumo.sensing.tracking import Index, Tracker
from controllers import Candidates


def describe(tracker: Tracker, movers: Index, to_lane: int, start_m: float) -> Candidates:
    """`movers` are places in the tracker's snapshot, and `start_m` is where segment 0 begins."""
    now = tracker.snapshot
    known = tracker.vehicles[now.number[movers]]
    front_m = now.x[movers]
    beside = np.flatnonzero((now.lane == to_lane) & tracker.on_mainline[now.place])
    beside = beside[np.argsort(now.x[beside])]
    fronts_m = now.x[beside]
    rears_m = fronts_m - tracker.vehicles["length"][now.number[beside]]
    ahead = np.searchsorted(fronts_m, front_m)
    return Candidates(
        id=np.array([now.ids[k] for k in movers.tolist()], dtype=object),
        position_m=front_m - start_m,
        speed_km_h=3.6 * now.speed[movers],
        length_m=known["length"],
        gap_ahead_m=np.append(rears_m, np.inf)[ahead] - front_m,
        gap_behind_m=front_m - known["length"] - np.append(-np.inf, fronts_m)[ahead],
        exit_m=np.where(known["exit"] >= 0, known["leave_m"] - start_m, np.inf),
    )
