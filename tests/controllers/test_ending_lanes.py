"""No law sends vehicles into a lane that ends or is closed, unless it is an optimiser and says so."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import scenario

import bridge
from bridge.loop.lane_balance import WRONG_WAY

LAWS = ["lqi", "lqi-balance", "lqi-room", "lqi-adaptive", "lane-opt", "lane-opt-alinea", "evacuate", "mpc-room", "mpc"]
MODEL = {"capacity_veh_h": 2000, "critical_density_veh_km": 24, "jam_density_veh_km": 120}


def narrowing(lanes, ramp_at, closes, aims_at, **keys):
    """Four segments with one more lane, which ends or is closed from the fifth on."""
    sections = [{"segments": 6, "lanes": lanes + 1}]
    events = [{"begin_s": 0, "end_s": 900, "segments": [4], "close_lanes": [lanes], "report_delay_s": 0}]
    if not closes:
        sections, events = [{"segments": 4, "lanes": lanes + 1}, {"segments": 2, "lanes": lanes}], []
    road, demand = {"sections": sections}, {"mainline": {"flow_veh_h": 2000 * lanes}}
    if ramp_at:
        road["on_ramps"], demand["ramp"] = {"ramp": {"segment": ramp_at}}, {"flow_veh_h": 600}
    keys = {"plant": "ctm", "duration_s": 420, "max_clearance_s": 0, "model": MODEL, **keys}
    return scenario(road=road, demand=demand, events=events, bottleneck=aims_at, **keys)


def into_last_lane_veh(result, lanes):
    return result.cells.query(f"lane == {lanes - 1} and segment <= 4").lateral_flow_ordered_veh_h.sum() / 360


@settings(max_examples=60)
@given(
    law=st.sampled_from(LAWS),
    lanes=st.integers(1, 3),
    ramp_at=st.sampled_from([None, 2, 3, 4]),
    closes=st.booleans(),
    aims_at=st.sampled_from([3, 4]),
    set_point=st.sampled_from([10, 18, 24, 35]),
)
@example("lqi", 2, None, False, 4, 18)
@example("lqi", 2, 2, False, 4, 18)
@example("lqi", 2, 3, False, 3, 24)
@example("lqi", 2, 3, True, 4, 18)
@example("lqi-room", 1, 3, False, 3, 10)
@example("lane-opt", 1, 4, True, 4, 24)
def test_no_law_fills_such_a_lane(law, lanes, ramp_at, closes, aims_at, set_point):
    s = narrowing(lanes, ramp_at, closes, aims_at, controllers={"lqi": {"set_point_veh_km": set_point}})
    try:
        result = bridge.run(s, law)
    except bridge.InputError as refusal:
        assert "cannot run on" in str(refusal) or "cut off" in str(refusal)
        return
    says_so = law == "mpc" and WRONG_WAY in result.summary["departures"]
    # The first segment of a closed lane ends 2 km before the closure does, and is not yet near it.
    near = result.cells.query(f"lane == {lanes - 1} and {int(closes)} <= segment <= 4")
    assert near.lateral_flow_ordered_veh_h.sum() / 360 < 1 or says_so


@pytest.mark.parametrize(("lanes", "ramp_at"), [(2, None), (1, None), (2, 2), (2, 4)])
def test_lqi_empties_a_lane_that_ends_and_names_what_ran(lanes, ramp_at):
    s = narrowing(lanes, ramp_at, closes=False, aims_at=4, penetration=1)
    controlled, plain = bridge.run(s, "lqi"), bridge.run(s)
    left = [r.cells.query(f"lane == {lanes} and segment == 3").density_veh_km.mean() for r in (controlled, plain)]
    assert into_last_lane_veh(controlled, lanes) < -20 and left[0] < left[1]
    assert any("lqi-balance" in text for text in controlled.summary["departures"]) == (ramp_at is None)


def test_in_sumo_lqi_takes_cavs_out_of_the_lane_that_ends():
    cells = bridge.run("bench/lane-drop", "lqi", overrides={"duration_s": 600}).cells
    executed = cells.query("lane == 1").lateral_flow_executed_veh_h / 360
    assert executed.max() == 0 and executed.sum() < -20


def test_any_run_says_when_it_has_ordered_vehicles_into_such_a_lane():
    def run(flow_veh_h):
        cells = [{"segments": [2], "lanes": [1], "lateral_flow_veh_h": flow_veh_h}]
        return bridge.run(narrowing(2, None, False, 4, controllers={"fixed": {"cells": cells}}), "fixed").summary

    wrong, right = run(360), run(-360)
    assert wrong["departures"] == [WRONG_WAY] and right["departures"] == []
    assert [wrong["lane_orders_outwards"], right["lane_orders_outwards"]] == pytest.approx([42, -42])


@pytest.mark.parametrize(("set_points", "is_reversed"), [([25.2, 26], True), ([23, 30], False)])
def test_lqi_says_when_its_set_points_send_cavs_into_the_merge_lane(set_points, is_reversed):
    keys = {"controllers.lqi.set_point_veh_km": set_points, "duration_s": 1100}
    summary = bridge.run("bench/merge", "lqi", seed=104, overrides=keys).summary
    assert any("reverse the law" in text for text in summary["departures"]) == is_reversed
    assert np.sign(summary["lane_orders_outwards"]) == (-1 if is_reversed else 1)
