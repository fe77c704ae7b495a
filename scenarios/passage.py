"""Refuses a road, or closures on it, that leave some vehicle no way through."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from scenarios.access import classes_of
from scenarios.errors import ScenarioError
from scenarios.events import Placed, as_closure
from scenarios.schema import Scenario
from sumo_networks.cellmap import CellMap, Entry, Exit
from sumo_networks.description import MAINLINE
from sumo_networks.ways import Closure, Goal, Ways


class Journey(NamedTuple):
    who: str
    vehicle_class: str
    entry: Entry | None
    exit: Exit | None


def check_passage(s: Scenario, cells: CellMap, events: list[Placed], imported_classes: Collection[str] = ()) -> None:
    """Imported vehicles are taken to make every journey that the road without closures allows their class."""
    closures = [k for k, event in enumerate(events) if event.incident.closed_lanes]
    if not closures and not (s.demand and any(p.classes is not None and p.is_open for p in cells.places.values())):
        return
    journeys = list(_sent(s, cells) if s.demand else _any(cells, imported_classes or ["passenger"]))
    stuck = list(_stuck(journeys, cells, []))
    if stuck and s.demand:
        raise ScenarioError(
            f"demand: {_describe(stuck[0])} have no way, as the lanes that lead there are reserved for others"
        )
    journeys = [journey for journey in journeys if journey not in stuck]
    together = {tuple(k for k in closures if events[k].lasts(events[first].event.begin_s)) for first in closures}
    for group in sorted(together):
        if wrong_journeys := list(_stuck(journeys, cells, [as_closure(events[k], cells) for k in group])):
            journey = wrong_journeys[0]
            for k in group:  # name only those that it takes
                rest = tuple(other for other in group if other != k)
                if any(_stuck([journey], cells, [as_closure(events[n], cells) for n in rest])):
                    group = rest
            raise ScenarioError(f"{' with '.join(f'events.{k}' for k in group)}: {_cause(journey)}")


def goal_of(ramp: Exit | None, cells: CellMap) -> Goal:
    if ramp is None:
        return Goal(list(cells.edges)[-1], None)
    return Goal(next(edge for edge, (_, end_m) in cells.edges.items() if end_m >= ramp.position_m - 1e-6), ramp.edge)


def _any(cells: CellMap, classes: Collection[str]) -> Iterator[Journey]:
    for vehicle_class in classes:
        for entry in (None, *cells.entries):
            yield from (
                Journey(f"vehicles of class {vehicle_class}", vehicle_class, entry, ramp)
                for ramp in (None, *_after(entry, cells))
            )


def _after(entry: Entry | None, cells: CellMap) -> list[Exit]:
    return [ramp for ramp in cells.exits if entry is None or ramp.position_m > entry.position_m]


def _sent(s: Scenario, cells: CellMap) -> Iterator[Journey]:
    for entry in (None, *cells.entries):
        origin = s.demand.get(entry.name if entry else MAINLINE)
        if origin is None or not np.any(origin.flow_veh_h):
            continue
        shares = origin.exit_shares
        goals: list[Exit | None] = [
            r for r in _after(entry, cells) if np.any(shares.get(r.name, origin.exit_share_each))
        ]
        goals = ([None] if np.min(sum(map(np.asarray, shares.values()))) < 1 - 1e-9 else []) + goals
        for (name, connected), vehicle_class in classes_of(s).items():
            sent = origin.fleet.get(name) if origin.fleet else np.any(s.kinds[name].share)
            if sent and s.penetration_of(s.kinds[name]) != (not connected):
                who = f"{'connected vehicles' if connected else 'vehicles'} of the kind {name!r}"
                yield from (Journey(who, vehicle_class, entry, ramp) for ramp in goals)


def _stuck(journeys: list[Journey], cells: CellMap, closures: list[Closure]) -> Iterator[Journey]:
    known: dict[tuple[str, Exit | None], Ways] = {}
    for journey in journeys:
        if (key := (journey.vehicle_class, journey.exit)) not in known:
            known[key] = Ways(cells, journey.vehicle_class, goal_of(journey.exit, cells), closures)
        ways = known[key]
        edge = next(iter(cells.edges))
        starts = [(edge, index) for index in range(len(cells.lanes_of[edge]))]
        if entry := journey.entry:
            lanes = (name for name in cells.places if name.rpartition("_")[0] == entry.edges[-1])
            starts = [start for lane in lanes for start in ways.joins(lane)]
        # Whichever lane it enters in, if that would do without the closures.
        counts = [ways.slices[e][0].changes[k] for e, k in starts if ways.usual.slices[e][0].changes[k] < math.inf]
        if max(counts, default=math.inf) == math.inf:
            yield journey


def _describe(journey: Journey) -> str:
    start = f"the ramp {journey.entry.name!r}" if journey.entry else "the start"
    return f"{journey.who} from {start} to {f'the ramp {journey.exit.name!r}' if journey.exit else 'the end'}"


def _cause(journey: Journey) -> str:
    ramp = journey.exit or journey.entry
    cause = f"it would cut off the ramp {ramp.name!r}" if ramp else "no lane would stay open all the way past it"
    return f"{cause}, for {_describe(journey)}; close another lane, or move it along"
