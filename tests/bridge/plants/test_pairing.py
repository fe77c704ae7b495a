"""A seed fixes the traffic, whatever the controller and the backend."""

import pandas as pd
import pytest
from support import scenario

import bridge

ORDERS = {"cells": [{"segments": [0, 1], "lateral_flow_veh_h": 200, "keep_lane": True, "speed_limit_km_h": 70}]}
SHORT = scenario(duration_s=200, controllers={"fixed": ORDERS, "lqi": {"target": "balance", "activation": False}})
TIMES = ["vehicle", "origin", "scheduled_s", "depart_s", "arrival_s", "delay_s"]


@pytest.fixture(scope="module")
def uncontrolled():
    return bridge.run(SHORT, "none").trips[TIMES]


def test_a_seed_repeats_exactly_and_both_backends_agree():
    everything = {"controllers.fixed.ramp_rate_veh_h": 500, "compliance": 0.7, "dispatch.delay_s": 3}
    first, again, by_traci, other = (
        bridge.run(SHORT, "fixed", overrides=everything, seed=seed, backend=backend)
        for seed, backend in ((1, "libsumo"), (1, "libsumo"), (1, "traci"), (2, "libsumo"))
    )
    assert min(first.summary[k] for k in ("lane_orders_executed", "lane_orders_refused", "speed_orders_followed")) > 0
    for result in (again, by_traci):
        for table in ("trips", "cells", "ramps"):
            pd.testing.assert_frame_equal(getattr(first, table), getattr(result, table), check_exact=True)
    assert other.summary["tts_veh_h"] != first.summary["tts_veh_h"]


@pytest.mark.parametrize("controller", ["fixed", "lqi"])
@pytest.mark.parametrize(("penetration", "compliance"), [(0, 1), (1, 0)])
def test_orders_that_nobody_follows_change_no_trip(uncontrolled, controller, penetration, compliance):
    result = bridge.run(SHORT, controller, penetration=penetration, compliance=compliance)
    assert (result.summary["lane_orders_issued"] + result.summary["keep_lane_orders_issued"] > 0) == (penetration > 0)
    assert result.summary["lane_orders_executed"] == 0
    pd.testing.assert_frame_equal(result.trips[TIMES], uncontrolled, check_exact=True)


def test_orders_that_are_followed_change_trips_but_not_arrivals_or_drivers(uncontrolled):
    trips = bridge.run(SHORT, "fixed", penetration=1).trips
    assert trips.scheduled_s.equals(uncontrolled.scheduled_s) and not trips.arrival_s.equals(uncontrolled.arrival_s)
    # Time less delay is what a driver needs on an empty road, also for one who was told to slow down.
    free, free_before = (t.arrival_s - t.scheduled_s - t.delay_s for t in (trips, uncontrolled))
    assert (trips.delay_s - uncontrolled.delay_s).mean() > 5
    assert (free - free_before).abs().max() < 1


def test_a_vehicle_connected_at_a_low_share_is_connected_at_a_higher_one():
    few, more = (bridge.run(SHORT, penetration=p, compliance=0.5).trips for p in (0.25, 0.5))
    assert more.connected[few.connected].all() and more.compliant[few.compliant].all()
    assert (few.connected.mean(), more.connected.mean()) == pytest.approx((0.25, 0.5), abs=0.09)


def test_connected_vehicles_can_have_a_driving_model_of_their_own():
    fleet = {"car": {"connected": {"carFollowModel": "ACC", "tau": 1.0}}}
    trips = bridge.run(scenario(duration_s=100, fleet=fleet)).trips
    assert list(trips.type == "car.connected") == list(trips.connected)


def test_the_resolved_scenario_gives_the_same_result(tmp_path):
    first = bridge.run(SHORT, "fixed", seed=7, penetration=0.3, overrides={"dispatch.rest_s": 20}, out=tmp_path)
    assert bridge.run(tmp_path / "scenario.toml").trips.equals(first.trips)
