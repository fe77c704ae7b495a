"""The part of results.py on what ordered lane changes do before the merge."""

import numpy as np
import pandas as pd
from common import markdown, publish

import bridge
import scenarios
from controllers import Orders
from controllers.metering.alinea import Alinea

SEEDS = range(101, 104)
PEAK = "1500 < time_s <= 2400"
ZONE, MERGE = [7, 8], 9
ZONE_M, GORE_M, ACCELERATION_LANE_M = 3500, 4500, 250


class MoveLeft(Alinea):
    """ALINEA, and a steady flow to the left in the kilometre before the merge."""

    def __init__(self, flow_veh_h):
        super().__init__(scenarios.load("merge").controllers.alinea)
        self._flow = flow_veh_h / len(ZONE)

    def step(self, measurement):
        lateral = np.zeros(self.grid.adjacent.shape)
        lateral[ZONE] = self._flow
        return Orders(super().step(measurement).ramp_rate_veh_h, lateral)


def measure(controller, seed):
    keys = {"output.trajectories": True, "dispatch.count_spontaneous": False, "duration_s": 2400, "max_clearance_s": 0}
    result = bridge.run("merge", controller, seed=seed, overrides=keys)
    cells, paths = result.cells.query(PEAK), result.trajectories.query(f"not on_ramp and {PEAK}")
    flow = cells.groupby(["segment", "lane"])[["outflow_veh_h", "lateral_flow_executed_veh_h"]].mean()
    paths = paths[paths.position_m.between(ZONE_M, GORE_M + ACCELERATION_LANE_M)]
    per_hour = paths.groupby("vehicle").lane.diff()[paths.position_m < GORE_M].value_counts() * 4
    speed = paths[paths.position_m > GORE_M].groupby("lane").speed_km_h.mean()
    return {
        "Ordered changes carried out, veh/h": flow.lateral_flow_executed_veh_h.sum(),
        "All changes to the left, veh/h": per_hour.get(1, 0),
        "All changes to the right, veh/h": per_hour.get(-1, 0),
        "Left lane before the zone, veh/h": flow.outflow_veh_h[ZONE[0] - 1, 1],
        "Left lane at the ramp, veh/h": flow.outflow_veh_h[MERGE - 1, 1],
        "Left lane after the merge, veh/h": flow.outflow_veh_h[MERGE, 1],
        "Kerb lane after the merge, veh/h": flow.outflow_veh_h[MERGE, 0],
        "Kerb-side speed at the merge, km/h": speed[0],
        "Left lane's speed at the merge, km/h": speed[1],
    }


def lane_use():
    cases = {"`none`": lambda: "none", "`alinea`": lambda: "alinea"}
    cases |= {f"and {flow} veh/h to the left": lambda flow=flow: MoveLeft(flow) for flow in (150, 400)}
    cases |= {"`gap-merge`": lambda: "gap-merge"}
    means = pd.DataFrame({case: pd.DataFrame(measure(make(), s) for s in SEEDS).mean() for case, make in cases.items()})
    rows = [[name, *(f"{x:,.0f}" for x in row)] for name, row in means.iterrows()]
    publish("cavs.md", "lane-use", markdown([["In the peak", *cases], *rows]))
