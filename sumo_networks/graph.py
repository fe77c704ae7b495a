"""Finding the mainline and its ramps in a SUMO network."""

import cmath
import difflib
import heapq
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.sax import SAXException, parseString

from sumo_networks import xmlfiles
from sumo_networks.errors import RoadError

# sumolib's classes carry no type annotations.
Net = Any
Edge = Any
Lane = Any

ROAD_CLASSES = (
    *("passenger", "truck", "trailer", "bus", "coach", "hov", "taxi", "private", "evehicle", "custom1", "custom2"),
)
SOLID_LINES = ("changeRight", "changeLeft")
MOTORWAY_SPEED_M_S = 22.0
MAX_RAMP_M = 6500.0
MAX_BRIDGE_M = 3000.0
MAX_FEEDER_M, MAX_FEEDERS = 2000.0, 200


def read_net(path: Path) -> Net:
    import sumolib

    if (root := xmlfiles.read(path)).tag != "net":
        raise RoadError(f"{path}: not a SUMO network (its root is not <net>)")
    try:
        reader = sumolib.net.NetReader(withInternal=True, withPrograms=True, withFoes=False)
        parseString(xmlfiles.read_bytes(path), reader)
        net = reader.getNet()
        for lane in root.iter("lane"):  # sumolib leaves these out
            for key in (key for key in SOLID_LINES if lane.get(key, "all") != "all"):
                net.getLane(lane.attrib["id"]).setParam(key, lane.attrib[key])
        return net
    except (KeyError, IndexError, ValueError, AttributeError, SAXException) as error:
        raise RoadError(f"{path}: a damaged SUMO network ({type(error).__name__}: {error})") from None


def is_open(lane: Lane) -> bool:
    """Whether general motor traffic of some kind may use the lane: not a footway or a hard shoulder."""
    return any(lane.allows(vehicle_class) for vehicle_class in ROAD_CLASSES)


def open_lanes(edge: Edge) -> int:
    return sum(map(is_open, edge.getLanes()))


def _turns_round(a: Edge, b: Edge) -> bool:
    # A connection's `dir` cannot tell: netedit marks straight links "t" where shapes overlap.
    return bool(a.getFromNode() is b.getToNode())


def successors(edge: Edge) -> list[Edge]:
    return [e for e in edge.getOutgoing() if not (e.isSpecial() or _turns_round(edge, e)) and open_lanes(e)]


def predecessors(edge: Edge) -> list[Edge]:
    return [e for e in edge.getIncoming() if not (e.isSpecial() or _turns_round(e, edge)) and open_lanes(e)]


def _cost(edge: Edge) -> float:
    """Low on wide, fast roads, so that a slip road beside the motorway is no short cut."""
    slip_road = 10 if edge.getType().endswith("_link") else 1
    return float(slip_road * edge.getLength() / (edge.getSpeed() * max(open_lanes(edge), 1) ** 2))


def _search(start: Edge, usable: Callable[[Edge], bool]) -> dict[Edge, Edge | None]:
    """Each reachable edge with the one before it on its cheapest path, nearest first."""
    before: dict[Edge, Edge | None] = {}
    heap: list[tuple[float, int, Edge, Edge | None]] = [(0.0, 0, start, None)]
    pushed = 0
    while heap:
        cost, _, edge, previous = heapq.heappop(heap)
        if edge in before:
            continue
        before[edge] = previous
        for following in filter(usable, successors(edge)):
            pushed += 1
            heapq.heappush(heap, (cost + _cost(following), pushed, following, edge))
    return before


def mainline(net: Net, from_edge: str, to_edge: str) -> list[Edge]:
    ids = [edge.getID() for edge in net.getEdges(withInternal=False)]
    for name in (from_edge, to_edge):
        if name not in ids:
            close = difflib.get_close_matches(name, ids, n=3)
            raise RoadError(f"no edge {name!r}" + (f"; the nearest ids are {', '.join(close)}" if close else ""))
    before = _search(net.getEdge(from_edge), lambda _: True)
    path = [net.getEdge(to_edge)]
    if path[0] not in before:
        raise RoadError(f"no route leads from edge {from_edge!r} to edge {to_edge!r}")
    while before[path[-1]] is not None:
        path.append(before[path[-1]])
    return path[::-1]


