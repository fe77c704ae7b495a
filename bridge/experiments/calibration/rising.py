"""Runs in which demand rises until the road breaks down."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis import Result
from analysis.measures.bottlenecks import Queues, passing
from analysis.measures.breakdown import FLOW_WINDOW_S, find_queues, moving_mean
from bridge.errors import InputError, translated
from bridge.experiments.runs.batch import Workers, carry_out, require_success
from bridge.experiments.runs.plan import make_plan
from bridge.setup.resolving import Case, load_case
from bridge.setup.roads import cells_of
from controllers import Grid, Measurement
from controllers.interface import Array
from scenarios import Scenario
from scenarios.demand.peaks import alone_at, as_at, peak_at
from scenarios.events import Event
from scenarios.origins import MAX_FLOW_VEH_H
from sumo_networks import CellMap

PILOT_VEH_H_LANE, PILOT_S = (600.0, 4200.0), 1800.0
SPAN, RISE_S = (0.8, 1.5), 4200.0
"""Of the pilot's best flow: demand then rises by 1% a minute."""
QUEUE_S = 600.0
LONG_ENTRY_QUEUE_VEH = 60
FILLING_KM_H = 80.0
RIVAL_LOAD, MOST_RIVALS = 0.7, 4
"""A further bottleneck is measured if its demand per lane is this share of that at the first."""


@dataclass(frozen=True)
class AfterBreakdown:
    """Ends a run once a queue has stood anywhere this long, or the road takes in no more."""

    queue_s: float = QUEUE_S

    def start(self, grid: Grid) -> Callable[[Measurement], bool]:
        interval_s = grid.interval_s
        free_km_h = grid.lane_mean(grid.diagram.free_speed_km_h)
        places = [slice(max(segment - 1, 0), segment + 1) for segment in range(grid.shape[0])]
        seen: list[tuple[Array, Array]] = []
        full = 0

        def ends(m: Measurement) -> bool:
            nonlocal full
            seen.append((m.flow_veh_h.sum(axis=1), m.density_veh_km.sum(axis=1)))
            full = full + 1 if m.entry_queue_veh > LONG_ENTRY_QUEUE_VEH else 0
            if len(seen) % max(round(60 / interval_s), 1):
                return False
            flow, density = np.array(seen).transpose(1, 0, 2)
            starts = [
                start
                for near in places
                for _, start, _ in find_queues(
                    flow[:, near].sum(axis=1), density[:, near].sum(axis=1), free_km_h[near].min(), interval_s
                )
            ]
            if starts:
                return (len(seen) - min(starts)) * interval_s >= self.queue_s
            return full * interval_s >= QUEUE_S

        return ends


def with_rising_demand(
    case: Case,
    flows_veh_h: tuple[float, float],
    rise_s: float,
    ending: AfterBreakdown,
    segment: int | None = None,
    alone: bool = False,
) -> Case:
    """The traffic of the scenario's peak, scaled so that the demand at a segment goes through these flows.

    The segment is by default the bottleneck. If it is to be loaded `alone`, no other on-ramp has traffic.
    """
    s = case.scenario
    if not s.demand:
        raise InputError(
            f"{case.label}: demand: imported route files cannot be raised; add [demand.mainline], or use `fit`"
        )
    with translated(case.label):
        cells = cells_of(s)
    segment = bottleneck_of(s) if segment is None else segment
    peak_s, peak_veh_h = peak_at(s, cells, segment)
    if not peak_veh_h > 0:
        raise InputError(f"{case.label}: demand: none of it passes segment {segment}, so there is nothing to raise")
    filled_s = round(3.6 * cells.boundaries_m[segment + 1] / FILLING_KM_H)
    keys: dict[str, Any] = {"duration_s": filled_s + rise_s + QUEUE_S, "max_clearance_s": 0, "demand": {}, "fleet": {}}
    keys |= {"demand_scale": 1, "load": None, "days": {}}
    for name, origin in (alone_at(s, cells, segment, peak_s) if alone else as_at(s, peak_s)).items():
        flows = np.minimum(origin["flow_veh_h"] / peak_veh_h * np.array(flows_veh_h), MAX_FLOW_VEH_H)
        times_s = [s.begin_s + filled_s, s.begin_s + filled_s + rise_s]
        keys["demand"][name] = origin | {"time_s": times_s, "flow_veh_h": flows.round(1).tolist()}
    for name, kind in s.fleet.items():
        keys["fleet"][name] = kind.model_dump(exclude={"share_time_s"}) | {"share": kind.share_at(peak_s).item()}
    lasting = [event for event in s.events if _lasts(event, s)]
    keys["events"] = [e.model_dump(exclude_none=True) | {"end_s": s.begin_s + keys["duration_s"] + 1} for e in lasting]
    return replace(load_case(case, keys | {"model.changes": []}), ending=ending)


