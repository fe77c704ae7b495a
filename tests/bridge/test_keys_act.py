"""Each key that no other test sets changes what a run does. The last test keeps that true of new keys."""

import functools
import re

import pytest
from support import ROOT, scenario

import bridge
from analysis.measures.health import code_of

PEAK = {"time_s": [0, 100, 500, 560]}
MODEL = {"capacity_veh_h": 2000, "critical_density_veh_km": 22, "jam_density_veh_km": 120}


def corridor(plant, early=False, **keys):
    """Two ramps, an exit and a lane drop, with a peak that the last merge cannot take."""
    road = {
        "sections": [{"segments": 1, "lanes": 3}, {"segments": 5, "lanes": 2}],
        "off_ramps": {"out": {"segment": 3}},
    }
    road["on_ramps"] = {"first": {"segment": 2, "max_queue_veh": 30}, "ramp": {"segment": 4, "max_queue_veh": 20}}
    demand = {"mainline": PEAK | {"flow_veh_h": [2000, 3300, 3300, 1000], "exit_shares": {"out": 0.1}}}
    demand |= {name: PEAK | {"flow_veh_h": [200, flow, flow, 100]} for name, flow in (("first", 500), ("ramp", 1200))}
    if early:
        road["on_ramps"]["early"] = {"segment": 1, "max_queue_veh": 30}
        road["on_ramps"]["first"]["max_queue_veh"] = 5
        demand["early"] = {"flow_veh_h": 400}
    keys = {"plant": plant, "duration_s": 900, "max_clearance_s": 0, "bottleneck": 4, "model": MODEL} | keys
    return scenario(road=road, demand=demand, **keys)


def merge(**keys):
    demand = {"mainline": {"flow_veh_h": 3300, "exit_shares": {"out": 0.2}}, "ramp": {"flow_veh_h": 1000}}
    road = scenario().road.model_dump() | {"off_ramps": {"out": {"segment": 0}}}
    return scenario(road=road, demand=demand, duration_s=160, max_clearance_s=0, model=MODEL, **keys)


def lane_orders():
    road = scenario().road.model_dump() | {"off_ramps": {"out": {"segment": 1}}}
    demand = {"mainline": {"flow_veh_h": 1500, "exit_shares": {"out": 0.4}}}
    to_the_left = {"fixed": {"cells": [{"segments": [0, 1], "lateral_flow_veh_h": 60}]}}
    return scenario(road=road, demand=demand, controllers=to_the_left, penetration=1, compliance=0.5, duration_s=240)


