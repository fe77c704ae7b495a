"""The points that a tuning tries, their costs, and the two searches that choose them."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis.folders import files, keeping
from analysis.folders.comparison import TTS
from bridge.errors import InputError
from bridge.experiments.runs.batch import Progress, Runner, Workers, carry_out, count_runs, require_success
from bridge.experiments.runs.plan import MAX_RUNS, Job, Plan, make_plan
from bridge.experiments.tuning import suite_tuning
from bridge.experiments.tuning.searching import SMALLEST_BATCH, Point, Range, evolve
from bridge.loop.running import run
from bridge.plants.abilities import plant_of
from bridge.setup.resolving import resolve
from bridge.setup.specs import has_own_code
from controllers.estimation.extremum import ExtremumSeeker
from controllers.interface import Array
from scenarios import Scenario
from scenarios.errors import suggest
from scenarios.schema import MAX_SEED
from scenarios.suite import Suite

EVALUATIONS = "evaluations.json"
FINAL_SHARE = 1 / 3
"""Of the budget."""
FINALISTS = 3


class Trials:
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
        # Only a run's own folder can tell whether the files that the user's code opened have changed.
        is_cached = path.exists() and not has_own_code(s)
        known = files.read_json(path) if is_cached else {"format_version": files.FORMAT_VERSION}
        suffix = "" if self._metric == TTS else f"#{self._metric}"
        jobs = {job.folder: job for plan in plans for job in plan.jobs}
        todo = {name: job for name, job in jobs.items() if name + suffix not in known}
        count_runs(jobs.keys() - todo.keys(), ())
        if todo:
            known |= {name + suffix: self._cost(summary) for name, summary in self._summaries(todo, plans).items()}
            keeping.write(path, json.dumps(known, indent=1))
        return [float(np.mean([known[row["folder"] + suffix] for row in plan.rows])) for plan in plans]

    def _summaries(self, todo: Mapping[str, Job], plans: Sequence[Plan]) -> dict[str, Mapping[str, Any]]:
        """Makes these runs. Both are by folder."""
        s = self._s
        if plant_of(s).is_quick and not self._workers.scheduler and not has_own_code(s):
            count_runs((), todo)  # here, since a process of its own would take longer than the run
            return {name: run(job.scenario, s.controller).summary for name, job in todo.items()}
        rows = [row for plan in plans for row in plan.rows if row["folder"] in todo]
        done = require_success(carry_out(Plan(rows, list(todo.values())), self._folder, self._workers, None))
        return {row["folder"]: row for row in done}

    def _cost(self, summary: Mapping[str, Any]) -> float:
        numbers = [key for key, value in summary.items() if type(value) in (int, float)]
        if self._metric not in numbers:
            raise InputError(f"metric: a run has no number {self._metric!r}{suggest(self._metric, numbers)}")
        return float(summary[self._metric])


class SuiteTrials(Trials):
    settings: Mapping[str, Any]
    suite: Suite

    def _mean_costs(self, points: Sequence[Point], seeds: Sequence[int]) -> list[float]:
        runner = Runner(self._folder, self._workers, None)
        return suite_tuning.delay_left(self._s.controller, self.settings, points, seeds, runner, self.suite)


def seek(trials: Trials, ranges: dict[str, Range], count: int) -> tuple[int, int]:
    """Extremum seeking. Returns which trials are the start and the best."""
    first, low, high = np.array([(span.start, span.low, span.high) for span in ranges.values()], dtype=float).T
    seeker = ExtremumSeeker(first, low, high)
    trials.expected = count + 2

    def cost_of(values: Array) -> float:
        point = {key: float(f"{value:.5g}") for key, value in zip(ranges, values, strict=True)}
        return trials.evaluate([point])[0]

    cost_of(first)
    for _ in range(count):
        seeker.tell(cost_of(seeker.probe()))
    cost_of(seeker.estimate)
    return 0, int(np.argmin(trials.costs))


def share_out(budget: int, s: Scenario, seeds: Sequence[int], tasks: int = 1) -> tuple[int, list[int]]:
    """How many points the search may try, and the further seeds for its finalists."""
    has_chance = len(make_plan(s, {}, {"controller": [s.controller]}, [1, 2]).jobs) > 1
    each = 1
    further = 0
    if has_chance:
        each = len(seeds)
        further = max(int(FINAL_SHARE * budget / tasks / FINALISTS), 1)
    points = (budget // tasks - max(FINALISTS * further, 1)) // each - 1
    if points < SMALLEST_BATCH or budget > MAX_RUNS:
        least = tasks * int(np.ceil(each * (SMALLEST_BATCH + 1) / (1 - FINAL_SHARE)))
        raise InputError(f"budget: should be from {least} to {MAX_RUNS:,} runs with these seeds, not {budget}")
    return points, [(max(seeds) + 1 + k) % (MAX_SEED + 1) for k in range(further)]


def search(trials: Trials, ranges: dict[str, Range], points: int, further: list[int]) -> tuple[int, int]:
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
