"""Adding signals to the unsignalised on-ramps of a user's network, in a working copy."""

from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_networks import binaries, graph, xmlfiles
from sumo_networks.cellmap import CellMap
from sumo_networks.graph import Net
from sumo_networks.splitting import SUFFIX

SHORTEST_PART_M = 10.0


def add_signals(net: Net, cells: CellMap, net_file: Path, setback_m: float, only: list[str] | None = None) -> list[str]:
    """Rewrite `net_file` with signals on all ramps, or `only` on these. Returns the edges that were split."""
    patch = Element("edges")
    split = []
    for entry in cells.entries:
        is_left_out = only is not None and entry.name not in only
        spot = None if entry.signal or is_left_out else _spot([net.getEdge(e) for e in entry.edges], setback_m)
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
    spots = []
    start_m = 0.0
    for edge in chain:
        if edge.getLength() >= 2 * SHORTEST_PART_M:
            position_m = min(max(wanted_m - start_m, SHORTEST_PART_M), edge.getLength() - SHORTEST_PART_M)
            spots.append((abs(start_m + position_m - wanted_m), edge.getID(), position_m))
        start_m += edge.getLength()
    return min(spots)[1:] if spots else None
