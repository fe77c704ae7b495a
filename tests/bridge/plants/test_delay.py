"""Free time belongs to the trip, and delay is the rest of the time spent."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import elements, network, project, scenario

import bridge
from controllers import Controller, Orders, VehicleOrders, Watch
from scenarios import Scenario


class Chatter(Controller):
    """Orders that come and go each second, as those of a learned policy do."""

    def watch(self):
        return Watch(0, 1500)

    def step(self, measurement):
        return Orders()

    def steer(self, vehicles):
        is_on = int(vehicles.time_s) % 2
        return VehicleOrders(speed_km_h=40 if is_on else np.inf, target_speed_km_h=np.inf if is_on else 130)


def fixed(**orders):
    return "fixed", {"controllers.fixed.cells": [{"segments": [1], **orders}]}


CONTROLLERS = {
    "meter": ("fixed", {"controllers.fixed.ramp_rate_veh_h": 300}),
    "speeds": fixed(speed_limit_km_h=30),
    "signs": fixed(sign_limit_km_h=50),
    "lanes": fixed(lateral_flow_veh_h=600),
    "chatter": (Chatter, {}),
    "gaps": ("close-up", {"controllers.close_up.activate_at": 0}),
}
EVENTS = {
    "none": [],
    "rain": [{"begin_s": 20, "end_s": 90, "speed_factor": 0.7, "headway_factor": 1.3}],
    "slow": [{"begin_s": 0, "end_s": 90, "segments": [1], "speed_limit_km_h": 40}],
    "closure": [{"begin_s": 20, "end_s": 90, "from_m": 700, "to_m": 800, "close_lanes": [1]}],
}
MIXED = {"car": {"share": 0.8}, "truck": {"drivers": "truck", "share": 0.2}}


def free_times(result):
    return (result.trips.time_spent_s - result.trips.delay_s).to_numpy()


@settings(max_examples=10)
@given(st.sampled_from(list(CONTROLLERS)), st.sampled_from(list(EVENTS)), st.sampled_from(["varied", "motorway"]))
@example("chatter", "rain", "varied")
@example("meter", "none", "varied")
@example("signs", "closure", "motorway")
def test_no_controller_sign_or_event_changes_a_trips_free_time(control, event, drivers):
    s = scenario(duration_s=80, fleet=MIXED, drivers=drivers)
    controller, keys = CONTROLLERS[control]
    plain, changed = bridge.run(s), bridge.run(s, controller, overrides=keys | {"events": EVENTS[event]})
    assert free_times(changed) == pytest.approx(free_times(plain), abs=0.002) and free_times(plain).min() > 20
    assert changed.summary["tts_veh_h"] != plain.summary["tts_veh_h"]


@pytest.mark.parametrize("plant", ["ctm", "incentive"])
def test_nor_does_any_on_a_model_whose_lanes_differ_in_speed(plant):
    s = scenario(plant=plant, model={"free_speed_km_h": [80, 110]}, penetration=1)
    results = [bridge.run(s), *(bridge.run(s, "fixed", overrides=CONTROLLERS[name][1]) for name in ("lanes", "speeds"))]
    free = [result.summary["tts_veh_h"] - result.summary["delay_veh_h"] for result in results]
    assert free == pytest.approx([free[0]] * 3, abs=1e-3) and len({r.summary["tts_veh_h"] for r in results}) == 3


@pytest.mark.parametrize("drivers", ["varied", "motorway"])
def test_without_control_delay_is_sumos_time_loss_and_the_rest_of_the_last_step(tmp_path, drivers):
    trips = bridge.run(scenario(duration_s=150, fleet=MIXED, drivers=drivers), out=tmp_path).trips
    sumos = elements(tmp_path / "sumo/tripinfo.xml", "tripinfo")
    lost_s = trips.vehicle.map({trip["id"]: float(trip["timeLoss"]) + float(trip["departDelay"]) for trip in sumos})
    assert (trips.delay_s - lost_s).between(-0.3, 0.6).all() and lost_s.mean() > 3


def imported(folder, routes, additional=None, **keys):
    """2.4 km at 30 m/s."""
    nodes = {"a": (0, 0), "b": (600, 0), "c": (1800, 0), "d": (2400, 0)}
    edges = {name: (a, b, 2, 'speed="30"') for name, a, b in (("e1", "a", "b"), ("e2", "b", "c"), ("e3", "c", "d"))}
    file = project(network(folder, nodes, edges), routes, additional=additional)
    keys = {"network": {"file": str(file), "from_edge": "e1", "to_edge": "e3"}, "duration_s": 60, **keys}
    return bridge.run(Scenario.model_validate(keys)).trips


def one_car(vtype="", vehicle="", inside=""):
    return (
        f'<vType id="t" sigma="0" speedDev="0" {vtype}/><vehicle id="v" type="t" depart="0" departPos="0" '
        f'departSpeed="desired" {vehicle}><route edges="e1 e2 e3"/>{inside}</vehicle>'
    )


@pytest.mark.parametrize(
    ("routes", "free_s"),
    [
        (one_car(), 80),
        (one_car('speedFactor="1.25"'), 64),
        (one_car('maxSpeed="20"'), 120),
        (one_car('desiredMaxSpeed="20" speedFactor="1.2"'), 100),
        (one_car(vehicle='departEdge="1" arrivalPos="300"'), 50),
        (one_car(vehicle='arrivalEdge="1"'), 60),
        (one_car(inside='<stop lane="e2_0" endPos="500" duration="30"/>'), 110),
    ],
)
def test_free_time_is_the_route_at_the_drivers_wish_with_its_planned_stops(tmp_path, routes, free_s):
    (trip,) = imported(tmp_path, routes).itertuples()
    assert trip.time_spent_s - trip.delay_s == pytest.approx(free_s, abs=0.6)


def test_a_projects_own_sign_is_delay(tmp_path):
    sign = '<variableSpeedSign id="s" lanes="e2_0 e2_1"><step time="0" speed="12"/></variableSpeedSign>'
    (trip,) = imported(tmp_path, one_car(), sign).itertuples()
    assert trip.time_spent_s - trip.delay_s == pytest.approx(80, abs=0.1) and trip.delay_s > 1200 / 12 - 1200 / 30


def test_a_trip_that_is_cut_short_has_the_free_time_of_the_way_it_got(tmp_path):
    (trip,) = imported(tmp_path, one_car(), duration_s=30, max_clearance_s=0).itertuples()
    assert np.isnan(trip.arrival_s) and trip.time_spent_s == 30 and 0 <= trip.delay_s < 0.6