def longest_motorway(net: Net, from_edge: str | None = None, to_edge: str | None = None) -> tuple[str, str]:
    """The ends of the motorway with the most lane-kilometres; a given end is kept."""
    for given in filter(None, (from_edge, to_edge)):
        mainline(net, given, given)
    edges = [e for e in net.getEdges(withInternal=False) if open_lanes(e)]
    roads = [e for e in edges if not e.getType().endswith("_link")]
    motorway = (
        [e for e in roads if "motorway" in e.getType()]
        or [e for e in roads if e.getSpeed() >= MOTORWAY_SPEED_M_S]
        or edges
    )
    if not motorway:
        raise RoadError("the network has no road for cars")
    untyped = [e for e in roads if not e.getType() and e.getSpeed() >= MOTORWAY_SPEED_M_S]
    motorway = list(dict.fromkeys([*motorway, *untyped]))
    motorway += _bridges(motorway)
    usable = set(motorway) | ({net.getEdge(to_edge)} if to_edge else set())
    sources = [e for e in motorway if not usable.intersection(predecessors(e))] or motorway[:1]
    best = (0.0, from_edge or "", to_edge or "")
    for start in [net.getEdge(from_edge)] if from_edge else sources:
        size: dict[Edge | None, float] = {None: 0.0}
        for edge, previous in _search(start, usable.__contains__).items():
            size[edge] = size[previous] + edge.getLength() * open_lanes(edge)
            if size[edge] > best[0] and to_edge in (None, edge.getID()):
                best = (size[edge], start.getID(), edge.getID())
    return best[1] or best[2], best[2]


def _bridges(motorway: list[Edge]) -> list[Edge]:
    """The edges that lead from where one stretch of motorway ends to where another begins, such as road works."""
    known = set(motorway)
    found = []
    for last in (edge for edge in motorway if not known.intersection(successors(edge))):
        way = [last]
        while way[-1] is last or (way[-1] not in known and sum(e.getLength() for e in way[1:]) < MAX_BRIDGE_M):
            onward = [e for e in successors(way[-1]) if e not in way and not _bends(way[-1], e)]
            if not onward:
                break
            way.append(min(onward, key=lambda edge: _cost(edge) / edge.getLength()))
        if way[-1] is not last and way[-1] in known and not known.intersection(predecessors(way[-1])):
            found += [edge for edge in way[1:-1] if edge not in found]
    return found


def _bends(a: Edge, b: Edge) -> bool:
    """Whether going on from `a` to `b` means turning by more than 45 degrees."""
    before, after = (complex(*q[:2]) - complex(*p[:2]) for p, q in (a.getShape()[-2:], b.getShape()[:2]))
    return bool(before and after) and abs(cmath.phase(after / before)) > cmath.pi / 4


def feeders(first: Edge, path: list[Edge]) -> list[Edge]:
    """The edges that lead to a ramp's first edge from up to 2 km away, nearest first."""
    main = set(path)
    found = {first: 0.0}
    waiting = [first]
    for edge in waiting:
        for feeder in predecessors(edge) if found[edge] < MAX_FEEDER_M else ():
            if feeder not in found and feeder not in main and len(waiting) <= MAX_FEEDERS:
                found[feeder] = found[edge] + feeder.getLength()
                waiting.append(feeder)
    return waiting[1:]


def on_ramps(path: list[Edge]) -> list[tuple[list[Edge], Edge]]:
    """Each on-ramp's edges in driving order, with the mainline edge that it joins.

    A ramp reaches back as far as all its traffic is bound for the motorway by one way.
    """
    main = set(path)
    ramps = []
    taken = set(path)
    for joined in path[1:]:
        for last in predecessors(joined):
            if last in taken:
                continue
            chain = [last]
            while sum(edge.getLength() for edge in chain) < MAX_RAMP_M:
                feeders = predecessors(chain[0])
                if len(feeders) != 1 or feeders[0] in main or len(successors(feeders[0])) != 1:
                    break
                chain.insert(0, feeders[0])
            taken.update(chain)
            ramps.append((chain, joined))
    return ramps


def off_ramps(path: list[Edge]) -> list[tuple[Edge, Edge]]:
    """Each off-ramp's first edge, with the mainline edge that it leaves."""
    main = set(path)
    return [(ramp, left) for left in path[:-1] for ramp in successors(left) if ramp not in main]


def via_lanes(net: Net, connection: Any) -> list[Lane]:
    """The junction's internal lanes that a connection runs over."""
    lanes = []
    while connection.getViaLaneID():
        lanes.append(net.getLane(connection.getViaLaneID()))
        if not lanes[-1].getOutgoing():
            break
        connection = lanes[-1].getOutgoing()[0]
    return lanes
