"""Laws as their papers mean them, families of drivers, and demand as a load."""

import numpy as np
import pandas as pd
import pytest
from support import cli, scenario

import analysis
import bridge
from analysis.folders.comparison import write_comparison
from analysis.measures.health import code_of
from analysis.words import families, survival
from bridge.experiments.benchmark.suite_runs import task_with
from bridge.experiments.tuning.suite_tuning import suite_ranges

BUSY = {"mainline": {"flow_veh_h": 3200}, "ramp": {"flow_veh_h": 900}}


def test_lane_opt_states_its_zone_its_cost_and_where_its_meter_differs():
    def stated(name, **keys):
        return " ".join(bridge.run(name, "lane-opt-alinea", overrides={"duration_s": 60}, **keys).summary["departures"])

    ours, papers = stated("bench/merge", plant="ctm"), stated("three-lane-incentive")
    differences = ("zone is 1,000 m", "measures at the merge", "steps every 10 s", "floor is 240 veh/h")
    assert all(text in ours for text in differences) and "charges 0.5 s" in ours
    assert "zone is" not in papers and "D-ALINEA" not in papers


def test_exclusive_upstream_frees_cavs_where_a_ramp_merges_or_a_lane_ends():
    sections = [{"segments": 2, "lanes": 3}, {"segments": 3, "lanes": 2}]
    road = {"sections": sections, "on_ramps": {"ramp": {"segment": 4}}}
    s = scenario(road=road, demand=BUSY, duration_s=150, penetration=1, drivers="varied", bottleneck=4)

    def run(policy):
        return bridge.run(s, "lqi", overrides={"dispatch.lanes": policy, "controllers.lqi.activation": False})

    papers, ours = run("exclusive"), run("exclusive-upstream")
    assert [sorted(set(r.cells.query("keep_lane_ordered > 0").segment)) for r in (papers, ours)] == [
        [0, 1, 2, 3, 4],
        [0, 2, 3],
    ]
    assert not ours.trips.arrival_s.equals(papers.trips.arrival_s)
    assert "its lane orders follow the policy exclusive-upstream, not exclusive" in ours.summary["departures"]


def test_a_published_law_under_net_says_that_its_flows_are_lower_bounds():
    summary = bridge.run(scenario(demand=BUSY, duration_s=120, drivers="varied"), "mpc").summary
    assert any("lower bounds" in text for text in summary["departures"])


def test_sublanes_have_a_key_and_a_warning():
    s = scenario(
        demand=BUSY, duration_s=60, fleet={"car": {"drivers": "varied-car", "sumo": {"laneChangeModel": "SL2015"}}}
    )
    without, with_ = bridge.run(s), bridge.run(s, overrides={"sumo.lateral_resolution_m": 0.8})
    assert "No sublanes" in map(code_of, without.warnings) and "No sublanes" not in map(code_of, with_.warnings)
    assert with_.summary["lane_changes"] > 1.5 * without.summary["lane_changes"]


def test_the_repaired_estimator_has_a_name():
    def log(controller, **keys):
        return bridge.run("merge-metanet", controller, overrides={"duration_s": 3600, **keys}).controller

    named = log("alinea-least-squares")
    assert named.equals(log("alinea-adaptive", **{"controllers.estimator.law": "least-squares"}))
    assert not named.equals(log("alinea-adaptive"))


def test_tuning_on_a_suite_moves_lqis_set_points_lane_by_lane():
    _, ranges = suite_ranges("lqi", None, {})
    assert {"kerb_lane_factor", "far_lane_factor"} <= set(ranges) and "set_point_factor" not in ranges
    plain, tilted = (task_with("trucks", keys).scenario.controllers for keys in ({}, {"kerb_lane_factor": 0.8}))
    assert np.divide(tilted.lqi.set_point_veh_km, plain.lqi.set_point_veh_km) == pytest.approx([0.8, 0.9, 1], abs=1e-3)
    assert tilted.alinea == plain.alinea


def test_a_report_gives_the_net_direction_of_lane_orders():
    cells = [{"segments": [1], "lateral_flow_veh_h": -360}]
    s = scenario(duration_s=60, max_clearance_s=0, controllers={"fixed": {"cells": cells}})
    assert survival.order_rows(bridge.compare(s, ["none", "fixed"], seeds=1))[1][-1] == "6 towards the kerb"


@pytest.mark.parametrize("plant", ["sumo", "ctm"])
def test_load_sets_the_peak_against_the_capacity(plant):
    model = {"calibrated": True, "capacity_veh_h": [1500, 1700]}
    demand = {"mainline": {"flow_veh_h": 800, "headways": "even"}, "ramp": {"flow_veh_h": 200, "headways": "even"}}
    s = scenario(demand=demand, model=model, load=0.9, duration_s=100, plant=plant)
    assert bridge.run(s).summary["vehicles_demanded"] == pytest.approx(0.9 * 3200 * 100 / 3600, abs=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({}, "load: is a multiple of the calibrated capacity"), ({"demand_scale": 2}, "load and demand_scale both")],
)
def test_a_load_without_a_meaning_is_refused(keys, words):
    with pytest.raises(bridge.InputError, match=words):
        bridge.run(scenario(), overrides={"load": 1.1, **keys})