ROADS = {
    "ctm": corridor("ctm"),
    "preview": corridor("ctm", controllers={"alinea": {"preview_weight": 0.5}}),
    "paper": corridor("ctm", controllers={"estimator": {"law": "paper"}}),
    "patient": corridor("ctm", controllers={"hero": {"release_density": 0}}),
    "lanes": lane_orders(),
    "three ramps": corridor("ctm", early=True),
    "short": corridor("ctm", duration_s=400, controllers={"mpc": {"horizon_s": 120}, "lane_opt": {"horizon_s": 120}}),
    "metanet": corridor("metanet"),
    "sumo": merge(),
    "radar": merge(sensing={"vehicles": {"mode": "radar"}}),
    "loops": merge(output={"loops": [{"position_m": 100}]}),
    "signs": corridor("ctm", controllers={"vsl": {"through": "signs", "set_point_veh_km": 10}}),
}
CASES = {
    ("ctm", "none", "model"): {"jam_density_veh_km": 90, "ramp_capacity_veh_h": 900, "exit_capacity_veh_h": 200},
    ("ctm", "none", "macro.ctm"): {"aggressiveness": 0.2, "attraction": 1.5, "ramp_supply_share": 1},
    ("ctm", "lqi", "macro.ctm"): {"net_lateral": True},
    ("three ramps", "hero", "controllers.hero"): {"max_slaves": 1},
    ("patient", "hero", "controllers.hero"): {"release_queue": 0},
    ("metanet", "none", "macro.metanet"): {
        "relaxation_s": 30,
        "anticipation_km2_h": 20,
        "kappa_veh_km": 30,
        "merging": 0,
    },
    ("ctm", "alinea", "controllers.alinea"): {"min_rate_veh_h": 1100, "queue_horizon_s": 300, "headroom_veh_h": 10},
    ("preview", "alinea", "controllers.alinea"): {"preview_m": 100},
    ("ctm", "metaline", "controllers.metaline"): {"reach_m": 400, "ramp_weight": 0.1},
    ("ctm", "hero", "controllers.hero"): {
        "activate_queue": 0.95,
        "activate_density": 2,
        "release_density": 0.1,
    },
    ("ctm", "demand-capacity", "controllers.demand_capacity"): {"upstream_m": 100, "start_speed_km_h": 110},
    ("ctm", "density-adaptive", "controllers.density_adaptive"): {"critical_share": 0.6},
    ("ctm", "lqi", "controllers.lqi"): {
        "reach_m": 900,
        "lateral_reach_m": 400,
        "design_speed_km_h": 60,
        "integral_weight": 20,
        "ramp_weight": 0.1,
        "lane_drop_weight": 1,
    },
    ("ctm", "lqi-room", "controllers.lqi"): {"room_m": 400},
    ("ctm", "vsl", "controllers.vsl"): {"application_m": 1000, "acceleration_m": 900},
    ("short", "mpc", "controllers.mpc"): {"speed_step_s": 60, "max_lateral_veh_h": 0, "own_lateral_veh_h": 0},
    ("short", "lane-opt", "controllers.lane_opt"): {"zone_m": 1500, "ramp_weight": 0.99},
    ("short", "lane-opt", "controllers.lane_opt.model"): {"keep_right": 0.9, "cooperation": 5, "drop_slope": 0.9},
    ("ctm", "alinea-adaptive", "controllers.estimator"): {
        "window_s": 20,
        "damper": 20,
        "memory_s": 60,
        "light_traffic": 0.99,
        "prior_spread_veh_km": 20,
        "min_veh_km": 30,
        "max_veh_km": 20,
    },
    ("paper", "alinea-adaptive", "controllers.estimator"): {
        "spring": 2,
        "time_unit_s": 60,
        "growth_rate": 0.1,
        "invert_gain": True,
    },
    ("signs", "vsl", "signs"): {"step_km_h": 20, "min_km_h": 70, "min_display_s": 200},
    ("sumo", "alinea", "road.on_ramps.ramp"): {"storage_m": 100, "signal_to_merge_m": 100},
    ("lanes", "fixed", "dispatch"): {
        "min_lateral_flow_veh_h": 2000,
        "order_timeout_s": 100,
        "hold_lane_s": 1,
        "exit_margin_m": 10,
    },
    ("sumo", "gap-merge", "controllers.gap_merge"): {"keep_lane_m": 0},
    ("sumo", "gap-merge", "dispatch.gaps"): {"reach_m": 300, "margin_s": 3, "open_gaps": False, "merge_late": False},
    ("sumo", "close-up", "controllers.close_up"): {
        "gap_factor": 1,
        "acceleration_factor": 1,
        "before_m": 0,
        "activate_at": 5,
    },
    ("radar", "gap-merge", "sensing.vehicles"): {"speed_noise_km_h": 20},
    ("loops", "none", "output"): {"loop_interval_s": 60},
}


@functools.cache
def outcome(road, controller, key=None, value=None):
    result = bridge.run(ROADS[road], controller, overrides={key: value} if key else {})
    tables = (result.cells, result.ramps, result.controller, result.loops if road == "loops" else result.ramps)
    return (
        [table.to_csv() for table in tables],
        result.summary.get("lane_orders_issued"),
        result.summary["lane_changes"],
    )


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_a_key_changes_the_run(case):
    road, controller, table = case
    usual = outcome(road, controller)
    idle = [key for key, value in CASES[case].items() if outcome(road, controller, f"{table}.{key}", value) == usual]
    assert idle == []


def test_a_model_and_a_validation_say_which_traffic_they_were_made_for():
    s = scenario(duration_s=10, validation="It met both marks.", model={"calibrated": True})
    keys = {"model.calibrated_for": "varied-car", "validated_for": "varied-car"}
    codes = {code_of(warning) for warning in bridge.run(s, "alinea", overrides=keys).warnings}
    assert {"Other traffic", "Stale validation"} <= codes and not bridge.run(s, "alinea").warnings


def test_every_key_is_named_by_some_test():
    tests = " ".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    keys = set(re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/keys.md").read_text("utf-8"), re.MULTILINE))
    assert len(keys) > 200 and keys - set(re.findall(r"\w+", tests)) == set()
