"""The motorways and slip roads of a map."""

import cmath
import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

METRES_PER_DEGREE = 111_320.0


@dataclass(frozen=True)
class Way:
    element: Element
    tags: dict[str, str]
    nodes: list[str]
    """In driving order."""
    points: list[complex]
    """Metres east and north."""

    @property
    def id(self) -> str:
        return self.element.get("id", "")

    @property
    def is_motorway(self) -> bool:
        return self.tags.get("highway") == "motorway"

    @property
    def is_one_way(self) -> bool:
        return self.tags.get("oneway", "yes" if self.is_motorway else "no") != "no"

    @property
    def is_link(self) -> bool:
        return self.tags.get("highway", "").endswith("_link")


def read_ways(root: Element) -> tuple[list[Way], tuple[float, float]]:
    """The roads, and the map's latitude and longitude."""
    places = {node.get("id"): (float(node.attrib["lat"]), float(node.attrib["lon"])) for node in root.iter("node")}
    middle = next(iter(places.values()), (0.0, 0.0))
    east = math.cos(math.radians(middle[0]))
    ways = []
    for way in root.iter("way"):
        tags = {tag.get("k", ""): tag.get("v", "") for tag in way.iter("tag")}
        nodes = [ref for nd in way.iter("nd") if (ref := nd.get("ref", "")) in places]
        nodes = nodes[::-1] if tags.get("oneway") == "-1" else nodes
        if "highway" in tags and len(nodes) > 1:
            points = [METRES_PER_DEGREE * complex(east * places[n][1], places[n][0]) for n in nodes]
            ways.append(Way(way, tags, nodes, points))
    return ways, middle


def to_the_left(heading: complex, offset: complex) -> float:
    """How far a point lies left of a line through the origin."""
    return (offset * cmath.exp(-1j * cmath.phase(heading))).imag
