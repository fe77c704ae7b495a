"""Lost and late orders, time to collision, and who bears the delay."""

import numpy as np
import pytest
from support import elements, plain_sumo, scenario

import bridge
from bridge.plants.radio import Radio

ORDERS = [
    {"segments": [0], "lateral_flow_veh_h": 500},
    {"segments": [1], "speed_limit_km_h": 60},
    {"segments": [2], "keep_lane": True},
]
TIMES = ["vehicle", "depart_s", "arrival_s"]


def ordered(**keys):
    return scenario(**{"drivers": "varied", "controllers": {"fixed": {"cells": ORDERS}}, "duration_s": 150} | keys)


@pytest.mark.parametrize("controller", ["fixed", "follower-stopper"])
def test_with_every_order_lost_the_trips_are_those_without_control(controller):
    none, heard, lost = (
        bridge.run(ordered(), name, overrides={"dispatch.loss": loss})
        for name, loss in (("none", 0), (controller, 0), (controller, 1))
    )
    assert lost.trips[TIMES].equals(none.trips[TIMES]) and not heard.trips[TIMES].equals(none.trips[TIMES])
    assert (
        lost.summary["orders_lost"] > 10 and lost.summary["speed_orders_followed"] == heard.summary["orders_lost"] == 0
    )


def test_a_share_of_orders_is_lost_and_the_runs_stay_paired():
    s = ordered(dispatch={"loss": 0.3, "jitter_s": 4}, duration_s=300)
    first, again, none = (bridge.run(s, name, penetration=0.8) for name in ("fixed", "fixed", "none"))
    assert first.summary["lane_orders_lost"] / first.summary["lane_orders_issued"] == pytest.approx(0.3, abs=0.15)
    who = [own.trips.set_index("vehicle").sort_index()[["scheduled_s", "connected", "driver"]] for own in (first, none)]
    assert first.trips.equals(again.trips) and who[0].equals(who[1])


def test_on_a_model_lost_orders_are_like_drivers_who_do_not_comply():
    half_lost, half_deaf, whole = (
        bridge.run(ordered(plant="ctm", **keys), "fixed").summary["tts_veh_h"]
        for keys in ({"dispatch": {"loss": 0.5}}, {"compliance": 0.5}, {})
    )
    assert half_lost == pytest.approx(half_deaf) and half_lost < whole


def test_messages_are_late_by_a_random_time_and_never_arrive_out_of_order():
    radio, heard = Radio(scenario(dispatch={"delay_s": 2, "jitter_s": 6}), 1), {}
    for now in range(600):
        radio.send(now, now)
        if (sent := radio.receive(now)) is not None:
            heard[sent] = now - sent
    assert list(heard) == sorted(heard) and set(range(2, 7)) <= set(heard.values()) <= set(range(2, 9))


def test_conflicts_are_those_of_sumos_own_device_and_change_no_trip(tmp_path):
    road = {
        "lead_in_m": 0,
        "lead_out_m": 0,
        "sections": [{"segments": 2, "lanes": 2}],
        "on_ramps": {"ramp": {"segment": 1}},
    }
    demand = {"mainline": {"flow_veh_h": 3800}, "ramp": {"flow_veh_h": 1000}}
    s = scenario(road=road | {"lead_in_m": 100, "lead_out_m": 100}, demand=demand, drivers="motorway", duration_s=420)
    result, plain = bridge.run(s, overrides={"output.safety": True}, out=tmp_path), bridge.run(s)
    assert result.trips.equals(plain.trips) and "conflicts" not in plain.summary
    options = {"probability": 1, "measures": "TTC", "thresholds": 3, "range": 100, "file": tmp_path / "ssm.xml"}
    options["trajectories"] = "true"
    plain_sumo(
        tmp_path / "sumo/run.sumocfg", *(x for key, value in options.items() for x in (f"--device.ssm.{key}", value))
    )
    found = zip(elements(tmp_path / "ssm.xml", "conflict"), elements(tmp_path / "ssm.xml", "minTTC"), strict=True)
    following = [(own["ego"], own["foe"], float(least["value"])) for own, least in found if least["type"] == "2"]
    stricter = bridge.run(s, overrides={"output.safety": True, "output.conflict_ttc_s": 2.2})
    for own, threshold_s in ((result, 3), (stricter, 2.2)):
        pairs = {(follower, leader) for follower, leader, ttc_s in following if ttc_s < threshold_s}
        assert len(pairs) > 5 and own.summary["conflicts"] == pytest.approx(len(pairs), rel=0.1)
    kinds, times = (
        [x for span in elements(tmp_path / "ssm.xml", tag) for x in span["values"].split()]
        for tag in ("typeSpan", "TTCSpan")
    )
    steps = sum(kind == "2" and ttc != "NA" and float(ttc) < 3 for kind, ttc in zip(kinds, times, strict=True))
    assert result.summary["ttc_exposed_s"] == pytest.approx(0.5 * steps, rel=0.2)


def test_those_who_are_slowed_pay_and_the_comparison_has_intervals_for_it(tmp_path):
    s = ordered(demand={"mainline": {"flow_veh_h": 500}, "ramp": {"flow_veh_h": 200}}, output={"safety": True})
    found = bridge.compare(s, ["none", "fixed"], seeds=3, out=tmp_path)
    run = found.result(5)
    by_kind, by_origin = (run.trips.groupby(key).delay_s.mean() for key in ("connected", "origin"))
    own = [run.summary[key] for key in ("connected_delay_s", "other_delay_s", "delay_s[ramp]")]
    assert own == pytest.approx([by_kind[True], by_kind[False], by_origin["ramp"]], abs=0.01)
    connected, others, conflicts = (
        found.on(key).iloc[1] for key in ("connected_delay_s", "other_delay_s", "conflicts")
    )
    assert connected.low > 0 and connected.difference > 2 * others.difference and np.isfinite(conflicts.high)
