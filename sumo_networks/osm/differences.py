"""Holds a converted network against its map."""

from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from sumo_networks.osm.limits import limit_of
from sumo_networks.osm.reserved import way_ids
from sumo_networks.osm.ways import Way


def differences(net: Element, ways: list[Way]) -> dict[str, set[str]]:
    """Each number of lanes and each limit that the map does not state, with the edges that have it."""
    by_id = {way.id: way for way in ways}
    found = defaultdict(set)
    for edge in net.iter("edge"):
        for way in filter(None, map(by_id.get, way_ids(edge))):
            for text in _of_edge(edge, way):
                found[text].add(edge.attrib["id"])
    return dict(found)


def _of_edge(edge: Element, way: Way) -> Iterator[str]:
    lanes = edge.findall("lane")
    km_h = 3.6 * max(float(lane.attrib["speed"]) for lane in lanes)
    tag = way.tags.get("maxspeed", "")
    if (limit := limit_of(tag)) is None:
        yield f"The map gives no speed limit, so {km_h:.0f} km/h is a guess"
    elif limit.is_guess:
        yield f"The map gives the speed limits {tag!r:.40}, so {km_h:.0f} km/h is a guess"
    elif abs(limit.km_h - km_h) > 1:
        yield f"The network has a limit of {km_h:.0f} km/h where the map has {limit.km_h:.0f}"
    stated = way.tags.get("lanes", "").strip()
    if not stated.isdecimal():
        yield f"The map gives no number of lanes, so {len(lanes)} is a guess"
    elif way.is_one_way and int(stated) != len(lanes):
        yield f"The network has {len(lanes)} lanes where the map has {stated}"
