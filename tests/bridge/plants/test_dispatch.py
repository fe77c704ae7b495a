"""Orders are delivered, safely."""

import itertools

import libsumo
import numpy as np
import pytest
from support import elements, scenario

import bridge
from controllers import Orders

PLAIN_ROAD = {"lead_in_m": 300, "lead_out_m": 600, "sections": [{"segments": 4, "lanes": 2}]}


def plain(flow_veh_h=2000, **keys):
    return scenario(road=PLAIN_ROAD, demand={"mainline": {"flow_veh_h": flow_veh_h}}, **keys)


def cells(**orders):
    return {"fixed": {"cells": [orders]}}


def assert_safe(result):
    assert [result.summary[k] for k in ("collisions", "emergency_stops", "emergency_brakes", "teleports")] == [0] * 4


@pytest.mark.parametrize(("rate", "cars"), [(240, 1), (600, 1), (900, 1), (1200, 1), (1500, 1), (800, 3)])
def test_the_signal_delivers_its_rate_from_a_queue(rate, cars):
    demand = {"mainline": {"flow_veh_h": 600}, "ramp": {"flow_veh_h": 2000}}
    keys = {"controllers": {"fixed": {"ramp_rate_veh_h": rate}}, "signal": {"cars_per_green": cars}}
    result = bridge.run(scenario(demand=demand, duration_s=1020, max_clearance_s=0, **keys), "fixed")
    steady = result.ramps.query("time_s > 120")
    assert steady.queue_veh.min() > 0
    assert steady.flow_veh_h.mean() == pytest.approx(rate, rel=0.05)
    assert_safe(result)


def test_the_signal_keeps_its_order_of_phases_and_their_minimum_times():
    timing = {"min_green_s": 3, "amber_s": 2, "min_red_s": 4}
    shown = []
    with bridge.Simulation(scenario(control_interval_s=1, signal=timing)) as sim:
        for second in range(300):
            sim.step(Orders(ramp_rate_veh_h=np.inf if second % 100 < 40 else 500))
            shown.append(libsumo.trafficlight.getRedYellowGreenState("on0.signal"))
    phases = [(state, len(list(run))) for state, run in itertools.groupby(shown)][:-1]
    assert len(phases) > 20
    assert "".join(state for state, _ in phases) == ("Gyr" * 100)[: len(phases)]
    assert all(seconds >= {"G": 3, "y": 2, "r": 4}[state] for state, seconds in phases)


@pytest.mark.parametrize(("flow", "compliance"), [(200, 1), (-200, 1), (100, 0.6)])
def test_a_lateral_flow_is_delivered(flow, compliance):
    s = plain(duration_s=1500, controllers=cells(segments=[1], lateral_flow_veh_h=flow))
    result = bridge.run(s, "fixed", penetration=0.5, compliance=compliance)
    cell = result.cells.query("segment == 1 and lane == 0 and 120 < time_s <= 1500")
    assert cell.lateral_flow_veh_h.mean() == pytest.approx(flow, rel=0.15)
    assert result.summary["lane_orders_executed"] > 30
    assert_safe(result)


def test_ordered_changes_can_come_on_top_of_drivers_own():
    s = plain(
        duration_s=900, controllers=cells(segments=[1], lateral_flow_veh_h=200), dispatch={"count_spontaneous": False}
    )
    cell = bridge.run(s, "fixed").cells.query("segment == 1 and lane == 0 and 120 < time_s <= 900")
    assert cell.lateral_flow_executed_veh_h.mean() == pytest.approx(200, rel=0.05)


def test_opposite_orders_do_not_send_a_vehicle_back_and_forth():
    zigzag = [{"segments": [k], "lateral_flow_veh_h": 400 * (-1) ** k, "keep_lane": True} for k in range(4)]
    s = plain(controllers={"fixed": {"cells": zigzag}}, output={"trajectories": True})
    paths = bridge.run(s, "fixed", penetration=1).trajectories.query("150 < position_m < 2000")
    changes = paths[paths.groupby("vehicle").lane.diff().fillna(0) != 0]
    gaps = changes.groupby("vehicle").time_s.diff().dropna()
    assert len(gaps) > 5 and gaps.min() >= 35


