"""An order does what it says beside whatever else bounds a vehicle, and no more."""

import libsumo
import numpy as np
import pytest
from support import elements, motorway, project, scenario

import bridge
from controllers import Controller, Orders, Watch

STEADY = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/><route id="a" edges="12#1.70 tiny m2 m3 m4 m5"/>'


class Limit(Controller):
    def step(self, measurement):
        return Orders(speed_limit_km_h=60)


def run(tmp_path, routes, controller=Limit, overrides=None, **keys):
    config = project(motorway(tmp_path / "user"), STEADY + routes, **keys)
    s = bridge.import_network(config, tmp_path / "s.toml", add_signals=False, overwrite=True).scenario
    return bridge.run(s, controller, penetration=1, overrides=overrides, out=tmp_path / "r", overwrite=True)


def test_a_speed_order_holds_under_a_sign_and_where_the_limit_falls(tmp_path):
    sign = '<variableSpeedSign id="s" lanes="m4_0 m4_1"><step time="0" speed="20"/></variableSpeedSign>'
    one = '<vehicle id="v" route="a" depart="0" departSpeed="max"/>'
    path = run(tmp_path, one, overrides={"output.trajectories": True}, additional=sign).trajectories
    assert path.query("position_m > 400").speed_km_h.agg(["min", "max"]).tolist() == pytest.approx([60, 60], abs=0.5)


def test_a_planned_stop_is_no_delay_with_or_without_an_order(tmp_path):
    routes = (
        '<vehicle id="v" route="a" depart="0" departSpeed="max">'
        '<stop lane="m4_0" endPos="200" duration="100"/></vehicle>'
    )
    for controller in ("none", Limit):
        trip = run(tmp_path, routes, controller).trips.iloc[0]
        assert trip.delay_s == pytest.approx(trip.time_spent_s - 100 - trip.length_m / 28, abs=1.5)


def test_a_teleported_vehicle_gets_its_own_speed_back(tmp_path):
    class Early(Limit):
        def step(self, measurement):
            return Orders(speed_limit_km_h=[[60, 60]] + [[np.inf] * 2] * (self.grid.shape[0] - 1))

    wall = (
        '<vehicle id="w{0}" depart="0" departLane="{0}" departPos="200" route="a">'
        '<stop lane="12#1.70_{0}" endPos="200" duration="200"/></vehicle>'
    )
    routes = wall.format(0) + wall.format(1) + '<vehicle id="v" route="a" depart="0"/>'
    assert run(tmp_path, routes, Early, options='<time-to-teleport value="10"/>').summary["teleports"] == 1
    assert elements(tmp_path / "r/sumo/tripinfo.xml", "tripinfo")[0]["arrivalSpeed"] == "28.00"


def changes(s, orders):
    """Vehicle, time, position, direction, and whether the driver was under an order, of each lane change."""
    found, lanes = [], {}

    def look(vehicles):
        for vehicle, x, lane in zip(vehicles.id, vehicles.position_m, vehicles.lane, strict=True):
            if lanes.setdefault(vehicle, lane) != lane:
                found.append(
                    (
                        vehicle,
                        vehicles.time_s,
                        x,
                        lane - lanes[vehicle],
                        libsumo.vehicle.getLaneChangeMode(vehicle) != 1621,
                    )
                )
            lanes[vehicle] = lane

    with bridge.Simulation(s, penetration=1) as sim:
        sim.watch(Watch(0, sim.grid.extent_m[1], 0.5), look)
        while not sim.done:
            sim.step(orders)
    return found


def three_lanes(flow_veh_h, length_m=500, **keys):
    road = {
        "lead_in_m": 300,
        "lead_out_m": 200,
        "sections": [{"segments": 3, "lanes": 3, "segment_length_m": length_m}],
    }
    return scenario(**{"road": road, "demand": {"mainline": {"flow_veh_h": flow_veh_h}}} | keys)


def test_keep_lane_holds_from_the_first_metre_of_its_cell():
    at = np.array([x for _, _, x, _, _ in changes(three_lanes(4200), Orders(keep_lane=np.outer([0, 1, 0], [1, 1, 1])))])
    assert not ((at >= 500) & (at < 1000)).any() and ((at > 380) & (at < 470)).any()


def test_cancelling_an_order_moves_nobody(monkeypatch):
    cancelled, real = [], libsumo.vehicle.changeLane

    def spy(vehicle, index, duration_s):
        cancelled.extend([index - libsumo.vehicle.getLaneIndex(vehicle)] * (duration_s == 0))
        real(vehicle, index, duration_s)

    monkeypatch.setattr(libsumo.vehicle, "changeLane", spy)
    s = three_lanes(4800, 120, duration_s=900, dispatch={"count_spontaneous": False})
    changes(s, Orders(lateral_flow_veh_h=[[0, 0], [0, 0], [0, 600]]))
    assert set(cancelled) == {0}


def test_a_route_does_not_undo_an_order_within_its_hold():
    road = {"sections": [{"segments": 6, "lanes": 3}], "off_ramps": {"x": {"segment": 4}}}
    s = scenario(road=road, demand={"mainline": {"flow_veh_h": 3000, "exit_shares": {"x": 0.5}}}, duration_s=200)
    moves = changes(s, Orders(lateral_flow_veh_h=np.outer([1, 1, 1, 1, 1, 0], [1500, 0])))
    ordered = [(v, time_s) for v, time_s, _, way, bound in moves if way > 0 and bound]
    undone = [
        v for v, time_s in ordered for w, later_s, _, way, _ in moves if w == v and way < 0 < later_s - time_s < 19
    ]
    assert len(ordered) > 40 and undone == []
