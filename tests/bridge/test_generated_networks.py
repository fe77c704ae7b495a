"""Generated networks as people write them by hand: no edge types, long ramps, lanes that give way, and timetables."""

import os
import re
from dataclasses import dataclass

from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import network, plain_sumo, project, trips_of

import bridge

EDGES = ("up", "mix", "wide", "last", "store", "slip", "off")
TIMETABLE = """
<tlLogic id="m" type="static" programID="open"><phase duration="999" state="G"/></tlLogic>
<tlLogic id="m" type="static" programID="shut"><phase duration="999" state="r"/></tlLogic>
<WAUT id="day" refTime="0" startProg="shut"><wautSwitch time="200" to="open"/></WAUT>
<wautJunction wautID="day" junctionID="m"/>
"""


@dataclass(frozen=True)
class Sketch:
    """A merge, then an exit, and a lane that ends there by giving way."""

    names: dict
    lanes: int
    ramp_m: int
    exit_m: int
    main: str
    ramp: str
    kerb_gives_way: bool
    has_timetable: bool

    def write(self, folder):
        n, lanes = self.names, self.lanes
        nodes = {"a": (700, 0), "b": (1000, 0), "c": (1250, 0), "d": (1700, 0), "e": (2100, 0)}
        nodes |= {"r": (850 - self.ramp_m, -90), "x": (1700 + self.exit_m, -150)}
        nodes["m"] = (850, -30, "traffic_light") if self.has_timetable else (850, -30)
        edges = {"up": ("a", "b", lanes), "mix": ("b", "c", lanes + 1), "wide": ("c", "d", lanes)}
        edges = {n[key]: (*edge, self.main) for key, edge in (edges | {"last": ("d", "e", lanes - 1)}).items()}
        ramps = {"store": ("r", "m", 1), "slip": ("m", "b", 1), "off": ("d", "x", 1)}
        edges |= {n[key]: (*edge, self.ramp) for key, edge in ramps.items()}
        links = ["{store}:0>{slip}:0", "{slip}:0>{mix}:0", "{wide}:0>{off}:0"]
        for k in range(lanes):
            links += [f"{{up}}:{k}>{{mix}}:{k + 1}", f"{{mix}}:{k + 1}>{{wide}}:{k}"]
            joined = max(k - 1, 0) if self.kerb_gives_way else min(k, lanes - 2)
            links.append(f"{{wide}}:{k}>{{last}}:{joined}")
        net = network(folder / "user", nodes, edges, " ".join(links).format(**n))
        net.write_text(self._with_right_of_way(net.read_text()))
        flow = '<flow id="{0}" from="{1}" to="{2}" end="40" period="5" departSpeed="max"/>'
        routes = flow.format("main", n["up"], n["last"]) + flow.format("ramp", n["store"], n["off"])
        return project(net, routes, additional=TIMETABLE if self.has_timetable else "")

    def _with_right_of_way(self, text):
        yielding = 0 if self.kerb_gives_way else self.lanes - 1
        for k in range(self.lanes):
            link = rf'(<connection from="{self.names["wide"]}" to="{self.names["last"]}" fromLane="{k}" .*state=")\w'
            text = re.sub(link, r"\1m" if k == yielding else r"\1M", text)
        return text


sketches = st.builds(
    Sketch,
    names=st.permutations([f"e{k}" for k in range(len(EDGES))]).map(lambda names: dict(zip(EDGES, names, strict=True))),
    lanes=st.integers(3, 4),
    ramp_m=st.sampled_from([120, 600, 2500]),
    exit_m=st.sampled_from([150, 2500]),
    main=st.sampled_from(["", 'priority="3"', 'priority="3" speed="22"']),
    ramp=st.sampled_from(["", 'speed="33"']),
    kerb_gives_way=st.booleans(),
    has_timetable=st.booleans(),
)


@settings(max_examples=int(os.environ.get("LANEBRIDGE_EXAMPLES", "10")), phases=[Phase.generate])
@given(sketches)
def test_the_road_is_read_as_it_was_meant_and_drives_as_in_plain_sumo(tmp_path_factory, sketch):
    folder = tmp_path_factory.mktemp("sketch")
    config, n = sketch.write(folder), sketch.names
    found = bridge.import_network(config, folder / "s.toml", add_signals=False)
    assert (found.scenario.network.from_edge, found.scenario.network.to_edge) == (n["up"], n["last"])
    assert [[ramp["name"] for ramp in found.road[kind]] for kind in ("on_ramps", "off_ramps")] == [
        [n["store"]],
        [n["off"]],
    ]
    lanes = list(range(sketch.lanes))
    assert found.road["lanes"][-1] == (lanes[1:] if sketch.kerb_gives_way else lanes[:-1])

    plain_sumo(config, "--seed", 1, "--tripinfo-output", folder / "plain.xml")
    as_it_came = bridge.run(found.scenario, out=folder / "run")
    assert trips_of(folder / "run/sumo/tripinfo.xml") == trips_of(folder / "plain.xml")
    if sketch.has_timetable:
        green = bridge.run(found.scenario, overrides={"network.idle_signals": "green"})
        waits_s = [run.trips.set_index("vehicle").delay_s["ramp.0"] for run in (green, as_it_came)]
        assert waits_s[0] < 30 < waits_s[1]
