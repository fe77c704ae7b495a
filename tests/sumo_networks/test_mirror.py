"""A road and its mirror image work alike, and each ramp is connected to its own lanes."""

import pytest
from hypothesis import HealthCheck, assume, example, given, settings
from hypothesis import strategies as st
from support import network, scenario

import bridge
from bridge.setup.roads import cells_of, grid_of
from scenarios import Scenario
from sumo_networks import Road
from sumo_networks.binaries import netconvert
from sumo_networks.project import read_project
from sumo_networks.ways import Goal, Ways

OTHER = {"left": "right", "right": "left"}
RAMPS = st.fixed_dictionaries(
    {
        "lanes": st.integers(1, 2),
        "own_lane": st.booleans(),
        "length_m": st.sampled_from([150, 500]),
        "far": st.booleans(),
    }
)
LONG, SHORT = ({"lanes": 1, "own_lane": False, "length_m": length_m, "far": False} for length_m in (500, 150))


def road(entry, exit_, side):
    """Both ramps are at the middle one of three segments."""
    sides = [OTHER[side] if ramp["far"] else side for ramp in (entry, exit_)]
    sections = [
        {"lanes": 3 - entry["own_lane"]},
        {"lanes": 3, "side": sides[0]},
        {"lanes": 3 - exit_["own_lane"], "side": sides[1]},
    ]
    on = {"lanes": entry["lanes"], "adds_lane": entry["own_lane"], "acceleration_lane_m": entry["length_m"]}
    off = {"lanes": exit_["lanes"], "takes_lane": exit_["own_lane"], "deceleration_lane_m": exit_["length_m"]}
    ramps = {"on_ramps": {"in": on | {"segment": 1, "side": sides[0]}}}
    ramps["off_ramps"] = {"out": off | {"segment": 1, "side": sides[1]}}
    return {"lead_in_m": 200, "lead_out_m": 200, "sections": sections, **ramps}


def traffic(described):
    demand = {"mainline": {"flow_veh_h": 1200, "exit_shares": {"out": 0.3}}, "in": {"flow_veh_h": 300}}
    return scenario(road=described, demand=demand, drivers="varied", duration_s=90, max_clearance_s=200)


def changes_needed(cells):
    """By edge and lane, to the exit and to the end."""
    last_before_exit = next(edge for edge, (_, end_m) in cells.edges.items() if end_m == cells.exits[0].position_m)
    goals = (Goal(last_before_exit, cells.exits[0].edge), Goal(list(cells.edges)[-1], None))
    return [pieces[0].changes for goal in goals for pieces in Ways(cells, "passenger", goal).slices.values()]


@settings(max_examples=5, suppress_health_check=list(HealthCheck))
@given(RAMPS, RAMPS)
@example(LONG, SHORT | {"own_lane": True})
@example(SHORT | {"own_lane": True}, LONG)
def test_a_road_and_its_mirror_image_need_the_same_lane_changes_and_let_everybody_through(entry, exit_):
    try:
        Road.model_validate(road(entry, exit_, "right"))
    except ValueError:
        assume(False)
    right, left = (traffic(road(entry, exit_, side)) for side in ("right", "left"))
    needed = changes_needed(cells_of(right))
    assert needed == [lanes[::-1] for lanes in changes_needed(cells_of(left))]
    assert all(min(lanes) < 4 for lanes in needed)
    for s in (right, left):
        summary = bridge.run(s).summary
        assert summary["vehicles_unfinished"] == summary["teleports"] == 0
        assert summary["delay_veh_h"] < 0.3 * summary["tts_veh_h"]


def ramp_with_a_car_pool_lane(folder, is_signalled):
    nodes = {"a": (0, 0), "b": (600, 0), "c": (850, 0), "d": (1100, 0), "r0": (150, -60)}
    nodes["r1"] = (450, -30, "traffic_light")
    pool = ('speed="20"', '<lane index="1" allow="hov"/>')
    edges = {"m1": ("a", "b", 2), "m2": ("b", "c", 3), "m3": ("c", "d", 2)}
    edges |= {"r": ("r0", "r1", 2, *pool), "r2": ("r1", "b", 2, *pool)}
    links = "m1:0>m2:1 m1:1>m2:2 m2:1>m3:0 m2:2>m3:1 r2:0>m2:0 r:0>r2:0"
    free = "" if is_signalled else 'uncontrolled="true"'
    folder.mkdir()
    (folder / "pool.xml").write_text(
        f'<connections><connection from="r" to="r2" fromLane="1" toLane="1" {free}/></connections>'
    )
    net = network(folder, nodes, edges, links, name="first.net.xml")
    netconvert(["-n", "node.xml", "-e", "edge.xml", "-x", "connection.xml,pool.xml", "-o", net.name], folder)
    flow = 'from="r" to="m3" begin="0" end="300" departSpeed="max"'
    (folder / "r.rou.xml").write_text(
        f'<routes><vType id="pool" vClass="hov"/><flow id="car" {flow} vehsPerHour="900" departLane="0"/>'
        f'<flow id="pool" type="pool" {flow} vehsPerHour="400" departLane="1"/></routes>'
    )
    (folder / "e.rou.xml").write_text("<routes/>")
    (folder / "p.sumocfg").write_text(
        f'<configuration><net-file value="{net.name}"/><route-files value="./e.rou.xml , ./r.rou.xml"/>'
        '<step-length value="0.5"/></configuration>'
    )
    described = {"file": str(folder / "p.sumocfg"), "from_edge": "m1", "to_edge": "m3"}
    return Scenario.model_validate({"network": described, "duration_s": 300, "max_clearance_s": 0})


def test_a_meter_counts_only_those_whom_its_signal_controls(tmp_path):
    s = ramp_with_a_car_pool_lane(tmp_path / "p", is_signalled=False)
    trips = bridge.run(s, "fixed", overrides={"controllers.fixed.ramp_rate_veh_h": 360}).trips
    arrived = trips.query("70 <= arrival_s < 290").vehicle.str.partition(".")[0].value_counts()
    assert arrived["car"] == pytest.approx(22, abs=3) and arrived["pool"] > 18


def test_a_ramp_stores_cars_only_where_they_may_stand(tmp_path):
    s = ramp_with_a_car_pool_lane(tmp_path / "p", is_signalled=True)
    assert grid_of(s).on_ramps[0].max_queue_veh == pytest.approx(300 / 7.5, rel=0.05)
    assert [path.name for path in read_project(tmp_path / "p/p.sumocfg").routes] == ["e.rou.xml", "r.rou.xml"]
