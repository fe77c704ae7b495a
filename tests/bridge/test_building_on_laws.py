"""Joined controllers, labels, laws held by a user's class, and what a controller prints."""

from dataclasses import replace

import numpy as np
import pytest
from support import cli, motorway, project, scenario

import analysis
import bridge
from controllers import Controller, Meters
from scenarios.writing import save

BUSY = {"mainline": {"flow_veh_h": 3300}, "ramp": {"flow_veh_h": 900}}
ACTIVE = {"alinea": {"set_point_veh_km": 14}, "vsl": {"set_point_veh_km": 12}}
MINE = """
import sys, warnings
import numpy as np
from controllers import Controller, Orders
class Idle(Controller):
    def step(self, measurement):
        return Orders()
class Slow(Controller):
    def step(self, measurement):
        mood = "calm" if measurement.time_s < 30 else "tense"
        return Orders(ramp_rate_veh_h=700, speed_limit_km_h=70, log={"mood": mood})
class Left(Controller):
    def step(self, measurement):
        return Orders(lateral_flow_veh_h=100)
class Holds(Controller):
    def start(self, grid):
        self.meter = grid.law("alinea")
    def step(self, measurement):
        return self.meter.step(measurement)
class Talk(Controller):
    def start(self, grid):
        print("HELLO")
    def step(self, measurement):
        if measurement.time_s == 20:
            warnings.warn("<b>odd</b>")
        if measurement.time_s == 40 and self.grid.penetration == 1:
            raise ValueError("no")
        return Orders()
"""


@pytest.fixture
def busy(tmp_path, monkeypatch):
    (tmp_path / "m.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)
    return scenario(demand=BUSY, controllers=ACTIVE, duration_s=150, drivers="varied")


@pytest.mark.parametrize("law", ["alinea", "gap-merge", "lqi"])
def test_joining_a_controller_that_orders_nothing_changes_no_trip(busy, law):
    alone, joined = (bridge.run(busy, name) for name in (law, f"{law}+m.py:Idle"))
    assert joined.trips.equals(alone.trips) and not joined.trips.equals(bridge.run(busy).trips)


def test_the_lowest_rate_and_the_lowest_speed_hold(busy):
    result = bridge.run(busy, "Both=alinea+vsl-flow+m.py:Slow", plant="ctm")
    rates, limits = result.ramps.rate_ordered_veh_h, result.cells.speed_limit_ordered_km_h
    assert rates.min() < rates.max() == 700 and limits.min() < limits.max() == 70 and limits.notna().all()
    assert result.summary["controller"] == "Both"
    assert any(text.startswith("in vsl-flow, our rule") for text in result.summary["departures"])
    assert {"mood", "limit_km_h", "set_point_veh_km[2] of alinea"} <= set(result.controller)


def test_two_that_order_lanes_in_one_cell_are_refused(busy):
    with pytest.raises(bridge.InputError, match="lqi and lane-opt both order lanes in segment 0"):
        bridge.run(busy, "lqi+lane-opt")
    with pytest.raises(bridge.RunError, match=r"at \d+ s: lqi and m.py:Left both order lanes"):
        bridge.run(busy, "lqi+m.py:Left", plant="ctm")


def test_a_label_names_the_result_everywhere_and_a_held_law_has_the_scenarios_settings(busy, tmp_path):
    save(busy, tmp_path / "s.toml")
    names = "none,alinea,Held=m.py:Holds,m.py:Idle+m.py:Left"
    done = cli(
        "compare", "s.toml", "--plant", "ctm", "--controllers", names, "--baseline", "Held", "--out", "c", cwd=tmp_path
    )
    found = analysis.load("c")
    tts = found.table.set_index("controller").tts_veh_h
    assert tts["Held"] == tts["alinea"] != tts["none"] and "Holds" not in done.stdout
    analysis.write_latex(found)
    table, methods = ((tmp_path / "c" / name).read_text() for name in ("comparison.tex", "methods.tex"))
    assert "Held" in table and "Idle+Left" in table and ".py" not in table
    assert all(words in methods for words in ("1.5 km long", "3300 veh/h from mainline", r"set\_point\_veh\_km = 14"))
    assert not any(zero in (tmp_path / "c/metrics.tex").read_text() for zero in ("+0 ", "$-$0 ", "+0}", "$-$0}"))


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["A=alinea", "A=lqi"], "one name"),
        (["lqi=alinea"], "name of a built-in"),
        (["alinea+"], "no ''"),
        (["vsl+vsl"], "twice"),
    ],
)
def test_unclear_names_are_refused(names, words):
    with pytest.raises(bridge.InputError, match=words):
        bridge.compare(scenario(), names)


def test_a_file_with_signs_in_its_path_is_still_one_controller(busy, tmp_path):
    (tmp_path / "a=b+c").mkdir()
    (tmp_path / "a=b+c/m.py").write_text(MINE)
    for name in ("a=b+c/m.py:Slow", "X=alinea+a=b+c/m.py:Slow"):
        assert bridge.run(busy, name, plant="ctm").cells.speed_limit_ordered_km_h.max() == 70


