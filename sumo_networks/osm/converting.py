"""Runs netconvert on a map, and says what had to be guessed."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sumo_networks import binaries, xmlfiles
from sumo_networks.description import Side
from sumo_networks.errors import RoadError
from sumo_networks.osm.differences import differences
from sumo_networks.osm.forks import find_forks, fork_connections
from sumo_networks.osm.limits import limit_of
from sumo_networks.osm.reserved import reserve, reserved_lanes, way_ids
from sumo_networks.osm.side import find_side, ramp_sides
from sumo_networks.osm.ways import Way, read_ways

ACCELERATION_LANE_M = 250
ADDED_LANE = "-AddedOnRampEdge"
"""netconvert puts this in the id of an edge to which it has added an acceleration lane."""
MARK = b"Converted from OpenStreetMap by lanebridge"
ASSUMED_KM_H = 120
"""On a motorway without a limit."""
GUESSED_FROM_M_S = 21.94
"""netconvert's own least speed of a road that gets lanes for its ramps."""
_ARGUMENTS = [
    *("--keep-edges.by-vclass", "passenger", "--no-turnarounds", "--output.original-names"),
    *("--junctions.join", "--tls.guess-signals", "--tls.discard-simple"),
]


@dataclass(frozen=True)
class Converted:
    content: bytes
    has_motorway: bool
    side: str
    """In words, with the reason."""
    remarks: dict[str, set[str]]
    """What was guessed or changed, each with the edges that it concerns."""
    ends: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The first and last edge of each way whose id is no edge's, since it was split or joined to another."""


def is_map(path: Path) -> bool:
    if path.suffix.lower() == ".pbf":
        raise RoadError(f"{path}: SUMO cannot read PBF; convert it to .osm first, with `osmium cat` for example")
    return ".osm" in [suffix.lower() for suffix in path.suffixes[-3:]] and not re.search(
        r"\.(net\.xml|sumocfg)", path.name
    )


def convert(path: Path) -> bytes:
    """The network's content."""
    return convert_whole(path).content


def convert_whole(path: Path, side: Side | None = None) -> Converted:
    """Ramps that the map joins straight onto the motorway's kerb get a lane beside it."""
    if (root := xmlfiles.read(path)).tag != "osm":
        raise RoadError(f"{path}: not an OpenStreetMap file (its root is not <osm>)")
    try:
        ways, place = read_ways(root)
    except (KeyError, ValueError) as error:
        raise RoadError(f"{path}: a node has no usable position: {error}") from None
    side, reason = (side, "as set") if side else find_side(ways, place)
    _spell_out_limits(ways)
    reserved = {way.id: lanes for way in ways if (lanes := reserved_lanes(way, side))}
    far = {way.id for way, is_left in ramp_sides(ways) if is_left != (side == "left")}
    marked = {way.id for way in ways if "turn:lanes" in way.tags}
    try:
        net = _netconvert(root, side, far, marked, merge_ways=not reserved)
    except RoadError as error:
        raise RoadError(f"{path}: {error}") from None
    remarks = differences(net, ways)
    opened = reserve(net, reserved, _ramps_at(net, far))
    remarks["A reserved lane is open to all, so that cars can reach a ramp"] = set(opened)
    credit = b"<!-- " + MARK + b". Map data (c) OpenStreetMap contributors, ODbL. -->"
    content = b'<?xml version="1.0" encoding="UTF-8"?>\n' + credit + b"\n" + ElementTree.tostring(net) + b"\n"
    return Converted(
        content, any(way.is_motorway for way in ways), f"on the {side}, {reason}", remarks, _ends_of_ways(net)
    )


def _spell_out_limits(ways: list[Way]) -> None:
    """netconvert misreads some forms of a limit, and lets a motorway without one drive at 142 km/h."""
    for way in ways:
        limit = limit_of(way.tags.get("maxspeed", ""))
        if limit or way.is_motorway:
            way.element[:] = [inner for inner in way.element if inner.get("k") != "maxspeed"]
            xmlfiles.add(way.element, "tag", {"k": "maxspeed", "v": f"{limit.km_h if limit else ASSUMED_KM_H:g}"})


