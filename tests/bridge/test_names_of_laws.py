"""A paper's name runs its law. Ours have names of their own, and departures show wherever a result does."""

import numpy as np
import pytest
from support import cli, scenario

import analysis
import bridge
import scenarios
from controllers.departures import MAKES_ROOM
from scenarios.writing import save

PEAK = {"demand.mainline": {"flow_veh_h": 3300}, "demand.ramp": {"flow_veh_h": 900}}


@pytest.mark.parametrize("name", ["lqi", "lane-opt"])
def test_a_published_law_issues_its_own_lane_orders_on_the_bundled_merge(name):
    result = bridge.run("bench/merge", name, overrides={"duration_s": 900, "max_clearance_s": 0})
    assert result.summary["lane_orders_executed"] > 5 and MAKES_ROOM not in result.summary["departures"]
    flows = result.cells.lateral_flow_ordered_veh_h
    assert name == "lane-opt" or flows.min() < 0 < flows.max()  # making room only ever leads away from the kerb


@pytest.mark.parametrize("name", ["lqi", "mpc"])
def test_our_variant_is_the_law_with_the_released_keys_and_says_so(name):
    keys = PEAK | {"plant": "ctm", "duration_s": 480, "max_clearance_s": 0, "controllers.mpc.horizon_s": 120}
    released = {f"controllers.{name}.make_room": True, "controllers.mpc.speeds_last": True}
    law, ours, old = (
        bridge.run("merge", own, overrides=keys | more)
        for own, more in ((name, {}), (f"{name}-room", {}), (name, released))
    )
    assert ours.cells.equals(old.cells) and not ours.cells.equals(law.cells)
    assert [MAKES_ROOM in own.summary["departures"] for own in (law, ours, old)] == [False, True, True]


def test_making_room_stops_at_what_the_next_lane_can_take():
    """With the paper's capacity drop, a lane loses capacity for each vehicle that is sent into it."""
    keys = {"plant": "ctm", "penetration": 1, "overrides": {"macro.ctm.drop": "paper", "macro.ctm.capacity_factor": 1}}
    none, meter, room = (bridge.run("merge", name, **keys).summary["tts_veh_h"] for name in ("none", "lqi", "lqi-room"))
    assert room < 1.05 * meter < 0.85 * none


def test_the_list_says_which_laws_are_published(tmp_path):
    lines = {
        line.split()[0]: line
        for line in cli("list", cwd=tmp_path, env={"COLUMNS": "200"}).stdout.splitlines()
        if line.strip()
    }
    order = list(lines)
    assert order.index("Published") < order.index("lqi") < order.index("layered") and "lqi-room" in lines["Further"]


def test_one_comparison_sets_two_plants_side_by_side_and_follows_the_orders(tmp_path):
    demand = {"mainline": {"flow_veh_h": 3200}, "ramp": {"flow_veh_h": 800}}
    save(scenario(demand=demand, drivers="motorway", compliance=0.1, duration_s=240), tmp_path / "s.toml")
    arguments = ("s.toml", "--controllers", "none,lqi-room", "--plant", "ctm,sumo", "--seeds", 2, "--out", "c")
    printed = " ".join(cli("compare", *arguments, cwd=tmp_path).stdout.split())
    found = analysis.load(tmp_path / "c")
    analysis.write_latex(found)
    page, methods = (" ".join((tmp_path / "c" / name).read_text().split()) for name in ("report.html", "methods.tex"))
    assert all("our make-room rule" in text for text in (printed, page, methods, found._repr_html_()))
    assert all(words in text for text in (printed, page) for words in ("Change on ctm", "Change on sumo", "Undone"))
    runs = found.runs.query("controller == 'lqi-room' and plant == 'sumo'")
    assert f"{runs.lane_orders_executed.mean():,.0f} were executed. The main loss is that" in printed


def test_an_order_that_the_driver_reverses_within_a_minute_counts_as_undone():
    def undone(*more):
        cells = [{"segments": [0], "lateral_flow_veh_h": 500}, *more]
        fleet = {"car": {"drivers": "motorway-car", "sumo": {"lcKeepRight": 50}}}
        road = {"sections": [{"segments": 4, "lanes": 2}]}
        s = scenario(
            road=road, demand={"mainline": {"flow_veh_h": 600}}, fleet=fleet, controllers={"fixed": {"cells": cells}}
        )
        summary = bridge.run(s, "fixed", penetration=1).summary
        return summary["lane_orders_undone"], summary["lane_orders_executed"]

    free, held = undone(), undone({"segments": [0, 1, 2, 3], "lanes": [1], "keep_lane": True})
    assert np.divide(*free) > 0.6 and held[0] == 0 < held[1]


@pytest.mark.parametrize("name", [name for name in scenarios.bundled() if scenarios.load(name).plant == "sumo"])
def test_no_bundled_road_replaces_or_gates_a_published_law(name):
    own = scenarios.load(name).controllers
    assert (own.vsl.law, own.vsl.min_capacity_drop, own.follower_stopper.jam_km_h) == ("limit", 0, None)


def test_vsl_is_the_published_law_and_the_released_key_still_gives_ours():
    keys = PEAK | {"plant": "ctm", "duration_s": 600, "max_clearance_s": 0}
    law, ours, old = (
        bridge.run("merge", name, overrides=keys | more)
        for name, more in (("vsl", {}), ("vsl-flow", {}), ("vsl", {"controllers.vsl.law": "flow"}))
    )
    assert ours.cells.equals(old.cells) and not ours.cells.equals(law.cells)
    assert [bool(own.summary["departures"]) for own in (law, ours, old)] == [False, True, True]
    assert law.summary["active_share"] > 0.3 and law.summary["idle_reason"] is None


def test_a_controller_that_never_gave_an_order_says_why(tmp_path):
    save(scenario(plant="ctm"), tmp_path / "s.toml")
    printed = cli("compare", "s.toml", "--controllers", "none,vsl,evacuate", "--seeds", 1, cwd=tmp_path).stdout
    assert "vsl never gave an order: the density in segment 2 peaked at" in printed
    assert "evacuate never gave an order: no closure" in printed and "none never" not in printed
    gated = {"plant": "ctm", "duration_s": 600, "controllers.vsl.min_capacity_drop": 0.5}
    assert "min_capacity_drop" in bridge.run("merge", "vsl", overrides=PEAK | gated).summary["idle_reason"]


def test_orders_to_single_vehicles_count_as_orders():
    summaries = [bridge.run(scenario(duration_s=60), "follower-stopper", penetration=p).summary for p in (0, 1)]
    assert [(own["active_share"] > 0.3, own["idle_reason"]) for own in summaries] == [(0, "it saw no CAV"), (1, None)]
