"""A road's bottlenecks and their diagrams, from runs without control in which demand rises slowly."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from analysis.measures import health
from analysis.measures.bottlenecks import Queues
from analysis.measures.calibration import Measured, measure
from analysis.measures.families import NO_DROP
from bridge.errors import InputError
from bridge.experiments.calibration.probing import probes
from bridge.experiments.calibration.rising import RisingDemand, left_out, loaded_alone, rivals
from bridge.experiments.runs.batch import Runner
from bridge.experiments.runs.plan import Adapt, Plan, joined, make_plan
from bridge.plants.abilities import plant_of
from bridge.setup.resolving import Case
from bridge.setup.roads import grid_of
from scenarios import Scenario

RIVAL_SEEDS, LEAST_SEEDS = 2, 4
log = logging.getLogger("lanebridge")


@dataclass(frozen=True)
class Survey:
    first: Measured
    """The bottleneck that breaks down first."""
    others: tuple[Measured, ...]
    step_s: float | None
    """SUMO's."""
    was_raised: bool
    """Demand from SUMO's route files cannot be raised, and is run as it is."""


def uncontrolled(case: Case, seeds: Sequence[int], adapt: Adapt | None = None) -> Plan:
    return make_plan(case, {}, {"controller": ["none"]}, seeds, adapt)


def first_seeds(seeds: Sequence[int], has_rivals: bool) -> Sequence[int]:
    """Those of the first bottleneck. It gives two up for the further ones, but keeps four."""
    return seeds[: max(len(seeds) - RIVAL_SEEDS, LEAST_SEEDS)] if has_rivals else seeds


def survey(case: Case, seeds: Sequence[int], runner: Runner) -> Survey:
    s = case.scenario
    is_noisy = plant_of(case.scenario).is_random
    rising_demand = RisingDemand(runner.folder, runner.workers) if s.demand else None
    has_rivals = bool(rising_demand and rivals(s, rising_demand.scout(case)[0]))
    plan = uncontrolled(case, first_seeds(seeds, has_rivals), rising_demand)
    runs = runner.results(plan)
    of_runs = health.of_runs(
        [health.without_cut_short(run.warnings) if rising_demand else run.warnings for run in runs]
    )
    for warning in [*of_runs, *plan.warnings, *(left_out(s) if rising_demand else [])]:
        log.warning("%s", warning)
    found = measure(runs, None if rising_demand else s.bottleneck, noisy=is_noisy)
    if not found.capacity_veh_h.sum() > 0:
        raise InputError(f"{s.name}: no traffic reached segment {found.bottleneck}, so there is nothing to measure")
    if found.breakdowns or not is_noisy:
        flow_veh_h = found.capacity_veh_h.sum()
        if not found.breakdowns:
            flow_veh_h = grid_of(s).diagram.capacity_veh_h[found.bottleneck, found.lanes].sum()
        loaded_lanes = runner.results(probes(case, found.bottleneck, flow_veh_h, seeds[0]))
        found = measure(runs, found.bottleneck, loaded_lanes, is_noisy)
    others = _others(case, found, seeds[:RIVAL_SEEDS], runner) if rising_demand and found.breakdowns else ()
    result = Survey(found, others, runs[0].summary.get("step_s"), rising_demand is not None)
    for doubt in _doubts(s, result):
        log.warning("%s", doubt)
    return result


def _others(case: Case, first: Measured, seeds: Sequence[int], runner: Runner) -> tuple[Measured, ...]:
    """Those of the further bottlenecks that head a queue when they are loaded alone."""
    segments = rivals(case.scenario, first.bottleneck)
    lane_veh_h = float(first.capacity_veh_h.mean())
    plans = {segment: uncontrolled(loaded_alone(case, segment, lane_veh_h), seeds) for segment in segments}
    runner.results(joined(list(plans.values())))
    found = []
    for segment, plan in plans.items():
        runs = runner.results(plan)
        if Queues(runs).head() == segment:
            found.append(measure(runs, segment, noisy=plant_of(case.scenario).is_random))
    return tuple(bottleneck for bottleneck in found if bottleneck.breakdowns)


def _doubts(s: Scenario, result: Survey) -> list[str]:
    found = result.first
    unknown = "so its capacity is unknown, and the model is left as it was"
    if found.too_early and not found.breakdowns:
        advice = "" if result.was_raised else ". Set an earlier begin_s, before the peak"
        return [f"the road broke down as soon as it had filled, {unknown}{advice}"]
    if not found.breakdowns and result.was_raised:
        return ["the road never broke down, though it was offered more than it took in, so its values are lower bounds"]
    if not found.breakdowns:
        return [f"the road never broke down, {unknown}. Calibrate with more demand, or in the peak hour"]
    doubts = [
        f"no run took lane {lane} to its critical density, so it gets the density that it had at the road's capacity"
        for lane in found.unreached
    ]
    if s.bottleneck not in (None, found.bottleneck):
        doubts.append(
            f"the first queue has its head in segment {found.bottleneck}, and controllers aim at bottleneck = "
            f"{s.bottleneck}. Take that key out to aim at the queue"
        )
    if (found.capacity_drop or 0) < NO_DROP:
        doubts.append("the bottleneck shows no capacity drop, so control has little throughput to win back")
    elif found.breakdowns < found.runs / 2:
        early = f", {found.too_early} of them before it had filled" if found.too_early else ""
        doubts.append(f"it broke down in {found.broke_down} of {found.runs} runs{early}, so the values are rough")
    return doubts
