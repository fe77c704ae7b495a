"""Where a motorway parts into two. netconvert would add lanes there, which all through traffic has to cross."""

import cmath
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from sumo_networks import xmlfiles
from sumo_networks.description import Side
from sumo_networks.osm.ways import to_the_left


def find_forks(net: Element) -> Iterator[tuple[Element, list[Element]]]:
    """Each motorway that parts into two, with its branches."""
    motorways = [edge for edge in net.iter("edge") if edge.get("type") == "highway.motorway"]
    starting = defaultdict(list)
    for edge in motorways:
        starting[edge.get("from")].append(edge)
    for trunk in motorways:
        branches = [edge for edge in starting[trunk.get("to")] if edge.get("to") != trunk.get("from")]
        if len(branches) == 2:
            yield trunk, branches


def fork_connections(forks: list[tuple[Element, list[Element]]], side: Side) -> Element:
    """The branch at the kerb is fed from the kerb's lanes, and the other from the median's, without crossing."""
    connections = Element("connections")
    for trunk, branches in forks:
        heading = _points(trunk)[-1] - _points(trunk)[-2]
        branches.sort(
            key=lambda edge: to_the_left(heading, _points(edge)[1] - _points(trunk)[-1]), reverse=side == "left"
        )
        width, near_width, far_width = (len(edge.findall("lane")) for edge in (trunk, *branches))
        straighter = min(branches, key=lambda edge: abs(cmath.phase((_points(edge)[1] - _points(edge)[0]) / heading)))
        # The straighter branch keeps its lanes, and shares its outermost with the other where they do not suffice.
        if straighter is branches[0]:
            near = min(near_width, width)
            far = min(far_width, width - near + 1)
        else:
            far = min(far_width, width)
            near = min(near_width, width - far + 1)
        links = [(lane, branches[0], lane) for lane in range(near)]
        links += [(width - 1 - k, branches[1], far_width - 1 - k) for k in range(far)]
        for from_lane, branch, to_lane in links:
            link = {"from": trunk.attrib["id"], "to": branch.attrib["id"], "fromLane": from_lane, "toLane": to_lane}
            xmlfiles.add(connections, "connection", link)
    return connections


def _points(edge: Element) -> list[complex]:
    shape = edge.findall("lane")[0].attrib["shape"]
    return [complex(*map(float, point.split(",")[:2])) for point in shape.split()]
