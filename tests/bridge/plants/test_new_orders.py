"""Orders for a time gap, an acceleration and a target speed."""

import libsumo
import numpy as np
import pytest
from support import driven, open_road, scenario
from support import grid as make_grid

import bridge
from analysis.words import cases
from controllers import Controller, Orders, VehicleOrders
from controllers.interface.checked import OrdersError, check
from controllers.interface.kinds import TO_DRIVERS, TO_ROAD
from controllers.joined import Joined

STEADY = {"car": {"drivers": "motorway-car", "sumo": {"sigma": 0, "speedDev": 0}}}
RAIN = {"begin_s": 0, "end_s": 900, "speed_factor": 0.9, "headway_factor": 1.3}


def platoon_gaps_s(gap_s, to_cells=False, **keys):
    """Behind a leader at 50 km/h: each follower's gap beyond that at standstill, late on the road."""

    def steer(vehicles):
        speeds = np.where(vehicles.id == "o0.0", 50, np.inf)
        return VehicleOrders(speed_km_h=speeds, time_gap_s=None if to_cells else gap_s)

    s = open_road(1200, lanes=1, fleet=STEADY, duration_s=30, **keys)
    table = driven(s, Orders(time_gap_s=gap_s) if to_cells else None, steer).trajectories.query("time_s == 140")
    positions_m = np.sort(table.position_m)
    return (np.diff(positions_m) - 5 - 1.8) / (50 / 3.6)


@pytest.mark.parametrize("to_cells", [True, False])
@pytest.mark.parametrize(("asked_s", "kept_s"), [(np.inf, 1.2), (2.0, 2.0), (0.9, 0.9), (0.2, 0.8)])
def test_vehicles_keep_the_ordered_gap_but_none_under_the_floor(asked_s, kept_s, to_cells):
    gaps_s = platoon_gaps_s(asked_s, to_cells)
    assert len(gaps_s) > 5 and gaps_s == pytest.approx(kept_s, abs=0.03)


def test_a_gap_order_meets_the_radio_the_response_and_the_weather():
    assert platoon_gaps_s(2, response={"gap": {"share": 0}}) == pytest.approx(1.2, abs=0.03)
    assert platoon_gaps_s(2, response={"gap": {"extent": 0.5}}).mean() == pytest.approx(1.6, abs=0.1)
    assert platoon_gaps_s(0.9, events=[RAIN]) == pytest.approx(0.9 * 1.3, abs=0.03)
    assert set(platoon_gaps_s(2, dispatch={"loss": 0.3}).round(1)) == {1.2, 2.0}


@pytest.mark.parametrize(("asked", "drivers", "reached"), [(0.5, "car", 0.5), (2.8, "car", 2.8), (9, "truck", 1.5)])
def test_a_vehicle_speeds_up_as_ordered_within_what_it_can_do(asked, drivers, reached):
    def steer(vehicles):
        return VehicleOrders(speed_km_h=np.where(vehicles.position_m < 600, 20, np.inf), acceleration_m_s2=asked)

    fleet = {"car": {"drivers": f"motorway-{drivers}", "sumo": {"sigma": 0}}}
    table = driven(open_road(100, fleet=fleet, duration_s=60), steer=steer).trajectories
    assert table.query("500 < position_m < 1900").acceleration_m_s2.max() == pytest.approx(reached, abs=0.01)


@pytest.mark.parametrize(
    ("asked", "events", "reached"), [(112, [], 112), (200, [], 120), (70, [], 70), (110, [RAIN], 99)]
)
def test_a_target_speed_may_lie_above_the_wish_up_to_a_margin(asked, events, reached):
    s = open_road(200, fleet=STEADY, duration_s=60, events=events)
    result = driven(s, steer=lambda _: VehicleOrders(target_speed_km_h=asked))
    speeds = result.trajectories.query("1000 < position_m < 1900").speed_km_h
    assert speeds.to_numpy() == pytest.approx(reached, abs=0.5) and result.summary["target_speed_orders_issued"] == len(
        result.trips
    )


def own_values(vehicle):
    get = libsumo.vehicle
    return [f(vehicle) for f in (get.getTau, get.getAccel, get.getSpeedFactor, get.getMaxSpeed, get.getImperfection)]


@pytest.mark.parametrize("automated", ["no", "steady", "cav", "cacc"])
@pytest.mark.parametrize("rains", [False, True])
def test_orders_change_a_driver_gradually_and_end_with_the_driver_as_before(automated, rains):
    seen = {}

    def steer(vehicles):
        for vehicle in vehicles.id:
            seen.setdefault(vehicle, []).append(own_values(vehicle))
        order = np.where((vehicles.position_m > 100) & (vehicles.position_m < 700), 1, np.inf)
        return VehicleOrders(time_gap_s=1.7 * order, acceleration_m_s2=0.7 * order, target_speed_km_h=119 * order)

    events = [RAIN | {"from_m": 400, "to_m": 900}] if rains else []
    fleet = {"car": {"drivers": "motorway-car", "automated": automated}}
    driven(open_road(900, fleet=fleet, duration_s=25, events=events, output={}), steer=steer)
    for values in map(np.array, seen.values()):
        assert (values[0] == values[-1]).all() and (np.ptp(values[:, :2], axis=0) > 0.4).all()
        assert rains or np.diff(values[:, 0]).max() < (0.26 if automated == "cacc" else 0.051)
    assert len(seen) > 1


