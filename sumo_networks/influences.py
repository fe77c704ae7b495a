"""What a project holds that changes its traffic, beside its vehicles."""

from collections.abc import Collection, Iterable
from xml.etree.ElementTree import Element

from sumo_networks.errors import RoadError

_NAMED = {
    "variableSpeedSign": "variable speed signs",
    "calibrator": "calibrators, which add or remove vehicles",
    "vaporizer": "vaporizers, which remove vehicles",
    "WAUT": "timetables of signals",
}
_IN_A_REROUTER = {
    "closingReroute": "closures of edges",
    "closingLaneReroute": "closures of lanes",
    "destProbReroute": "rerouters to other destinations",
    "routeProbReroute": "rerouters to other routes",
    "parkingAreaReroute": "rerouters to car parks",
}
MOST_NAMED = 5


def influences(roots: Collection[Element]) -> list[str]:
    """A phrase for each kind, with the ids of its first members."""
    found = []
    for tag, words in (_NAMED | _IN_A_REROUTER).items():
        ids = list(dict.fromkeys(element.get("id", "") for root in roots for element in root.iter(tag)))
        if ids:
            more = f" and {len(ids) - MOST_NAMED} more" if len(ids) > MOST_NAMED else ""
            found.append(f"{words} ({', '.join(ids[:MOST_NAMED])}{more})")
    if stops := sum(1 for root in roots for _ in root.iter("stop")):
        found.append(f"planned stops of vehicles ({stops})")
    return found


def check_no_laps(roots: Iterable[Element], corridor: Collection[str]) -> None:
    """A vehicle is followed through the corridor once, so a second lap would be missing from every flow."""
    for route in (route for root in roots for route in root.iter("route")):
        used = [edge for edge in route.get("edges", "").split() if edge in corridor]
        is_repeated = route.get("repeat", "0") not in ("0", "")
        if used and (is_repeated or len(set(used)) < len(used)):
            raise RoadError(
                f"the route {route.get('id', 'of a vehicle')!r} drives laps over edge {used[0]!r}. lanebridge measures "
                "an open road, and not a ring: unroll it into a straight road"
            )
