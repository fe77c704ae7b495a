"""From a road's loops to a validation and a fitted scenario."""

import json
from pathlib import Path

import numpy as np
import pytest
from control_loop import reading
from support import ROOT, cli, grid, scenario

import bridge
import scenarios
from bridge.experiments.tuning.searching import Range, search
from bridge.field.demand import Counts, Unknowns
from bridge.field.early_stopping import EarlyStop
from bridge.field.site import locate
from scenarios.writing import save

ROAD = {
    **{"lead_in_m": 100, "lead_out_m": 100, "sections": [{"segments": 4, "lanes": 2, "segment_length_m": 250}]},
    **{"on_ramps": {"ramp": {"segment": 1, "acceleration_lane_m": 150}}, "off_ramps": {"exit": {"segment": 2}}},
}
LOOPS = [{"name": name, "position_m": x} for name, x in zip("ABC", (100, 500, 900), strict=True)]


def road(mainline=1500, ramp=500, share=0.2, **keys):
    demand = {"mainline": {"flow_veh_h": mainline}, "ramp": {"flow_veh_h": ramp}}
    demand = {name: own | {"exit_shares": {"exit": share}} for name, own in demand.items()}
    return scenario(
        **{"road": ROAD, "demand": demand, "duration_s": 900, "fleet": {"car": {"drivers": "motorway-car"}}} | keys
    )


@pytest.fixture(scope="module")
def loops(tmp_path_factory):
    folder = tmp_path_factory.mktemp("truth")
    bridge.run(road(output={"loops": LOOPS}), seed=101, out=folder)
    return folder / "loops.csv"


def test_a_run_matches_its_own_loops_and_a_wrong_one_is_told_where_it_is_off(loops, tmp_path):
    save(road(), tmp_path / "s.toml")
    done = cli("validate", "s.toml", "--detectors", loops, "--seeds", "101-101", "--json", "--out", "v", cwd=tmp_path)
    same = json.loads(done.stdout)
    assert (same["speed_rmspe"], same["geh_under_5"], same["stations"]) == (0, 1, 3)
    assert "Simulated" in (tmp_path / "v/report.html").read_text() and (tmp_path / "v/figures/speed.png").exists()
    wrong = bridge.validate(road(ramp=0), loops, seeds=1, overrides={"road.speed_limit_km_h": 60})
    assert wrong.summary["speed_rmspe"] == pytest.approx(0.39, abs=0.04) and wrong.summary["geh_under_5[A]"] == 1
    assert any("At B" in text and "carries too little" in text for text in wrong.findings)
    assert any("is too slow" in text for text in wrong.findings)


def test_fit_finds_the_ramps_from_differences_and_resumes(loops, tmp_path):
    start = road(600, 100, 0, fleet={}, detectors={"hold_out": []})
    first = bridge.fit(start, loops, budget=3, out=tmp_path / "f.toml")
    s = scenarios.load(first.file)
    assert [np.mean(s.demand[o].flow_veh_h) for o in ("mainline", "ramp")] == pytest.approx([1500, 500], rel=0.15)
    assert np.mean(s.demand["mainline"].exit_shares["exit"]) == pytest.approx(0.2, abs=0.05)
    assert s.fleet["car"].drivers == "varied-car" and "fitted to loops.csv" in s.validation
    assert first.validation.summary["speed_rmspe"] < 0.1 and first.validation.summary["geh_under_5"] == 1
    runs = {path: path.stat().st_mtime_ns for path in tmp_path.glob("f-fit/runs/*/summary.json")}
    again = bridge.fit(start, loops, budget=3, out=tmp_path / "f.toml", overwrite=True)
    assert len(runs) == first.runs == 3 and again.scenario == first.scenario
    assert runs == {path: path.stat().st_mtime_ns for path in tmp_path.glob("f-fit/runs/*/summary.json")}


