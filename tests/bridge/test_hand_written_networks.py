"""Networks without edge types, with long ramps, lanes that give way, and timetables."""

import itertools
import re

import pytest
from support import network, project, scenario

import bridge

FLOWS = '<flow id="main" from="up" to="down" end="100" period="3" departLane="free" departSpeed="max"/>'
FLOWS += '<flow id="ramp" from="{ramp}" to="down" end="100" period="5" departSpeed="max"/>'
LINKS = "up:0>mix:1 up:1>mix:2 slip:0>mix:0 mix:1>down:0 mix:2>down:1"


def imported(file, **options):
    return bridge.import_network(file, file.parents[1] / "s.toml", overwrite=True, **options)


def merge(folder, main="", ramp="", slip_lanes=1):
    """The ramp and the exit are longer than the motorway beside them."""
    nodes = {"a": (700, 0), "b": (1000, 0), "c": (1250, 0), "d": (1700, 0), "e": (1900, 0)}
    nodes |= {"r": (100, -90), "x": (2700, -90)}
    edges = {"up": ("a", "b", 2, main), "mix": ("b", "c", 3, main), "down": ("c", "d", 2, main)}
    edges |= {"last": ("d", "e", 2, main), "slip": ("r", "b", slip_lanes, ramp), "off": ("d", "x", 1, ramp)}
    links = f"{LINKS} down:0>off:0 down:0>last:0 down:1>last:1" + " slip:1>mix:1" * (slip_lanes > 1)
    return project(network(folder / "user", nodes, edges, links), FLOWS.format(ramp="slip"))


@pytest.mark.parametrize(
    ("main", "ramp"), list(itertools.product(["", 'priority="3"', 'priority="3" speed="20"'], ["", 'speed="33"']))
)
def test_long_ramps_are_not_taken_for_the_motorway(tmp_path, main, ramp):
    found = imported(merge(tmp_path, main, ramp))
    assert (found.scenario.network.from_edge, found.scenario.network.to_edge) == ("up", "last")
    assert [[ramp["name"] for ramp in found.road[kind]] for kind in ("on_ramps", "off_ramps")] == [["slip"], ["off"]]


def test_where_priority_and_width_disagree_the_import_asks(tmp_path):
    file = merge(tmp_path, 'priority="1"', 'priority="5"')
    with pytest.raises(bridge.InputError, match=r"leave open whether .* --from and --to"):
        imported(file)
    assert imported(file, from_edge="up", to_edge="last").road["on_ramps"][0]["name"] == "slip"


@pytest.mark.parametrize(("yielding", "lanes"), [("0", [1, 2]), ("2", [0, 1])])
def test_the_lane_that_gives_way_is_the_one_that_ends(tmp_path, yielding, lanes):
    nodes = {"a": (0, 0), "b": (600, 0), "c": (1200, 0)}
    edges = {"up": ("a", "b", 3), "down": ("b", "c", 2)}
    net = network(tmp_path / "user", nodes, edges, "up:0>down:0 up:1>down:0 up:1>down:1 up:2>down:1")
    if yielding == "2":
        net.write_text(re.sub(r'(?<=state=")[mM]', lambda state: state[0].swapcase(), net.read_text()))
    assert imported(net).road["lanes"][-1] == lanes


TIMETABLE = """
<tlLogic id="m" type="static" programID="night"><phase duration="999" state="G"/></tlLogic>
<tlLogic id="m" type="static" programID="shut"><phase duration="999" state="r"/></tlLogic>
<WAUT id="day" refTime="0" startProg="night"><wautSwitch time="20" to="shut"/><wautSwitch time="90" to="night"/></WAUT>
<wautJunction wautID="day" junctionID="m"/>
<variableSpeedSign id="sign" lanes="up_0"><step time="0" speed="25"/></variableSpeedSign>
<rerouter id="works" edges="up"><interval begin="900" end="901"><closingLaneReroute id="down_1"/></interval></rerouter>
"""