def test_tune_moves_the_parameters_of_each_part(busy, tmp_path):
    found = bridge.tune(busy, "alinea+vsl-flow", plant="ctm", out=tmp_path / "t", budget=8)
    assert {"controllers.alinea.gain_km_h", "controllers.vsl.flow_gain_km_h"} < set(found.values)
    assert found.scenario.controller == "alinea+vsl-flow"


def test_a_users_class_changes_a_laws_parameters_and_orders_and_shares_the_queue_override(busy):
    class Mine(Controller):
        def start(self, grid):
            self.law, self.meters = grid.law("alinea", set_point_veh_km=1, queue_override=False), Meters(grid)
            with pytest.raises(ValueError, match="no parameter 'gian'"):
                grid.law("alinea", gian=1)

        def step(self, measurement):
            self.meters.observe(measurement)
            orders = self.law.step(measurement)
            return replace(orders, ramp_rate_veh_h=self.meters.signal(orders.ramp_rate_veh_h))

    ramps = bridge.run(
        busy, Mine, plant="ctm", overrides={"duration_s": 900, "road.on_ramps.ramp.max_queue_veh": 20}
    ).ramps
    assert ramps.rate_ordered_veh_h.min() == 240 and ramps.queue_veh.max() == pytest.approx(20, abs=1)


def test_what_a_controller_prints_is_kept_also_when_it_fails(busy, tmp_path):
    found = bridge.compare(busy, ["m.py:Talk"], plant="ctm", penetration=[0.5, 1], seeds=1, out=tmp_path / "c")
    assert list(found.runs.status) == ["ok", "failed"]
    for folder in found.runs.folder:
        log = (tmp_path / "c" / folder / "controller.log").read_text()
        assert log.startswith("[at the start] HELLO\n[at 20 s] ") and "<b>odd</b>" in log
    page = analysis.write_report(found.result(0)).read_text()
    assert "HELLO" in page and "&lt;b&gt;odd" in page and "The road is 1.5 km long" in page


def test_a_report_sets_cause_and_effect_on_one_axis_and_maps_each_order(busy, tmp_path):
    result = bridge.run(busy, "lqi+m.py:Slow", out=tmp_path / "r", overrides={"controllers.lqi.set_point_veh_km": 10})
    axes = {ax.get_title("left"): ax for ax in result.plot("timeline").axes}
    assert list(dict.fromkeys(title.partition(":")[0] for title in axes)) == [
        "Measured",
        "Logged",
        "Ordered and done",
        "Followed",
    ]
    assert {own.get_text() for own in axes["Logged: mood"].get_yticklabels()} == {"calm", "tense"}
    ordered, driven = (line.get_ydata() for line in axes["Ordered and done: speed of CAVs (km/h)"].lines)
    assert set(ordered) == {70} and 30 < np.ma.median(driven) < 85
    analysis.write_report(result, ["svg"])
    assert {"timeline", "flow", "speed-orders", "keep-lane", "lateral"} <= {
        p.stem for p in tmp_path.glob("r/figures/*")
    }


def test_an_engineer_meters_one_named_ramp_of_an_imported_road(tmp_path):
    s = bridge.import_network(project(motorway(tmp_path / "user")), tmp_path / "s.toml").scenario
    (name,) = (ramp["name"] for ramp in bridge.run(s, overrides={"duration_s": 10}).road["on_ramps"])
    assert bridge.run(s, "fixed", overrides={"network.metered": [name]}).ramps.rate_ordered_veh_h.max() == 900
    with pytest.raises(bridge.InputError, match="no on-ramp with a signal"):
        bridge.run(s, "fixed", overrides={"network.metered": []})
    with pytest.raises(bridge.InputError, match=r"network\.metered: 'x' is no on-ramp"):
        bridge.run(s, "fixed", overrides={"network.metered": ["x"]})


def test_a_failed_or_stale_validation_is_said_at_the_top(tmp_path):
    said = "Demand and drivers were fitted to x.csv. The model misses both marks: over 1 seed."
    save(scenario(validation=said, duration_s=20), tmp_path / "s.toml")
    found = bridge.compare(
        tmp_path / "s.toml", ["none"], seeds=1, overrides={"fleet.car.sumo.tau": 1.5}, out=tmp_path / "c"
    )
    assert [text.partition(",")[0] for text in found.warnings()] == ["Stale validation", "Failed validation"]
    assert "Stale validation" in analysis.write_latex(found)[0].with_name("methods.tex").read_text()
    assert bridge.run(scenario(validation="Fine.", validation_met=True, duration_s=20)).warnings == []


def test_trips_have_the_users_names_of_kinds():
    fleet = {"my_car": {"share": 0.5}, "my van": {"share": 0.5, "drivers": "varied-car", "automated": "cav"}}
    assert set(bridge.run(scenario(fleet=fleet, duration_s=60)).trips.type) == {"my_car", "my van", "my van.connected"}


@pytest.mark.parametrize(("tau", "is_blamed"), [(1.2, True), (8, False)])
def test_the_step_is_blamed_for_collisions_only_where_it_is_near_the_time_gaps(tau, is_blamed):
    from bridge.setup.health import braking_advice

    assert (
        "near drivers' time gaps" in braking_advice(scenario(fleet={"car": {"sumo": {"tau": tau}}}), 1)
    ) == is_blamed
