"""Every key that sets how a road is controlled changes what a run does. The last test keeps that true of new keys."""

import functools
import typing

import pytest
from support import ROOT, scenario

import bridge
from analysis.measures.health import code_of
from scenarios import Scenario
from scenarios.errors import table_in

CONTROL = ("controllers", "dispatch", "response", "signal", "signs", "sensing", "macro")
"""A key of these tables could do nothing without anybody seeing it. The others describe a road or a file."""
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


def briefly(**orders):
    return scenario(controllers={"fixed": orders}, duration_s=100, max_clearance_s=0)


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
    "occupancy": merge(controllers={"alinea": {"measure": "occupancy", "set_point_occupancy_pct": 7}}),
    "long queues": corridor("ctm", controllers={"metaline": {"activate_at": 1, "deactivate_at": 1}}),
    "no queues": corridor(
        "ctm", controllers={"metaline": {"activate_at": 1, "deactivate_at": 1, "serve_queues": False}}
    ),
    "moderate": scenario(
        duration_s=150, max_clearance_s=0, controllers={"gap_merge": {"activate_at": 0.5, "deactivate_at": 0.1}}
    ),
    "held": merge(controllers={"mpc": {"capacity_factor": 0.7, "horizon_s": 120}}),
    "closure": corridor("ctm", events=[{"begin_s": 100, "end_s": 400, "segments": [5], "close_lanes": [1]}]),
    "sensed": corridor("ctm", sensing={"mode": "loops"}),
    "slow": briefly(cells=[{"segments": [1], "speed_limit_km_h": 40}]),
    "metered": briefly(ramp_rate_veh_h=500),
    "signs": corridor("ctm", controllers={"vsl": {"through": "signs", "set_point_veh_km": 10}}),
}
CASES = {
    ("ctm", "alinea", "controllers.alinea"): {
        "min_rate_veh_h": 1100,
        "queue_horizon_s": 300,
        "headroom_veh_h": 10,
        "queue_override": False,
        "set_point_veh_km": 15,
        "set_point_schedule": [[0, 15]],
        "gain_km_h": 60,
        "period_s": 60,
        "segments": {"ramp": 3},
        "preview_weight": 0.5,
    },
    ("occupancy", "alinea", "controllers.alinea"): {
        "measure": "density",
        "set_point_occupancy_pct": 3,
        "gain_veh_h_pct": 5,
    },
    ("preview", "alinea", "controllers.alinea"): {"preview_m": 100, "preview_density_veh_km": 40},
    ("sumo", "close-up", "controllers.close_up"): {
        "gap_factor": 1,
        "acceleration_factor": 1,
        "before_m": 0,
        "activate_at": 5,
    },
    ("ctm", "demand-capacity", "controllers.demand_capacity"): {
        "upstream_m": 100,
        "start_speed_km_h": 110,
        "capacity_factor": 0.8,
        "smoothing_s": 5,
        "start_flow_veh_h": 500,
    },
    ("ctm", "density-adaptive", "controllers.density_adaptive"): {"critical_share": 0.6, "max_wait_s": 30},
    ("ctm", "alinea", "controllers.estimator"): {"enabled": True},
    ("ctm", "alinea-adaptive", "controllers.estimator"): {
        "window_s": 20,
        "damper": 20,
        "memory_s": 60,
        "light_traffic": 0.99,
        "prior_spread_veh_km": 20,
        "min_veh_km": 30,
        "max_veh_km": 20,
        "law": "least-squares",
        "share": 0.8,
        "probe": 0.5,
    },
    ("paper", "alinea-adaptive", "controllers.estimator"): {
        "spring": 2,
        "time_unit_s": 60,
        "growth_rate": 0.1,
        "invert_gain": True,
        "states": "means",
        "beta": 0.1,
    },
    ("closure", "evacuate", "controllers.evacuate"): {"reach_m": 400},
    ("ctm", "fixed", "controllers.fixed"): {
        "max_wait_s": 20,
        "ramp_rate_veh_h": 500,
        "cells": [{"segments": [2], "speed_limit_km_h": 40}],
        "from_s": 300,
        "until_s": 300,
    },
    ("sumo", "follower-stopper", "controllers.follower_stopper"): {
        "speed_km_h": 50,
        "jam_km_h": 10,
        "from_m": 500,
        "to_m": 300,
    },
    ("sumo", "gap-merge", "controllers.gap_merge"): {
        "keep_lane_m": 0,
        "max_delay_s": 1,
        "deactivate_at": 0.1,
    },
    ("ctm", "hero", "controllers.hero"): {"activate_queue": 0.95, "activate_density": 2, "release_density": 0.1},
    ("patient", "hero", "controllers.hero"): {"release_queue": 0},
    ("three ramps", "hero", "controllers.hero"): {"max_slaves": 1},
    ("short", "lane-opt", "controllers.lane_opt"): {
        "zone_m": 1500,
        "ramp_weight": 0.99,
        "period_s": 30,
        "moves": 1,
        "lane_change_cost_s": 30,
        "max_iterations": 1,
        "keep_lane": False,
        "calibrated": True,
        "min_imbalance": 0.9,
    },
    ("short", "lane-opt", "controllers.lane_opt.model"): {"keep_right": 0.9, "cooperation": 5, "drop_slope": 0.9},
    ("ctm", "lqi", "controllers.lqi"): {
        "reach_m": 900,
        "lateral_reach_m": 400,
        "design_speed_km_h": 60,
        "integral_weight": 20,
        "ramp_weight": 0.1,
        "lane_drop_weight": 1,
        "make_room": True,
        "set_point_veh_km": 15,
        "bottlenecks": [2, 4],
        "lateral_weight": 50,
        "anti_windup_pole": 0.1,
        "keep_lane": True,
        "feed_back": True,
        "target": "balance",
    },
    ("ctm", "lqi-room", "controllers.lqi"): {"room_m": 400},
    ("ctm", "metaline", "controllers.metaline"): {
        "reach_m": 400,
        "ramp_weight": 0.1,
        "activation": False,
        "activate_at": 1.2,
        "recruit_at": 0,
        "set_point_veh_km": 15,
        "bottlenecks": [2, 4],
    },
    ("long queues", "metaline", "controllers.metaline"): {"serve_queues": False},
    ("no queues", "metaline", "controllers.metaline"): {"deactivate_at": 0},
    ("moderate", "gap-merge", "controllers.gap_merge"): {"activate_at": 1.5, "least_flow": 1.1},
    ("short", "mpc", "controllers.mpc"): {
        "speed_step_s": 60,
        "max_lateral_veh_h": 0,
        "own_lateral_veh_h": 0,
        "forecast": "true",
        "smoothing_s": 10,
        "ramps": False,
        "lanes": False,
        "speeds": False,
        "speeds_last": True,
        "horizon_s": 60,
        "period_s": 60,
        "longest_step_s": 0,
        "ramp_step_s": 60,
        "lane_step_s": 60,
        "capacity_factor": 0.9,
        "jam_flow_share": 0.3,
        "merge_limit": True,
        "lateral_loss": 0.5,
        "ramp_loss": 0.5,
        "overflow_weight": 0,
        "lane_change_cost_s": 30,
        "local_costs": [{"segments": [3], "cost_s": 60}],
        "density_shares": [{"segments": [3], "lane": 0, "of_lane": 1, "share": 1.5}],
        "ramp_smoothing": 0.001,
        "lane_smoothing": 0.001,
        "speed_time_smoothing": 0.01,
        "speed_space_smoothing": 0.01,
        "holding_weight": 5,
        "min_speed_km_h": 80,
        "max_iterations": 1,
    },
    ("held", "mpc", "controllers.mpc"): {"gap_delay_s": 8},
    ("ctm", "pi-alinea", "controllers.pi_alinea"): {"proportional_gain_km_h": 100},
    ("ctm", "vsl", "controllers.vsl"): {
        "application_m": 1000,
        "acceleration_m": 900,
        "segment": 3,
        "law": "flow",
        "min_capacity_drop": 0.9,
        "gain_km_h": 10,
        "min_speed_km_h": 80,
        "round_to_km_h": 25,
        "meter_first": True,
        "through": "signs",
    },
    ("ctm", "vsl-flow", "controllers.vsl"): {"flow_gain_km_h": 150},
    ("lanes", "fixed", "dispatch"): {
        "min_lateral_flow_veh_h": 2000,
        "order_timeout_s": 100,
        "hold_lane_s": 1,
        "exit_margin_m": 10,
        "compliance_per": "order",
        "delay_s": 100,
        "jitter_s": 10,
        "loss": 0.5,
        "lanes": "exclusive",
        "count_spontaneous": False,
        "rest_s": 1,
    },
    ("slow", "fixed", "dispatch"): {"deceleration_m_s2": 0.5},
    ("sumo", "gap-merge", "dispatch.gaps"): {
        "reach_m": 300,
        "margin_s": 3,
        "open_gaps": False,
        "merge_late": False,
        "headway_s": 3,
        "ahead_s": 2,
        "behind_s": 3,
        "unassisted_delay_s": 5,
    },
    ("ctm", "none", "macro"): {"step_s": 5},
    ("ctm", "lqi", "macro.ctm"): {"net_lateral": True},
    ("ctm", "none", "macro.ctm"): {
        "aggressiveness": 0.2,
        "attraction": 1.5,
        "ramp_supply_share": 1,
        "jam_flow_share": 0.9,
        "lateral_loss": 0,
        "drop": "model",
        "capacity_factor": 0.9,
    },
    ("metanet", "none", "macro.metanet"): {
        "relaxation_s": 30,
        "anticipation_km2_h": 20,
        "kappa_veh_km": 30,
        "merging": 0,
        "min_speed_km_h": 60,
    },
    ("ctm", "none", "model"): {"jam_density_veh_km": 90, "ramp_capacity_veh_h": 900, "exit_capacity_veh_h": 200},
    ("loops", "none", "output"): {"loop_interval_s": 60},
    ("slow", "fixed", "response"): {"preset": "advised", "model": f"{ROOT}/examples/own_drivers.py:Wary"},
    ("slow", "fixed", "response.speed"): {"share": 0.3, "delay_s": 10, "extent": 0.5, "accept_km_h": 10},
    ("sumo", "alinea", "road.on_ramps.ramp"): {"storage_m": 100, "signal_to_merge_m": 100},
    ("ctm", "alinea", "sensing"): {"mode": "loops", "delay_s": 60},
    ("sensed", "alinea", "sensing"): {"spacing_m": 2000, "noise": 0.3, "drop_out": 0.5},
    ("radar", "gap-merge", "sensing.vehicles"): {
        "speed_noise_km_h": 20,
        "mode": "connected",
        "position_noise_m": 20,
        "miss": 0.5,
        "delay_s": 2,
    },
    ("metered", "fixed", "signal"): {"min_green_s": 5, "amber_s": 4, "min_red_s": 8, "cars_per_green": 3},
    ("signs", "vsl", "signs"): {
        "step_km_h": 20,
        "min_km_h": 70,
        "min_display_s": 200,
        "segments": [0],
        "max_drop_km_h": 60,
        "max_change_km_h": 60,
        "compliance": 0.2,
    },
}


