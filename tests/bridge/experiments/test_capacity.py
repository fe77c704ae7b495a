"""Capacity from rising demand, and calibration that only measures."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import cli, scenario

import analysis
import bridge
import scenarios
from analysis import Result
from bridge.experiments.calibration.measuring import first_seeds
from scenarios.writing import save

MODEL = {"free_speed_km_h": 100, "capacity_veh_h": 2000, "critical_density_veh_km": 25}
ROAD = {"sections": [{"segments": 4, "lanes": 2}], "on_ramps": {"ramp": {"segment": 3}}}
SHORT_ROAD = {"lead_in_m": 100, "lead_out_m": 100, "sections": [{"segments": 2, "lanes": 2, "segment_length_m": 350}]}


def modelled(peak=4600, **keys):
    demand = {
        name: {"time_s": [0, 2400, 3000, 3300], "flow_veh_h": [share * peak * x for x in (0.6, 1, 1, 0.4)]}
        for name, share in (("mainline", 0.8), ("ramp", 0.2))
    }
    return scenario(**{"plant": "ctm", "road": ROAD, "model": MODEL, "demand": demand, "duration_s": 3600} | keys)


def test_capacity_finds_a_known_one_from_light_demand_and_resumes(tmp_path):
    save(modelled(1000), tmp_path / "s.toml")
    arguments = ("capacity", "s.toml", "--vary", "model.capacity_veh_h=1700,2200", "--seeds", 1, "--out", "c")
    assert "The bottleneck carries from" in cli(*arguments, cwd=tmp_path).stdout
    table = pd.read_csv(tmp_path / "c/capacity.csv")
    assert table.capacity_veh_h.tolist() == pytest.approx([3400, 4400], rel=0.05) and not table.lower_bound.any()
    assert (table.discharge_veh_h < table.capacity_veh_h).all() and (tmp_path / "c/figures/capacity.pdf").exists()
    runs = {path: path.stat().st_mtime_ns for path in tmp_path.glob("c/runs/*/summary.json")}
    assert cli(*arguments, cwd=tmp_path).returncode == 0
    assert runs == {path: path.stat().st_mtime_ns for path in tmp_path.glob("c/runs/*/summary.json")}


def test_a_road_that_does_not_break_down_gives_a_lower_bound():
    found = bridge.capacity(modelled(road={"sections": ROAD["sections"]}, demand={"mainline": {"flow_veh_h": 900}}))
    assert (
        found.table.lower_bound.all() and found.rows[1][2].startswith("at least") and "lower bounds" in found.conclusion
    )
    assert found.table.capacity_veh_h[0] == pytest.approx(4000, rel=0.02)


def test_each_share_of_automated_vehicles_is_calibrated_on_seeds_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr("bridge.experiments.calibration.calibrating.STUDY_SEEDS", 1)
    road, fleet = (
        SHORT_ROAD | {"on_ramps": {"ramp": {"segment": 1}}},
        {"car": {"drivers": "varied-car", "automated": "cav"}},
    )
    s = scenario(road=road, fleet=fleet, duration_s=60)
    found = bridge.compare(
        s, ["none", "alinea"], penetration=[0, 1], plant="ctm", seeds=1, calibrate=True, out=tmp_path
    )
    table = pd.read_csv(tmp_path / "calibration/calibrations.csv")
    assert table.traffic.tolist() == ["varied-car", "varied-car with 100% cav"] and set(table.seeds) == {91}
    used = [
        scenarios.load(found.result(k).folder / "scenario.toml")
        for k in found.runs.query("controller == 'alinea'").index
    ]
    human, automated = (sum(own.model.local[-1].capacity_veh_h) for own in used)
    assert all(own.macro.ctm.drop == "model" for own in used)
    assert 3200 < human < 4200 and 1.2 < automated / human < 1.7 and found.warnings() == []
    assert used[0].controllers.alinea.set_point_veh_km != used[1].controllers.alinea.set_point_veh_km


@pytest.mark.parametrize("plant", ["ctm", "incentive"])
@settings(max_examples=3, phases=[Phase.generate])
@given(st.lists(st.tuples(st.integers(18, 32), st.floats(0.78, 0.95)), min_size=2, max_size=3))
def test_calibration_finds_each_lanes_critical_density_and_leaves_the_plant_alone(tmp_path_factory, plant, lanes):
    critical = [density for density, _ in lanes]
    capacity = [round(100 * density * (share if plant == "ctm" else 1)) for density, share in lanes]
    model = MODEL | {"capacity_veh_h": capacity, "critical_density_veh_km": critical}
    s = modelled(
        1.15 * sum(capacity), plant=plant, model=model, road=ROAD | {"sections": [{"segments": 4, "lanes": len(lanes)}]}
    )
    result = bridge.calibrate(s, out=tmp_path_factory.mktemp("c"), jobs=1)
    assert result.measured.critical_density_veh_km == pytest.approx(critical, rel=0.1)
    assert result.scenario.model == s.model
    assert result.scenario.controllers.lqi.set_point_veh_km == pytest.approx([0.93 * x for x in critical], rel=0.1)


def test_calibration_leaves_what_the_user_set_even_to_its_default(tmp_path):
    own = {"alinea": {"set_point_veh_km": 19}, "lqi": {"make_room": False}, "estimator": {"share": 1.0}}
    found = bridge.calibrate(modelled(controllers=own), out=tmp_path).scenario.controllers
    assert (found.alinea.set_point_veh_km, found.lqi.make_room, found.estimator.share) == (19, False, 1)
    assert found.metaline.set_point_veh_km == pytest.approx(0.93 * 25, rel=0.1)


def test_on_sumo_capacity_is_the_flow_before_breakdown_with_its_interval_and_its_chance(tmp_path):
    from scipy import stats

    s = scenario(road=SHORT_ROAD | {"on_ramps": {"ramp": {"segment": 1}}}, drivers="varied")
    found = bridge.capacity(s, seeds=3, out=tmp_path)
    before, best = [], []
    for run in (analysis.load(tmp_path / folder) for folder in found.runs.folder):
        flow = run.cells.query("segment == 1").groupby("time_s").outflow_veh_h.sum()
        before.append(flow.loc[run.summary["breakdown_s"] - 290 : run.summary["breakdown_s"]].mean())
        best.append(flow.rolling(30).mean().max())
    (row,) = found.table.to_dict("records")
    assert row["breakdowns"] == 3 and row["capacity_veh_h"] == pytest.approx(np.mean(before), rel=0.02)
    assert row["capacity_veh_h"] < np.mean(best) - 30 and row["discharge_veh_h"] < row["capacity_veh_h"]
    flows = found.runs.breakdown_flow_veh_h
    bounds = stats.t.interval(0.95, 2, flows.mean(), flows.sem())
    assert (row["capacity_low_veh_h"], row["capacity_high_veh_h"]) == pytest.approx(bounds, abs=0.1)
    assert bounds[1] - bounds[0] > 20 and (row["segment"], row["kind"]) == (1, "merge")
    chances = pd.read_csv(tmp_path / "breakdown-chance.csv")
    assert len(chances) == 3 and chances.probability.is_monotonic_increasing and 0 < chances.probability[0] < 0.5
    assert (tmp_path / "figures/breakdown-chance.png").exists()


TWO_MERGES = {
    "sections": [{"segments": 6, "lanes": 2}],
    "on_ramps": {"a": {"segment": 1}, "b": {"segment": 5}},
    "off_ramps": {"x": {"segment": 2}},
}


def two_merges(**keys):
    """The first is loaded most, though geometry points to the second, which is also narrower."""
    mainline = {"flow_veh_h": 2800, "exit_shares": {"x": 0.4}}
    demand = {"mainline": mainline, "a": {"flow_veh_h": 900}, "b": {"flow_veh_h": 300}}
    model = MODEL | {"local": [{"segments": [5], "capacity_veh_h": 1800}]}
    return scenario(**{"plant": "ctm", "road": TWO_MERGES, "demand": demand, "model": model, "duration_s": 600} | keys)


def test_capacity_finds_the_queues_head_and_measures_a_hidden_bottleneck_alone():
    found = bridge.capacity(two_merges())
    assert (found.table.segment[0], found.others.segment[0]) == (1, 5) and "segment 1, a merge" in found.conclusion
    assert [found.table.capacity_veh_h[0], found.others.capacity_veh_h[0]] == pytest.approx([4000, 3600], rel=0.07)
    assert found.rows[1][1] == "1 of 1" and "(" not in found.rows[1][2]


def test_capacity_tells_of_failed_runs_and_of_events_that_it_left_out(tmp_path):
    (tmp_path / "c.py").write_text("from controllers import Controller\nclass Crash(Controller): step = None\n")
    s = modelled(events=[{"begin_s": 60, "end_s": 600, "headway_factor": 1.2}])
    found = bridge.capacity(s, ["none", f"{tmp_path / 'c.py'}:Crash"], seeds=2, out=tmp_path / "out")
    page = found.report.read_text()
    assert found.rows[2][1] == "2 failed" and all(text in page for text in ("2 of 4 runs failed", "Left out: events.0"))


@pytest.mark.parametrize("exit_share", [0, 0.3])
def test_those_who_exit_count_towards_a_segments_capacity(tmp_path, exit_share):
    road = ROAD | {"on_ramps": {"ramp": {"segment": 2}}, "off_ramps": {"exit": {"segment": 2}}}
    demand = {"mainline": {"flow_veh_h": 3600, "exit_shares": {"exit": exit_share}}, "ramp": {"flow_veh_h": 900}}
    s = modelled(road=road, demand=demand, duration_s=900)
    assert bridge.calibrate(s, out=tmp_path, jobs=1).measured.capacity_veh_h == pytest.approx([2000] * 2, rel=0.06)
    assert bridge.run(s).summary["throughput_veh_h"] > 3000


def test_more_seeds_leave_a_studys_calibration_and_its_finished_runs_alone(tmp_path):
    def folders(seeds):
        s = modelled(days={"demand_spread": 0.05})
        return set(bridge.compare(s, ["alinea"], seeds=seeds, calibrate=True, out=tmp_path).runs.folder)

    assert folders(2) < folders(3) and not (tmp_path / "earlier").exists()


def test_calibration_keeps_a_set_point_for_each_lane_that_the_user_changed(tmp_path):
    def calibrated(name, **own):
        s = scenarios.load("bench/merge", {"plant": "ctm", "model.local": [], "model.critical_density_veh_km": 30})
        s = scenarios.load(s, {"controllers.lqi.set_point_veh_km": [27.9, 27.9]} | own)
        return bridge.calibrate(s, out=tmp_path / name, jobs=1).scenario.controllers.lqi.set_point_veh_km

    assert calibrated("own", **{"controllers.lqi.set_point_veh_km": [21.0, 22.0]}) == [21, 22]
    assert calibrated("ours") != [27.9, 27.9]


def test_a_hidden_bottlenecks_runs_end_soon_after_its_breakdown_as_the_others_do(tmp_path):
    bridge.calibrate(two_merges(), out=tmp_path, jobs=1)
    runs = [Result(folder) for folder in (tmp_path / "runs").glob("none-*")]
    (alone,) = [run for run in runs if run.road["bottleneck"] == 5 and run.summary["breakdown_s"]]
    assert alone.summary["simulated_s"] - alone.summary["breakdown_s"] < 720


def test_calibrate_measures_a_hidden_bottleneck_too(tmp_path):
    found = bridge.calibrate(two_merges(), out=tmp_path, seeds=7, jobs=1)
    assert found.others[0].capacity_veh_h.sum() == pytest.approx(3600, rel=0.07)
    assert [len(first_seeds(range(count), True)) for count in (2, 4, 6, 10)] == [2, 4, 4, 8]
    assert len(first_seeds(range(6), False)) == 6
