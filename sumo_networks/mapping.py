"""From a network and its mainline to the cell map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sumo_networks import graph
from sumo_networks.cellmap import CellMap, Entry, Exit, Place, Role, Signal
from sumo_networks.graph import Edge, Lane, Net
from sumo_networks.numbering import CUT_OFF_M, number_lanes
from sumo_networks.segments import cover, cut

States = Sequence[tuple[str, str]]
"""Signals' ids, each with a state that it can show."""


def map_cells(
    net: Net,
    path: list[Edge],
    cells: float | Sequence[float],
    names: Mapping[str, str] | None = None,
    *,
    cut_at_merges: bool = False,
    more_states: States = (),
    numbers: dict[Lane, tuple[int, bool]] | None = None,
) -> CellMap:
    """Map the corridor along `path`.

    `cells` is the segments' boundaries, or a length to aim for. `names` renames ramps, which otherwise take
    the id of their first edge. `more_states` are those of signal programs outside the network's file.
    `numbers` are as `number_lanes` gives them, if they are known.
    """
    names = names or {}
    numbers = numbers or number_lanes(path, CUT_OFF_M * cut_at_merges)
    places, spans = _mainline_places(net, path, numbers)
    ramps = graph.on_ramps(path)
    if isinstance(cells, Sequence):
        boundaries = np.array(cells, dtype=float)
    else:
        lanes = [{numbers[lane][0] for lane in edge.getLanes()} for edge in path]
        changes = [spans[b.getID()][0] for b, (x, y) in zip(path[1:], pairwise(lanes), strict=True) if x != y]
        merges = [spans[joined.getID()][0] for _, joined in ramps]
        boundaries = cut(spans[path[-1].getID()][1], changes + merges, merges * cut_at_merges, cells)
    exists, limits = cover(boundaries, list(places.values()))
    low, high = (int(lane) for lane in np.flatnonzero(exists.any(axis=0))[[0, -1]])
    unused = (low, exists.shape[1] - 1 - high)
    if any(unused):  # such as an acceleration lane that the edge of the map cuts off
        numbers = {x: (min(max(n, low), high) - low, main and low <= n <= high) for x, (n, main) in numbers.items()}
        places = _mainline_places(net, path, numbers)[0]
        exists = exists[:, low : high + 1]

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
            for ramp_lane in (link.getFromLane(), *graph.via_lanes(net, link)):
                places[ramp_lane.getID()] = replace(places[ramp_lane.getID()], lane=numbers[link.getToLane()][0])
        signal = find_signal(net, [*chain, joined], places, more_states)
        line_m = signal.position_m if signal else merge_m
        before_line = [edge for edge in chain if places[edge.getLanes()[0].getID()].start_m < line_m - 0.05]
        segment, lane = locate(merge_m + 0.5, lane)
        own_lanes, main_lanes = (
            {link.getToLane().getIndex() for link in edge.getOutgoing()[joined]}
            for edge in (chain[-1], path[path.index(joined) - 1])
        )
        entries.append(
            Entry(
                name=names.get(chain[0].getID(), chain[0].getID()),
                edges=tuple(edge.getID() for edge in chain),
                position_m=merge_m,
                segment=segment,
                lane=lane,
                lanes=graph.open_lanes(chain[-1]),
                storage_m=sum(lane.getLength() for edge in before_line for lane in _storing(edge, signal)),
                signal=signal,
                on_left=min(own_lanes) > min(main_lanes),
                feeders=tuple(edge.getID() for edge in graph.feeders(chain[0], path)),
                has_lane=not own_lanes <= main_lanes,
            )
        )
    exits = []
    for ramp, left in graph.off_ramps(path):
        diverge_m = spans[left.getID()][1]
        served = [numbers[link.getFromLane()][0] for link in left.getOutgoing()[ramp]]
        (segment, first), (_, last) = (locate(diverge_m - 0.5, lane) for lane in (min(served), max(served)))
        on_left = min(served) > min(numbers[lane][0] for lane in left.getLanes())
        name = names.get(ramp.getID(), ramp.getID())
        exits.append(Exit(name, ramp.getID(), diverge_m, segment, first, last, on_left))
    return CellMap(boundaries, exists, limits, spans, places, tuple(entries), tuple(exits), lanes_without_cells=unused)


def _storing(edge: Edge, signal: Signal | None) -> list[Lane]:
    """The lanes in which a ramp's queue stands: not one that is closed to cars, or that passes by the signal."""
    lanes = [lane for lane in edge.getLanes() if graph.is_open(lane)]
    lanes = [lane for lane in lanes if signal and lane.getID() in signal.approaches] or lanes
    return [lane for lane in lanes if lane.allows("passenger")] or lanes


def find_signal(net: Net, chain: list[Edge], places: Mapping[str, Place], more_states: States = ()) -> Signal | None:
    """The signal nearest the merge that can meter this ramp and do nothing new to anybody else.

    It may also have links for the mainline, if these never change.
    """
    for a, b in reversed(list(pairwise(chain))):
        links = [link for link in a.getOutgoing()[b] if link.getTLSID()]
        if not links:
            continue
        signal = net.getTLS(links[0].getTLSID())
        controlled = signal.getConnections()
        others = [(start, index) for start, _, index in controlled if start.getEdge() is not a]
        if any(start.getID() not in places or places[start.getID()].role is Role.RAMP for start, _ in others):
            continue
        of_ramp = sorted({index for start, _, index in controlled if start.getEdge() is a})
        states = [phase.state for program in signal.getPrograms().values() for phase in program.getPhases()]
        states += [state for name, state in more_states if name == signal.getID()]
        shown = [set(column) for column in zip(*states, strict=False)]
        foreign = [shown[k] for k in range(len(shown)) if k not in of_ramp]
        if not shown or any(index in of_ramp for _, index in others) or any(len(s) > 1 for s in foreign):
            continue
        green = "".join(
            ("g" if others and "G" not in s else "G") if k in of_ramp else min(s) for k, s in enumerate(shown)
        )
        approaches = tuple(dict.fromkeys(link.getFromLane().getID() for link in links))
        place = places[approaches[0]]
        return Signal(signal.getID(), place.start_m + place.length_m, tuple(of_ramp), green, approaches)
    return None


def _place(lane: Lane, start_m: float, number: int, role: Role) -> Place:
    shape = tuple((x, y) for x, y in lane.getShape())
    place = Place(start_m, lane.getLength(), number, role, lane.getIndex(), lane.getSpeed(), shape)
    right, left = (_classes(lane.getParam(key)) for key in graph.SOLID_LINES)
    return replace(
        place,
        lanes_on_edge=lane.getEdge().getLaneNumber(),
        is_open=graph.is_open(lane),
        onward=tuple(link.getToLane().getID() for link in lane.getOutgoing()),
        classes=None if all(map(lane.allows, graph.ROAD_CLASSES)) else frozenset(lane.getPermissions()),
        may_leave=(right, left),
    )


def _classes(text: str | None) -> frozenset[str] | None:
    return None if text is None else frozenset(text.split())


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
    spans = {}
    at = 0.0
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
    places = {}
    at = merge_m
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
