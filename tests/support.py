"""Short roads, hand-made networks and SUMO's own outputs, for the tests to share."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import bridge
from controllers import Diagram, Grid, OnRamp, Watch
from scenarios import Scenario
from sumo_networks import binaries

ROOT = Path(__file__).parents[1]


def scenario(**keys):
    """A 1.5 km merge with five minutes of moderate traffic."""
    road = {
        "lead_in_m": 200,
        "lead_out_m": 200,
        "sections": [{"segments": 3, "lanes": 2}],
        "on_ramps": {"ramp": {"segment": 2}},
    }
    demand = {"mainline": {"flow_veh_h": 2400}, "ramp": {"flow_veh_h": 600}}
    return Scenario.model_validate({"name": "short", "duration_s": 300, "road": road, "demand": demand} | keys)


def grid(lanes=("11",) * 4, ramps=(3,), length_km=0.5, interval_s=10, **keys):
    """`lanes` has a text for each segment, with a 1 for each lane that exists, from lane 0."""
    exists = np.array([[c == "1" for c in row] for row in lanes])
    values = (np.full(exists.shape, float(x)) for x in (100, 2000, 25, 130))
    on = tuple(OnRamp(f"r{k}", s, int(exists[s].argmax())) for k, s in enumerate(ramps))
    keys = {"bottleneck": len(lanes) - 1, "on_ramps": on, "penetration": 0.5} | keys
    return Grid(np.full(len(lanes), length_km), exists, interval_s, Diagram(*values), **keys)


def command(*arguments):
    return [sys.executable, "-P", "-m", "bridge", *map(str, arguments)]


def cli(*arguments, cwd, env=None, **options):
    done = subprocess.run(
        command(*arguments), cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def plain_sumo(config, *arguments):
    subprocess.run(
        [binaries.program("sumo"), "-c", str(config), "--no-step-log", *map(str, arguments)],
        env=os.environ | binaries.environment(),
        check=True,
        capture_output=True,
    )


def elements(path, tag):
    return [element.attrib for element in ElementTree.parse(path).iter(tag)]


def trips_of(path):
    keys = ("depart", "arrival", "timeLoss", "arrivalLane")
    return {trip["id"]: [trip[key] for key in keys] for trip in elements(path, "tripinfo")}


def network(folder, nodes, edges, links="", options=(), name="user.net.xml"):
    """Run netconvert on a sketch.

    nodes: {id: (x, y)} or (x, y, type). edges: {id: (from, to, lanes)}, then perhaps further attributes and
    child elements as XML. links: "a:0>b:1 ...", which replace netconvert's guess for the edges that they leave.
    """
    folder.mkdir(exist_ok=True)
    node_xml = "".join(
        f'<node id="{n}" x="{x}" y="{y}" type="{(*kind, "priority")[0]}"/>' for n, (x, y, *kind) in nodes.items()
    )
    edge_xml = ""
    for edge, (a, b, lanes, *more) in edges.items():
        attributes, children = [*more, "", ""][:2]
        speed = "" if "speed=" in attributes else 'speed="28"'
        edge_xml += f'<edge id="{edge}" from="{a}" to="{b}" numLanes="{lanes}" {speed} {attributes}>{children}</edge>'
    link_xml = ""
    for link in links.split():
        (a, i), (b, j) = (end.split(":") for end in link.split(">"))
        link_xml += f'<connection from="{a}" to="{b}" fromLane="{i}" toLane="{j}"/>'
    arguments = ["-o", name, *options]
    for kind, text in {"node": node_xml, "edge": edge_xml, "connection": link_xml}.items():
        (folder / f"{kind}.xml").write_text(f"<{kind}s>{text}</{kind}s>")
        arguments += [f"--{kind}-files", f"{kind}.xml"]
    binaries.netconvert(arguments, folder)
    return folder / name


def motorway(folder, options=(), ramp_node="priority", name="user.net.xml"):
    """2 km of two lanes with odd edges, an on-ramp of two edges with an acceleration lane, and an off-ramp."""
    nodes = {"a": (0, 0), "b": (430, 0), "b2": (445, 0), "c": (900, 0), "d": (1130, 0), "e": (1600, 0)}
    nodes |= {"f": (2000, 0), "r0": (500, -70), "r1": (740, -30, ramp_node), "x": (1850, -60)}
    edges = {"12#1.70": ("a", "b", 2), "tiny": ("b", "b2", 2), "m2": ("b2", "c", 2), "m3": ("c", "d", 3)}
    edges |= {"m4": ("d", "e", 2), "m5": ("e", "f", 2), "off": ("e", "x", 1, 'speed="20"')}
    edges |= {"on#0": ("r0", "r1", 1, 'speed="20"'), "on#1": ("r1", "c", 1, 'speed="20"')}
    links = "m2:0>m3:1 m2:1>m3:2 on#1:0>m3:0 m3:1>m4:0 m3:2>m4:1 m4:0>off:0 m4:0>m5:0 m4:1>m5:1"
    return network(folder, nodes, edges, links, options, name)


FLOWS = """
<vType id="car" accel="1.2" tau="1.2"/>
<route id="through" edges="12#1.70 tiny m2 m3 m4 m5"/>
<route id="joining" edges="on#0 on#1 m3 m4 m5"/>
<flow id="main" type="car" route="through" begin="0" end="300" vehsPerHour="2200" departLane="free" departSpeed="avg"/>
<flow id="out" type="car" from="12#1.70" to="off" begin="0" end="300" number="25" departLane="best" departSpeed="avg"/>
<flow id="ramp" type="car" route="joining" begin="0" end="300" period="6" departSpeed="desired"/>
"""


def project(net, routes=FLOWS, options='<step-length value="0.5"/>', additional=None):
    """A user's configuration beside `net`."""
    folder = net.parent
    (folder / "user.rou.xml").write_text(f"<routes>{routes}</routes>")
    if additional:
        (folder / "user.add.xml").write_text(f"<additional>{additional}</additional>")
        options += '<additional-files value="user.add.xml"/>'
    files = f'<net-file value="{net.name}"/><route-files value="user.rou.xml"/>'
    (folder / "user.sumocfg").write_text(f"<configuration><input>{files}</input>{options}</configuration>")
    return folder / "user.sumocfg"


def open_road(flow_veh_h=300, lanes=2, **keys):
    """2 km without ramps, on which all are connected and every step is recorded."""
    road = {"lead_in_m": 200, "lead_out_m": 200, "sections": [{"segments": 4, "lanes": lanes}]}
    usual = {"fleet": {"car": {"drivers": "idm-car"}}, "duration_s": 120, "penetration": 1.0}
    usual["output"] = {"trajectory_interval_s": 0.5}
    return scenario(road=road, demand={"mainline": {"flow_veh_h": flow_veh_h}}, **usual | keys)


def driven(s, orders=None, steer=None, zone=None, **options):
    """A run under constant orders to cells, and a function that steers the vehicles in `zone`."""
    with bridge.Simulation(s, **options) as sim:
        if steer:
            sim.watch(Watch(*zone or (0, sim.grid.boundaries_m[-1]), period_s=1), steer)
        while not sim.done:
            sim.step(orders)
        return sim.finish()