def records(path: Path, flow_and_speed):
    rows = ["time_s,station,position_m,lane,count,speed_km_h"]
    for minute in range(60):
        for name, x in (("A", 100), ("B", 900)):
            flow, speed = flow_and_speed(minute, name)
            rows += [f"{60 * minute},{name},{x},{lane},{flow / 120},{speed}" for lane in (0, 1)]
    path.write_text("\n".join(rows))
    plain = {"lead_in_m": 100, "sections": [{"segments": 2, "lanes": 2}]}
    return Counts(locate(scenario(road=plain, demand={"mainline": {"flow_veh_h": 1}}, duration_s=3600), path))


def test_a_queue_from_downstream_becomes_events_and_its_vehicles_are_demand(tmp_path):
    counts = records(tmp_path / "d.csv", lambda minute, _: (2400, 20) if 20 <= minute < 40 else (3000, 100))
    events = counts.queue_from_downstream()
    assert [(e["begin_s"], e["speed_limit_km_h"], e["from_m"]) for e in events] == [
        (t, 20, 900) for t in range(1200, 2400, 300)
    ]
    flows = [np.array(counts.demand(Unknowns(backlog_s=s))["mainline"]["flow_veh_h"]) for s in (0, 100)]
    assert flows[0].sum() == pytest.approx(flows[1].sum(), abs=10)
    assert (flows[1] - flows[0])[4] > 300 and (flows[1] - flows[0])[7] < -300


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plant": "ctm"}, "no vehicles for point detectors"),
        ({"detectors.positions_m": {"A": 9000}}, "no station lies on the road"),
        ({"detectors.hold_out": ["Z"]}, "no station 'Z'"),
        ({"road.sections.0.lanes": 1}, "station A has 2 lanes, and the road 1"),
    ],
)
def test_stations_that_do_not_fit_the_road_are_refused(loops, keys, message):
    with pytest.raises(bridge.InputError, match=message):
        bridge.validate(road(), loops, overrides=keys)


def test_the_detectors_command_shows_a_file(loops, tmp_path):
    done = cli("detectors", loops, "--set", "leave_out=['C']", "--out", "d", cwd=tmp_path)
    assert "2 stations, every 30 s" in done.stdout and (tmp_path / "d/figures/diagram.png").exists()


def test_the_search_finds_a_minimum_within_its_budget():
    calls = []

    def cost(points):
        calls.extend(points)
        return [(5 * (p["a"] - 1.7)) ** 2 + (p["b"] - 3) ** 2 for p in points]

    best = search({"a": Range(1.2, 0, 3, 0.25), "b": Range(2, 0, 5, 0.6)}, cost, 56, first="a")
    assert len(calls) == 56 and best == pytest.approx({"a": 1.7, "b": 3}, abs=0.25)


def test_a_trial_stops_once_it_cannot_come_near_the_best():
    def stops_at_s(speed_km_h):
        cells = grid(interval_s=30)
        ends = EarlyStop((100.0, 1200.0), ((100.0, 100.0),) * 4, 900, most=0.3).start(cells)
        seen = reading(cells, 20, flow_veh_h=np.full(cells.shape, 1000.0), speed_km_h=np.full(cells.shape, speed_km_h))
        return next((30 * k for k in range(120) if ends(seen)), None)

    assert [stops_at_s(speed) for speed in (30.0, 50.0, 80.0)] == [900, 1800, None]


def test_demand_comes_from_the_counts_without_a_search_of_the_drivers(tmp_path):
    keys = {"duration_s": 300, "fleet": {"car": {"drivers": "motorway-car", "sumo": {"tau": 1.3}}}}
    road = bridge.import_network(ROOT / "examples/road.osm", tmp_path / "road.toml", duration_s=3600).scenario
    found = bridge.fit(
        road, ROOT / "examples/loops.csv", out=tmp_path / "f.toml", budget=2, overrides=keys, demand_only=True
    )
    assert found.scenario.fleet == scenarios.load(road, keys).fleet and "tau" not in found.values
    assert found.scenario.demand != road.demand and found.scenario.validation.startswith("Demand was fitted")