def _lasts(event: Event, s: Scenario) -> bool:
    return event.begin_s <= s.begin_s and event.end_s >= s.end_s and event.probability == 1


def left_out(s: Scenario) -> list[str]:
    """A warning, if the scenario has things that happen at set times."""
    keys = [f"events.{k}" for k, event in enumerate(s.events) if not _lasts(event, s)]
    if s.model.changes:
        keys.append("model.changes")
    if not keys:
        return []
    return [
        f"Left out: {', '.join(keys)} did not take place while demand was raised, so the capacity is that of the road "
        "without them. To measure it under an event, let that last the scenario's whole period."
    ]


def bottleneck_of(s: Scenario) -> int:
    cells = cells_of(s)
    return cells.likely_bottleneck() if s.bottleneck is None else min(s.bottleneck, len(cells.exists) - 1)


def best_flow(result: Result, window_s: float = FLOW_WINDOW_S) -> float:
    """Out of the bottleneck."""
    outflow = passing(result)[:, result.road["bottleneck"]]
    return float(moving_mean(outflow, result.road["interval_s"], window_s).max())


@dataclass(frozen=True)
class RisingDemand:
    """Gives a case a demand that rises slowly through its capacity, which a quick uncontrolled run finds first."""

    SEED = 100
    """Of the quick run: apart from the seeds for tuning and those for reports."""

    folder: Path
    workers: Workers

    def pilot(self, case: Case) -> Case:
        with translated(case.label):
            lanes = cells_of(case.scenario).exists[bottleneck_of(case.scenario)].sum()
        flows = lanes * PILOT_VEH_H_LANE[0], lanes * PILOT_VEH_H_LANE[1]
        return with_rising_demand(load_case(case, {"controller": "none", "own": {}}), flows, PILOT_S, AfterBreakdown(0))

    def scout(self, case: Case) -> tuple[int, float]:
        """Where the quick run's queue had its head, and the most that passed there."""
        plan = make_plan(case, {}, {"controller": ["none"]}, [self.SEED], self.pilot)
        (row,) = require_success(carry_out(plan, self.folder, self.workers, None))
        queues = Queues([Result(self.folder / row["folder"])])
        head = queues.head()
        segment = bottleneck_of(case.scenario) if head is None else head
        return segment, round(queues.best_flows(segment)[0], -1)

    def __call__(self, case: Case) -> Case:
        segment, best = self.scout(case)
        if case.scenario.bottleneck is None:  # for the controllers
            case = load_case(case, {"bottleneck": segment})
        return with_rising_demand(case, (SPAN[0] * best, SPAN[1] * best), RISE_S, AfterBreakdown(), segment)

    def alone(self, case: Case, segment: int) -> Case:
        """The same for one further bottleneck, which the first would hide."""
        head, best = self.scout(case)
        return loaded_alone(case, segment, best / cells_of(case.scenario).exists[head].sum())


def loaded_alone(case: Case, segment: int, lane_veh_h: float) -> Case:
    """Demand at this segment rises through about `lane_veh_h` for each lane, and no other on-ramp has traffic."""
    flow_veh_h = lane_veh_h * cells_of(case.scenario).exists[segment].sum()
    case = load_case(case, {"bottleneck": segment})
    return with_rising_demand(case, (SPAN[0] * flow_veh_h, SPAN[1] * flow_veh_h), RISE_S, AfterBreakdown(), alone=True)


def rivals(s: Scenario, head: int) -> list[int]:
    """The other merges, lane drops and slow stretches that are loaded nearly as much, with the one that is named."""
    cells = cells_of(s)
    loads = {segment: _peak_load(s, cells, segment) for segment in cells.likely_bottlenecks() if segment != head}
    loaded = [segment for segment, load in loads.items() if load >= RIVAL_LOAD * _peak_load(s, cells, head)]
    return sorted(sorted(loaded, key=lambda segment: (segment != s.bottleneck, -loads[segment]))[:MOST_RIVALS])


def _peak_load(s: Scenario, cells: CellMap, segment: int) -> float:
    return float(peak_at(s, cells, segment)[1] / cells.exists[segment].sum())
