"""Try it: lanebridge compare merge --controllers none,lqi --set dispatch.lanes=examples/own_policy.py:WidestGap"""

from dataclasses import dataclass

import numpy as np

from controllers import Candidates, LaneNeed, LanePolicy


@dataclass
class WidestGap(LanePolicy):
    """Orders those who disturb the new lane least, and nobody who would cut in closely."""

    least_headway_s: float = 1.0

    exclusive = True
    counts_own_changes = False

    def choose(self, need: LaneNeed, candidates: Candidates) -> list[int]:
        speed_m_s = np.maximum(candidates.speed_km_h / 3.6, 1)
        headway_s = candidates.gap_behind_m / speed_m_s
        widest_first = np.argsort(-headway_s)
        return [k for k in widest_first if headway_s[k] >= self.least_headway_s]
