"""Tuning numeric scenario keys over repeated runs: by extremum seeking, or by a search within a budget."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis.folders import files, keeping
from analysis.folders.comparison import TTS
from analysis.page import save_figure
from bridge.errors import InputError
from bridge.experiments import suite_tuning, tunables
from bridge.experiments.batch import Progress, Workers, carry_out, require_success, workplace
from bridge.experiments.measuring import Runner
from bridge.experiments.plan import MAX_RUNS, Plan, Seeds, make_plan, parse_seeds, spec_of
from bridge.experiments.searching import SMALLEST_BATCH, Point, Range, evolve
from bridge.experiments.suite_runs import task_with
from bridge.experiments.tunables import Bounds
from bridge.loop.running import run
from bridge.plants.abilities import plant_of
from bridge.setup import destinations
from bridge.setup.loading import make_controller
from bridge.setup.resolving import load_case, resolve
from controllers import Controller
from controllers.estimation.extremum import ExtremumSeeker
from scenarios import Scenario
from scenarios.errors import suggest
from scenarios.files import SUITE, Source
from scenarios.schema import MAX_SEED
from scenarios.writing import inline

EVALUATIONS = "evaluations.json"
MAX_ITERATIONS = 10_000
FINAL_SHARE = 1 / 3
"""Of the budget."""
FINALISTS = 3
LAST_TUNING_SEED = 100

log = logging.getLogger("lanebridge")


@dataclass(frozen=True)
class Tuning:
    """The best values and their mean metric, `tts`, beside those at the start and on the same seeds."""

    values: dict[str, float]
    tts: float
    start: dict[str, float]
    start_tts: float
    scenario: Scenario
    file: Path
    plot: Path


def tune(
    scenario: Source,
    controller: str | type[Controller] | None = None,
    *,
    out: str | os.PathLike[str],
    file: str | os.PathLike[str] | None = None,
    parameters: Mapping[str, Bounds | None] | None = None,
    iterations: int | None = None,
    budget: int | None = None,
    seeds: Seeds = 2,
    plant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    metric: str = TTS,
) -> Tuning:
    """Minimise the mean of `metric`, a key of the summary, over `seeds`, starting from the scenario's values.

    With `budget`, CMA-ES searches the controller's main parameters in at most that many runs. Without, extremum
    seeking moves its set-points. `parameters` names other dotted keys, each with its bounds, or with None for half
    to one and a half times the start. What was evaluated in `out` before is not run again.

    The scenario "bench" is the benchmark's whole suite. It needs a `budget`, and gives one set of values for all tasks.
    """
    if budget is not None and iterations is not None:
        raise InputError("budget: give either this or iterations, not both")
    named = None if controller is None else spec_of(controller)
    if scenario == SUITE:
        if named is None or budget is None or plant or metric != TTS:
            raise InputError(f"{SUITE}: give --controller and --budget, and no --plant or --metric; it tunes the score")
        target = destinations.scenario_file(Path(out) / "tuned.toml", file, overwrite)
        with workplace(out) as folder, Workers(jobs, scheduler) as workers:
            runner = Runner(folder, workers, progress)
            wanted = None if parameters is None else dict(parameters)
            return _tune_suite(named, wanted, dict(overrides or {}), budget, parse_seeds(seeds), runner, target)
    case = load_case(scenario, overrides, controller=named, plant=plant)
    s = case.scenario
    if named is None and s.controller == "none":
        s = resolve(s, None, controller="lqi")
    law = make_controller(s, named)
    if parameters is None:
        s, parameters = (tunables.set_points if budget is None else tunables.main_parameters)(s, law)
        if not parameters:
            lacks = "no set-point in the scenario: give --budget, or" if budget is None else "no number to tune:"
            raise InputError(f"controller {s.controller} has {lacks} name keys with --parameter")
    else:
        s = tunables.with_starts(s, law, parameters)
    ranges = tunables.ranges(s, parameters)
    chosen = parse_seeds(seeds)
    count = (60 if plant_of(s).is_quick else 24) if iterations is None else iterations
    if not 1 <= count <= MAX_ITERATIONS:
        raise InputError(f"iterations: should be from 1 to {MAX_ITERATIONS}, not {count}")
    shares = None if budget is None else _share_out(budget, s, chosen)
    target = destinations.scenario_file(Path(out) / "tuned.toml", file, overwrite, case.inputs())
    with workplace(out) as folder, Workers(jobs, scheduler) as workers:
        if (folder / "tuning.csv").exists() and not (folder / EVALUATIONS).exists():
            raise InputError(f"{folder}: holds a tuning.csv that lanebridge did not write; choose another folder")
        trials = _Trials(s, chosen, folder, workers, progress, metric)
        first, best = _seek(trials, ranges, count) if shares is None else _search(trials, ranges, *shares)
        tried, costs = trials.points, trials.costs
        if len(set(costs[: first or None])) == 1:
            log.warning("%s did not respond to %s", "TTS" if metric == TTS else metric, ", ".join(ranges))
        plot = target.with_suffix(".png") if file is None else folder / "tuned.png"
        _write_course(trials, first, best, metric, folder, plot, with_seeds=shares is not None)
        tuned = resolve(s, tried[best] | {"tuned_seeds": sorted(set(s.tuned_seeds).union(*trials.seeds_used))})
        destinations.save_scenario(tuned, target)
    return Tuning(tried[best], costs[best], tried[first], costs[first], tuned, target, plot)


def _tune_suite(
    controller: str,
    parameters: tunables.Parameters | None,
    settings: dict[str, Any],
    budget: int,
    seeds: Sequence[int],
    runner: Runner,
    target: Path,
) -> Tuning:
    """The result's `tts` is the percentage of the delay that is left, and its `scenario` the first task."""
    s, ranges = suite_tuning.suite_ranges(controller, parameters, settings)
    points, further = _share_out(budget, s, seeds, tasks=len(suite_tuning.TASKS))
    if max(*seeds, *further) > LAST_TUNING_SEED:
        raise InputError(f"seeds: the benchmark is reported on seeds above {LAST_TUNING_SEED}, so tune on lower ones")
    trials = _SuiteTrials(s, seeds, runner.folder, runner.workers, runner.progress, suite_tuning.METRIC)
    trials.settings = settings
    first, best = _search(trials, ranges, points, further)
    plot = runner.folder / "tuned.png"
    values = trials.points[best]
    _write_course(trials, first, best, suite_tuning.METRIC, runner.folder, plot, with_seeds=True)
    lines = [f"{key} = {inline(value)}\n" for key, value in (settings | values).items()]
    destinations.save_signed("".join(lines), target)
    tuned = resolve(task_with(suite_tuning.TASKS[0], settings | values), None, controller=controller)
    return Tuning(values, trials.costs[best], trials.points[first], trials.costs[first], tuned, target, plot)


