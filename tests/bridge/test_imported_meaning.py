"""An imported project means what it means to plain sumo, or says why not."""

import gzip
import os
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FLOWS, cli, elements, motorway, network, plain_sumo, project, trips_of

import bridge
from analysis.plots.road import road_map
from bridge.setup.roads import cells_of
from controllers import Orders
from sumo_networks import binaries
from sumo_networks.options import Use, use_of

THROUGH, JOINING = "12#1.70 tiny m2 m3 m4 m5", "on#0 on#1 m3 m4 m5"
ROUTES = f'<route id="a" edges="{THROUGH}"/><route id="b" edges="{JOINING}"/>'
LINE = {"a": (0, 0), "b": (600, 0), "c": (850, 0), "d": (1400, 0)}
MERGE = {"m1": ("a", "b", 2), "m2": ("b", "c", 3), "m3": ("c", "d", 2)}
LINKS = "m1:0>m2:1 m1:1>m2:2 on:0>m2:0 m2:1>m3:0 m2:2>m3:1"


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return motorway(tmp_path_factory.mktemp("project") / "user")


def imported(file, **options):
    return bridge.import_network(file, file.parents[1] / "s.toml", overwrite=True, **options)


WAYS = ['route="a"', 'route="b"', 'route="mix"', 'from="12#1.70" to="off"', 'from="on#0" to="m5" via="m4"']
AMOUNTS = ['number="7"', 'period="6.3"', 'vehsPerHour="700"', 'probability="0.15"', 'period="exp(0.2)"']
COUNTED = ['number="5" period="4"', 'number="4" probability="0.3"', 'number="4" period="exp(0.3)"']
DEPARTURES = ["", 'departLane="random" departSpeed="max"', 'type="types" departSpeed="desired"', 'departPos="random"']
OPTIONS = [
    *('<step-length value="0.5"/>', "<scale>1.5</scale>", '<H value="true"/>', '<output-prefix value="x_"/>'),
    *('<step-method.ballistic v="true"/>', '<default.speeddev value="0.2"/>', '<precision value="1"/>'),
    *(
        '<device.rerouting.probability value="0.5"/>',
        '<lanechange.duration value="2"/>',
        '<random-depart-offset value="3"/>',
    ),
    *(
        '<device.tripinfo.probability value="1"/>',
        '<default.carfollowmodel value="IDM"/>',
        '<output.format value="xml"/>',
    ),
]


@st.composite
def projects(draw):
    begin, end = draw(st.sampled_from([0, 0, 20, 3600])), draw(st.sampled_from([None, 50, 83]))
    traffic, at = [], begin
    for k in range(draw(st.integers(1, 3))):
        own = f'id="v{k}" {draw(st.sampled_from(WAYS))} {draw(st.sampled_from(DEPARTURES))}'
        at += draw(st.sampled_from([0, 2.5, 9])) * (k > 0)
        begins = "" if at == begin and draw(st.booleans()) else f'begin="{at}"'
        stop = '<stop lane="m4_0" endPos="200" duration="5"/>' * draw(st.sampled_from([0, 0, 0, 1]))
        kind = draw(st.sampled_from(["single", "counted", "flow", "flow", "interval"]))
        if kind == "single":
            tag = "trip" if "from=" in own else "vehicle"
            traffic.append(f'<{tag} {own} depart="{at}">{stop}</{tag}>')
        elif kind == "counted":
            traffic.append(f"<flow {own} {begins} {draw(st.sampled_from(COUNTED))}>{stop}</flow>")
        elif kind == "interval":
            traffic.append(
                f'<interval begin="{at}" end="{at + 30}"><flow {own} {draw(st.sampled_from(AMOUNTS))}/></interval>'
            )
        else:
            ends = "" if end and draw(st.booleans()) else f'end="{at + draw(st.sampled_from([25, 120]))}"'
            traffic.append(f"<flow {own} {begins} {ends} {draw(st.sampled_from(AMOUNTS))}>{stop}</flow>")
    types = (
        '<vTypeDistribution id="types"><vType id="x" probability="2"/>'
        '<vType id="y" vClass="truck"/></vTypeDistribution>'
    )
    mix = '<routeDistribution id="mix" routes="a b"/>'
    options = "".join(draw(st.lists(st.sampled_from(OPTIONS), max_size=3, unique=True)))
    options += f'<b value="{begin}"/>' + (f'<end value="{begin + end}"/>' if end else "")
    return ROUTES + mix + types + "".join(traffic), options, begin + end if end else np.inf


