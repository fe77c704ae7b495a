"""Runs controllers on the benchmark's tasks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.measures.scores import FAILED, OK, UNSUITED
from bridge.errors import InputError, UnsuitedError, translated
from bridge.experiments.runs.batch import Runner, carry_out
from bridge.experiments.runs.plan import Plan, joined, make_plan
from bridge.experiments.runs.process import Refusal
from bridge.setup.resolving import Case, load_case
from controllers.interface.grid import ACCELERATION, LANE, SPEED, TIME_GAP
from scenarios.files import LANE_POLICY
from scenarios.suite import FIGURES, FIRST, Suite

SET_POINT_FACTOR = "set_point_factor"
"""A key of the suite alone: it scales the set-points that each task's calibration gave."""
LANE_FACTORS = ("kerb_lane_factor", "far_lane_factor")
"""Further keys of the suite, for set-points by lane. The lanes between get factors between the two."""
FACTORS = (SET_POINT_FACTOR, *LANE_FACTORS)
_CONTROLLERS_KEYS = ("controllers.", "own.", LANE_POLICY)

_COUNTS = {
    LANE: "lane_orders_issued",
    SPEED: "speed_orders_issued",
    TIME_GAP: "time_gap_orders_issued",
    ACCELERATION: "acceleration_orders_issued",
}
"""These show the kinds of order that went to single vehicles."""

Row = dict[str, Any]


def check_settings(keys: Mapping[str, Any]) -> None:
    for key in keys:
        if key not in FACTORS and not key.startswith(_CONTROLLERS_KEYS):
            raise InputError(
                f"{key}: the benchmark's tasks are fixed. Set only {', '.join(FACTORS)}, {LANE_POLICY}, and "
                "keys under controllers or own; to change a task, run it with `compare`"
            )
    for key in FACTORS:
        factor = keys.get(key, 1)
        if type(factor) not in (int, float) or not 0 < factor <= 3:
            raise InputError(f"{key}: should be a number above 0 and up to 3, not {factor!r}")


def task_with(task: str, keys: Mapping[str, Any], suite: Suite = FIRST) -> Case:
    case = load_case(suite.tasks[task].scenario, {key: value for key, value in keys.items() if key not in FACTORS})
    if not keys.keys() & set(FACTORS):
        return case
    scaled = {}
    for name, table in case.scenario.controllers:
        set_point = getattr(table, "set_point_veh_km", None)
        if isinstance(set_point, list):
            kerb, far = (keys.get(key, 1) for key in LANE_FACTORS)
            set_point = np.linspace(kerb, far, len(set_point)) * set_point
        if isinstance(set_point, float | np.ndarray):
            scaled[f"controllers.{name}.set_point_veh_km"] = np.round(keys.get(SET_POINT_FACTOR, 1) * set_point, 2)
    return load_case(case, scaled)


def run_tasks(
    cases: Sequence[tuple[str, Mapping[str, Any]]],
    tasks: Sequence[str],
    seeds: Sequence[int],
    runner: Runner,
    suite: Suite = FIRST,
) -> list[list[Row]]:
    """For each case, which is a controller with its keys: a row for each task and seed."""
    with translated():
        seeds_of = {task: suite.seeds_of(task, seeds) for task in tasks}
    plans = [
        [_plan(controller, task_with(task, keys, suite), seeds_of[task]) for task in tasks]
        for controller, keys in cases
    ]
    whole = joined([plan for of_case in plans for plan in of_case])
    # Seed by seed, so that an interrupted call has whole pairs.
    whole = Plan(whole.rows, sorted(whole.jobs, key=lambda job: job.scenario.seed))
    done = iter(carry_out(whole, runner.folder, runner.workers, runner.progress, runner.announce))
    found = []
    for (controller, _), of_case in zip(cases, plans, strict=True):
        rows = []
        for task, plan in zip(tasks, of_case, strict=True):
            for seed in seeds_of[task]:
                outcome = _outcome(next(done)) if plan.rows else {"status": UNSUITED}
                rows.append({"controller": controller, "task": task, "seed": seed} | outcome)
        found.append(rows)
    return found


def _plan(controller: str, case: Case, seeds: Sequence[int]) -> Plan:
    """An empty one if a built-in controller refuses the task. A user's can do so only in its run."""
    try:
        return make_plan(case, {}, {"controller": [controller]}, seeds)
    except UnsuitedError:
        return Plan([], [])


def _outcome(run: Row) -> Row:
    if run["status"] != "ok":
        return {"status": UNSUITED if isinstance(run["error"], Refusal) else FAILED, "error": str(run["error"])}
    run = run | {
        "incomplete": sum(run.get(key) or 0 for key in ("vehicles_unfinished", "vehicles_removed", "teleports")),
        "shortens_gaps": bool(run.get("gaps_shortened")),
    }
    figures = {key: round(run.get(key) or 0, 3) for key in FIGURES}
    kinds = {*run["order_kinds"].split(", "), *(kind for kind, count in _COUNTS.items() if run.get(count))}
    about = {key: run[key] for key in ("folder", "departures", "wall_s")}
    return {"status": OK, **figures, "orders": ", ".join(sorted(kinds - {""})), **about}
