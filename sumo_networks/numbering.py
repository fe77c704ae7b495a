"""Corridor lane numbers, which follow SUMO's connections and not its per-edge indexes."""

from collections import Counter
from itertools import pairwise

from sumo_networks import graph
from sumo_networks.description import MAX_AUXILIARY_M
from sumo_networks.errors import RoadError
from sumo_networks.graph import Edge, Lane
from sumo_networks.precedence import GIVES_WAY

CUT_OFF_M = 400.0
"""A ramp's lane that the end of the network cuts off within this is taken for an acceleration lane."""


def number_lanes(path: list[Edge], cut_off_m: float = 0.0) -> dict[Lane, tuple[int, bool]]:
    """Each lane of the mainline's edges: its corridor lane, and whether it is a mainline lane itself.

    Any other lane gets the number of the nearest mainline lane.
    """
    offsets = [0]
    for k, (a, b) in enumerate(pairwise(path)):
        offsets.append(offsets[-1] - _shift(a, b, path[k + 2] if k + 2 < len(path) else None))
    number = {
        lane: lane.getIndex() + offset for edge, offset in zip(path, offsets, strict=True) for lane in edge.getLanes()
    }
    side = _side_lanes(path, number, cut_off_m)
    numbered = {}
    for edge in path:
        usable = list(filter(graph.is_open, edge.getLanes()))
        if not usable:
            raise RoadError(f"edge {edge.getID()!r} has no lane for motor traffic")
        through = [number[lane] for lane in usable if lane not in side] or [number[lane] for lane in usable]
        for lane in edge.getLanes():
            nearest = min(max(number[lane], min(through)), max(through))
            numbered[lane] = (nearest, number[lane] in through)
    lowest = min(n for n, _ in numbered.values())
    return {lane: (n - lowest, main) for lane, (n, main) in numbered.items()}


def _shift(a: Edge, b: Edge, following: Edge | None) -> int:
    """By how much the index of a through lane grows from `a` to `b`: what most connections say.

    Where they are evenly split, the lane with the right of way goes on.
    """
    votes: Counter[int] = Counter()
    for link in a.getOutgoing()[b]:
        start, end = link.getFromLane(), link.getToLane()
        goes_on = any(out.getTo() is following for out in end.getOutgoing())
        has_right_of_way = link.getState() not in GIVES_WAY
        votes[end.getIndex() - start.getIndex()] += 100 + 10 * has_right_of_way + goes_on
    return max(votes, key=lambda shift: (votes[shift], -abs(shift)))


def _side_lanes(path: list[Edge], number: dict[Lane, int], cut_off_m: float) -> set[Lane]:
    """The lanes that only serve a ramp: short, fed by one or leading to one, and not running through."""
    main = set(path)
    next_edge = dict(pairwise(path))
    onward = {
        lane: link.getToLane()
        for lane in number
        for link in lane.getOutgoing()
        if link.getTo() is next_edge.get(lane.getEdge()) and number[link.getToLane()] == number[lane]
    }
    fed_by_ramp = {
        link.getToLane() for chain, joined in graph.on_ramps(path) for link in chain[-1].getOutgoing()[joined]
    }
    side = set()
    for first in set(number) - set(onward.values()):
        strand = [first]
        while strand[-1] in onward:
            strand.append(onward[strand[-1]])
        leaves = any(link.getTo() not in main for link in strand[-1].getOutgoing())
        serves_ramp = first in fed_by_ramp or first.isAccelerationLane() or leaves
        inside = first.getEdge() is not path[0] and strand[-1].getEdge() is not path[-1]
        longest_m = MAX_AUXILIARY_M + 0.1 if inside else cut_off_m * (first in fed_by_ramp)
        if serves_ramp and sum(lane.getLength() for lane in strand) <= longest_m:
            side.update(strand)
    return side