@settings(max_examples=int(os.environ.get("LANEBRIDGE_EXAMPLES", "12")))
@given(projects(), st.integers(1, 99))
def test_uncontrolled_trips_equal_those_of_plain_sumo(net, generated, seed):
    routes, options, end_s = generated
    config, plain = project(net, routes, options), net.parent.with_name("plain.xml")
    ours = ("--output-prefix", "", "--human-readable-time", "false", "--precision", 2, "--seed", seed)
    plain_sumo(config, *ours, "--tripinfo-output", plain, "--tripinfo-output.write-unfinished")
    result = bridge.run(
        imported(config, add_signals=False).scenario, seed=seed, out=plain.with_name("run"), overwrite=True
    )
    theirs, found = trips_of(plain), trips_of(result.folder / "sumo/tripinfo.xml")
    # Plain sumo stops at the configuration's end, where we let the road empty.
    done = {vehicle: trip for vehicle, trip in theirs.items() if float(trip[1]) >= 0}
    assert {vehicle: found.get(vehicle) for vehicle in done} == done
    assert {v: t[0] for v, t in found.items() if float(t[0]) < end_s} == {v: t[0] for v, t in theirs.items()}
    assert result.summary["vehicles_unfinished"] == 0 and not (result.trips.scheduled_s > end_s + 3).any()


def test_every_option_of_sumo_that_names_a_file_is_accounted_for(tmp_path):
    listing = [binaries.program("sumo"), "--save-template", tmp_path / "all.xml"]
    subprocess.run(listing, check=True, env=os.environ | binaries.environment(), capture_output=True)
    options = [(topic.tag, option) for topic in ElementTree.parse(tmp_path / "all.xml").getroot() for option in topic]
    passed = [o.tag for topic, o in options if o.get("type") == "FILE" and use_of(topic, o.tag) is Use.PASSED]
    assert len(options) > 400 and passed == ["phemlight-path"]


@pytest.mark.parametrize(
    "option", ['<mesosim value="true"/>', '<load-state value="s.xml"/>', '<no-such-option v="1"/>']
)
def test_what_cannot_be_honoured_is_refused(net, option):
    with pytest.raises(bridge.InputError, match=rf"user\.sumocfg: .*{option[1:].split()[0]}"):
        imported(project(net, options=option))


def test_a_flow_without_an_end_takes_the_configurations(net):
    config = project(net, ROUTES + '<flow id="f" route="a" number="20"/>', '<end value="100"/>')
    assert list(bridge.run(imported(config).scenario).trips.scheduled_s) == list(range(0, 100, 5))


def test_the_users_options_change_neither_our_units_nor_our_demand(net):
    def summary(options, **keys):
        s = imported(project(net, options=options), duration_s=40).scenario
        return bridge.run(s, overrides={"output.emissions": True, **keys}).summary

    odd = '<emissions.volumetric-fuel value="true"/><H value="true"/><device.tripinfo.probability value="0.1"/>'
    assert summary(odd)["fuel_kg"] == summary("")["fuel_kg"] > 1
    own = {"demand.mainline": {"flow_veh_h": 1800, "headways": "even"}}
    assert summary('<scale value="0.5"/>', **own)["vehicles_demanded"] == 20


def test_vehicles_that_a_calibrator_removes_are_counted_apart(net):
    calibrator = (
        f'<route id="c" edges="{THROUGH}"/><calibrator id="c" edge="12#1.70" pos="100">'
        '<flow begin="0" end="200" route="c" vehsPerHour="400" speed="28"/></calibrator>'
    )
    routes = ROUTES + '<flow id="f" route="a" begin="0" end="90" period="3"/>'
    result = bridge.run(imported(project(net, routes, additional=calibrator)).scenario)
    s = result.summary
    assert s["vehicles_removed"] > 5 and s["vehicles_arrived"] + s["vehicles_removed"] == s["vehicles_demanded"]
    assert [w.partition(":")[0] for w in result.warnings] == ["Removed vehicles"]


def test_a_signal_that_splits_a_ramp_moves_no_start_end_stop_or_detector(net, tmp_path):
    ends = ['arrivalEdge="2"', 'departEdge="2"', 'departPos="238"', 'departPos="-9"', 'arrivalEdge="0" arrivalPos="60"']
    routes = ROUTES + "".join(f'<vehicle id="v{k}" route="b" depart="{20 * k}" {end}/>' for k, end in enumerate(ends))
    routes += '<trip id="t" depart="110" from="on#0" to="on#0" departPos="10" arrivalPos="240"/>'
    routes += '<vehicle id="s" route="b" depart="130"><stop edge="on#0" duration="4"/></vehicle>'
    more = '<laneAreaDetector id="wide" lanes="on#0_0 on#1_0" pos="100" endPos="50" file="e2.xml"/>'
    more += '<e2Detector id="long" lane="on#0_0" pos="20" length="215" file="e2.xml"/>'
    more += '<variableSpeedSign id="v" lanes="on#0_0"><step time="0" speed="9"/></variableSpeedSign>'
    config = project(net, '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>' + routes, additional=more)
    plain_sumo(config, "--tripinfo-output", tmp_path / "plain.xml")
    trips = bridge.run(imported(config).scenario, out=tmp_path / "run").trips.set_index("vehicle")
    for trip in elements(tmp_path / "plain.xml", "tripinfo"):
        assert trips.length_m[trip["id"]] == pytest.approx(float(trip["routeLength"]), abs=0.5)
        assert trips.time_spent_s[trip["id"]] == pytest.approx(float(trip["duration"]), abs=1)
    seen = [
        {i["id"]: float(i["sampledSeconds"]) for i in elements(f, "interval")}
        for f in (net.with_name("e2.xml"), tmp_path / "run/sumo/out_e2.xml")
    ]
    assert seen[1] == pytest.approx(seen[0], rel=0.05)


