"""Junctions of an imported corridor that slow its traffic far below the roads on either side."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from sumo_networks import graph, xmlfiles
from sumo_networks.graph import Edge, Net

SLOW_SHARE = 0.6
"""Of the lower limit of the two lanes that a junction joins."""
TURNS = {"t": "a U-turn", "T": "a U-turn", "l": "a left turn", "r": "a right turn"}
"""SUMO's EIDM drivers, such as the `varied` ones, slow to about 30 km/h for these."""
TURNING_M_S = 8.0


@dataclass(frozen=True)
class SlowJunction:
    from_edge: str
    to_edge: str
    speed_m_s: float
    """The lower limit of the roads on either side."""
    lanes: tuple[str, ...]
    """Those within the junction."""
    causes: tuple[str, ...]

    def __str__(self) -> str:
        causes = " and ".join(self.causes)
        return f"{self.from_edge} to {self.to_edge} is {causes}, between roads of {3.6 * self.speed_m_s:.0f} km/h"


def find_slow(net: Net, path: list[Edge]) -> list[SlowJunction]:
    """Along the mainline, and where ramps join or leave it."""
    joins = [(chain[-1], joined) for chain, joined in graph.on_ramps(path)]
    found = []
    for a, b in [*pairwise(path), *joins, *((left, ramp) for ramp, left in graph.off_ramps(path))]:
        links = a.getOutgoing()[b]
        speed = min(lane.getSpeed() for link in links for lane in (link.getFromLane(), link.getToLane()))
        inner = [lane for link in links for lane in graph.via_lanes(net, link)]
        lowest = min((lane.getSpeed() for lane in inner), default=speed)
        causes = [f"limited to {3.6 * lowest:.0f} km/h"] if lowest < SLOW_SHARE * speed else []
        if SLOW_SHARE * speed > TURNING_M_S:
            causes += sorted({f"marked as {TURNS[d]}" for link in links if (d := link.getDirection()) in TURNS})
        if causes:
            found.append(SlowJunction(a.getID(), b.getID(), speed, tuple(x.getID() for x in inner), tuple(causes)))
    return found


def mend(junctions: list[SlowJunction], net_file: Path) -> None:
    """Rewrite `net_file`, so that these junctions are straight and as fast as the slower road beside them."""
    root = xmlfiles.read(net_file)
    speeds = {lane: junction.speed_m_s for junction in junctions for lane in junction.lanes}
    pairs = {(junction.from_edge, junction.to_edge) for junction in junctions}
    for lane in (lane for lane in root.iter("lane") if lane.get("id") in speeds):
        lane.set("speed", f"{max(float(lane.attrib['speed']), speeds[lane.attrib['id']]):.2f}")
    for link in root.iter("connection"):
        if (link.get("from"), link.get("to")) in pairs or f"{link.get('from')}_{link.get('fromLane')}" in speeds:
            link.set("dir", "s")
    root.attrib = {key: value for key, value in root.attrib.items() if "SchemaLocation" not in key}
    xmlfiles.write(root, net_file)
