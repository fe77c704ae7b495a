"""Gap orders in SUMO."""

import libsumo
import pandas as pd
import pytest
from support import motorway, project, scenario

import bridge
from controllers import Orders

CAPACITY = {"capacity_veh_h": 2040, "critical_density_veh_km": 33}


def busy(mainline=3400, ramp=1200, **keys):
    demand = {"mainline": {"flow_veh_h": mainline}, "ramp": {"flow_veh_h": ramp}}
    s = scenario(**{"demand": demand, "duration_s": 900, "max_clearance_s": 0, "model": CAPACITY} | keys)
    on_ramps = {"ramp": s.road.on_ramps["ramp"].model_copy(update={"max_queue_veh": float("inf")})}
    return s.model_copy(update={"road": s.road.model_copy(update={"on_ramps": on_ramps})})


def ramp_flow(result):
    return result.ramps.query("time_s > 150").flow_veh_h.mean()


def kerb_speed(result):
    cell = result.cells.query("time_s > 150 and segment == 2 and lane == 0")
    return cell.flow_veh_h.sum() / cell.density_veh_km.sum()


def over_seeds(controller, **keys):
    """Means over three seeds."""
    results = [bridge.run(busy(), controller, seed=seed, **keys) for seed in (1, 2, 3)]
    rows = [r.summary | {"ramp_flow": ramp_flow(r), "kerb_speed": kerb_speed(r)} for r in results]
    return pd.DataFrame(rows).mean(numeric_only=True)


def test_gaps_let_more_vehicles_merge_than_alinea_and_connected_vehicles_make_room_for_still_more():
    metered = over_seeds("alinea", overrides={"controllers.alinea.set_point_veh_km": 32})
    alone, assisted = (over_seeds("gap-merge", penetration=share) for share in (0, 1))
    assert alone.kerb_speed > metered.kerb_speed + 10 and assisted.kerb_speed > metered.kerb_speed + 10
    assert assisted.ramp_flow > max(metered.ramp_flow, alone.ramp_flow) + 50
    assert alone.speed_orders_issued == alone.keep_lane_orders_issued == 0
    assert assisted.speed_orders_followed == assisted.speed_orders_issued > 50
    assert assisted.collisions == assisted.emergency_stops == assisted.emergency_brakes == 0


def test_the_rate_is_delivered_where_there_is_no_gap():
    with bridge.Simulation(busy(4300, penetration=0, dispatch={"gaps": {"ahead_s": 30, "behind_s": 30}})) as sim:
        while not sim.done:
            sim.step(Orders(ramp_rate_veh_h=400, gap_delay_s=0.01))
        assert ramp_flow(sim.finish()) == pytest.approx(400, rel=0.05)


def test_a_full_ramp_is_released_whatever_the_gaps():
    free, limited = (
        bridge.run(busy(3800, 900, duration_s=600), "gap-merge", overrides={"road.on_ramps.ramp.max_queue_veh": limit})
        for limit in (1000, 15)
    )
    assert limited.summary["max_ramp_queue_veh"] < 22 < 35 < free.summary["max_ramp_queue_veh"]


def test_light_traffic_is_left_alone():
    light = busy(2000, 400, duration_s=300)
    pd.testing.assert_frame_equal(bridge.run(light, "gap-merge").trips, bridge.run(light, "none").trips)


def modes_in_force(sim, orders, steps):
    modes = set()
    for _ in range(steps):
        sim.step(orders)
        modes |= set(map(libsumo.vehicle.getLaneChangeMode, libsumo.vehicle.getIDList()))
    return modes


def test_vehicles_under_two_kinds_of_order_get_their_own_behaviour_back():
    with bridge.Simulation(busy(control_interval_s=2), penetration=1) as sim:
        (own,) = modes_in_force(sim, Orders(), 20)
        assert len(modes_in_force(sim, Orders(ramp_rate_veh_h=240, gap_delay_s=8, keep_lane=True), 80) - {own}) == 2
        sim.step(Orders())
        assert modes_in_force(sim, Orders(), 10) == {own}


def test_orders_that_are_refused_or_still_on_their_way_move_nobody():
    short = busy(duration_s=300)
    refused = bridge.run(short, "gap-merge", compliance=0)
    late = bridge.run(short, "gap-merge", overrides={"dispatch.delay_s": 300})
    assert refused.summary["speed_orders_issued"] > refused.summary["speed_orders_followed"] == 0
    assert late.summary["speed_orders_issued"] == 0
    assert refused.trips.arrival_s.equals(late.trips.arrival_s)
    assert not refused.trips.arrival_s.equals(bridge.run(short, "gap-merge").trips.arrival_s)


def test_both_backends_agree():
    s = busy(duration_s=200, compliance=0.7, dispatch={"delay_s": 2, "compliance_per": "order"})
    first, second = (bridge.run(s, "gap-merge", backend=backend) for backend in ("libsumo", "traci"))
    assert first.summary["speed_orders_followed"] > 0
    pd.testing.assert_frame_equal(first.trips, second.trips, check_exact=True)


@pytest.mark.parametrize("options", [(), ("--no-internal-links",)])
def test_it_works_on_an_imported_road(tmp_path, options):
    bridge.import_network(project(motorway(tmp_path / "user", options)), out=tmp_path / "road.toml")
    always = {"controllers.gap_merge.activate_at": 0.01, "controllers.gap_merge.deactivate_at": 0}
    result = bridge.run(tmp_path / "road.toml", "gap-merge", penetration=1, overrides=always)
    assert result.summary["speed_orders_followed"] > 5
    assert result.ramps.query("60 < time_s < 300").flow_veh_h.mean() > 500
    assert [result.summary[k] for k in ("collisions", "emergency_stops", "vehicles_unfinished")] == [0] * 3


@pytest.mark.parametrize("keys", [{"plant": "ctm"}, {"sensing.mode": "loops"}, {"sensing.delay_s": 20}])
def test_it_is_refused_where_single_vehicles_cannot_be_seen(keys):
    with pytest.raises(bridge.InputError, match="gap orders"):
        bridge.run(busy(), "gap-merge", overrides=keys)


def test_releases_count_as_a_kind_of_order_whether_a_law_steers_them_itself_or_as_a_part():
    """Within a joined law, `layered` is asked for no single vehicles, so it orders the same releases by ramp."""
    short = {"duration_s": 420}
    alone, as_a_part = (bridge.run("bench/weave", law, overrides=short) for law in ("layered", "layered+none"))
    assert alone.summary["order_kinds"] == as_a_part.summary["order_kinds"] == "gap, lane, ramp"
    assert alone.trips.arrival_s.equals(as_a_part.trips.arrival_s)
    only_speeds = bridge.run("bench/weave", "follower-stopper", overrides={"duration_s": 60}).summary
    assert only_speeds["speed_orders_issued"] and "gap" not in only_speeds["order_kinds"]
