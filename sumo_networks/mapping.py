"""From a network and its mainline to the cell map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sumo_networks import graph
from sumo_networks.cellmap import CellMap, Entry, Exit, Place, Role, Signal
from sumo_networks.description import MAX_SEGMENTS
from sumo_networks.errors import RoadError
from sumo_networks.graph import Edge, Lane, Net
from sumo_networks.numbering import number_lanes

SHORTEST_SHARE = 0.8
"""No segment is cut shorter than this share of the length aimed for, so that it can meet a CFL condition."""


def map_cells(
    net: Net, path: list[Edge], cells: float | Sequence[float], names: Mapping[str, str] | None = None
) -> CellMap:
    """Map the corridor along `path`.

    `cells` is the segments' boundaries, or a length to aim for. `names` renames ramps, which otherwise take
    the id of their first edge.
    """
    names = names or {}
    numbers = number_lanes(path)
    places, spans = _mainline_places(net, path, numbers)
    ramps = graph.on_ramps(path)
    if isinstance(cells, Sequence):
        boundaries = np.array(cells, dtype=float)
    else:
        lanes = [{numbers[lane][0] for lane in edge.getLanes()} for edge in path]
        changes = [b for b, (x, y) in zip(path[1:], pairwise(lanes), strict=True) if x != y]
        marks = [spans[edge.getID()][0] for edge in [*changes, *(joined for _, joined in ramps)]]
        boundaries = _cut(spans[path[-1].getID()][1], marks, cells)
    exists, limits = _cover(boundaries, list(places.values()))

    def locate(position_m: float, lane: int) -> tuple[int, int]:
        segment = int(np.clip(np.searchsorted(boundaries, position_m) - 1, 0, len(exists) - 1))
        present = np.flatnonzero(exists[segment])
        return segment, int(np.clip(lane, present[0], present[-1]))

    entries: list[Entry] = []
    for chain, joined in ramps:
        merge_m = spans[joined.getID()][0]
        lane = numbers[chain[-1].getOutgoing()[joined][0].getToLane()][0]
        places |= _ramp_places(net, [*chain, joined], merge_m, lane, len(entries))
        for link in chain[-1].getOutgoing()[joined]:  # each lane of a wide ramp has a cell of its own to join
            for own in (link.getFromLane(), *graph.via_lanes(net, link)):
                places[own.getID()] = replace(places[own.getID()], lane=numbers[link.getToLane()][0])
        signal = find_signal(net, [*chain, joined], places)
        line_m = signal.position_m if signal else merge_m
        stored = [x for edge in chain for x in edge.getLanes() if places[x.getID()].start_m < line_m - 0.05]
        segment, lane = locate(merge_m + 0.5, lane)
        entries.append(
            Entry(
                name=names.get(chain[0].getID(), chain[0].getID()),
                edges=tuple(edge.getID() for edge in chain),
                position_m=merge_m,
                segment=segment,
                lane=lane,
                lanes=graph.open_lanes(chain[-1]),
                storage_m=sum(x.getLength() for x in stored if graph.is_open(x)),
                signal=signal,
            )
        )
    exits = []
    for ramp, left in graph.off_ramps(path):
        diverge_m = spans[left.getID()][1]
        served = [numbers[link.getFromLane()][0] for link in left.getOutgoing()[ramp]]
        (segment, first), (_, last) = (locate(diverge_m - 0.5, lane) for lane in (min(served), max(served)))
        exits.append(Exit(names.get(ramp.getID(), ramp.getID()), ramp.getID(), diverge_m, segment, first, last))
    return CellMap(boundaries, exists, limits, spans, places, tuple(entries), tuple(exits))


def find_signal(net: Net, chain: list[Edge], places: Mapping[str, Place]) -> Signal | None:
    """The signal nearest the merge that controls this ramp and, the mainline aside, nothing else."""
    for a, b in reversed(list(pairwise(chain))):
        links = [link for link in a.getOutgoing()[b] if link.getTLSID()]
        if not links:
            continue
        controlled = net.getTLS(links[0].getTLSID()).getConnections()
        others = [start for start, _, _ in controlled if start.getEdge() is not a]
        if any(start.getID() not in places or places[start.getID()].role is Role.RAMP for start in others):
            continue
        own = sorted({index for start, _, index in controlled if start.getEdge() is a})
        count = max(index for _, _, index in controlled) + 1
        green = "".join("g" if others and index in own else "G" for index in range(count))
        approaches = tuple(dict.fromkeys(link.getFromLane().getID() for link in links))
        place = places[approaches[0]]
        return Signal(links[0].getTLSID(), place.start_m + place.length_m, tuple(own), green, approaches)
    return None


def _place(lane: Lane, start_m: float, number: int, role: Role) -> Place:
    shape = tuple((x, y) for x, y in lane.getShape())
    return Place(start_m, lane.getLength(), number, role, lane.getIndex(), lane.getSpeed(), shape)


def _junction(net: Net, a: Edge, b: Edge) -> tuple[float, list[tuple[Lane, Lane, float, float]]]:
    """The length between two edges, and each internal lane with its target, its start and its scale."""
    ways = [(link.getToLane(), graph.via_lanes(net, link)) for link in a.getOutgoing()[b]]
    lengths = [sum(lane.getLength() for lane in way) for _, way in ways]
    length_m = float(np.median(lengths))
    inner = []
    for (target, way), own_m in zip(ways, lengths, strict=True):
        start_m = 0.0
        for lane in way:
            inner.append((lane, target, start_m, length_m / own_m))
            start_m += lane.getLength() * length_m / own_m
    return length_m, inner


def _mainline_places(
    net: Net, path: list[Edge], numbers: dict[Lane, tuple[int, bool]]
) -> tuple[dict[str, Place], dict[str, tuple[float, float]]]:
    def placed(lane: Lane, like: Lane, start_m: float) -> Place:
        number, main = numbers[like]
        return _place(lane, start_m, number, Role.MAIN if main else Role.SIDE)

    places: dict[str, Place] = {}
    spans, at = {}, 0.0
    for edge, following in zip(path, [*path[1:], None], strict=True):
        spans[edge.getID()] = (at, at + edge.getLength())
        places |= {lane.getID(): placed(lane, lane, at) for lane in edge.getLanes()}
        at += edge.getLength()
        if following is not None:
            length_m, inner = _junction(net, edge, following)
            for lane, target, start_m, scale in inner:
                places[lane.getID()] = replace(placed(lane, target, at + start_m), internal=True, scale=scale)
            at += length_m
    return places, spans


def _ramp_places(net: Net, chain: list[Edge], merge_m: float, number: int, ramp: int) -> dict[str, Place]:
    places, at = {}, merge_m
    for edge, following in reversed(list(pairwise(chain))):
        length_m, inner = _junction(net, edge, following)
        at -= length_m
        for lane, _, start_m, scale in inner:
            place = _place(lane, at + start_m, number, Role.RAMP)
            places[lane.getID()] = replace(place, internal=True, scale=scale, ramp=ramp)
        at -= edge.getLength()
        for lane in edge.getLanes():
            places[lane.getID()] = replace(_place(lane, at, number, Role.RAMP), ramp=ramp)
    return places


def _cut(length_m: float, marks: list[float], aim_m: float) -> NDArray[np.float64]:
    """Boundaries at the `marks` (merges, changes of lanes) where they leave room, and evenly between."""
    if length_m / aim_m > MAX_SEGMENTS:
        raise RoadError(f"cells of {aim_m:g} m would exceed the limit of {MAX_SEGMENTS} segments")
    shortest_m = SHORTEST_SHARE * aim_m
    kept = [0.0]
    for mark in sorted(marks):
        if mark - kept[-1] >= shortest_m and length_m - mark >= shortest_m:
            kept.append(mark)
    points = [0.0]
    for start, end in pairwise([*kept, length_m]):
        count = max(1, min(round((end - start) / aim_m), int((end - start) / shortest_m)))
        points += list(np.linspace(start, end, count + 1)[1:])
    return np.array(points)


def _cover(boundaries: NDArray[np.float64], places: list[Place]) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Which cells exist (those whose lane runs half the segment or more), and each segment's mean limit."""
    main = [place for place in places if place.role is Role.MAIN]
    covered = np.zeros((len(boundaries) - 1, max(place.lane for place in main) + 1))
    weighted = np.zeros(len(covered))
    for place in main:
        overlap = np.diff(np.clip(boundaries, place.start_m, place.end_m))
        covered[:, place.lane] += overlap
        weighted += overlap * place.speed_m_s
    exists = covered >= 0.5 * covered.max(axis=1, keepdims=True)
    # A closed lane between open ones would break the cross-section in two.
    exists = np.maximum.accumulate(exists, axis=1) & np.maximum.accumulate(exists[:, ::-1], axis=1)[:, ::-1]
    return exists, weighted / covered.sum(axis=1)
