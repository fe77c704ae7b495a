"""The lengths and fixed speed limits along a route, as the network's file has them."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sumo_networks import xmlfiles


class Stretch(NamedTuple):
    length_m: float
    limit_m_s: float


class FixedLimits:
    """A stretch has the limit of its fastest lane, so nothing here depends on which lanes a vehicle takes."""

    def __init__(self, net_file: Path) -> None:
        root = xmlfiles.read(net_file)
        self._edges = {edge.attrib["id"]: edge for edge in root.iter("edge")}
        self._lanes = {lane.attrib["id"]: lane for lane in root.iter("lane")}
        self._restrictions = {
            (road_type.attrib["id"], rule.attrib["vClass"]): float(rule.attrib["speed"])
            for road_type in root.iter("type")
            for rule in road_type.iter("restriction")
        }
        self._vias: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        """By two edges: the first internal lane of each connection between them."""
        self._next_via: dict[str, str] = {}
        for connection in root.iterfind("connection[@via]"):
            start, end, via = (connection.attrib[key] for key in ("from", "to", "via"))
            self._vias[start, end].append(via)
            self._next_via[f"{start}_{connection.attrib['fromLane']}"] = via

    def along(self, route: Sequence[str], vehicle_class: str, with_junctions: bool = True) -> list[Stretch]:
        """From the start of the first edge to the end of the last."""
        stretches = []
        for k, edge in enumerate(route):
            if k and with_junctions:
                stretches += self._crossing(route[k - 1], edge)
            stretches.append(self._of_edge(edge, vehicle_class))
        return stretches

    def _of_edge(self, name: str, vehicle_class: str) -> Stretch:
        edge = self._edges[name]
        lanes = edge.findall("lane")
        usable = [lane for lane in lanes if _allows(lane, vehicle_class)] or lanes
        fastest = max(map(_of_lane, usable), key=lambda stretch: stretch.limit_m_s)
        limit_m_s = self._restrictions.get((edge.get("type", ""), vehicle_class), fastest.limit_m_s)
        return Stretch(fastest.length_m, limit_m_s)

    def _crossing(self, start: str, end: str) -> list[Stretch]:
        """The quickest way over the junction between two edges."""
        ways = []
        for via in self._vias.get((start, end), ()):
            lanes = [via]
            while lanes[-1] in self._next_via:
                lanes.append(self._next_via[lanes[-1]])
            ways.append([_of_lane(self._lanes[lane]) for lane in lanes])
        return min(ways, key=lambda way: sum(length_m / limit for length_m, limit in way), default=[])


def _of_lane(lane: Element) -> Stretch:
    return Stretch(float(lane.attrib["length"]), float(lane.attrib["speed"]))


def _allows(lane: Element, vehicle_class: str) -> bool:
    if "allow" in lane.attrib:
        return bool({vehicle_class, "all"} & set(lane.attrib["allow"].split()))
    return not {vehicle_class, "all"} & set(lane.get("disallow", "").split())