def test_a_parked_vehicle_has_not_taken_the_exit(net):
    stop = '<stop lane="m4_0" endPos="440" duration="20" parking="true"/>'
    routes = ROUTES + f'<flow id="f" route="a" begin="0" end="60" number="4">{stop}</flow>'
    with bridge.Simulation(imported(project(net, routes)).scenario) as sim:
        while not sim.done:
            assert not sim.step().exit_flow_veh_h.any()
        assert sim.finish().summary["vehicles_arrived"] == 4


def test_a_signals_own_program_is_no_gain_for_any_controller_and_can_be_compared(tmp_path):
    program = (
        '<tlLogic id="r1" programID="own" type="static">'
        '<phase duration="10" state="G"/><phase duration="40" state="r"/></tlLogic>'
    )
    config = project(
        motorway(tmp_path / "user", ramp_node="traffic_light"), FLOWS.replace("2200", "300"), additional=program
    )
    s = imported(config, duration_s=120).scenario

    def tts(controller, **keys):
        return bridge.run(s, controller, overrides=keys).summary["tts_veh_h"]

    assert tts("none") == tts("alinea") < 0.9 * tts("existing")
    kept = {"network.idle_signals": "program"}
    assert tts("none", **kept) == tts("alinea", **kept) == tts("existing")


def sketch(folder, nodes, edges, links=LINKS, routes="", **options):
    return imported(project(network(folder / "user", LINE | nodes, MERGE | edges, links), routes), **options)


def test_a_signal_that_also_stops_the_mainline_is_left_alone(tmp_path):
    found = sketch(
        tmp_path, {"b": (600, 0, "traffic_light"), "r": (300, -60)}, {"on": ("r", "b", 1)}, LINKS + " on:0>m2:1"
    )
    assert cells_of(found.scenario).entries[0].signal.id == "on.signal"


def test_a_queue_beyond_a_short_ramp_counts(tmp_path):
    nodes = {"r": (100, -60), "f": (560, -30), "t": (800, -200)}
    edges = {
        "feed": ("r", "f", 1, 'speed="14"'),
        "on": ("f", "b", 1, 'speed="14"'),
        "town": ("f", "t", 1, 'speed="14"'),
    }
    routes = '<flow id="r" begin="0" end="300" period="3" from="feed" to="m3" departSpeed="max"/>'
    s = sketch(tmp_path, nodes, edges, routes=routes).scenario
    ramps = bridge.run(s, "fixed", overrides={"controllers.fixed.ramp_rate_veh_h": 360, "max_clearance_s": 0}).ramps
    assert ramps.queue_veh.iloc[-1] == pytest.approx(100 - 27, abs=7)


def test_a_signal_meters_behind_a_very_short_edge(tmp_path):
    nodes = {"r": (100, -60), "p": (400, -60), "s": (420, -60, "traffic_light")}
    edges = {"far": ("r", "p", 1), "short": ("p", "s", 1, 'length="3"'), "on": ("s", "b", 1)}
    s = sketch(
        tmp_path, nodes, edges, routes='<flow id="r" begin="0" end="400" period="2" from="far" to="m3"/>'
    ).scenario
    ramps = bridge.run(s, "fixed", overrides={"max_clearance_s": 0}).ramps
    assert ramps.query("time_s > 100").flow_veh_h.mean() == pytest.approx(900, rel=0.04)


def test_amber_fits_gentle_drivers(tmp_path):
    routes = (
        '<vType id="v" decel="2" emergencyDecel="4"/>'
        '<flow id="r" type="v" begin="0" end="300" period="5" from="on" to="m3"/>'
    )
    s = sketch(tmp_path, {"r": (0, -60)}, {"on": ("r", "b", 1, 'speed="16"')}, routes=routes).scenario
    result = bridge.run(s, "fixed", overrides={"controllers.fixed.ramp_rate_veh_h": 650})
    assert result.summary["hard_brakes"] == 0
    assert result.ramps.query("60 < time_s <= 330").flow_veh_h.mean() == pytest.approx(650, rel=0.08)