def outcome(road, controller, overrides=None):
    result = bridge.run(ROADS[road], controller, overrides=overrides)
    tables = (result.cells, result.ramps, result.controller, result.loops if road == "loops" else result.ramps)
    return (
        [table.to_csv() for table in tables],
        result.summary.get("lane_orders_issued"),
        result.summary["lane_changes"],
    )


usual_outcome = functools.cache(outcome)


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_a_key_changes_the_run(case):
    road, controller, table = case
    usual = usual_outcome(road, controller)
    idle = [key for key, value in CASES[case].items() if outcome(road, controller, {f"{table}.{key}": value}) == usual]
    assert idle == []


def test_a_model_and_a_validation_say_which_traffic_they_were_made_for():
    s = scenario(duration_s=10, validation="It met both marks.", model={"calibrated": True})
    keys = {"model.calibrated_for": "varied-car", "validated_for": "varied-car"}
    codes = {code_of(warning) for warning in bridge.run(s, "alinea", overrides=keys).warnings}
    assert {"Other traffic", "Stale validation"} <= codes and not bridge.run(s, "alinea").warnings


def keys_of(table, path):
    """Each key with what it means. Laws that inherit a key from one table share its meaning."""
    for name, field in table.model_fields.items():
        inner = table_in(field.annotation)
        if inner and typing.get_origin(field.annotation) is not list:
            yield from keys_of(inner, f"{path}.{name}")
        else:
            yield f"{path}.{name}", (name, field.description)


def test_every_key_of_control_has_a_case():
    tables = {name: table_in(Scenario.model_fields[name].annotation) for name in CONTROL}
    meanings = {key: meaning for name, table in tables.items() for key, meaning in keys_of(table, name)}
    shown = {meanings.get(f"{table}.{key}") for (_, _, table), values in CASES.items() for key in values}
    assert len(meanings) > 200 and [key for key, meaning in meanings.items() if meaning not in shown] == []
