"""Which of two roads that meet is the motorway, where no edge type says so."""

import cmath
import math
from collections.abc import Callable

from sumo_networks import graph
from sumo_networks.errors import RoadError
from sumo_networks.graph import Edge

GIVES_WAY = ("m", "s", "w", "=")
"""The states of SUMO's connections without the right of way."""


def ends_by_precedence(path: list[Edge], keep_start: bool, keep_end: bool) -> tuple[Edge, Edge]:
    """The ends of `path`, moved to the major road wherever it starts or ends on a minor one."""
    wider = [edge for edge in (*graph.predecessors(path[0]), *graph.successors(path[-1])) if graph.open_lanes(edge) > 1]
    is_lone_ramp = all(graph.open_lanes(edge) == 1 and "motorway" not in edge.getType() for edge in path)
    if wider and is_lone_ramp and not (keep_start or keep_end):
        return _outermost(wider[:1], graph.predecessors, stops=False), _outermost(
            wider[:1], graph.successors, stops=False
        )
    start = path[0] if keep_start else _outermost(path[::-1], graph.predecessors)
    end = path[-1] if keep_end else _outermost(path, graph.successors)
    return start, end


def _outermost(path: list[Edge], onward: Callable[[Edge], list[Edge]], stops: bool = True) -> Edge:
    """Follows `path` from its widest edge, and leaves it where another road is the major one.

    Unless it `stops` where `path` does, it goes on along the major road.
    """
    path = path[path.index(max(path, key=graph.open_lanes)) :]
    way = [path[0]]
    while True:
        here = way[-1]
        if stops and way == path:
            return here
        is_on_path = len(way) < len(path) and way == path[: len(way)]
        choices = [edge for edge in onward(here) if edge not in way]
        if is_on_path and "motorway" in path[len(way)].getType():
            way.append(path[len(way)])
        elif choices:
            way.append(_major(here, choices))
        else:
            return here


def _major(here: Edge, choices: list[Edge]) -> Edge:
    """By priority and lanes, which must not disagree; then by the right of way, the speed and the straighter line."""

    def rank(edge: Edge) -> tuple[int, int, bool, float, int]:
        links = edge.getOutgoing().get(here) or []
        gives_way = bool(links) and all(link.getState() in GIVES_WAY for link in links)
        return edge.getPriority(), graph.open_lanes(edge), not gives_way, edge.getSpeed(), -_turn_degrees(here, edge)

    best, *others = sorted(choices, key=rank, reverse=True)
    for other in others:
        if rank(other) == rank(best) or graph.open_lanes(other) > graph.open_lanes(best):
            raise RoadError(
                f"priorities and lanes leave open whether {best.getID()!r} or {other.getID()!r} is the motorway at "
                f"{here.getID()!r}. Name its first and last edge with --from and --to"
            )
    return best


def _turn_degrees(a: Edge, b: Edge) -> int:
    first, second = (complex(*e.getToNode().getCoord()[:2]) - complex(*e.getFromNode().getCoord()[:2]) for e in (a, b))
    return round(abs(math.degrees(cmath.phase(second / first)))) if first and second else 0