def _write_course(
    trials: "_Trials", first: int, best: int, metric: str, folder: Path, plot: Path, with_seeds: bool
) -> None:
    from analysis.plots.studies import convergence

    tried, costs = trials.points, trials.costs
    rows: list[dict[str, Any]] = [{"iteration": n, metric: cost, **tried[n]} for n, cost in enumerate(costs)]
    if with_seeds:
        rows = [row | {"seeds": " ".join(map(str, used))} for row, used in zip(rows, trials.seeds_used, strict=True)]
    keeping.write_table(folder / "tuning.csv", rows)
    by_key = {key: [point[key] for point in tried] for key in tried[0]}
    save_figure(convergence(costs, by_key, best, first, metric), plot)


class _Trials:
    """Gives points their mean metric, and keeps them in order."""

    def __init__(
        self, s: Scenario, seeds: Sequence[int], folder: Path, workers: Workers, progress: Progress | None, metric: str
    ) -> None:
        self._metric = metric
        self._s = s
        self._seeds = seeds
        self._folder = folder
        self._workers = workers
        self._progress = progress
        self.points: list[Point] = []
        self.costs: list[float] = []
        self.seeds_used: list[Sequence[int]] = []
        self.expected = 0

    def evaluate(self, points: Sequence[Point], seeds: Sequence[int] = ()) -> list[float]:
        seeds = seeds or self._seeds
        costs = self._mean_costs(points, seeds)
        self.points += points
        self.costs += costs
        self.seeds_used += [seeds] * len(points)
        if self._progress:
            self._progress(len(self.points), self.expected)
        return costs

    def _mean_costs(self, points: Sequence[Point], seeds: Sequence[int]) -> list[float]:
        s = self._s
        path = self._folder / EVALUATIONS
        plans = [make_plan(resolve(s, point), {}, {"controller": [s.controller]}, seeds) for point in points]
        known = files.read_json(path) if path.exists() else {"format_version": files.FORMAT_VERSION}
        suffix = "" if self._metric == TTS else f"#{self._metric}"
        if todo := {job.folder: job for plan in plans for job in plan.jobs if job.folder + suffix not in known}:
            if not plant_of(s).is_quick or self._workers.scheduler:
                whole = Plan([row for plan in plans for row in plan.rows if row["folder"] in todo], [*todo.values()])
                rows = require_success(carry_out(whole, self._folder, self._workers, None))
                known |= {row["folder"] + suffix: self._cost(row) for row in rows}
            else:  # a process of its own would take longer than the run
                known |= {
                    name + suffix: self._cost(run(job.scenario, s.controller).summary) for name, job in todo.items()
                }
            keeping.write(path, json.dumps(known, indent=1))
        return [float(np.mean([known[row["folder"] + suffix] for row in plan.rows])) for plan in plans]

    def _cost(self, summary: Mapping[str, Any]) -> float:
        numbers = [key for key, value in summary.items() if type(value) in (int, float)]
        if self._metric not in numbers:
            raise InputError(f"metric: a run has no number {self._metric!r}{suggest(self._metric, numbers)}")
        return float(summary[self._metric])


