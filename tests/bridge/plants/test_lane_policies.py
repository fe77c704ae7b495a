"""How lateral flows become orders, held against SUMO's own record of lane changes."""

import shutil
from collections import Counter

import numpy as np
import pytest
from support import ROOT, cli, elements, scenario

import analysis
import bridge
import scenarios
from bridge.plants.sumo import outputs
from bridge.plants.sumo.actuators.lane_modes import LaneModes
from controllers import Candidates, Controller, LaneNeed, Orders
from controllers.lane_policies import POLICIES
from scenarios.writing import save

VARIED = {"car": {"drivers": "varied-car"}}
ALWAYS_ON = {"lqi": {"activation": False, "set_point_veh_km": 20}}
CLOSURE = {"begin_s": 60, "end_s": 200, "from_m": 1100, "to_m": 1200, "close_lanes": [0]}


class Everywhere(Controller):
    """Asks for lane changes both ways, all over the road."""

    def step(self, measurement):
        flow = np.where(np.arange(self.grid.shape[0]) % 2, -200, 200)[:, None] * self.grid.adjacent
        return Orders(lateral_flow_veh_h=flow, lane_zone=self.grid.exists)


@pytest.fixture
def recorded(monkeypatch, tmp_path):
    """Runs, and gives the result, SUMO's lane changes within the segments, and how often each vehicle was asked."""
    read_counts, request, asked = outputs.read_counts, LaneModes.request, Counter()

    def keeping_a_copy(folder):
        shutil.copy(folder / outputs.LANE_CHANGES, tmp_path / "changes.xml")
        return read_counts(folder)

    monkeypatch.setattr(outputs, "read_counts", keeping_a_copy)
    monkeypatch.setattr(LaneModes, "request", lambda self, v, *rest: (asked.update([v]), request(self, v, *rest)))

    def run(s, controller, **keys):
        asked.clear()
        result = bridge.run(s, controller, out=tmp_path / "run", overwrite=True, **keys)
        cells = bridge.setup.roads.cells_of(scenarios.load(s))
        changes = elements(tmp_path / "changes.xml", "change")
        start_m, end_m = cells.boundaries_m[[0, -1]]
        inside = [c for c in changes if start_m <= cells.places[c["from"]].start_m + float(c["pos"]) < end_m]
        return result, inside, asked

    return run


def of_their_own(changes, vehicles):
    return [c for c in changes if c["id"] in vehicles and not {"strategic", "traci"} & set(c["reason"].split("|"))]


def complying(result):
    return set(result.trips.query("compliant == True").vehicle)


@pytest.mark.parametrize("lead_in_m", [200, 50])
def test_under_lqi_a_complying_cav_changes_lane_only_for_an_order_or_its_route(recorded, lead_in_m):
    s = scenario(fleet=VARIED, controllers=ALWAYS_ON, compliance=0.8)
    s = scenarios.load(s, {"road.lead_in_m": lead_in_m})
    result, changes, asked = recorded(s, "lqi")
    obeying = complying(result)
    ordered = Counter(c["id"] for c in changes if "traci" in c["reason"] and "strategic" not in c["reason"])
    assert of_their_own(changes, obeying) == [] and ordered and ordered <= asked
    assert len(of_their_own(changes, set(result.trips.vehicle) - obeying)) > 30
    assert not any("policy" in text for text in result.summary["departures"])

    result, changes, _ = recorded(s, "lqi", overrides={"dispatch.lanes": "net"})
    assert len(of_their_own(changes, obeying)) > 20
    assert "its lane orders follow the policy net, not exclusive" in result.summary["departures"]


@pytest.mark.parametrize(
    "s",
    [scenarios.load("weave", {"duration_s": 240}), scenario(fleet=VARIED, duration_s=200, events=[CLOSURE])],
    ids=["weave", "closure"],
)
def test_exclusive_costs_nobody_an_exit_and_leaves_nobody_standing(recorded, s):
    none, _, _ = recorded(s, "none", penetration=1)
    ends = {
        t["id"]: t["arrivalLane"].rpartition("_")[0] for t in elements(none.folder / "sumo/tripinfo.xml", "tripinfo")
    }
    longest_s = max(float(t["waitingTime"]) for t in elements(none.folder / "sumo/tripinfo.xml", "tripinfo"))
    result, changes, _ = recorded(s, Everywhere, penetration=1)
    trips = elements(result.folder / "sumo/tripinfo.xml", "tripinfo")
    assert {t["id"]: t["arrivalLane"].rpartition("_")[0] for t in trips} == ends
    assert max(float(t["waitingTime"]) for t in trips) <= longest_s + 20
    assert [result.summary[key] for key in ("vehicles_unfinished", "teleports", "collisions")] == [0, 0, 0]
    assert of_their_own(changes, complying(result)) == [] and result.summary["lane_orders_executed"] > 10


