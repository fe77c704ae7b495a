"""A scenario that reproduces a detector file."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.folders import keeping
from analysis.traffic.agreement import Agreement, agreement, marks_met
from bridge.errors import InputError, RunError, translated
from bridge.experiments.runs.batch import Progress, Workers, carry_out, workplace
from bridge.experiments.runs.plan import joined, make_plan
from bridge.experiments.tuning.searching import Point, Range, search
from bridge.field.demand import Counts, Unknowns
from bridge.field.drivers import FittedDrivers
from bridge.field.early_stopping import EarlyStop
from bridge.field.site import Site, locate
from bridge.field.validating import Validation, judge
from bridge.setup import destinations
from bridge.setup.health import of_junctions
from bridge.setup.notes import note
from bridge.setup.resolving import Case, load_case
from bridge.setup.roads import pack_road
from scenarios import Scenario
from scenarios.calibrated import traffic_of
from scenarios.drivers.presets import STEP_S
from scenarios.files import Source
from scenarios.suite import FIRST_REPORTED_SEED
from scenarios.tables.dates import clock_text

MAX_BUDGET = 10_000
FIRST_FRESH_SEED, MOST_FRESH_SEEDS = FIRST_REPORTED_SEED, 4
TRIALS = "trials.csv"
GEH_WEIGHT = 0.06
"""The usual marks then cost about alike: a speed error of 20%, and the mean GEH of 3 at which 85% are under 5."""
UNSAFE_COST, STOPPED_COST, FAILED_COST = 0.02, 0.2, 100.0
log = logging.getLogger("lanebridge")


@dataclass(frozen=True)
class Fit:
    """The scenario that `fit` wrote, and how near it comes to the records."""

    scenario: Scenario
    file: Path
    values: dict[str, float]
    """What was searched, as the commonest kind of vehicle has it."""
    validation: Validation
    """On seeds that the search has not seen."""
    runs: int


def fit(
    scenario: Source,
    detectors: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    budget: int = 60,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    demand_only: bool = False,
) -> Fit:
    """Write to the file `out` a scenario with the demand of the counts, and drivers who match the speeds.

    `budget` is the number of runs, with those on fresh seeds. They go to a folder beside `out`, named after it, and
    are reused when the call is repeated. With `demand_only`, the drivers stay as they are.
    """
    case = load_case(scenario, overrides)
    workers = Workers(jobs, scheduler)
    target = Path(out)
    if not 1 <= budget <= MAX_BUDGET:
        raise InputError(f"budget: should be from 1 to {MAX_BUDGET:,} runs, not {budget}")
    if target.suffix != ".toml":
        raise InputError(f"{target}: a scenario's name should end in .toml")
    destinations.check_new_file(target, overwrite, [*case.inputs(), Path(detectors)])
    with translated(case.label):
        site = locate(case.scenario, detectors)
        for warning in of_junctions(pack_road(case.scenario).copy.slow_junctions):
            log.warning("%s", warning)
    fresh = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + min(max(budget // 8, 1), MOST_FRESH_SEEDS))
    candidates = _Candidates(case, site, target.stem, demand_only)
    with workplace(target.with_name(f"{target.stem}-fit")) as folder, workers:
        destinations.check_holds_no_result(folder)
        trials = _Trials(candidates, site, folder, workers, progress, budget)
        first = None if demand_only else "tau"
        best = search(candidates.ranges, trials.evaluate, budget - len(fresh), first) if candidates.ranges else {}
        fitted = candidates.scenario(best)
        checked = judge(_quick(fitted), site, fresh, folder, workers, trials.report, report=True)
        what = "Demand was" if demand_only else "Demand and drivers were"
        record = f"{what} fitted to {site.field.path.name}. {checked.conclusion}"
        fitted = load_case(
            fitted,
            {
                "validation": record,
                "validation_met": all(marks_met(checked.agreement)),
                "validated_for": traffic_of(fitted.scenario),
            },
        )
        destinations.save_scenario(fitted.scenario, target)
    return Fit(fitted.scenario, target, best, checked, len(trials.rows) + len(fresh))


class _Candidates:
    def __init__(self, case: Case, site: Site, name: str, demand_only: bool = False) -> None:
        s = case.scenario
        if not set(site.whole.names) - set(site.field.held_out):
            raise InputError(f"{case.label}: detectors.hold_out: leaves no station to fit to")
        self._case = case
        self._counts = Counts(site)
        self._drivers = FittedDrivers(s, site)
        self._keeps_drivers = demand_only and bool(s.demand)
        self._starts = {key: span.start for key, span in self._drivers.ranges.items()}
        self.ranges = {} if demand_only else dict(self._drivers.ranges)
        if self._counts.queue_passes_first_station:
            self.ranges["backlog_s"] = Range(Unknowns.backlog_s, 0, 600, 60)
        if self._counts.onset_s is not None:
            self.ranges["surge"] = Range(0.05, 0, 0.3, 0.04)
        if hidden := self._counts.hidden_ramps:
            self.ranges["hidden_share"] = Range(Unknowns.hidden_share, 0, 0.25, 0.03)
            note(f"the counts do not settle the flows of {', '.join(hidden)}, so these are searched as one share")
        boundary = self._counts.queue_from_downstream()
        if boundary:
            note("a queue reaches the last station from downstream; events hold the road's end at its speed")
        # A fit of a fitted scenario finds the same boundary again.
        events = [event.model_dump(exclude_none=True) for event in s.events]
        events = [e for e in events if not any(new.items() <= e.items() for new in boundary)]
        self._fixed = {"name": name, "duration_s": site.run_keys()["duration_s"], "events": events + boundary}
        if (records := site.field.records).has_clock:  # so that another day is checked at the same hours
            self._fixed |= {"detectors.start": clock_text(records.start_s), "detectors.day": None}
        self._fixed |= {"model.calibrated": False, "validation": "", "validation_met": None, "validated_for": None}
        if s.network and s.sumo.step_s is None and self._drivers.uses_preset:
            self._fixed |= {"sumo.step_s": STEP_S, "control_interval_s": max(round(s.control_interval_s), 1)}

    def scenario(self, point: Point) -> Case:
        unknowns = Unknowns(**{key.name: point[key.name] for key in fields(Unknowns) if key.name in point})
        demand = self._counts.demand(unknowns)
        old = self._case.scenario.demand
        for name in demand.keys() & old.keys():
            demand[name] |= {"fleet": old[name].fleet, "headways": old[name].headways}
        fleet = {} if self._keeps_drivers else {"fleet": self._drivers.fleet(self._starts | point)}
        return load_case(self._case, self._fixed | {"demand": demand, "demand_scale": 1, "load": None, **fleet})


def _quick(case: Case) -> Case:
    """Without a controller, reading cells less often changes no trip."""
    if case.scenario.controller not in ("none", "existing"):
        return case
    interval_s = case.scenario.control_interval_s
    return load_case(case, {"control_interval_s": interval_s * max(30 // interval_s, 1), "sumo.sample_s": 30})


class _Trials:
    """Each try has a seed of its own, below 100."""

    def __init__(
        self,
        candidates: _Candidates,
        site: Site,
        folder: Path,
        workers: Workers,
        progress: Progress | None,
        budget: int,
    ) -> None:
        self._candidates = candidates
        self._site = site
        self._folder = folder
        self._workers = workers
        self._progress, self._budget = progress, budget
        self._seen = [name for name in site.measured.names if name not in site.field.held_out]
        self.rows: list[dict[str, Any]] = []

    def report(self, done: int, todo: int) -> None:
        if self._progress:
            self._progress(min(len(self.rows) + done, self._budget), self._budget)

    def evaluate(self, points: Sequence[Point]) -> list[float]:
        plans = []
        ending = None
        if best := min((row for row in self.rows if "speed_rmspe" in row), key=lambda row: row["cost"], default=None):
            ending = EarlyStop.beside(self._site.measured.only(self._seen), best["speed_rmspe"])
        for k, point in enumerate(points, len(self.rows)):
            case = _quick(self._candidates.scenario(point))
            axes = {"controller": [case.scenario.controller]}
            keys = self._site.run_keys()
            plans.append(make_plan(case, keys, axes, [1 + k % 99], lambda job: replace(job, ending=ending)))
        rows = carry_out(joined(plans), self._folder, self._workers, self.report)
        if not any(row["status"] == "ok" for row in rows):
            raise RunError(f"the runs failed: {rows[0]['error']}")
        for point, row in zip(points, rows, strict=True):
            self.rows.append({"run": len(self.rows) + 1, **self._judge(row), **point})
        keeping.write_table(self._folder / TRIALS, self.rows)
        return [row["cost"] for row in self.rows[-len(points) :]]

    def _judge(self, row: Mapping[str, Any]) -> dict[str, Any]:
        if row["status"] != "ok":
            return {"cost": FAILED_COST, "error": row["error"]}
        real = self._site.measured
        simulated = self._site.simulated(self._folder / row["folder"])
        stopped = row["simulated_s"] < len(real.count) * real.interval_s - 1e-6
        period = real.begin_s, real.begin_s + row["simulated_s"]
        errors = agreement(real.between(*period), simulated.between(*period)).only(self._seen)
        unsafe = min(5 * (row["collisions"] + row["teleports"]) + row["emergency_brakes"] / 10, 5)
        figures = {
            "cost": _cost(errors) + UNSAFE_COST * unsafe + STOPPED_COST * stopped,
            "speed_rmspe": errors.speed_rmspe,
            "geh_under_5": errors.geh_under_5,
        }
        return {key: round(value or 0, 4) for key, value in figures.items()} | {
            "stopped": stopped,
            "folder": row["folder"],
        }


def _cost(fit: Agreement) -> float:
    """Logarithms, or a model that never breaks down would cost far more than one that always stands."""
    logs = np.log(fit.simulated_speed / fit.measured_speed)
    return float((np.sqrt(np.nanmean(logs**2)) + (fit.speed_rmspe or 0)) / 2 + GEH_WEIGHT * np.nanmean(fit.geh))
