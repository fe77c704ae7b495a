"""SUMO's own output files: asking for them, and reading trips and counts from them."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bridge.errors import RunError
from bridge.plants.sumo.free_time import FreeTimes, Journey
from bridge.plants.sumo.session import LOG_FILE
from bridge.plants.sumo.vehicle_types import declared_name
from scenarios.demand.routes import DEMAND_FILE

TRIPS, STATISTICS, LANE_CHANGES = "tripinfo.xml", "statistics.xml", "lanechanges.xml"
ROUTES = "vehroutes.xml"
REMOVED_BY = "removed_by"
_DROPPING_WORDS = ("ignoring '", "has no valid route", "No route for vehicle")
EMISSIONS = {"fuel_kg": "fuel_abs", "co2_kg": "CO2_abs", "nox_kg": "NOx_abs", "pm_kg": "PMx_abs"}
"""Each with its attribute in SUMO's output, which is in milligrams."""


def output_arguments(folder: Path, emissions: bool, routes_may_change: bool = True) -> list[str]:
    """Recording the routes slows SUMO by 3%, so that is left out where they stay as they were sent."""
    routes = ["--vehroute-output", str(folder / ROUTES), "--vehroute-output.last-route"]
    routes += ["--vehroute-output.write-unfinished", "--vehroute-output.speedfactor"]
    return [
        *("--tripinfo-output", str(folder / TRIPS)),
        *("--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"),
        # Without that record, the speed factors come from the trips' file, which by default rounds them too coarsely.
        *(routes if routes_may_change else ["--precision", "6"]),
        *("--statistic-output", str(folder / STATISTICS), "--lanechange-output", str(folder / LANE_CHANGES)),
        # Warn of any braking beyond a vehicle's `decel`; the severity in the log tells hard from emergency.
        *("--emergencydecel.warning-threshold", "0.01", "--aggregate-warnings", "-1"),
        *(["--device.emissions.probability", "1"] if emissions else []),
    ]


def elements(path: Path, *tags: str) -> Iterator[ElementTree.Element]:
    try:
        for _, element in ElementTree.iterparse(path):
            if element.tag in tags:
                yield element
                element.clear()
    except (ElementTree.ParseError, OSError):
        raise RunError(f"{path}: SUMO could not write it whole; is the disk full?") from None


def read_trips(
    folder: Path, end_s: float, free_times: FreeTimes, own_factors: Mapping[str, float], routes_may_change: bool
) -> Iterator[dict[str, Any]]:
    """Each vehicle's times. One that has not arrived by `end_s` counts up to then.

    `own_factors` has the speed factors of the drivers whom an order may have given another.
    """
    routes, factors = _driven_routes(folder) if routes_may_change else (_sent_routes(folder), {})
    factors |= own_factors
    for element in elements(folder / TRIPS, "tripinfo"):
        depart = float(element.attrib["depart"])
        arrival = float(element.attrib["arrival"])
        scheduled = (depart if depart >= 0 else end_s) - float(element.attrib["departDelay"])
        # SUMO also calls a trip vaporized that the end of the run cuts short.
        removed = arrival >= 0 and element.get("vaporized", "") not in ("", "end", "teleport")
        vehicle = element.attrib["id"]
        spent_s = round((arrival if arrival >= 0 else end_s) - scheduled, 3)
        free_s = 0.0
        if depart >= 0:
            factor = factors.get(vehicle) or float(element.attrib["speedFactor"])
            journey = _journey(element.attrib, routes[vehicle], round(factor, 4), arrival >= 0 and not removed)
            free_s = round(free_times.of(journey), 3)
        trip = {
            "vehicle": vehicle,
            "scheduled_s": round(scheduled, 3),
            "depart_s": depart if depart >= 0 else None,
            "arrival_s": arrival if arrival >= 0 and not removed else None,
            "time_spent_s": spent_s,
            "delay_s": round(spent_s - free_s, 3),
            "type": declared_name(element.attrib["vType"]),
            "length_m": round(float(element.attrib["routeLength"]), 2),
            "removed": removed,
            REMOVED_BY: element.get("vaporized") if removed else None,
        }
        if (emissions := element.find("emissions")) is not None:
            trip |= {key: float(emissions.attrib[name]) / 1e6 for key, name in EMISSIONS.items()}
        yield trip


