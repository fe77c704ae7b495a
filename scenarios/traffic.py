"""A scenario's demand on a given road: as single vehicles for SUMO, or as flows."""

import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from controllers.interface import Array, Demand
from scenarios.demand import MAX_VEHICLES, Origin, arrival_times
from scenarios.errors import ScenarioError
from scenarios.fleet import AUTOMATED, VehicleKind, is_connected
from scenarios.schema import Scenario
from sumo_networks import xmlfiles
from sumo_networks.cellmap import CellMap
from sumo_networks.description import MAINLINE


def check_demand(scenario: Scenario, cells: CellMap) -> None:
    try:
        scenario.check_demand_names([e.name for e in cells.entries], [e.name for e in cells.exits])
    except ValueError as error:
        raise ScenarioError(str(error)) from None
    for entry in (e for e in cells.entries if e.name in scenario.demand):
        for ramp in cells.exits:
            if ramp.position_m <= entry.position_m and np.any(scenario.demand[entry.name].exit_shares.get(ramp.name)):
                raise ScenarioError(f"demand.{entry.name}.exit_shares.{ramp.name}: that exit lies upstream")
    period = (scenario.begin_s, scenario.end_s)
    check_vehicles(sum(origin.profile().cumulative(*period)[1][-1] for origin in scenario.demand.values()))


def check_vehicles(count: float) -> None:
    if count > MAX_VEHICLES:
        raise ScenarioError(f"demand: {count:,.0f} vehicles exceed the limit of {MAX_VEHICLES:,}")


def _leaving(origin: Origin, cells: CellMap, joins_m: float, times_s: Array) -> Array:
    """[time, off-ramp]: the share of the origin's vehicles that leaves there."""
    shares = np.zeros((len(times_s), len(cells.exits)))
    rest = np.maximum(1 - sum((origin.exit_share(name, times_s) for name in origin.exit_shares), 0 * times_s), 0)
    for k, ramp in enumerate(cells.exits):
        unnamed = ramp.position_m > joins_m and ramp.name not in origin.exit_shares
        shares[:, k] = rest * origin.exit_share_each if unnamed else origin.exit_share(ramp.name, times_s)
        rest = rest - shares[:, k] * unnamed
    return shares


class Flows:
    """The mean demand of the control interval that starts at a given time."""

    def __init__(self, scenario: Scenario, cells: CellMap) -> None:
        self._begin_s, self._interval_s = scenario.begin_s, scenario.control_interval_s
        origins = [scenario.demand.get(name) for name in [MAINLINE, *(e.name for e in cells.entries)]]
        edges = np.arange(scenario.begin_s, scenario.end_s + 2 * self._interval_s, self._interval_s)
        flows = np.zeros((len(edges) - 1, len(origins)))
        leaving = np.zeros((len(flows), len(origins), len(cells.exits)))
        joins_m = np.array([-np.inf, *(entry.position_m for entry in cells.entries)])
        for k, origin in enumerate(origins):
            if origin is not None:
                vehicles = np.interp(edges, *origin.profile().cumulative(scenario.begin_s, scenario.end_s))
                flows[:, k] = np.diff(vehicles) * 3600 / self._interval_s
                leaving[:, k] = _leaving(origin, cells, joins_m[k], edges[:-1])
        upstream = joins_m[:, None] < np.array([ramp.position_m for ramp in cells.exits])
        passing = upstream * (1 - np.cumsum(leaving, axis=2) + leaving)
        # While nobody departs, vehicles still on the road leave as the whole demand does.
        weights = flows + 1e-9 * flows.mean(axis=0)
        left, passed = (np.einsum("to,toe->te", weights, shares) for shares in (leaving, passing))
        self._flows, self._shares = flows, left / np.maximum(passed, 1e-300)

    def __call__(self, time_s: float) -> Demand:
        k = min(max(int((time_s - self._begin_s) / self._interval_s + 1e-9), 0), len(self._flows) - 1)
        return Demand(self._flows[k], self._shares[k])


def write_routes(scenario: Scenario, cells: CellMap, path: Path) -> None:
    """Write every vehicle. Each origin has its own random streams, so changing one leaves the others."""
    root = Element("routes")
    kinds = scenario.fleet or {"car": VehicleKind()}
    types = {}
    for k, (name, kind) in enumerate(kinds.items()):
        plain = name if name.isascii() and name.isalnum() else f"kind_{k}"
        types[k, False], types[k, True] = plain, f"{plain}.connected" if kind.differs_when_connected else plain
        for connected in sorted({False, kind.differs_when_connected}):
            vtype = xmlfiles.add(root, "vType", {"id": types[k, connected], **kind.attributes(connected)})
            if kind.is_automated(connected):
                xmlfiles.add(vtype, "param", {"key": AUTOMATED, "value": True})
    keeps_right = [kind.keeps_right for kind in kinds.values()]
    vehicles = []
    starts = [(MAINLINE, (), -np.inf), *((e.name, e.edges, e.position_m) for e in cells.entries)]
    for number, (name, ramp_edges, joins_m) in enumerate(starts):
        origin = scenario.demand.get(name)
        if origin is None:
            continue
        timing, routing, typing = np.random.default_rng([scenario.seed, zlib.crc32(name.encode())]).spawn(3)
        times = arrival_times(origin, scenario.begin_s, scenario.end_s, timing)
        leaving = _leaving(origin, cells, joins_m, times)
        used = np.flatnonzero(leaving.any(axis=0))
        ends = [*(((cells.exits[k].edge,), cells.exits[k].position_m) for k in used), ((), np.inf)]
        for k, (exit_edges, leaves_m) in enumerate(ends):
            along = [edge for edge, (a, b) in cells.edges.items() if a >= joins_m and b <= leaves_m]
            edges = " ".join([*ramp_edges, *along, *exit_edges])
            xmlfiles.add(root, "route", {"id": f"route{number}.{k}", "edges": edges})
        routes = (np.cumsum(leaving[:, used], axis=1) < routing.random((len(times), 1))).sum(axis=1)
        chosen = (typing.random((len(times), 1)) >= _cumulative_shares(kinds, origin, times)).sum(axis=1)
        vehicles += [
            (time, f"o{number}.{i}", f"route{number}.{route}", kind)
            for i, (time, route, kind) in enumerate(zip(times.tolist(), routes, chosen, strict=True))
        ]
    for time, vehicle, route, k in sorted(vehicles):
        connected = is_connected(scenario.seed, scenario.penetration, vehicle)
        own = {"id": vehicle, "type": types[k, connected], "route": route, "depart": f"{time:.2f}"}
        lane = "first" if keeps_right[k] else "free"
        xmlfiles.add(root, "vehicle", {**own, "departLane": lane, "departSpeed": "avg"})
    xmlfiles.write(root, path)


def _cumulative_shares(kinds: dict[str, VehicleKind], origin: Origin, times: Array) -> Array:
    """[vehicle, kind], for all kinds but the last."""
    shares = np.empty((len(times), len(kinds)))
    for k, (name, kind) in enumerate(kinds.items()):
        over_time = np.interp(times, kind.share_time_s, np.broadcast_to(kind.share, len(kind.share_time_s)))
        shares[:, k] = origin.fleet.get(name, 0) if origin.fleet else over_time
    total = shares.sum(axis=1)
    if (wrong := np.abs(total - 1) > 0.005).any():
        raise ScenarioError(f"fleet: the shares sum to {total[wrong][0]:g} at {times[wrong][0]:.0f} s, not to 1")
    return np.asarray(np.cumsum(shares, axis=1)[:, :-1] / total[:, None])
