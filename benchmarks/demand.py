"""The factor that sets each bundled peak by the manual's rule: python benchmarks/demand.py [SCENARIO ...]

The peak's mix of origins and vehicles is sent at a slowly rising rate, without control, on tuning seeds.
"""

import sys

import numpy as np

import bridge
import scenarios
from bridge.setup.roads import grid_of

OVER_CAPACITY = 1.07
RISE_S = 3300
MERGE_VEH_H_LANE, NO_RAMP_VEH_H_LANE = (1500, 2150), (1900, 2550)
PEAKS_S = {"changing-fleet": (1500, 5000)}


def arriving(scenario, time_s):
    """The flow bound for the bottleneck, and its number of lanes."""
    grid = grid_of(scenario)
    demand = grid.true_demand(time_s)
    flow = demand.flow_veh_h[0]
    for segment in range(grid.bottleneck + 1):
        flow += sum(q for q, ramp in zip(demand.flow_veh_h[1:], grid.on_ramps, strict=True) if ramp.segment == segment)
        for share, ramp in zip(demand.exit_share, grid.off_ramps, strict=True):
            flow *= 1 - share * (ramp.segment == segment < grid.bottleneck)
    return flow, grid.lanes[grid.bottleneck]


def capacity(scenario, time_s):
    peak, lanes = arriving(scenario, time_s)
    rise = MERGE_VEH_H_LANE if len(scenario.demand) > 1 else NO_RAMP_VEH_H_LANE
    keys = {"duration_s": RISE_S, "max_clearance_s": 0}
    for name, origin in scenario.demand.items():
        of_origin = np.interp(time_s, origin.time_s, origin.flow_veh_h) * lanes / peak
        keys[f"demand.{name}.time_s"] = [0, RISE_S]
        keys[f"demand.{name}.flow_veh_h"] = of_origin * np.array(rise)
    for name, kind in scenario.fleet.items():
        keys[f"fleet.{name}.share"] = np.interp(time_s, kind.share_time_s, np.atleast_1d(kind.share))
        keys[f"fleet.{name}.share_time_s"] = [0]
    flows = bridge.compare(scenario, ["none"], seeds=4, overrides=keys).runs["breakdown_flow_veh_h"]
    return peak, flows.mean(), flows.round().tolist()


if __name__ == "__main__":
    for name in sys.argv[1:] or [name for name in scenarios.bundled() if scenarios.load(name).plant == "sumo"]:
        for time_s in PEAKS_S.get(name, (1800,)):
            peak, mean, flows = capacity(scenarios.load(name), time_s)
            print(
                f"{name}: peak {peak:.0f}, capacity {mean:.0f} {flows}, factor {OVER_CAPACITY * mean / peak:.3f}",
                flush=True,
            )
