"""Tuning numeric scenario keys over repeated runs: by extremum seeking, or by a search within a budget."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.folders import keeping
from analysis.folders.comparison import TTS
from analysis.page import save_figure
from bridge.errors import InputError, translated
from bridge.experiments.benchmark.suite_runs import task_with
from bridge.experiments.runs.batch import Progress, Runner, Workers, workplace
from bridge.experiments.runs.plan import Seeds, parse_seeds, spec_of
from bridge.experiments.tuning import suite_tuning, tunables
from bridge.experiments.tuning.trials import EVALUATIONS, SuiteTrials, Trials, search, seek, share_out
from bridge.experiments.tuning.tunables import Bounds
from bridge.plants.abilities import plant_of
from bridge.provenance.study import keep_files, recorded
from bridge.setup import destinations
from bridge.setup.loading import make_controller
from bridge.setup.resolving import load_case, resolve
from bridge.setup.unused_keys import unused_keys
from controllers import Controller
from scenarios import Scenario
from scenarios.files import SECOND_SUITE, SUITE, Source
from scenarios.suite import FIRST_REPORTED_SEED, SECOND, Suite, load_suite
from scenarios.writing import inline

MAX_ITERATIONS = 10_000
LAST_TUNING_SEED = FIRST_REPORTED_SEED - 1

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


@recorded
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
    suite: int | str | os.PathLike[str] | None = None,
) -> Tuning:
    """Minimise the mean of `metric`, a key of the summary, over `seeds`, starting from the scenario's values.

    With `budget`, CMA-ES searches the controller's main parameters in at most that many runs. Without, extremum
    seeking moves its set-points. `parameters` names other dotted keys, each with its bounds, or with None for half
    to one and a half times the start. What was evaluated in `out` before is not run again.

    The scenario "bench" is the benchmark's whole suite. It needs a `budget`, and gives one set of values for all tasks.
    With it, `suite` may name a folder of your own roads. Suite 2 and its tasks are refused.
    """
    if budget is not None and iterations is not None:
        raise InputError("budget: give either this or iterations, not both")
    named = None if controller is None else spec_of(controller)
    with translated():
        roads = SECOND if scenario == SECOND_SUITE else load_suite(suite)
    suite_tuning.check_may_be_tuned_on(roads)
    if suite is not None and scenario != SUITE:
        raise InputError(f"suite: goes with the scenario `{SUITE}`, which stands for all tasks of a suite")
    if scenario == SUITE:
        if named is None or budget is None or plant or metric != TTS:
            raise InputError(f"{SUITE}: give --controller and --budget, and no --plant or --metric; it tunes the score")
        target = destinations.scenario_file(Path(out) / "tuned.toml", file, overwrite)
        with workplace(out) as folder, Workers(jobs, scheduler) as workers:
            runner = Runner(folder, workers, progress)
            wanted = None if parameters is None else dict(parameters)
            return _tune_suite(named, wanted, dict(overrides or {}), budget, parse_seeds(seeds), runner, target, roads)
    case = load_case(scenario, overrides, controller=named, plant=plant)
    s = case.scenario
    if any(s.name == task.scenario for task in SECOND.tasks.values()):
        suite_tuning.check_may_be_tuned_on(SECOND)
    if named is None and s.controller == "none":
        s = resolve(s, None, controller="lqi")
    law = make_controller(s, named)
    keep_files(case.inputs())
    for warning in unused_keys([*(overrides or {}), *(parameters or {})], [s], [s.controller]).values():
        log.warning("%s", warning)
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
    shares = None if budget is None else share_out(budget, s, chosen)
    target = destinations.scenario_file(Path(out) / "tuned.toml", file, overwrite, case.inputs())
    with workplace(out) as folder, Workers(jobs, scheduler) as workers:
        if (folder / "tuning.csv").exists() and not (folder / EVALUATIONS).exists():
            raise InputError(f"{folder}: holds a tuning.csv that lanebridge did not write; choose another folder")
        trials = Trials(s, chosen, folder, workers, progress, metric)
        first, best = seek(trials, ranges, count) if shares is None else search(trials, ranges, *shares)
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
    suite: Suite,
) -> Tuning:
    """The result's `tts` is the percentage of the delay that is left, and its `scenario` the first task."""
    s, ranges = suite_tuning.suite_ranges(controller, parameters, settings, suite)
    points, further = share_out(budget, s, seeds, tasks=len(suite.scored))
    if max(*seeds, *further) > LAST_TUNING_SEED:
        raise InputError(f"seeds: the benchmark is reported on seeds above {LAST_TUNING_SEED}, so tune on lower ones")
    trials = SuiteTrials(s, seeds, runner.folder, runner.workers, runner.progress, suite_tuning.METRIC)
    trials.settings = settings
    trials.suite = suite
    first, best = search(trials, ranges, points, further)
    plot = runner.folder / "tuned.png"
    values = trials.points[best]
    _write_course(trials, first, best, suite_tuning.METRIC, runner.folder, plot, with_seeds=True)
    lines = [f"{key} = {inline(value)}\n" for key, value in (settings | values).items()]
    destinations.save_signed("".join(lines), target)
    tuned = resolve(task_with(suite.scored[0], settings | values, suite), None, controller=controller)
    return Tuning(values, trials.costs[best], trials.points[first], trials.costs[first], tuned, target, plot)


def _write_course(
    trials: Trials, first: int, best: int, metric: str, folder: Path, plot: Path, with_seeds: bool
) -> None:
    from analysis.plots.studies import convergence

    tried, costs = trials.points, trials.costs
    rows: list[dict[str, Any]] = [{"iteration": n, metric: cost, **tried[n]} for n, cost in enumerate(costs)]
    if with_seeds:
        rows = [row | {"seeds": " ".join(map(str, used))} for row, used in zip(rows, trials.seeds_used, strict=True)]
    keeping.write_table(folder / "tuning.csv", rows)
    by_key = {key: [point[key] for point in tried] for key in tried[0]}
    save_figure(convergence(costs, by_key, best, first, metric), plot)