def test_only_a_connected_vehicle_reports_its_wish_gap_and_acceleration():
    shown, truth = [], []

    def steer(vehicles):
        v = vehicles[vehicles.connected]
        assert np.isnan(vehicles[~vehicles.connected].time_gap_s).all()
        shown.extend(
            zip(v.wanted_speed_km_h, v.time_gap_s, v.top_acceleration_m_s2, v.acceleration_now_m_s2, strict=True)
        )
        truth.extend(
            (100 * libsumo.vehicle.getSpeedFactor(x), 1.2, 2.2, libsumo.vehicle.getAcceleration(x)) for x in v.id
        )
        return VehicleOrders(speed_km_h=np.where(vehicles.position_m > 600, 40, np.inf), time_gap_s=2)

    driven(open_road(900, fleet={"car": {"drivers": "motorway-car"}}, penetration=0.5, duration_s=30), steer=steer)
    assert np.array(shown) == pytest.approx(np.array(truth), abs=0.02) and np.ptp(np.array(shown)[:, 3]) > 2


CLOSURE = {"begin_s": 40, "end_s": 160, "from_m": 600, "to_m": 700, "close_lanes": [1]}
FLEETS = [(family, "no") for family in ("varied", "motorway", "idm", "i24")]
FLEETS += [("motorway", "steady"), ("idm", "cav"), ("i24", "cav"), ("varied", "acc"), ("varied", "cacc")]


@pytest.mark.parametrize(("family", "automated"), FLEETS)
def test_gap_orders_that_jump_about_cause_no_collision_in_rain_and_at_a_closure(family, automated):
    def steer(vehicles):
        is_short = (vehicles.position_m // 400) % 3 != 1
        return VehicleOrders(time_gap_s=np.where(is_short, 0.1, 2.5), acceleration_m_s2=9)

    fleet = {"car": {"share": 0.85, "automated": automated}, "truck": {"drivers": "truck", "share": 0.15}}
    events = [CLOSURE, RAIN | {"begin_s": 80, "end_s": 140}]
    demand = {"mainline": {"flow_veh_h": 3000}, "ramp": {"flow_veh_h": 800}}
    s = scenario(duration_s=130, fleet=fleet, drivers=family, events=events, demand=demand, penetration=0.8)
    summary = driven(s, steer=steer).summary
    assert summary["collisions"] == summary["vehicles_unfinished"] == 0 and summary["time_gap_orders_followed"] > 100


def test_close_up_acts_only_near_an_active_bottleneck_and_says_what_it_assumes():
    def run(mainline_veh_h, **keys):
        demand = {"mainline": {"flow_veh_h": mainline_veh_h}, "ramp": {"flow_veh_h": mainline_veh_h / 3}}
        s = scenario(demand=demand, drivers="varied", duration_s=200, output={"trajectories": True, "safety": True})
        return bridge.run(s, "close-up", **keys)

    busy = run(3200)
    ordered = busy.trajectories.dropna(subset="time_gap_ordered_s")
    assert 480 < ordered.position_m.min() < 560 and ordered.connected.all() and busy.summary["gaps_shortened"] > 50
    assert busy.summary["delay_veh_h"] < run(3200, compliance=0).summary["delay_veh_h"]
    (sentence,) = cases.departures([busy.summary])
    assert "assuming" in sentence and f"{busy.summary['conflicts']} conflicts" in sentence
    assert run(900).summary["idle_reason"] == "no bottleneck was active"


def test_a_model_refuses_gap_orders():
    with pytest.raises(bridge.InputError, match="needs time gap orders, which this plant lacks"):
        bridge.run(scenario(plant="ctm"), "close-up")


def test_every_field_of_the_orders_is_declared():
    assert {kind.field for kind in TO_ROAD} == set(Orders.__dataclass_fields__) - {"log"}
    declared = {kind.field for kind in TO_DRIVERS if kind.field}
    assert declared == set(VehicleOrders.__dataclass_fields__) - {"target_lane", "keep_lane", "release"}


class Constant(Controller):
    def __init__(self, **orders):
        self.orders = Orders(**orders)

    def step(self, measurement):
        return self.orders


@pytest.mark.parametrize("kind", TO_ROAD, ids=lambda kind: kind.field)
def test_joining_keeps_every_kind_and_checking_refuses_nonsense(kind):
    road = make_grid(gantries=(0,))
    joined = Joined({"a": Constant(), "b": Constant(**{kind.field: 1})})
    joined.grid = road
    assert (check(joined.step(None), road).of(kind) == 1).all()
    with pytest.raises(OrdersError, match=f"{kind.field} holds NaN"):
        check(Orders(**{kind.field: np.nan}), road)


def test_of_two_gaps_the_longer_holds_and_of_two_accelerations_the_gentler():
    parts = {"a": Constant(time_gap_s=1, acceleration_m_s2=1), "b": Constant(time_gap_s=2, acceleration_m_s2=2)}
    joined = Joined(parts)
    joined.grid = make_grid()
    orders = joined.step(None)
    assert (orders.time_gap_s == 2).all() and (orders.acceleration_m_s2 == 1).all()
