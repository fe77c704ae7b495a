"""Tuning one set of a controller's parameters for all tasks of the benchmark."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.measures.scores import BASELINE, FAILED, OK, counted_delay
from bridge.errors import InputError, RunError
from bridge.experiments.benchmark.suite_runs import (
    FACTORS,
    LANE_FACTORS,
    SET_POINT_FACTOR,
    check_settings,
    run_tasks,
    task_with,
)
from bridge.experiments.runs.batch import Runner
from bridge.experiments.tuning import tunables
from bridge.experiments.tuning.searching import Point, Range
from bridge.setup.loading import make_controller
from bridge.setup.resolving import resolve
from scenarios import Scenario
from scenarios.files import SUITE
from scenarios.suite import FIRST, Suite

METRIC = "delay_left_pct"
"""100 less the overall score."""


def check_may_be_tuned_on(suite: Suite) -> None:
    if suite.is_held_out:
        raise InputError(
            f"suite {suite.name} is for reporting alone, since a score on roads that were tuned on says little. "
            f"Tune on suite 1 with `lanebridge tune {SUITE}`, then score with `bench --suite {suite.name} --tuned`"
        )


def suite_ranges(
    controller: str, parameters: tunables.Parameters | None, settings: Mapping[str, Any], suite: Suite = FIRST
) -> tuple[Scenario, dict[str, Range]]:
    """The first task, and the ranges of the keys. Set-points move by factors on their calibrated values."""
    check_settings({**settings, **dict.fromkeys(parameters or (), 1)})
    s = resolve(task_with(suite.scored[0], settings, suite), None, controller=controller)
    law = make_controller(s, controller)
    if parameters is None:
        s, main = tunables.main_parameters(s, law)
        parameters = {key: bounds for key, bounds in main.items() if "set_point_veh_km" not in key}
        set_points = main.keys() - parameters.keys()
        if any(key[-1].isdigit() for key in set_points):
            parameters |= dict.fromkeys(LANE_FACTORS)
        if any(not key[-1].isdigit() for key in set_points):
            parameters[SET_POINT_FACTOR] = None
    if not parameters:
        raise InputError(f"controller {controller} has no number to tune: name keys with --parameter")
    of_law = {key: bounds for key, bounds in parameters.items() if key not in FACTORS}
    ranges = tunables.ranges(tunables.with_starts(s, law, of_law), of_law) if of_law else {}
    for key in (key for key in FACTORS if key in parameters):
        low, high = parameters[key] or tunables.SET_POINT_RANGE
        start = settings.get(key, 1.0)
        if not 0 < low <= start <= high <= 3 or low == high:
            raise InputError(f"parameter {key}: starts at {start:g}, which must lie within {low:g}:{high:g}")
        ranges[key] = Range(start, low, high, tunables.SPREAD * (high - low))
    return s, ranges


def delay_left(
    controller: str,
    settings: Mapping[str, Any],
    points: Sequence[Point],
    seeds: Sequence[int],
    runner: Runner,
    suite: Suite = FIRST,
) -> list[float]:
    cases = [(BASELINE, {}), *((controller, {**settings, **point}) for point in points)]
    baseline, *tried = run_tasks(cases, suite.scored, seeds, runner, suite)
    if failed_runs := [run for runs in (baseline, *tried) for run in runs if run["status"] == FAILED]:
        run = failed_runs[0]
        raise RunError(f"the run of {run['task']} with seed {run['seed']} failed: {run['error']}")
    if not any(run["status"] == OK for runs in tried for run in runs):
        raise InputError(f"controller {controller} suits no task of the benchmark")

    def by_task(runs: list[dict[str, Any]]) -> np.ndarray:
        delays = np.array(list(map(counted_delay, runs, baseline)))
        return np.asarray(delays.reshape(len(suite.scored), len(seeds)).sum(axis=1))

    return [float(100 * np.mean(by_task(runs) / by_task(baseline))) for runs in tried]
