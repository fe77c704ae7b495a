"""Build a described corridor with netconvert."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_networks import binaries, graph, xmlfiles
from sumo_networks.cellmap import CellMap
from sumo_networks.description import Road
from sumo_networks.mapping import map_cells

NET_FILE = "road.net.xml"
LANE_WIDTH_M = 3.2
RAMP_OFFSET_M = 20.0


@dataclass(frozen=True)
class _Stretch:
    """One mainline edge. `lanes` runs from the right: a ramp's name for its side lane, then lane numbers."""

    id: str
    start_m: float
    end_m: float
    lanes: list[int | str]
    speed_km_h: float
    right_y: float


class _Plain:
    """netconvert's input, as it is put together."""

    def __init__(self) -> None:
        self.nodes, self.edges, self.connections = Element("nodes"), Element("edges"), Element("connections")

    def node(self, name: str, x: float, y: float, kind: str = "priority") -> None:
        xmlfiles.add(self.nodes, "node", {"id": name, "x": x, "y": y, "type": kind, "radius": 0})

    def edge(self, name: str, ends: tuple[str, str], length_m: float, km_h: float, **more: object) -> Element:
        route = {"id": name, "from": ends[0], "to": ends[1], "length": length_m, "speed": km_h / 3.6}
        return xmlfiles.add(self.edges, "edge", {"numLanes": 1, "priority": 1} | route | more)

    def connect(self, a: str, from_lane: int, b: str, to_lane: int) -> None:
        link: dict[str, object] = {"from": a, "to": b, "fromLane": from_lane, "toLane": to_lane}
        xmlfiles.add(self.connections, "connection", link)


def build(road: Road, folder: Path, meanwhile: Callable[[], object] | None = None) -> CellMap:
    """Write the road's network into `folder` and map its cells. `meanwhile` is called while netconvert runs."""
    stretches = _stretches(road)
    plain = _Plain()
    _add_mainline(plain, road, stretches)
    names = _add_ramps(plain, road, stretches)
    inputs = {"node": plain.nodes, "edge": plain.edges, "connection": plain.connections}
    arguments = ["--no-internal-links", "--no-turnarounds", "--offset.disable-normalization", "-o", NET_FILE]
    for kind, root in inputs.items():
        xmlfiles.write(root, folder / f"road.{kind[:3]}.xml")
        arguments += [f"--{kind}-files", f"road.{kind[:3]}.xml"]
    binaries.netconvert(arguments, folder, meanwhile)
    net = graph.read_net(folder / NET_FILE)
    return map_cells(net, [net.getEdge(s.id) for s in stretches], road.boundaries_m, names)


def _stretches(road: Road) -> list[_Stretch]:
    """Edges end only where the cross-section changes, whatever the segments."""
    boundaries, first_segment, rightmost, count = road.boundaries_m, 0, 0, road.sections[0].lanes
    sections = []
    for section in road.sections:
        if section.side == "right":
            rightmost += count - section.lanes
        count = section.lanes
        start_m = boundaries[first_segment] if first_segment else 0.0
        speed = section.speed_limit_km_h or road.speed_limit_km_h
        sections.append((start_m, list(range(rightmost, rightmost + count)), speed))
        first_segment += section.segments
    side_lanes = road.side_lanes()
    cuts = {start for start, _, _ in sections} | {x for start, end, _ in side_lanes for x in (start, end)}
    stretches = []
    for k, (start, end) in enumerate(pairwise(sorted({*cuts, boundaries[-1] + road.lead_out_m}))):
        _, through, speed = [section for section in sections if section[0] <= start][-1]
        side = [name for a, b, name in side_lanes if a <= start < b]
        right_y = (through[0] - len(side)) * LANE_WIDTH_M
        stretches.append(_Stretch(f"main{k}", start, end, [*side, *through], speed, right_y))
    return stretches


def _add_mainline(plain: _Plain, road: Road, stretches: list[_Stretch]) -> None:
    plain.node("n0", 0, 0)
    for k, stretch in enumerate(stretches):
        plain.node(f"n{k + 1}", stretch.end_m, 0)
        y = stretch.right_y + len(stretch.lanes) * LANE_WIDTH_M
        edge = plain.edge(
            stretch.id,
            (f"n{k}", f"n{k + 1}"),
            stretch.end_m - stretch.start_m,
            stretch.speed_km_h,
            numLanes=len(stretch.lanes),
            priority=2,
            shape=f"{stretch.start_m},{y} {stretch.end_m},{y}",
        )
        if stretch.lanes[0] in road.on_ramps:
            xmlfiles.add(edge, "lane", {"index": 0, "acceleration": True})
            # Or mainline drivers would overtake a queue on the acceleration lane.
            xmlfiles.add(edge, "lane", {"index": 1, "changeRight": "emergency"})
    for a, b in pairwise(stretches):
        shared = [lane for lane in a.lanes if lane in b.lanes]
        for lane in shared:
            plain.connect(a.id, a.lanes.index(lane), b.id, b.lanes.index(lane))
        if b.lanes[0] in road.off_ramps and b.lanes[0] not in shared:
            plain.connect(a.id, a.lanes.index(shared[0]), b.id, 0)


def _add_ramps(plain: _Plain, road: Road, stretches: list[_Stretch]) -> dict[str, str]:
    """Ramps get plain ids, as users' names need not be valid in SUMO. Returns the name by first edge."""
    names = {}
    for number, (name, on) in enumerate(road.on_ramps.items()):
        k, joined = next((k, s) for k, s in enumerate(stretches) if name in s.lanes)
        ramp, x, y = f"on{number}", joined.start_m, joined.right_y + LANE_WIDTH_M
        line_x, low_y = x - on.signal_to_merge_m, y - RAMP_OFFSET_M
        plain.node(f"{ramp}.start", line_x - on.storage_m, low_y)
        plain.node(f"{ramp}.signal", line_x, low_y, "traffic_light" if on.signal else "priority")
        plain.edge(ramp, (f"{ramp}.start", f"{ramp}.signal"), on.storage_m, on.speed_limit_km_h)
        shape = f"{line_x},{low_y} {x - on.signal_to_merge_m / 5},{y - 1} {x},{y}"
        ends = (f"{ramp}.signal", f"n{k}")
        plain.edge(f"{ramp}.merge", ends, on.signal_to_merge_m, on.speed_limit_km_h, shape=shape)
        plain.connect(ramp, 0, f"{ramp}.merge", 0)
        plain.connect(f"{ramp}.merge", 0, joined.id, 0)
        names[ramp] = name
    for number, (name, off) in enumerate(road.off_ramps.items()):
        k, left = [(k, s) for k, s in enumerate(stretches) if name in s.lanes][-1]
        ramp, x, y = f"off{number}", left.end_m, left.right_y + LANE_WIDTH_M
        end_x, low_y = x + off.length_m, y - 2 * RAMP_OFFSET_M
        plain.node(f"{ramp}.end", end_x, low_y)
        shape = f"{x},{y} {x + off.length_m / 5},{y - 1} {end_x},{low_y}"
        plain.edge(ramp, (f"n{k + 1}", f"{ramp}.end"), off.length_m, off.speed_limit_km_h, shape=shape)
        plain.connect(left.id, 0, ramp, 0)
        names[ramp] = name
    return names
