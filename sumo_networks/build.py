"""Build a described corridor with netconvert."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_networks import binaries, graph, xmlfiles
from sumo_networks.cellmap import CellMap
from sumo_networks.description import RESERVED_CLASSES, Road, Section, Side, SideLane, as_group
from sumo_networks.mapping import map_cells

NET_FILE = "road.net.xml"
LANE_WIDTH_M = 3.2
RAMP_OFFSET_M = 20.0


@dataclass(frozen=True)
class _Stretch:
    """One mainline edge. `lanes` runs from the right, and holds numbers for those of the mainline itself."""

    id: str
    start_m: float
    end_m: float
    lanes: list[int | SideLane]
    section: Section
    right_y: float

    def lanes_of(self, ramp: str, side: Side, count: int) -> tuple[int, float, int]:
        """Of a ramp's lanes here: the lowest index, the y of their left border, and the sign of outwards.

        They are the outermost, but for another ramp's lanes that begin or end just at this one.
        """
        beside = [lane for lane in self.lanes if isinstance(lane, SideLane) and lane.side == side]
        foreign = sum(ramp not in (lane.on_ramp, lane.off_ramp) for lane in beside)
        first = foreign if side == "right" else len(self.lanes) - count - foreign
        return first, self.right_y + (first + count) * LANE_WIDTH_M, -1 if side == "right" else 1

    def numbered(self, index: int) -> tuple[int, bool]:
        """The lane's number, or that of the nearest lane of the mainline; and which of the two it is."""
        asked = self.lanes[index]
        through = [lane for lane in self.lanes if isinstance(lane, int)]
        return (asked, True) if isinstance(asked, int) else (through[0 if asked.side == "right" else -1], False)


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
    path = [net.getEdge(s.id) for s in stretches]
    numbers = {x: s.numbered(x.getIndex()) for s, edge in zip(stretches, path, strict=True) for x in edge.getLanes()}
    return map_cells(net, path, road.boundaries_m, names, numbers=numbers)


def _stretches(road: Road) -> list[_Stretch]:
    """Edges end only where the cross-section changes, whatever the segments."""
    boundaries = road.boundaries_m
    first_segment = 0
    sections = []
    for section, lanes in zip(road.sections, road.lanes_by_section, strict=True):
        sections.append((boundaries[first_segment] if first_segment else 0.0, lanes, section))
        first_segment += section.segments
    side_lanes = road.side_lanes()
    kerb = sections[0][1][0]
    cuts = {start for start, _, _ in sections} | {x for lane in side_lanes for x in (lane.start_m, lane.end_m)}
    stretches = []
    for k, (start, end) in enumerate(pairwise(sorted({*cuts, boundaries[-1] + road.lead_out_m}))):
        _, through, section = [section for section in sections if section[0] <= start][-1]
        beside = sorted((lane for lane in side_lanes if lane.start_m <= start < lane.end_m), key=lambda x: x.depth)
        right, left = ([lane for lane in beside if lane.side == side] for side in ("right", "left"))
        right_y = (through[0] - kerb - len(right)) * LANE_WIDTH_M
        stretches.append(_Stretch(f"main{k}", start, end, [*right[::-1], *through, *left], section, right_y))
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
            stretch.section.speed_limit_km_h or road.speed_limit_km_h,
            numLanes=len(stretch.lanes),
            priority=2,
            shape=f"{stretch.start_m},{y} {stretch.end_m},{y}",
        )
        for index, attributes in _lane_attributes(road, stretch).items():
            xmlfiles.add(edge, "lane", {"index": index, **attributes})
    for a, b in pairwise(stretches):
        shared = [lane for lane in a.lanes if lane in b.lanes]
        for lane in shared:
            plain.connect(a.id, a.lanes.index(lane), b.id, b.lanes.index(lane))
        # The way into a new exit lane would cross a ramp that joins there, so drivers change into it later.
        joined = {on.side for on in road.on_ramps.values() if road.boundaries_m[on.segment] == b.start_m}
        for index, lane in enumerate(b.lanes):
            if isinstance(lane, SideLane) and not lane.on_ramp and lane not in shared and lane.side not in joined:
                plain.connect(a.id, a.lanes.index(shared[0 if lane.side == "right" else -1]), b.id, index)


def _lane_attributes(road: Road, stretch: _Stretch) -> dict[int, dict[str, object]]:
    found: defaultdict[int, dict[str, object]] = defaultdict(dict)
    for index, lane in enumerate(stretch.lanes):
        if isinstance(lane, SideLane) and not lane.off_ramp:
            found[index]["acceleration"] = True
            # Or drivers would overtake a queue on the acceleration lane.
            inner, outwards = (index + 1, "changeRight") if lane.side == "right" else (index - 1, "changeLeft")
            found[inner][outwards] = "emergency"
        elif isinstance(lane, int) and lane in stretch.section.reserved:
            group = road.reservations.index(as_group(stretch.section.reserved[lane]))
            found[index]["allow"] = f"{RESERVED_CLASSES[group]} {RESERVED_CLASSES[-1]}"
    return found


def _add_ramps(plain: _Plain, road: Road, stretches: list[_Stretch]) -> dict[str, str]:
    """Ramps get plain ids, as users' names need not be valid in SUMO. Returns the name by first edge."""
    names = {}
    at = road.boundaries_m
    for number, (name, on) in enumerate(road.on_ramps.items()):
        k, joined = next((k, s) for k, s in enumerate(stretches) if s.start_m == at[on.segment])
        ramp = f"on{number}"
        x = joined.start_m
        (first, y, out) = joined.lanes_of(name, on.side, on.lanes)
        line_x = x - on.signal_to_merge_m
        low_y = y + out * RAMP_OFFSET_M
        plain.node(f"{ramp}.start", line_x - on.storage_m, low_y)
        plain.node(f"{ramp}.signal", line_x, low_y, "traffic_light" if on.signal else "priority")
        plain.edge(ramp, (f"{ramp}.start", f"{ramp}.signal"), on.storage_m, on.speed_limit_km_h, numLanes=on.lanes)
        shape = f"{line_x},{low_y} {x - on.signal_to_merge_m / 5},{y + out} {x},{y}"
        ends = (f"{ramp}.signal", f"n{k}")
        plain.edge(f"{ramp}.merge", ends, on.signal_to_merge_m, on.speed_limit_km_h, shape=shape, numLanes=on.lanes)
        for lane in range(on.lanes):
            plain.connect(ramp, lane, f"{ramp}.merge", lane)
            plain.connect(f"{ramp}.merge", lane, joined.id, first + lane)
        names[ramp] = name
    for number, (name, off) in enumerate(road.off_ramps.items()):
        k, left = next((k, s) for k, s in enumerate(stretches) if s.end_m == at[off.segment + 1])
        ramp = f"off{number}"
        x = left.end_m
        (first, y, out) = left.lanes_of(name, off.side, off.lanes)
        end_x = x + off.length_m
        low_y = y + 2 * out * RAMP_OFFSET_M
        plain.node(f"{ramp}.end", end_x, low_y)
        shape = f"{x},{y} {x + off.length_m / 5},{y + out} {end_x},{low_y}"
        ends = (f"n{k + 1}", f"{ramp}.end")
        plain.edge(ramp, ends, off.length_m, off.speed_limit_km_h, shape=shape, numLanes=off.lanes)
        for lane in range(off.lanes):
            plain.connect(left.id, first + lane, ramp, lane)
        names[ramp] = name
    return names
