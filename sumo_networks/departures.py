"""When the vehicles of a user's route files leave, and cutting them off at the end of a time window."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from sumo_networks.project import seconds

DEFAULT_FLOW_S = 86_400.0
SINGLE = ("vehicle", "trip", "person", "container")
FLOWS = ("flow", "personFlow", "containerFlow")


@dataclass(frozen=True)
class Departures:
    begin_s: float
    end_s: float
    count: float
    latest_s: float = 0.0
    """By when a set number of random departures is all but sure to be through."""
    vehicle_type: str = ""


def _time(text: str | None, default: float) -> float:
    """Words such as "triggered" or "begin" stand for no time of their own."""
    return seconds(text) if text and not text[0].isalpha() else default


def _rate(flow: Element) -> float | None:
    """Vehicles per second, if the flow states a rate."""
    for key in ("vehsPerHour", "perHour", "personsPerHour", "containersPerHour"):
        if key in flow.attrib:
            return float(flow.attrib[key]) / 3600
    if "period" in flow.attrib:
        random = re.fullmatch(r"exp\((.*)\)", flow.attrib["period"])
        return float(random[1]) if random else 1 / seconds(flow.attrib["period"])
    return float(flow.attrib["probability"]) if "probability" in flow.attrib else None


def _departures(element: Element, parent: Element, start_s: float) -> Departures:
    if element.tag in SINGLE:
        depart = _time(element.get("depart"), start_s)
        return Departures(depart, depart, 1)
    begin = _time(element.get("begin", parent.get("begin")), start_s)
    end = _time(element.get("end", parent.get("end")), begin + DEFAULT_FLOW_S)
    rate = _rate(element)
    if "number" not in element.attrib:
        return Departures(begin, end, (end - begin) * (rate or 0))
    count = float(element.attrib["number"])
    if rate and _is_random(element):
        return Departures(begin, begin + count / rate, count, begin + (count + 8 * math.sqrt(count) + 20) / rate)
    return Departures(begin, begin + count / rate if rate else end, count)


def _is_random(flow: Element) -> bool:
    return "probability" in flow.attrib or flow.get("period", "").startswith("exp")


def spell_out_defaults(root: Element, begin_s: float, end_s: float | None) -> None:
    """Write out the times that SUMO takes from the configuration, since a run has its own begin and end."""
    for parent in _holders(root):
        for element in parent:
            if element.tag in SINGLE and element.get("depart") == "begin":
                element.set("depart", f"{begin_s:.3f}")
            if element.tag in FLOWS:
                if element.get("begin", "begin") == "begin":
                    element.set("begin", parent.get("begin", f"{begin_s:.3f}"))
                counted = "number" in element.attrib and _rate(element) is not None
                if "end" not in element.attrib and not counted:
                    default_s = _time(element.get("begin"), begin_s) + DEFAULT_FLOW_S if end_s is None else end_s
                    element.set("end", parent.get("end", f"{default_s:.3f}"))


def _holders(root: Element) -> list[Element]:
    """The elements whose children are traffic; a calibrator's flows are not."""
    return [root, *root.findall("interval")]


def list_departures(roots: Iterable[Element], start_s: float) -> list[Departures]:
    return [
        replace(_departures(element, parent, start_s), vehicle_type=element.get("type", ""))
        for root in roots
        for parent in _holders(root)
        for element in parent
        if element.tag in ("vehicle", "trip", "flow")
    ]


def count_between(departures: list[Departures], begin_s: float, end_s: float) -> float:
    """The expected number of vehicles in a time window."""
    begin, end, count = np.array([(d.begin_s, d.end_s, d.count) for d in departures]).reshape(-1, 3).T
    end = np.maximum(end, begin + 1e-3)
    return float((count * (np.clip(end_s, begin, end) - np.clip(begin_s, begin, end)) / (end - begin)).sum())


def cut_off(root: Element, start_s: float, end_s: float) -> bool:
    """Take out all departures from `end_s` on; those before keep their times.

    Returns whether a flow is left that only the run can end: a set number of random departures, which may be
    through by then or not.
    """
    open_ended = False
    for parent in _holders(root):
        kept = []
        for element in parent:
            if element.tag in SINGLE + FLOWS:
                planned = _departures(element, parent, start_s)
                if planned.begin_s >= end_s:
                    continue
                if planned.latest_s > end_s:
                    open_ended = True
                elif planned.end_s > end_s:
                    _shorten(element, planned, end_s)
            kept.append(element)
        parent[:] = kept
    return open_ended


def calibrators_end_s(roots: Iterable[Element]) -> float:
    """Until when calibrators add vehicles, if they say so."""
    flows = (flow for root in roots for flow in root.iterfind(".//calibrator/flow") if _rate(flow))
    return max((_time(flow.get("end"), 0) for flow in flows), default=0)


def confine_calibrators(root: Element, begin_s: float, end_s: float) -> None:
    """A calibrator adds vehicles too, and makes up for all that are missing since its interval began."""
    for calibrator in root.iter("calibrator"):
        flows = calibrator.findall("flow")
        for flow, following in zip(flows, [*flows[1:], None], strict=False):
            own_s = _time(flow.get("begin"), 0)
            until_s = _time(flow.get("end", None if following is None else following.get("begin")), math.inf)
            if not _rate(flow) or begin_s <= own_s < until_s <= end_s:
                continue
            if max(own_s, begin_s) < min(until_s, end_s):
                flow.attrib |= {"begin": f"{max(own_s, begin_s):.3f}", "end": f"{min(until_s, end_s):.3f}"}
            else:
                calibrator.remove(flow)


def _shorten(flow: Element, planned: Departures, end_s: float) -> None:
    if _rate(flow) is None and planned.count:
        # SUMO spreads `number` over the interval in whole milliseconds.
        period_s = math.floor((planned.end_s - planned.begin_s) * 1000 / planned.count) / 1000
        flow.set("period", f"{max(period_s, 0.001):.3f}")
    flow.attrib.pop("number", None)
    flow.set("end", f"{end_s:.3f}")