class _SuiteTrials(_Trials):
    settings: Mapping[str, Any]

    def _mean_costs(self, points: Sequence[Point], seeds: Sequence[int]) -> list[float]:
        runner = Runner(self._folder, self._workers, None)
        return suite_tuning.delay_left(self._s.controller, self.settings, points, seeds, runner)


def _seek(trials: _Trials, ranges: dict[str, Range], count: int) -> tuple[int, int]:
    """Extremum seeking. Returns which trials are the start and the best."""
    first, low, high = np.array([(span.start, span.low, span.high) for span in ranges.values()], dtype=float).T
    seeker = ExtremumSeeker(first, low, high)
    trials.expected = count + 2
    for n in range(count + 2):
        point = first if n == 0 else seeker.probe() if n <= count else seeker.estimate
        (cost,) = trials.evaluate([{key: float(f"{value:.5g}") for key, value in zip(ranges, point, strict=True)}])
        if 0 < n <= count:
            seeker.tell(cost)
    return 0, int(np.argmin(trials.costs))


def _share_out(budget: int, s: Scenario, seeds: Sequence[int], tasks: int = 1) -> tuple[int, list[int]]:
    """How many points the search may try, and the further seeds for its finalists."""
    chance = len(make_plan(s, {}, {"controller": [s.controller]}, [1, 2]).jobs) > 1
    each = len(seeds) if chance else 1
    further = max(int(FINAL_SHARE * budget / tasks / FINALISTS), 1) * chance
    points = (budget // tasks - max(FINALISTS * further, 1)) // each - 1
    if points < SMALLEST_BATCH or budget > MAX_RUNS:
        least = tasks * int(np.ceil(each * (SMALLEST_BATCH + 1) / (1 - FINAL_SHARE)))
        raise InputError(f"budget: should be from {least} to {MAX_RUNS:,} runs with these seeds, not {budget}")
    return points, [(max(seeds) + 1 + k) % (MAX_SEED + 1) for k in range(further)]


def _search(trials: _Trials, ranges: dict[str, Range], points: int, further: list[int]) -> tuple[int, int]:
    """CMA-ES. The best of many noisy tries flatters itself, so it meets the start and the estimate on further seeds."""
    start = {key: float(span.start) for key, span in ranges.items()}
    trials.expected = 1 + points + (FINALISTS if further else 1)
    trials.evaluate([start])
    estimate = evolve(ranges, start, {key: span.spread for key, span in ranges.items()}, trials.evaluate, points)
    if not further:
        trials.evaluate([estimate])
        return 0, int(np.argmin(trials.costs))
    best = trials.points[1 + int(np.argmin(trials.costs[1:]))]
    first = len(trials.points)
    return first, first + int(np.argmin(trials.evaluate([start, best, estimate], further)))
