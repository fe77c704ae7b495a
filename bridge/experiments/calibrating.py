"""Set-points and model parameters for a road, from runs without control."""

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import Any

from analysis import Result
from analysis.folders import files
from analysis.measures import health
from analysis.measures.calibration import Measured, measure
from analysis.page import save_figure
from bridge.errors import InputError
from bridge.experiments.batch import Progress, Workers, carry_out, require_success, workplace
from bridge.experiments.identity import Fingerprints, essential
from bridge.experiments.measured_keys import measured_keys
from bridge.experiments.plan import Adapt, Plan, Seeds, make_plan, parse_seeds
from bridge.experiments.probing import probes
from bridge.experiments.rising import Riser
from bridge.experiments.suiting import NO_DROP, suited_keys
from bridge.plants.abilities import plant_of
from bridge.setup import destinations
from bridge.setup.resolving import Resolved, resolved
from bridge.setup.roads import grid_of
from scenarios import Scenario
from scenarios.calibrated import traffic_of
from scenarios.files import Source

CALIBRATION_FOLDER, STUDY_SEEDS = "calibration", 4
log = logging.getLogger("lanebridge")


@dataclass(frozen=True)
class Calibration:
    measured: Measured
    scenario: Scenario
    file: Path
    plot: Path


def calibrate(
    scenario: Source,
    *,
    out: str | os.PathLike[str],
    file: str | os.PathLike[str] | None = None,
    seeds: Seeds = 6,
    plant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Calibration:
    """Run `none` in the folder `out`, and write the calibrated scenario to `file`, by default in that folder."""
    from analysis.plots.studies import calibration

    ready, workers = resolved(scenario, overrides, plant=plant), Workers(jobs, scheduler)
    target = destinations.scenario_file(Path(out) / "calibrated.toml", file, overwrite, ready.inputs())
    chosen = parse_seeds(seeds)
    with workplace(out) as folder:
        found, step_s = _measure(ready, chosen, folder, workers, progress)
        calibrated = _applied(ready, measured_keys(ready.scenario, found, step_s, list(overrides or {}))).scenario
        plot = target.with_suffix(".png") if file is None else folder / "calibrated.png"
        save_figure(calibration(found), plot)
        destinations.save_scenario(calibrated, target)
    return Calibration(found, calibrated, target, plot)


def _applied(ready: Resolved, keys: dict[str, Any]) -> Resolved:
    ready = resolved(ready, keys)
    return resolved(ready, suited_keys(ready.scenario))


def _measure(
    ready: Resolved,
    seeds: Sequence[int],
    folder: Path,
    workers: Workers,
    progress: Progress | None,
    adapt: Adapt | None = None,
) -> tuple[Measured, float | None]:
    """With SUMO's step."""

    def results(plan: Plan) -> list[Result]:
        require_success(carry_out(plan, folder, workers, progress))
        return [Result(folder / job.folder) for job in plan.jobs]

    s, plan = ready.scenario, make_plan(ready, {}, {"controller": ["none"]}, seeds, adapt)
    runs, noisy = results(plan), plant_of(ready.scenario).is_random
    for warning in health.of_runs([health.without_cut_short(r.warnings) if adapt else r.warnings for r in runs]):
        log.warning("%s", warning)
    for warning in plan.warnings:
        log.warning("%s", warning)
    found = measure(runs, s.bottleneck, noisy=noisy)
    if not found.capacity_veh_h.sum() > 0:
        raise InputError(f"{s.name}: no traffic reached segment {found.bottleneck}, so there is nothing to measure")
    if found.breakdowns or not noisy:
        flow_veh_h = found.capacity_veh_h.sum()
        if not found.breakdowns:
            flow_veh_h = grid_of(s).diagram.capacity_veh_h[found.bottleneck, found.lanes].sum()
        found = measure(runs, found.bottleneck, results(probes(ready, found.bottleneck, flow_veh_h, seeds[0])), noisy)
    for doubt in _doubts(found):
        log.warning("%s", doubt)
    return found, runs[0].summary.get("step_s")


def _doubts(found: Measured) -> list[str]:
    unknown = "so its capacity is unknown, and the model is left as it was"
    if found.too_early and not found.breakdowns:
        return [f"the road broke down as soon as it had filled, {unknown}. Set an earlier begin_s, before the peak"]
    if not found.breakdowns:
        return [f"the road never broke down, {unknown}. Calibrate with more demand, or in the peak hour"]
    doubts = [
        f"no run took lane {lane} to its critical density, so it gets the density that it had at the road's capacity"
        for lane in found.unreached
    ]
    if (found.capacity_drop or 0) < NO_DROP:
        doubts.append("the bottleneck shows no capacity drop, so control has little throughput to win back")
    elif found.breakdowns < found.runs / 2:
        doubts.append(f"only {found.breakdowns} of {found.runs} runs broke down, so the values are rough")
    return doubts


class Calibrator:
    """Gives each case of a study the model and set-points of its own traffic, measured once for each that differs.

    Demand is raised until the road breaks down, as the study's own may leave the better traffic flowing.
    """

    def __init__(
        self, folder: Path, workers: Workers, progress: Progress | None, reported: Collection[int], pinned: list[str]
    ) -> None:
        self._place, self._pinned = (folder / CALIBRATION_FOLDER, workers, progress), pinned
        self._seeds = list(islice((seed for seed in count(1) if seed not in reported), STUDY_SEEDS))
        self._known: dict[str, tuple[Measured, float | None]] = {}
        self._fingerprints = Fingerprints()
        self.rows: list[dict[str, Any]] = []

    def __call__(self, ready: Resolved) -> Resolved:
        s = ready.scenario
        # A macroscopic plant takes its diagram from the vehicles that it stands for, where there are any.
        has_vehicles = s.model.calibrated or s.depends_on_penetration
        plain = {"controller": "none", "controllers": {}, "sensing": {}, "dispatch": {}, "output": {}, "seed": 1}
        source = resolved(ready, plain | ({"plant": "sumo"} if has_vehicles else {}))
        if (key := self._fingerprints.of(essential(source.scenario))) not in self._known:
            (folder := self._place[0]).mkdir(exist_ok=True)
            riser = Riser(folder, self._place[1]) if s.demand else None
            found, _ = self._known[key] = _measure(source, self._seeds, *self._place, riser)
            self.rows.append(_describe(source.scenario, found, self._seeds))
            files.write_table(folder / "calibrations.csv", self.rows)
        as_measured = s.model_copy(update={"plant": source.scenario.plant})
        return _applied(ready, measured_keys(as_measured, *self._known[key], self._pinned))


def _describe(s: Scenario, found: Measured, seeds: Sequence[int]) -> dict[str, Any]:
    return {
        **{"traffic": traffic_of(s), "plant": s.plant, "seeds": " ".join(map(str, seeds))},
        **{"breakdowns": found.breakdowns, "capacity_veh_h": round(float(found.capacity_veh_h.sum()))},
        "capacity_drop": found.capacity_drop and round(found.capacity_drop, 3),
        "critical_density_veh_km": round(found.section_critical_veh_km, 1),
    }