def _driven_routes(folder: Path) -> tuple[dict[str, str], dict[str, float]]:
    """By vehicle that departed: its edges, and its speed factor."""
    routes, factors = {}, {}
    for element in elements(folder / ROUTES, "vehicle"):
        routes[element.attrib["id"]] = next(element.iter("route")).attrib["edges"]
        factors[element.attrib["id"]] = float(element.attrib["speedFactor"])
    (folder / ROUTES).unlink()
    return routes, factors


def _sent_routes(folder: Path) -> dict[str, str]:
    """By vehicle of the scenario's own demand: its edges."""
    root = ElementTree.parse(folder / DEMAND_FILE).getroot()
    edges = {route.attrib["id"]: route.attrib["edges"] for route in root.iter("route")}
    return {vehicle.attrib["id"]: edges[vehicle.attrib["route"]] for vehicle in root.iter("vehicle")}


def _journey(trip: Mapping[str, str], edges: str, speed_factor: float, has_arrived: bool) -> Journey:
    route, has_arrived = _used_part(edges, trip["departLane"], trip["arrivalLane"], has_arrived)
    return Journey(
        vehicle_type=declared_name(trip["vType"]),
        speed_factor=speed_factor,
        route=route,
        depart_m=float(trip["departPos"]),
        arrival_m=float(trip["arrivalPos"]) if has_arrived else None,
        driven_m=float(trip["routeLength"]),
        stopped_s=float(trip["stopTime"]),
    )


@lru_cache
def _used_part(edges: str, first_lane: str, last_lane: str, has_arrived: bool) -> tuple[tuple[str, ...], bool]:
    """A vehicle may depart after the first edge of its route, and arrive before the last."""
    route = edges.split()
    first, last = (lane.rpartition("_")[0] for lane in (first_lane, last_lane))
    if first in route:
        route = route[route.index(first) :]
    has_arrived = has_arrived and last in route
    while has_arrived and route[-1] != last:
        route.pop()
    return tuple(route), has_arrived


def read_counts(folder: Path) -> dict[str, int]:
    totals = {e.tag: dict(e.attrib) for e in elements(folder / STATISTICS, "safety", "teleports")}
    log = (folder / LOG_FILE).read_text(errors="replace")
    severities = [round(float(x), 2) for x in re.findall(r"performs emergency braking .*severity=(\d+\.\d+)", log)]
    # By far the largest file, and only its length is of use.
    with (folder / LANE_CHANGES).open("rb") as file:
        lane_changes, whole = 0, False
        for line in file:
            lane_changes += b"<change " in line
            whole = whole or line.startswith(b"</lanechanges>") or line.rstrip().endswith(b'.xsd"/>')
    if not whole:
        raise RunError(f"{folder / LANE_CHANGES}: SUMO could not write it whole; is the disk full?")
    (folder / LANE_CHANGES).unlink()
    return {
        "collisions": int(totals["safety"]["collisions"]),
        "teleports": int(totals["teleports"]["total"]),
        "emergency_stops": int(totals["safety"]["emergencyStops"]),
        "emergency_brakes": sum(severity >= 1 for severity in severities),
        "hard_brakes": int(totals["safety"]["emergencyBraking"]),
        "lane_changes": lane_changes,
    }


def read_warnings(folder: Path) -> list[str]:
    """What SUMO's log tells of vehicles that never drove."""
    log = (folder / LOG_FILE).read_text(errors="replace")
    if not any(words in log for words in _DROPPING_WORDS):  # many times quicker than the pattern
        return []
    dropped = re.findall(rf"(?m)^Warning: (.*(?:{'|'.join(_DROPPING_WORDS)}).*)$", log)
    if not dropped:
        return []
    return [
        f"Dropped vehicles: SUMO left out {len(dropped)} vehicles or flows of the route files, so the demand is lower "
        f"than they state. Mend the files; sumo/sumo.log has each, and the first is: {dropped[0][:200]}"
    ]