def _netconvert(osm: Element, side: Side, far: set[str], marked: set[str], merge_ways: bool) -> Element:
    """A first run finds where no lane is to be added: at a ramp on the `far` side, a fork, or `marked` exit lanes."""
    with binaries.scratch_folder() as scratch:
        xmlfiles.write(osm, Path(scratch, "map.osm"))
        arguments = ["--osm-files", "map.osm", *_ARGUMENTS, "-o", "map.net.xml"]
        if side == "left":
            arguments.append("--lefthand")
        if merge_ways:
            arguments.append("--geometry.remove")
        binaries.netconvert(arguments, Path(scratch))
        first = _read(scratch)
        main = [edge for edge in first.iter("edge") if edge.get("type") == "highway.motorway"]
        slowest = min((float(lane.attrib["speed"]) for edge in main for lane in edge.iter("lane")), default=99)
        arguments += ["--ramps.guess", "--ramps.ramp-length", str(ACCELERATION_LANE_M)]
        arguments += ["--ramps.min-highway-speed", f"{min(slowest - 0.01, GUESSED_FROM_M_S):.2f}"]
        as_mapped = set()
        for ramp, edge in _ramps(first):
            is_marked_exit = ramp.get("from") == edge.get("to") and marked & set(way_ids(edge))
            if is_marked_exit or far & set(way_ids(ramp)):
                as_mapped.add(edge.attrib["id"])
        if forks := list(find_forks(first)):
            as_mapped |= {trunk.attrib["id"] for trunk, _ in forks}
            xmlfiles.write(fork_connections(forks, side), Path(scratch, "forks.con.xml"))
            arguments += ["--connection-files", "forks.con.xml"]
        if as_mapped:
            arguments += ["--ramps.unset", ",".join(sorted(as_mapped))]
        binaries.netconvert(arguments, Path(scratch))
        return _read(scratch)


def _ends_of_ways(net: Element) -> dict[str, tuple[str, str]]:
    by_way = defaultdict(list)
    ends = {}
    for edge in net.iter("edge"):
        for way in way_ids(edge) if not edge.attrib["id"].startswith("-") else ():
            by_way[way].append(edge)
    for way, edges in by_way.items():
        if all(edge.attrib["id"] != way for edge in edges):
            starts, stops = ({edge.get(end) for edge in edges} for end in ("from", "to"))
            first = next((edge for edge in edges if edge.get("from") not in stops), edges[0])
            last = next((edge for edge in edges if edge.get("to") not in starts), edges[-1])
            ends[way] = (first.attrib["id"], last.attrib["id"])
    return ends


def _read(folder: str) -> Element:
    return xmlfiles.read(Path(folder, "map.net.xml"))


def _ramps(net: Element) -> list[tuple[Element, Element]]:
    """Each slip road that leaves or joins a motorway, with the motorway's edge beside which it does."""
    starting, ending = defaultdict(list), defaultdict(list)
    for edge in (edge for edge in net.iter("edge") if edge.get("type") == "highway.motorway"):
        starting[edge.get("from")].append(edge)
        ending[edge.get("to")].append(edge)
    return [
        (ramp, edge)
        for ramp in net.iter("edge")
        if ramp.get("type", "").endswith("_link")
        for node, beside in ((ramp.get("from"), ending), (ramp.get("to"), starting))
        if starting[node] and ending[node]
        for edge in beside[node]
    ]


def _ramps_at(net: Element, far: set[str]) -> dict[str, set[bool]]:
    found = defaultdict(set)
    for ramp, edge in _ramps(net):
        found[edge.attrib["id"]].add(bool(far & set(way_ids(ramp))))
    return found
