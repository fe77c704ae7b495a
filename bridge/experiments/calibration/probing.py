"""Runs that load one lane of the bottleneck beyond what drivers would by themselves."""

from dataclasses import replace
from typing import Any

import numpy as np

from bridge.experiments.calibration.rising import AfterBreakdown, with_rising_demand
from bridge.experiments.runs.plan import Plan, joined, make_plan
from bridge.plants.abilities import plant_of
from bridge.setup.resolving import Case, load_case
from bridge.setup.roads import grid_of
from controllers import Grid
from controllers.interface import LANE

PUSH_VEH_H = 300.0
"""From each neighbouring lane, in the bottleneck's segment and in the one before."""
SPAN = {"sumo": (0.75, 1.35), "macro": (0.4, 1.8)}
"""Of the most that the bottleneck carried."""
RISE_S = {"sumo": 1500.0, "macro": 7200.0}


def probes(case: Case, segment: int, flow_veh_h: float, seed: int) -> Plan:
    """One run for each lane. Demand rises, where it can be raised, and connected vehicles are told to fill the lane."""
    s = case.scenario
    grid = grid_of(case.scenario)
    kind = "sumo" if plant_of(s).has_vehicles else "macro"
    keys: dict[str, Any] = {"bottleneck": segment, "compliance": 1.0, "controllers.estimator.enabled": False}
    if not s.depends_on_penetration:
        keys["penetration"] = 1.0

    def raised(case: Case) -> Case:
        if not s.demand:
            return case
        low, high = (round(share * flow_veh_h, -1) for share in SPAN[kind])
        case = with_rising_demand(case, (low, high), RISE_S[kind], AfterBreakdown(0))
        return case if kind == "sumo" else replace(case, ending=None)

    if LANE not in grid.features or grid.lanes[segment] < 2:
        return make_plan(case, keys, {"controller": ["none"]}, [seed], raised)
    cases = (
        load_case(case, keys | {"controllers.fixed": {"cells": _orders(grid, segment, lane)}})
        for lane in np.flatnonzero(grid.exists[segment]).tolist()
    )
    return joined([make_plan(case, {}, {"controller": ["fixed"]}, [seed], raised) for case in cases])


def _orders(grid: Grid, segment: int, lane: int) -> list[dict[str, Any]]:
    near = sorted({max(segment - 1, 0), segment})
    orders: list[dict[str, Any]] = [{"segments": list(range(grid.shape[0])), "keep_lane": True}]
    orders.append({"segments": near, "lanes": [lane], "lateral_flow_veh_h": -PUSH_VEH_H})
    return orders + ([{"segments": near, "lanes": [lane - 1], "lateral_flow_veh_h": PUSH_VEH_H}] if lane > 0 else [])