def test_an_untyped_or_slow_edge_does_not_cut_the_motorway(tmp_path):
    (tmp_path / "user").mkdir()
    typed = {"m1": ("a", "b", 2, 'type="highway.motorway"'), "m3": ("c", "d", 2, 'type="highway.motorway"')}
    edges = typed | {"m2": ("b", "c", 3, 'speed="15"'), "on": ("r", "b", 1, 'type="highway.motorway_link"')}
    types = ("--type-files", str(binaries.home() / "data/typemap/osmNetconvert.typ.xml"))
    road = imported(network(tmp_path / "user", LINE | {"r": (300, -60)}, edges, LINKS, types)).road
    assert road["boundaries_m"][-1] == pytest.approx(1400, abs=10) and len(road["on_ramps"]) == 1


def test_segments_start_at_merges_and_ramps_are_drawn_beside_the_road(tmp_path):
    nodes = {"b": (300, 0), "c": (420, 0), "e": (480, 0), "r": (0, -60), "q": (300, -160)}
    edges = {"m3": ("c", "e", 2), "m4": ("e", "d", 3), "on": ("r", "b", 1), "second": ("q", "e", 1)}
    road = sketch(tmp_path, nodes, edges, LINKS + " second:0>m4:0 m3:0>m4:1 m3:1>m4:2").road
    assert [road["boundaries_m"][r["segment"]] for r in road["on_ramps"]] == [r["position_m"] for r in road["on_ramps"]]
    marks = road_map(road).axes[0].lines[0].get_ydata()
    assert list(marks) == pytest.approx([road["lanes"][r["segment"]][0] - 0.9 for r in road["on_ramps"]])


def test_a_ramp_without_an_acceleration_lane_is_warned_of(tmp_path):
    edges = {
        "m1": ("a", "b", 1, 'priority="2"'),
        "m2": ("b", "d", 1, 'priority="2"'),
        "on": ("r", "b", 1, 'priority="1"'),
    }
    routes = '<flow id="m" begin="0" end="400" period="2" from="m1" to="m2" departSpeed="max"/>'
    routes += '<flow id="r" begin="0" end="400" period="6" from="on" to="m2"/>'
    found = imported(
        project(network(tmp_path / "user", LINE | {"r": (300, -60)}, edges, "m1:0>m2:0 on:0>m2:0"), routes)
    )
    assert any("No acceleration lane: on" in note and "--ramps.guess" in note for note in found.notes)
    assert any(warning.startswith("Starved ramp") for warning in bridge.run(found.scenario).warnings)


def test_a_lane_that_the_edge_of_the_map_cuts_off_takes_no_number(tmp_path):
    edges = {"m1": ("a", "b", 2), "m2": ("b", "c", 3), "on": ("r", "b", 1)}
    net = network(tmp_path / "user", LINE | {"c": (680, 0), "r": (300, -60)}, edges, "m1:0>m2:1 m1:1>m2:2 on:0>m2:0")
    found = imported(net)
    assert {tuple(lanes) for lanes in found.road["lanes"]} == {(0, 1)} and found.road["on_ramps"][0]["lane"] == 0
    released = {"network.cut_at_merges": False, "model.capacity_veh_h": [1000, 1500, 1600]}
    with bridge.Simulation(found.scenario, overrides=released) as sim:
        assert sim.grid.diagram.capacity_veh_h[0].tolist() == [1500, 1600] and sim.step(Orders()).time_s == 10


def test_a_map_is_converted_and_gets_its_acceleration_lane(tmp_path):
    points = {1: (0, 0), 2: (0.01, 0), 3: (0.02, 0), 4: (0.006, -0.0006)}
    text = "".join(f'<node id="{k}" lon="{8 + x}" lat="{48 + y}"/>' for k, (x, y) in points.items())
    for k, (nodes, kind, lanes) in enumerate([((1, 2, 3), "motorway", 2), ((4, 2), "motorway_link", 1)], 10):
        tags = {"highway": kind, "oneway": "yes", "lanes": lanes}
        text += f'<way id="{k}">' + "".join(f'<nd ref="{n}"/>' for n in nodes)
        text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>"
    (tmp_path / "map.osm.gz").write_bytes(gzip.compress(f'<osm version="0.6">{text}</osm>'.encode()))
    done = cli("import", "map.osm.gz", "--out", "road.toml", cwd=tmp_path)
    assert "3 lanes where the map has 2" in done.stderr and "No acceleration lane" not in done.stderr
    result = bridge.run(tmp_path / "road.toml", overrides={"duration_s": 60})
    assert result.road["lanes"][-1] == [0, 1] and set(result.trips.origin) == {"mainline", "11"} and not result.warnings
    assert 'drivers = "varied-car"' in (tmp_path / "road.toml").read_text()
