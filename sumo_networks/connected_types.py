"""The vehicle types of a user's project that are the connected ones."""

import difflib
from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element

from sumo_networks import departures
from sumo_networks.errors import RoadError

DEFAULT_TYPE = "DEFAULT_VEHTYPE"


def _mixes(roots: Collection[Element]) -> dict[str, dict[str, float]]:
    """By type or distribution of types: the share of each type among its vehicles."""
    weights = {
        vtype.attrib["id"]: float(vtype.get("probability", 1))
        for root in roots
        for vtype in root.iterfind(".//vType[@id]")
    }
    mixes = {name: {name: 1.0} for name in (DEFAULT_TYPE, *weights)}
    for mix in (mix for root in roots for mix in root.iterfind(".//vTypeDistribution[@id]")):
        named = mix.get("vTypes", "").split()
        members = {name: weights.get(name, 1.0) for name in named}
        members |= dict(zip(named, map(float, mix.get("probabilities", "").split()), strict=False))
        for inner in mix.iter("vType"):
            members[inner.get("id") or inner.get("refId", "")] = float(inner.get("probability", 1))
        total = sum(members.values()) or 1
        mixes[mix.attrib["id"]] = {name: weight / total for name, weight in members.items()}
    return mixes


def resolve(names: Sequence[str], roots: Collection[Element]) -> frozenset[str]:
    """The types that these names stand for. A distribution stands for all of its members."""
    mixes = _mixes(roots)
    for name in names:
        if name not in mixes:
            known = difflib.get_close_matches(name, mixes, n=8, cutoff=0)
            raise RoadError(f"network.connected_types: the project has no type {name!r}; it has {', '.join(known)}")
    return frozenset(member for name in names for member in mixes[name])


def share(types: Collection[str], roots: Collection[Element], start_s: float, window_s: tuple[float, float]) -> float:
    """Of the vehicles that depart within the window."""
    mixes = _mixes(roots)
    by_type: dict[str, list[departures.Departures]] = {}
    for planned in departures.list_departures(roots, start_s):
        by_type.setdefault(planned.vehicle_type or DEFAULT_TYPE, []).append(planned)
    connected = total = 0.0
    for name, of_type in by_type.items():
        count = departures.count_between(of_type, *window_s)
        connected += count * sum(part for member, part in mixes.get(name, {}).items() if member in types)
        total += count
    return round(connected / total, 6) if total else 0.0
