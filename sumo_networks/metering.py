"""Adding signals to the unsignalised on-ramps of a user's network, in a working copy."""

from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_networks import binaries, graph, xmlfiles
from sumo_networks.cellmap import CellMap
from sumo_networks.graph import Net

SUFFIX = ".metered"
"""A signal splits an edge. The part before it keeps the id; the part after it gets this suffix."""
SHORTEST_PART_M = 10.0


def add_signals(net: Net, cells: CellMap, net_file: Path, setback_m: float) -> list[str]:
    """Rewrite `net_file` with the signals. Returns the ids of the edges that were split."""
    patch, split = Element("edges"), []
    for entry in cells.entries:
        spot = None if entry.signal else _spot([net.getEdge(e) for e in entry.edges], setback_m)
        if spot is None:
            continue
        name, position_m = spot
        ids: dict[str, object] = {"id": f"{name}.signal", "idBefore": name, "idAfter": name + SUFFIX}
        edge = xmlfiles.add(patch, "edge", {"id": name})
        xmlfiles.add(edge, "split", ids | {"pos": f"{position_m:.2f}", "type": "traffic_light"})
        split.append(name)
    if split:
        xmlfiles.write(patch, net_file.with_name("signals.edg.xml"))
        arguments = ["-s", net_file.name, "-e", "signals.edg.xml", "-o", net_file.name, "--no-turnarounds"]
        arguments.append("--offset.disable-normalization")
        if not any(edge.getFunction() == "internal" for edge in net.getEdges()):
            arguments.append("--no-internal-links")
        binaries.netconvert(arguments, net_file.parent)
    return split


def _spot(chain: list[graph.Edge], setback_m: float) -> tuple[str, float] | None:
    """The edge and position nearest to the wanted distance before the merge, if any edge has room."""
    length_m = sum(edge.getLength() for edge in chain)
    wanted_m = length_m - min(setback_m, length_m / 2)
    spots, start_m = [], 0.0
    for edge in chain:
        if edge.getLength() >= 2 * SHORTEST_PART_M:
            position_m = min(max(wanted_m - start_m, SHORTEST_PART_M), edge.getLength() - SHORTEST_PART_M)
            spots.append((abs(start_m + position_m - wanted_m), edge.getID(), position_m))
        start_m += edge.getLength()
    return min(spots)[1:] if spots else None


def adapt_traffic(roots: list[Element], net: Net, split: list[str], ramp_edges: set[str]) -> None:
    """Make routes, detectors and departures fit the split ramps."""
    after = {name: name + SUFFIX for name in split}
    first_edge = {}
    for element in (e for root in roots for e in root.iter()):
        if element.tag == "route" and (edges := element.get("edges", "").split()):
            first_edge[element.get("id")] = edges[0]
            element.set("edges", " ".join(f"{e} {after[e]}" if e in after else e for e in edges))
        if element.get("to") in after and element.tag in ("trip", "flow"):
            element.set("to", after[element.attrib["to"]])
        if element.get("lane", "").rpartition("_")[0] in after:
            _move_past_signal(element, net)
    for element in (e for root in roots for e in root.iter() if e.tag in ("vehicle", "trip", "flow")):
        inline = element.find("route")
        start = element.get("from") or first_edge.get(element.get("route", ""))
        if inline is not None:
            start = inline.get("edges", "").partition(" ")[0]
        # SUMO holds back a vehicle that must enter at a set speed until the ramp is clear for that speed,
        # which behind a signal would throttle the ramp far below the metered rate.
        if start in ramp_edges and element.get("departSpeed") not in (None, "0", "max", "avg", "random"):
            element.set("departSpeed", "max")


def _move_past_signal(element: Element, net: Net) -> None:
    """Keep a detector or stop where it stood; one that spanned the new signal ends at it."""
    edge, _, index = element.attrib["lane"].rpartition("_")
    before_m, after_m = net.getEdge(edge).getLength(), net.getEdge(edge + SUFFIX).getLength()
    at = {key: float(element.attrib[key]) for key in ("pos", "startPos", "endPos") if key in element.attrib}
    at = {key: value + before_m + after_m if value < 0 else value for key, value in at.items()}
    past = bool(at) and min(at.values()) > before_m
    if past:
        element.set("lane", f"{edge}{SUFFIX}_{index}")
    for key, value in at.items():
        element.set(key, f"{min(value - before_m, after_m) if past else min(value, before_m):.2f}")
    if "length" in element.attrib and "pos" in at:
        room_m = (after_m if past else before_m) - float(element.attrib["pos"])
        element.set("length", f"{max(min(float(element.attrib['length']), room_m), 0.1):.2f}")