def test_a_load_on_the_capacity_of_other_drivers_is_warned_of():
    result = bridge.run("bench/merge", overrides={"load": 1, "drivers": "idm", "duration_s": 20})
    assert "Load on another capacity" in map(code_of, result.warnings) and "calibrated_drop" not in result.summary


def made_up(folder, removed_pct):
    """By family: its drop, and the share of the delay that `a` and `b` remove."""
    noise = np.random.default_rng(1).normal(0, 1, 200).tolist()
    runs = []
    for drivers, (drop, *gains) in removed_pct.items():
        for controller, gain in zip(("none", "a", "b"), (0, *gains), strict=True):
            for seed in range(8):
                delay = 100 - gain + noise.pop()
                run = {
                    "controller": controller,
                    "penetration": 0.5,
                    "compliance": 1.0,
                    "drivers": drivers,
                    "seed": seed,
                }
                run |= {"status": "ok", "folder": f"{drivers}{controller}{seed}", "plant": "sumo"}
                runs.append(run | {"tts_veh_h": 50 + delay, "delay_veh_h": delay, "calibrated_drop": drop})
    write_comparison(folder, "road", runs, ["drivers"], "none")
    return analysis.Comparison(folder)


def test_the_verdict_says_whether_gains_and_their_order_hold_under_all_families(tmp_path):
    holds = families.verdict(made_up(tmp_path, {"varied": (0.1, 40, 20), "idm": (0.05, 30, 10)}))
    assert "The gain of a holds under all 2" in holds and "same under all of them: a, then b" in holds
    found = made_up(tmp_path, {"varied": (0.1, 40, 20), "i24": (0.0, -20, 0)})
    verdict = families.verdict(found)
    assert "a does not hold under all drivers: it gains under varied; it loses under i24" in verdict
    assert "a beats b under varied, and loses to it under i24" in verdict
    assert [row[2] for row in families.rows(found)[1:]] == ["10.0%", "0.0%"] and families.rows(found)[1][3][:3] == "+40"
    (sentence,) = families.without_drop(found)
    assert sentence.startswith("With drivers = i24, the bottleneck has no capacity drop")


def test_one_command_compares_families_at_equal_pressure(tmp_path):
    road = "[road]\nlead_in_m = 100\nlead_out_m = 100\non_ramps.ramp = { segment = 1 }\n"
    road += "sections = [{ segments = 2, lanes = 1, segment_length_m = 300 }]\n"
    demand = "[demand.mainline]\nflow_veh_h = 700\n[demand.ramp]\nflow_veh_h = 300\n"
    (tmp_path / "road.toml").write_text(f"duration_s = 200\n{road}{demand}")
    words = ("--controllers", "none,alinea", "--calibrate", "--set", "load=1.1", "--vary", "drivers=idm,motorway")
    done = cli("compare", "road.toml", *words, "--seeds", "101-102", "--out", "c", cwd=tmp_path)
    assert done.returncode == 0 and families.HEADING in done.stdout and "under idm" in done.stdout
    runs = pd.read_csv(tmp_path / "c/runs.csv")
    assert runs.calibrated_capacity_veh_h.nunique() == 2
    assert (1000 * runs.load_demand_scale / runs.calibrated_capacity_veh_h).to_numpy() == pytest.approx(1.1, abs=1e-4)


@pytest.mark.parametrize("family", ["idm", "i24"])
def test_a_new_familys_queue_covers_both_lanes_without_a_collision(family):
    fleet = {"car": {"share": 0.92}, "truck": {"drivers": "truck", "share": 0.08}}
    demand = {"mainline": {"flow_veh_h": 3500}, "ramp": {"flow_veh_h": 1000}}
    result = bridge.run(scenario(demand=demand, fleet=fleet, drivers=family, duration_s=700, max_clearance_s=0))
    speeds = result.cells.query("segment == 1 and time_s > 500").groupby("lane").speed_km_h.mean()
    assert speeds.max() < 50 and result.summary["collisions"] == 0 and result.summary["emergency_brakes"] < 3


def test_a_road_whose_demand_is_a_load_is_calibrated_and_its_twin_checked(tmp_path):
    road = {"lead_in_m": 200, "lead_out_m": 200, "sections": [{"segments": 2, "lanes": 1}]}
    s = scenario(road=road | {"on_ramps": {"ramp": {"segment": 1}}}, load=1.2, drivers="motorway", duration_s=600)
    found = bridge.calibrate(s, out=tmp_path, seeds=2)
    assert found.scenario.load == 1.2 and found.twin.checked.model > found.twin.fitted.model