def test_the_ordered_flow_comes_on_top_under_exclusive_and_includes_own_changes_under_net():
    cells = [{"segments": [1], "lateral_flow_veh_h": 150}]
    s = scenario(fleet=VARIED, duration_s=600, controllers={"fixed": {"cells": cells}})

    def flows(policy):
        own = bridge.run(s, "fixed", overrides={"dispatch.lanes": policy}).cells
        own = own.query("segment == 1 and lane == 0 and 60 < time_s <= 600")
        return own.lateral_flow_executed_veh_h.mean(), own.lateral_flow_veh_h.mean()

    (on_top, _), (executed, net) = flows("exclusive"), flows("net")
    assert on_top == pytest.approx(150, abs=20) and net == pytest.approx(150, abs=30) and abs(executed - 150) > 30


def test_the_example_policy_runs_in_a_comparison_and_takes_its_arguments(tmp_path):
    code = (ROOT / "examples/own_policy.py").read_text()
    assert len(code.splitlines()) < 30 and code.partition("\n\n")[2] in (ROOT / "docs/lanes.md").read_text()
    (tmp_path / "policy.py").write_text(code)
    save(scenario(fleet=VARIED, controllers=ALWAYS_ON, duration_s=120), tmp_path / "s.toml")
    keys = ("--set", "dispatch.lanes=policy.py:WidestGap", "--vary", "own.WidestGap.least_headway_s=1,1e9")
    done = cli("compare", "s.toml", "--controllers", "none,lqi", "--seeds", 1, *keys, "--out", "c", cwd=tmp_path)
    runs = analysis.load(tmp_path / "c").runs
    some, few = runs.query("controller == 'lqi'").lane_orders_issued
    assert some > few and "the policy WidestGap, not exclusive" in done.stdout
    assert runs.query("controller == 'none'").folder.nunique() == 1


def policy_file(folder, body):
    text = f"import controllers\nclass P(controllers.LanePolicy):\n  def choose(self, need, shown):\n    {body}\n"
    (folder / "p.py").write_text(text)
    return {"dispatch.lanes": f"{folder / 'p.py'}:P"}


def test_a_policy_sees_the_vehicles_of_its_cell_from_upstream_and_their_gaps(tmp_path):
    body = (
        "x = shown.position_m; assert (x[:-1] <= x[1:]).all() and (x // 500 == need.segment).all(); "
        "assert (shown.gap_ahead_m > 0).all() and (shown.gap_behind_m > 0).all() and need.flow_veh_h == 200; "
        "assert need.to_lane - need.from_lane == (-1) ** need.segment; return [len(shown) - 1]"
    )
    s = scenario(fleet=VARIED, duration_s=120)
    last = bridge.run(s, Everywhere, overrides=policy_file(tmp_path, body))
    first = bridge.run(s, Everywhere, overrides={"dispatch.lanes": "net"})
    assert last.summary["lane_orders_executed"] > 5 and not last.trips.equals(first.trips)


@pytest.mark.parametrize(
    ("body", "words"), [("return [99]", "distinct indices"), ("return 1 / 0", r"ZeroDivisionError.*p\.py, line 4")]
)
def test_a_faulty_policy_is_named(tmp_path, body, words):
    with pytest.raises(bridge.RunError, match=f"lane policy .* failed at .*{words}"):
        bridge.run(scenario(duration_s=120), Everywhere, overrides=policy_file(tmp_path, body))


def test_a_scenario_file_cannot_load_a_policy_by_itself(tmp_path):
    keys = policy_file(tmp_path, "return []")
    save(scenarios.load(scenario(duration_s=30), keys), tmp_path / "s.toml")
    with pytest.raises(bridge.InputError, match="cannot run Python code by itself"):
        bridge.run(tmp_path / "s.toml")
    assert bridge.run(tmp_path / "s.toml", Everywhere, overrides=keys).summary["lane_orders_issued"] == 0


def test_a_model_says_that_it_has_no_vehicles_to_choose():
    result = bridge.run(scenario(plant="ctm"), "lqi", overrides={"dispatch.lanes": "net"})
    assert any(text.startswith("Lane policy") for text in result.warnings)


@pytest.mark.parametrize("name", POLICIES)
def test_the_built_in_policies_order_upstream_vehicles_first(name):
    shown = Candidates(np.array(["a", "b", "c"]), np.array([100.0, 200.0, 300.0]), *np.ones((5, 3)))
    assert list(POLICIES[name]().choose(LaneNeed(0, 0, 0, 1, 2, 200), shown))[:2] == [0, 1]