def test_a_timetable_runs_only_with_its_program_and_the_import_names_what_acts(tmp_path):
    nodes = {
        "a": (0, 0),
        "b": (600, 0),
        "c": (850, 0),
        "d": (1300, 0),
        "r": (200, -60),
        "m": (450, -20, "traffic_light"),
    }
    edges = {
        "up": ("a", "b", 2),
        "mix": ("b", "c", 3),
        "down": ("c", "d", 2),
        "store": ("r", "m", 1),
        "slip": ("m", "b", 1),
    }
    file = project(network(tmp_path / "user", nodes, edges, LINKS), FLOWS.format(ramp="store"), additional=TIMETABLE)
    found = imported(file)
    (note,) = (note for note in found.notes if note.startswith("The project has"))
    assert all(words in note for words in ("signs (sign)", "closures of lanes (down_1)", "timetables of signals (day)"))

    def wait_s(controller, **keys):
        return bridge.run(found.scenario, controller, overrides=keys).trips.query("origin == 'store'").delay_s.max()

    meter = {"controllers.fixed.ramp_rate_veh_h": 1500}
    assert wait_s("existing") > 60 and wait_s("none") < 15 and wait_s("fixed", **meter) < 25
    assert wait_s("fixed", **meter, **{"network.idle_signals": "program"}) < 25


@pytest.mark.parametrize("ends", [{}, {"from_edge": "e0", "to_edge": "e1"}])
def test_a_ring_is_refused_as_such(tmp_path, ends):
    nodes = {"0": (0, 0), "1": (400, 0), "2": (400, 400), "3": (0, 400)}
    edges = {f"e{k}": (str(k), str((k + 1) % 4), 1) for k in range(4)}
    routes = '<route id="lap" edges="e0 e1 e2 e3" repeat="9"/><flow id="f" route="lap" end="50" number="5"/>'
    with pytest.raises(bridge.InputError, match="a ring"):
        imported(project(network(tmp_path / "user", nodes, edges), routes), **ends)


def straight(folder):
    return network(folder / "user", {"a": (0, 0), "b": (800, 0)}, {"up": ("a", "b", 1)})


def test_a_removal_is_put_down_to_sumos_own_reason(tmp_path):
    routes = '<vType id="rash" tau="0.1" minGap="0" sigma="1"/>'
    routes += (
        '<vehicle id="slow" depart="0"><route edges="up"/><stop lane="up_0" endPos="300" duration="40"/></vehicle>'
    )
    routes += '<flow id="f" type="rash" from="up" to="up" begin="1" end="40" period="1" departSpeed="max"/>'
    found = imported(project(straight(tmp_path), routes, '<collision.action value="remove"/>'))
    (warning,) = (text for text in bridge.run(found.scenario).warnings if text.startswith("Removed"))
    assert "collision.action" in warning and "calibrator" not in warning


@pytest.mark.parametrize("encoding", ["GBK", "Shift_JIS", "Big5"])
def test_files_in_asian_encodings_are_read(tmp_path, encoding):
    net = straight(tmp_path)
    file = project(net, '<vType id="東"/><flow id="f" type="東" from="up" to="up" end="20" number="4"/>')
    for path in (net, file, file.with_name("user.rou.xml")):
        body = path.read_text().split("?>")[-1]
        path.write_bytes(f'<?xml version="1.0" encoding="{encoding}"?><!-- 道路 -->{body}'.encode(encoding))
    assert list(bridge.run(imported(file).scenario).trips.type) == ["東"] * 4


@pytest.mark.parametrize("keys", [{}, {"events": [{"begin_s": 900, "end_s": 999, "headway_factor": 1.2}]}])
def test_a_runs_own_project_imports_and_runs(tmp_path, keys):
    first = bridge.run(scenario(duration_s=40, output={"loops": [{"position_m": 300}]}, **keys), out=tmp_path / "r")
    found = bridge.import_network(tmp_path / "r/sumo/run.sumocfg", tmp_path / "again.toml")
    again = bridge.run(found.scenario, overrides={"output.loops": [{"position_m": 300}], **keys})
    assert again.summary["vehicles_arrived"] == first.summary["vehicles_arrived"] > 20


def test_a_repeated_row_of_demand_matters_only_within_the_run(tmp_path):
    rows = ["2021-03-01 07:00,50", "2021-03-01 07:00,50", *(f"2024-03-01 07:{m:02d},{100 + m}" for m in (0, 5, 10))]
    (tmp_path / "d.csv").write_text("\n".join(["time,mainline", *rows]))

    def demanded(start):
        origin = {"file": str(tmp_path / "d.csv"), "start": start, "values": "counts"}
        s = scenario(plant="ctm", demand={"mainline": {"flow_veh_h": 1}})
        return bridge.run(s, overrides={"demand.mainline": origin}).summary["vehicles_demanded"]

    assert demanded("2024-03-01 07:05") == pytest.approx(105, abs=0.5)
    with pytest.raises(bridge.InputError, match="a second row"):
        demanded("2021-03-01 07:00")
