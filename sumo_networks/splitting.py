"""Keeps the meaning of a user's route and additional files where a signal has split an edge in two."""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from sumo_networks.errors import RoadError

SUFFIX = ".metered"
"""The part before the signal keeps the edge's id; the part after it gets this suffix."""

_TRAFFIC = ("vehicle", "trip", "flow")
_EDGE_LISTS = ("route", "walk", "edgeData", "laneData")
_ENDS_THERE = ("destProbReroute", "tazSink")
_CLOSES = ("closingReroute", "closingLaneReroute")
_AREA_DETECTORS = ("laneAreaDetector", "e2Detector")
_REACH_THE_END = ("stop", "busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
"""Without an `endPos`, these lie at the end of their lane."""


@dataclass(frozen=True)
class Split:
    length_m: float
    """Of the edge as it was."""
    before_m: float
    after_m: float

    def absolute(self, text: str) -> float:
        """SUMO counts a negative position from the end."""
        return float(text) + self.length_m * (float(text) < 0)

    def is_past(self, position_m: float) -> bool:
        return position_m > self.before_m

    def on_second(self, position_m: float) -> float:
        return min(max(position_m - (self.length_m - self.after_m), 0), self.after_m)


Splits = dict[str, Split]


def adapt(roots: list[Element], splits: Splits, ramp_edges: set[str]) -> None:
    """Rewrite all that names a split edge or one of its lanes. `ramp_edges` are all edges of those ramps."""
    elements = [element for root in roots for element in root.iter()]
    routes = _routes(elements)
    for element in elements:
        try:
            if element.tag in _TRAFFIC:
                _adapt_trip(element, routes, splits, ramp_edges)
        except ValueError as error:
            raise RoadError(f"{element.tag} {element.get('id')!r}: {error}; or import with --no-signals") from None
    for parent in elements:
        for element in list(parent):
            try:
                _adapt_names(parent, element, splits)
                _adapt_place(element, splits)
            except ValueError as error:
                raise RoadError(f"{element.tag} {element.get('id', '')!r}: {error}") from None


def _routes(elements: list[Element]) -> dict[str, list[list[str]]]:
    """By id: the edges of a route, or of each route of a distribution."""
    routes = {e.attrib["id"]: [_edges(e)] for e in elements if e.tag == "route" and e.get("id") and e.get("edges")}
    for mix in (e for e in elements if e.tag == "routeDistribution" and e.get("id")):
        routes[mix.attrib["id"]] = list(_members(mix, routes))
    return routes


def _edges(route: Element) -> list[str]:
    return route.get("edges", "").split() * (int(route.get("repeat", 0)) + 1)


def _members(holder: Element, routes: dict[str, list[list[str]]]) -> Iterator[list[str]]:
    for name in (holder.get("routes") or holder.get("route") or "").split():
        yield from routes.get(name, ())
    for route in holder.iter("route"):
        yield from [_edges(route)] if route.get("edges") else routes.get(route.get("refId", ""), ())


def _adapt_trip(trip: Element, routes: dict[str, list[list[str]]], splits: Splits, ramp_edges: set[str]) -> None:
    ways = list(_members(trip, routes))
    starts = {trip.get("from", "")} | {way[_index(trip, "departEdge", way) or 0] for way in ways}
    if ways:
        changes = [_ends_on_route(trip, way, splits) for way in ways]
        if any(change != changes[0] for change in changes):
            raise ValueError("its routes differ in where a ramp's new signal falls, so give each its own flow")
        trip.attrib.update(changes[0])
    else:
        _ends_of_trip(trip, splits)
    # SUMO holds back a vehicle that must enter at a set speed until the ramp is clear for that speed,
    # which behind a signal would throttle the ramp far below the metered rate.
    if starts & ramp_edges and trip.get("departSpeed") not in (None, "0", "max", "avg", "random"):
        trip.set("departSpeed", "max")


def _index(trip: Element, key: str, way: list[str]) -> int | None:
    text = trip.get(key, "")
    return int(text) if text.isdecimal() and int(text) < len(way) else None


def _position(trip: Element, key: str, split: Split) -> float | None:
    """None for a word such as "base" or "max"."""
    text = trip.get(key, "word")
    return None if text[:1].isalpha() else split.absolute(text)


def _ends_on_route(trip: Element, way: list[str], splits: Splits) -> dict[str, str]:
    """The attributes that keep a vehicle's start and end in place, on its route with the edges added."""
    changes = {}
    for end, default in (("depart", 0), ("arrival", len(way) - 1)):
        given = _index(trip, f"{end}Edge", way)
        index = default if given is None else given
        new = index + sum(edge in splits for edge in way[:index])
        usual = new
        if (split := splits.get(way[index])) and trip.get(f"{end}Edge") != "random":
            position_m = _position(trip, f"{end}Pos", split)
            past = end == "arrival" if position_m is None else split.is_past(position_m)
            usual = new + (end == "arrival")
            new = new + past
            if position_m is not None:
                changes[f"{end}Pos"] = f"{split.on_second(position_m) if past else position_m:.2f}"
        if given is not None or new != usual:
            changes[f"{end}Edge"] = str(new)
    return changes


def _ends_of_trip(trip: Element, splits: Splits) -> None:
    """The same for a vehicle that SUMO routes, or for a stage of a person's journey."""
    named = {trip.get("from"), trip.get("to"), *trip.get("via", "").split()}
    if named & set(splits) and any(trip.get(key, "").isdecimal() for key in ("departEdge", "arrivalEdge")):
        raise ValueError("departEdge and arrivalEdge need a route of its own, once a signal splits its ramp")
    for key, at in (("from", "departPos"), ("to", "arrivalPos")):
        if split := splits.get(trip.get(key, "")):
            position_m = _position(trip, at, split)
            past = key == "to" if position_m is None else split.is_past(position_m)
            if position_m is not None:
                trip.set(at, f"{split.on_second(position_m) if past else position_m:.2f}")
            if past:
                trip.set(key, trip.attrib[key] + SUFFIX)


def _second(name: str, splits: Splits) -> str | None:
    """The part after the signal, of an edge or a lane that is split."""
    edge, _, index = name.rpartition("_")
    return name + SUFFIX if name in splits else f"{edge}{SUFFIX}_{index}" if edge in splits else None


def _both(names: str, splits: Splits) -> str:
    return " ".join(part for name in names.split() for part in (name, _second(name, splits)) if part)


def _adapt_names(parent: Element, element: Element, splits: Splits) -> None:
    tag = element.tag
    second = _second(element.get("id", ""), splits)
    if tag in _EDGE_LISTS and "edges" in element.attrib:
        element.set("edges", _both(element.attrib["edges"], splits))
    elif tag == "variableSpeedSign":
        element.set("lanes", _both(element.get("lanes", ""), splits))
    elif tag in ("ride", "transport", "personTrip", "walk"):
        _ends_of_trip(element, splits)
    elif second and tag in _ENDS_THERE:
        element.set("id", second)
    elif second and tag in _CLOSES:
        parent.append(Element(tag, element.attrib | {"id": second}))
    elif tag == "taz" and (split_edges := [edge for edge in element.get("edges", "").split() if edge in splits]):
        element.set("edges", " ".join(edge for edge in element.attrib["edges"].split() if edge not in split_edges))
        element.extend(Element("tazSource", id=edge, weight="1") for edge in split_edges)
        element.extend(Element("tazSink", id=edge + SUFFIX, weight="1") for edge in split_edges)


def _adapt_place(element: Element, splits: Splits) -> None:
    """Keep a detector or stop where it stood. A stop that spanned the new signal ends at it."""
    if element.tag in _AREA_DETECTORS:
        _adapt_area(element, splits)
        return
    key = "lane" if "lane" in element.attrib else "edge"
    name = element.get(key, "")
    split = splits.get(name.rpartition("_")[0] if key == "lane" else name)
    if split is None:
        return
    at = {k: split.absolute(element.attrib[k]) for k in ("pos", "startPos", "endPos") if k in element.attrib}
    ends = [*at.values(), *([split.length_m] if element.tag in _REACH_THE_END and "endPos" not in at else [])]
    from_start = element.tag in _REACH_THE_END[1:] and "startPos" not in at
    past = bool(ends) and split.is_past(min(ends)) and not from_start
    if past:
        element.set(key, _second(name, splits) or name)
    for k, value in at.items():
        element.set(k, f"{split.on_second(value) if past else min(value, split.before_m):.2f}")


def _adapt_area(detector: Element, splits: Splits) -> None:
    lanes = (detector.get("lanes") or detector.get("lane") or "").split()
    if not any(_second(lane, splits) for lane in lanes):
        return
    first, last = (splits.get(lane.rpartition("_")[0]) for lane in (lanes[0], lanes[-1]))
    if "lane" in detector.attrib and first:
        _give_both_ends(detector, first)
    lanes = _both(" ".join(lanes), splits).split()
    if last and "endPos" in detector.attrib:
        end_m = last.absolute(detector.attrib["endPos"])
        detector.set("endPos", f"{last.on_second(end_m) if last.is_past(end_m) else end_m:.2f}")
        lanes = lanes if last.is_past(end_m) else lanes[:-1]
    if first and "pos" in detector.attrib:
        start_m = first.absolute(detector.attrib["pos"])
        detector.set("pos", f"{first.on_second(start_m) if first.is_past(start_m) else start_m:.2f}")
        lanes = lanes[1:] if first.is_past(start_m) else lanes
    detector.attrib.pop("lane", None)
    detector.attrib.pop("lanes", None)
    detector.set("lane" if len(lanes) == 1 and "length" in detector.attrib else "lanes", " ".join(lanes))
    if "length" in detector.attrib and len(lanes) > 1:
        # It reaches beyond the edge, so it is named by its one end, on the lane that holds that end.
        del detector.attrib["lanes"]
        detector.set("lane", lanes[0 if "pos" in detector.attrib else -1])


def _give_both_ends(detector: Element, split: Split) -> None:
    """Turn a length into `pos` and `endPos`, if both lie on the lane."""
    given = {key: split.absolute(detector.attrib[key]) for key in ("pos", "endPos") if key in detector.attrib}
    if "length" in detector.attrib and len(given) == 1:
        length_m = float(detector.attrib["length"])
        start_m = given.get("pos", given.get("endPos", 0) - length_m)
        if start_m >= 0 and start_m + length_m <= split.length_m + 0.1:
            del detector.attrib["length"]
            detector.attrib |= {"pos": str(start_m), "endPos": str(min(start_m + length_m, split.length_m))}
