"""A scenario's demand as single vehicles, in a route file for SUMO."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from controllers.interface import Array
from scenarios.access import classes_of, in_class
from scenarios.demand.entry_lanes import EntryLanes
from scenarios.demand.traffic import leaving_shares
from scenarios.drivers.automation import AUTOMATED
from scenarios.drivers.population import KEENNESS
from scenarios.errors import ScenarioError
from scenarios.fleet import VehicleKind, is_connected
from scenarios.origins import Origin, arrival_times
from scenarios.passage import goal_of
from scenarios.schema import Scenario
from sumo_networks import xmlfiles
from sumo_networks.cellmap import CellMap
from sumo_networks.description import MAINLINE
from sumo_networks.ways import Goal

DEMAND_FILE = "demand.rou.xml"
MEMBER = "#"
"""In the name of a `vType`, it comes before the number of a population's driver, from 1."""


def write_routes(scenario: Scenario, cells: CellMap, path: Path) -> frozenset[str]:
    """Write every vehicle, and return the connected ones.

    Each origin has its own random streams, so changing one leaves the others.
    """
    root = Element("routes")
    types = _add_types(root, scenario)
    vehicles = []
    starts = [(MAINLINE, (), -np.inf), *((e.name, e.edges, e.position_m) for e in cells.entries)]
    for number, (name, ramp_edges, joins_m) in enumerate(starts):
        origin = scenario.demand.get(name)
        if origin is None:
            continue
        streams = np.random.default_rng([scenario.seed, zlib.crc32(name.encode())]).spawn(4)
        times = arrival_times(origin, scenario.begin_s, scenario.end_s, streams[0])
        leaving = leaving_shares(origin, cells, joins_m, times)
        used = np.flatnonzero(leaving.any(axis=0))
        ends = [*(((cells.exits[k].edge,), cells.exits[k].position_m) for k in used), ((), np.inf)]
        for k, (exit_edges, leaves_m) in enumerate(ends):
            along = [edge for edge, (a, b) in cells.edges.items() if a >= joins_m and b <= leaves_m]
            edges = " ".join([*ramp_edges, *along, *exit_edges])
            xmlfiles.add(root, "route", {"id": f"route{number}.{k}", "edges": edges})
        routes = (np.cumsum(leaving[:, used], axis=1) < streams[1].random((len(times), 1))).sum(axis=1)
        ids = [f"o{number}.{i}" for i in range(len(times))]
        goals = [goal_of(ramp, cells) for ramp in (*(cells.exits[k] for k in used), None)]
        entry = EntryLanes(cells) if name == MAINLINE else None
        drivers = _drivers(scenario, origin, times, ids, [goals[k] for k in routes], entry, *streams[2:])
        vehicles += [
            (time, vehicle, f"route{number}.{route}", driver, lane)
            for time, vehicle, route, (driver, lane) in zip(times.tolist(), ids, routes, drivers, strict=True)
        ]
    # None of these values is a user's text, so they need no escaping, which would take most of this function's time.
    lines = [
        f'<vehicle id="{vehicle}" type="{types[driver]}" route="{route}" depart="{time:.2f}" departLane="{lane}" '
        'departSpeed="avg" />'
        for time, vehicle, route, driver, lane in sorted(vehicles)
    ]
    xmlfiles.write(root, path, lines)
    return frozenset(vehicle for _, vehicle, _, (_, connected, _), _ in vehicles if connected)


Driver = tuple[int, bool, int]
"""The kind, whether it is connected, and which of the kind's drivers."""


def type_names(s: Scenario) -> dict[str, str]:
    """By kind: what SUMO calls it, which takes only plain names."""
    return {name: name if name.isascii() and name.isalnum() else f"kind_{k}" for k, name in enumerate(s.kinds)}


def _add_types(root: Element, s: Scenario) -> dict[Driver, str]:
    types = {}
    classes = classes_of(s)
    for k, (name, kind) in enumerate(s.kinds.items()):
        plain = type_names(s)[name]
        for connected in (False, True):
            is_own = not connected or kind.differs_when_connected or classes[name, True] != classes[name, False]
            for m, attributes in enumerate(kind.members(connected)):
                type_id = (
                    plain
                    + (".connected" if connected and is_own else "")
                    + (f"{MEMBER}{m + 1}" if kind.is_population else "")
                )
                types[k, connected, m] = type_id
                if is_own:
                    vtype = xmlfiles.add(
                        root, "vType", {"id": type_id, **in_class(attributes, classes[name, connected])}
                    )
                    if kind.is_automated(connected):
                        xmlfiles.add(vtype, "param", {"key": AUTOMATED, "value": True})
    return types


def _drivers(
    s: Scenario,
    origin: Origin,
    times: Array,
    ids: list[str],
    goals: list[Goal],
    entry: EntryLanes | None,
    typing: np.random.Generator,
    keenness: np.random.Generator,
) -> Iterator[tuple[Driver, int | str]]:
    """Each vehicle's driver, and the lane in which it enters. Trucks fill the entry from the kerb, then the calm."""
    kinds = list(s.kinds.values())
    shares = _shares(s.kinds, origin, times)
    chosen = (typing.random((len(times), 1)) >= np.cumsum(shares, axis=1)[:, :-1]).sum(axis=1)
    trucks = shares[:, [kind.keeps_right for kind in kinds]].sum(axis=1)
    names = list(s.kinds)
    classes = classes_of(s)
    has_lane = {key: bool(entry and entry.reserves_for(vehicle_class)) for key, vehicle_class in classes.items()}
    penetration = {name: s.penetration_of(kind) for name, kind in s.kinds.items()}
    entitled = shares @ [p * has_lane[n, True] + (1 - p) * has_lane[n, False] for n, p in penetration.items()]
    for n, (k, keen) in enumerate(zip(chosen.tolist(), keenness.random(len(times)).tolist(), strict=True)):
        kind = kinds[k]
        connected = is_connected(s.seed, penetration[names[k]], ids[n])
        lane: int | str = "first" if kind.keeps_right else "free"
        vehicle_class = classes[names[k], connected]
        if entry and (kind.is_population or entry.can_trap(vehicle_class, goals[n])):
            rank = trucks[n] * keen if kind.keeps_right else trucks[n] + (1 - trucks[n]) * keen
            lane = entry.choose(rank, vehicle_class, goals[n], entitled[n])
        yield (k, connected, int(keen * len(KEENNESS)) * kind.is_population), lane


def _shares(kinds: dict[str, VehicleKind], origin: Origin, times: Array) -> Array:
    """[vehicle, kind]"""
    shares = np.empty((len(times), len(kinds)))
    for k, (name, kind) in enumerate(kinds.items()):
        shares[:, k] = origin.fleet.get(name, 0) if origin.fleet else kind.share_at(times)
    total = shares.sum(axis=1)
    if (wrong := np.abs(total - 1) > 0.005).any():
        raise ScenarioError(f"fleet: the shares sum to {total[wrong][0]:g} at {times[wrong][0]:.0f} s, not to 1")
    return np.asarray(shares / total[:, None])