def test_keep_lane_orders_stop_changes_and_end_with_the_zone():
    s = plain(controllers=cells(segments=[0, 1], keep_lane=True))
    changes = (
        bridge.run(s, "fixed", penetration=1).cells.groupby("segment").lateral_flow_veh_h.agg(lambda f: f.abs().sum())
    )
    assert changes[1] == 0 and changes[3] > 0


def test_orders_cost_no_vehicle_its_exit(tmp_path):
    road = {
        "lead_in_m": 300,
        "lead_out_m": 200,
        "sections": [{"segments": 4, "lanes": 3}],
        "off_ramps": {"x": {"segment": 3}},
    }
    demand = {"mainline": {"flow_veh_h": 2400, "exit_shares": {"x": 0.4}}}
    orders = cells(segments=[0, 1, 2, 3], lateral_flow_veh_h=900, keep_lane=True)
    result = bridge.run(scenario(road=road, demand=demand, controllers=orders), "fixed", penetration=1, out=tmp_path)
    trips = elements(tmp_path / "sumo/tripinfo.xml", "tripinfo")
    bound = {v["id"] for v in elements(tmp_path / "sumo/demand.rou.xml", "vehicle") if v["route"] == "route0.0"}
    assert {t["id"] for t in trips if t["arrivalLane"] == "off0_0"} == bound
    assert result.summary["lane_orders_executed"] > 100
    assert max(float(t["waitingTime"]) for t in trips) == 0
    assert_safe(result)


def test_a_speed_order_is_met_and_lifted():
    result = bridge.run(
        plain(duration_s=400, controllers=cells(segments=[1, 2], speed_limit_km_h=60)), "fixed", penetration=1
    )
    steady = result.cells.query("150 < time_s < 400").groupby(["segment", "lane"]).speed_km_h.mean()
    assert list(steady.loc[1:2]) == pytest.approx([60] * 4, abs=5)
    assert steady.loc[3].min() > 75
    assert_safe(result)


def test_a_speed_order_brakes_gently_and_gives_the_vehicle_its_own_behaviour_back():
    s = plain(120, duration_s=30, control_interval_s=5, fleet={"car": {"sumo": {"sigma": 0}}}, penetration=1)
    limits = np.array([[np.inf] * 2, [40] * 2, [np.inf] * 2, [np.inf] * 2])
    seen = []
    with bridge.Simulation(s, overrides={"demand.mainline.headways": "even"}) as sim:
        while not sim.done:
            sim.step(Orders(speed_limit_km_h=limits, keep_lane=np.isfinite(limits)))
            v = libsumo.vehicle
            seen += [(v.getSpeed(i), v.getSpeedFactor(i), v.getLaneChangeMode(i)) for i in v.getIDList()]
        assert sim.finish().summary["hard_brakes"] == 0
    speeds, factors, modes = zip(*seen, strict=True)
    assert min(speeds) == pytest.approx(40 / 3.6, abs=0.2)
    assert np.diff(speeds).min() / 5 == pytest.approx(-1.5, abs=0.15)
    assert (factors[-1], modes[-1]) == (factors[0], modes[0]) and len(set(modes)) == 2


def test_orders_to_vehicles_arrive_after_the_communication_delay():
    def first_slow_s(delay_s):
        orders = {"fixed": {"cells": [{"segments": [1, 2], "speed_limit_km_h": 40}], "from_s": 120}}
        result = bridge.run(
            plain(duration_s=200, controllers=orders, dispatch={"delay_s": delay_s}), "fixed", penetration=1
        )
        return result.cells.query("segment == 2 and speed_km_h < 60").time_s.min()

    assert first_slow_s(30) - first_slow_s(0) == 30


def test_compliance_can_be_drawn_for_each_order():
    orders = cells(segments=[0, 2], lateral_flow_veh_h=500)
    result = bridge.run(
        plain(controllers=orders, dispatch={"compliance_per": "order"}), "fixed", penetration=1, compliance=0.5
    )
    assert result.summary["lane_orders_refused"] / result.summary["lane_orders_issued"] == pytest.approx(0.5, abs=0.15)
    assert result.trips[result.trips.connected].compliant.isna().all()
