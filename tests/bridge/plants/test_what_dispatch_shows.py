"""What policies and replays are shown of vehicles, and how orders meet routes, reserved lanes and weather."""

import libsumo
import numpy as np
import pytest
from support import driven, scenario

from bridge.plants.sumo.actuators.lane_modes import LaneModes
from bridge.plants.sumo.dispatch import candidates
from controllers import Orders, VehicleOrders

CARS = {"car": {"drivers": "motorway-car"}}


def straight(flow_veh_h, sections=({"segments": 4, "lanes": 2},), exit_share=0, **keys):
    road = {"lead_in_m": 200, "lead_out_m": 200, "sections": list(sections)}
    mainline = {"flow_veh_h": flow_veh_h}
    if exit_share:
        road["off_ramps"] = {"exit": {"segment": 3}}
        mainline["exit_shares"] = {"exit": exit_share}
    keys = {"fleet": CARS, "duration_s": 120, "penetration": 1.0, "output": {"trajectories": True}} | keys
    return scenario(road=road, demand={"mainline": mainline}, **keys)


def test_candidates_have_sumos_speeds_gaps_and_exits(monkeypatch):
    describe, shown, truth = candidates.describe, [], []

    def beside_sumos(tracker, movers, to_lane, start_m):
        found = describe(tracker, movers, to_lane, start_m)
        api = libsumo.vehicle
        others = [v for v in api.getIDList() if api.getLateralLanePosition(v) == 0 and v not in found.id]
        for k, vehicle in enumerate(found.id):
            x, y = api.getPosition(vehicle)
            fronts = [api.getPosition(v)[0] for v in others if 1 < api.getPosition(v)[1] - y < 5]
            ahead = min((front for front in fronts if front >= x), default=np.inf) - 5 - x
            behind = x - 5 - max((front for front in fronts if front < x), default=-np.inf)
            leaves = libsumo.lane.getShape(f"{api.getRoute(vehicle)[-1]}_0")[-1][1] < -15
            shown.append([found.speed_km_h[k], found.gap_ahead_m[k], found.gap_behind_m[k], found.exit_m[k]])
            truth.append([3.6 * api.getSpeed(vehicle), ahead, behind, leaves])
        return found

    monkeypatch.setattr(candidates, "describe", beside_sumos)
    driven(straight(2000, exit_share=0.4), Orders(lateral_flow_veh_h=[[600], [0], [0], [0]]))
    shown, truth = np.array(shown), np.array(truth)
    assert shown[:, 0] == pytest.approx(truth[:, 0], abs=10) and shown[:, 1:3] == pytest.approx(truth[:, 1:3], abs=1)
    leaves = truth[:, 3] == 1
    assert leaves.any() and (~leaves).any() and np.isinf(shown[~leaves, 3]).all()
    assert shown[leaves, 3] == pytest.approx(2000, abs=1)


@pytest.mark.parametrize(
    ("orders", "states"),
    [
        ({"speed_limit_km_h": 60}, {"speed"}),
        ({"keep_lane": True}, {"keep_lane"}),
        ({"lateral_flow_veh_h": 200}, {"lane_change", "keep_lane"}),
        ({"speed_limit_km_h": 60, "keep_lane": True, "time_gap_s": 2}, {"speed", "time_gap", "keep_lane"}),
    ],
)
def test_a_vehicle_is_recorded_with_every_order_that_it_follows_or_refuses(orders, states):
    def recorded(compliance, column):
        s = straight(1500, compliance=compliance, duration_s=60, output={"trajectory_interval_s": 1})
        table = driven(s, Orders(**orders)).trajectories
        return {kind for kinds in table[column].dropna() for kind in kinds.split("+")}

    assert recorded(1, "following") == states and recorded(1, "refusing") == set()
    assert recorded(0, "following") == set() and recorded(0, "refusing") == states - (
        {"keep_lane"} if "lateral_flow_veh_h" in orders else set()
    )


def test_a_speed_order_beside_a_lane_order_is_shown_as_a_speed_order_with_its_value():
    result = driven(straight(400, duration_s=30), steer=lambda _: VehicleOrders(speed_km_h=40, keep_lane=True))
    rows = result.trajectories.query("100 < position_m < 1900")
    assert set(rows.order) == {"speed"} and set(rows.following) == {"speed+keep_lane"}
    assert set(rows.speed_ordered_km_h) == {40} and set(rows.keep_lane_ordered) == {1}


def test_a_vehicle_that_is_sent_away_from_its_exit_stays_there_and_still_reaches_it():
    result = driven(straight(400, exit_share=1), steer=lambda vehicles: VehicleOrders(target_lane=1))
    moved = set(result.trajectories.query("position_m < 0").groupby("vehicle").lane.last().loc[lambda x: x == 0].index)
    midway = result.trajectories[result.trajectories.vehicle.isin(moved)].query("500 < position_m < 1400")
    assert len(moved) > 5 and (midway.lane == 1).all() and result.summary["lane_changes"] <= 3 * len(result.trips)
    assert result.cells.exit_flow_veh_h.sum() * 10 / 3600 == pytest.approx(len(result.trips))


def test_nobody_is_ordered_into_a_lane_that_is_closed_to_them(monkeypatch):
    request, asked = LaneModes.request, set()
    monkeypatch.setattr(LaneModes, "request", lambda self, v, *rest: (asked.add(v), request(self, v, *rest)))
    fleet = {"car": {"drivers": "motorway-car", "share": 0.7}, "bus": {"drivers": "motorway-truck", "share": 0.3}}
    s = straight(900, [{"segments": 3, "lanes": 2, "reserved": {1: ["bus"]}}], fleet=fleet)
    result = driven(s, steer=lambda vehicles: VehicleOrders(target_lane=1))
    lanes = result.trajectories.query("position_m > 700").groupby("vehicle").lane.max()
    is_bus = result.trips.set_index("vehicle").type[lanes.index] == "bus"
    assert (lanes == is_bus).all() and 0 < is_bus.mean() < 1
    assert asked and is_bus[sorted(asked)].all()


def test_a_steady_vehicle_holds_its_cells_speed_order_exactly():
    s = straight(200, fleet={"car": {"drivers": "motorway-car", "automated": "steady"}})
    speeds = driven(s, Orders(speed_limit_km_h=50)).trajectories.query("1000 < position_m < 1900").speed_km_h
    assert len(speeds) > 20 and speeds.to_numpy() == pytest.approx(50, abs=0.1)


def test_weather_scales_a_signs_limit():
    def mean_speed(events):
        result = driven(straight(400, events=events, duration_s=240), Orders(sign_limit_km_h=80))
        return result.trajectories.query("1000 < position_m < 1900 and time_s > 150").speed_km_h.mean()

    rain = {"begin_s": 0, "end_s": 900, "speed_factor": 0.7}
    assert mean_speed([rain]) / mean_speed([]) == pytest.approx(0.7, abs=0.03)
