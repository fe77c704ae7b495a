"""SUMO's own output files: asking for them, and reading trips and counts from them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bridge.errors import RunError
from bridge.plants.sumo.session import LOG_FILE

TRIPS, STATISTICS, LANE_CHANGES = "tripinfo.xml", "statistics.xml", "lanechanges.xml"


def output_arguments(folder: Path, emissions: bool) -> list[str]:
    return [
        *("--tripinfo-output", str(folder / TRIPS)),
        *("--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"),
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


def read_trips(folder: Path, end_s: float) -> Iterator[dict[str, Any]]:
    """Each vehicle's times. One that has not arrived by `end_s` counts up to then."""
    for element in elements(folder / TRIPS, "tripinfo"):
        depart, arrival, wait = (float(element.attrib[key]) for key in ("depart", "arrival", "departDelay"))
        scheduled = (depart if depart >= 0 else end_s) - wait
        # SUMO also calls a trip vaporized that the end of the run cuts short.
        removed = arrival >= 0 and element.get("vaporized", "") not in ("", "end", "teleport")
        trip = {
            "vehicle": element.attrib["id"],
            "scheduled_s": round(scheduled, 3),
            "depart_s": depart if depart >= 0 else None,
            "arrival_s": arrival if arrival >= 0 and not removed else None,
            "time_spent_s": round((arrival if arrival >= 0 else end_s) - scheduled, 3),
            "delay_s": wait + float(element.attrib["timeLoss"]),
            "type": element.attrib["vType"].partition("@")[0],
            "length_m": float(element.attrib["routeLength"]),
            "removed": removed,
        }
        if (emissions := element.find("emissions")) is not None:
            trip["fuel_kg"] = float(emissions.attrib["fuel_abs"]) / 1e6
            trip["co2_kg"] = float(emissions.attrib["CO2_abs"]) / 1e6
        yield trip


def read_counts(folder: Path) -> dict[str, int]:
    totals = {e.tag: dict(e.attrib) for e in elements(folder / STATISTICS, "safety", "teleports")}
    log = (folder / LOG_FILE).read_text(errors="replace")
    severities = [float(x) for x in re.findall(r"performs emergency braking .*severity=(\d+\.\d+)", log)]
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
    dropped = re.findall(r"(?m)^Warning: (.*(?:ignoring '|has no valid route|No route for vehicle).*)$", log)
    if not dropped:
        return []
    return [
        f"Dropped vehicles: SUMO left out {len(dropped)} vehicles or flows of the route files, so the demand is lower "
        f"than they state. Mend the files; sumo/sumo.log has each, and the first is: {dropped[0][:200]}"
    ]
