"""A scenario's demand on a given road: where it leaves, and its flows."""

import numpy as np

from controllers.interface import Array, Demand
from scenarios.errors import ScenarioError
from scenarios.origins import MAX_VEHICLES, Origin
from scenarios.schema import Scenario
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
    count = sum(origin.profile().cumulative(*period)[1][-1] for origin in scenario.demand.values())
    check_vehicles(scenario.demand_scale * count)


def check_vehicles(count: float) -> None:
    if count > MAX_VEHICLES:
        raise ScenarioError(f"demand: {count:,.0f} vehicles exceed the limit of {MAX_VEHICLES:,}")


def leaving_shares(origin: Origin, cells: CellMap, joins_m: float, times_s: Array) -> Array:
    """[time, off-ramp]: the share of the origin's vehicles that leaves there."""
    shares = np.zeros((len(times_s), len(cells.exits)))
    rest = np.maximum(1 - sum((origin.exit_share(name, times_s) for name in origin.exit_shares), 0 * times_s), 0)
    for k, ramp in enumerate(cells.exits):
        unnamed = ramp.position_m > joins_m and ramp.name not in origin.exit_shares
        shares[:, k] = rest * origin.exit_share_each if unnamed else origin.exit_share(ramp.name, times_s)
        rest = rest - shares[:, k] * unnamed
    return shares


def flow_through(scenario: Scenario, cells: CellMap, segment: int, times_s: Array, with_exits: bool = False) -> Array:
    """[time]: the demand that is bound to pass the end of a segment, or also to exit there, by when it departs."""
    total = np.zeros(len(times_s))
    before = [ramp.segment <= segment - with_exits for ramp in cells.exits]
    joins_m = {MAINLINE: -np.inf} | {e.name: e.position_m for e in cells.entries if e.segment <= segment}
    for name, origin in ((name, origin) for name, origin in scenario.demand.items() if name in joins_m):
        leaving = leaving_shares(origin, cells, joins_m[name], times_s)[:, before].sum(axis=1)
        total += origin.flow_at(times_s) * (1 - leaving)
    return total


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
                leaving[:, k] = leaving_shares(origin, cells, joins_m[k], edges[:-1])
        upstream = joins_m[:, None] < np.array([ramp.position_m for ramp in cells.exits])
        passing = upstream * (1 - np.cumsum(leaving, axis=2) + leaving)
        # While nobody departs, vehicles still on the road leave as the whole demand does.
        weights = flows + 1e-9 * flows.mean(axis=0)
        left, passed = (np.einsum("to,toe->te", weights, shares) for shares in (leaving, passing))
        self._flows = flows
        self.was_read = False
        self._shares = left / np.maximum(passed, 1e-300)

    def __call__(self, time_s: float) -> Demand:
        self.was_read = True
        k = min(max(int((time_s - self._begin_s) / self._interval_s + 1e-9), 0), len(self._flows) - 1)
        return Demand(self._flows[k], self._shares[k])


def connected_share(s: Scenario, cells: CellMap) -> float:
    """Of all the vehicles that are sent, as far as the scenario tells."""
    if s.has_one_penetration:
        return s.penetration
    if not s.demand:
        return cells.connected_share
    connected = total = 0.0
    for origin in s.demand.values():
        times_s, cumulative = origin.profile().cumulative(s.begin_s, s.end_s)
        for name, kind in s.kinds.items():
            share = origin.fleet.get(name, 0) if origin.fleet else kind.share_at(times_s[1:])
            vehicles = float((share * np.diff(cumulative)).sum())
            connected += vehicles * s.penetration_of(kind)
            total += vehicles
    return round(connected / total, 6) if total else 0.0
