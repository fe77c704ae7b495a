"""Tuning numeric scenario keys by extremum seeking over repeated runs."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis import folder as files
from analysis.page import save_figure
from bridge import destinations
from bridge.errors import InputError, translated
from bridge.experiments.batch import Progress, Workers, carry_out, require_success, workplace
from bridge.experiments.plan import Seeds, make_plan, parse_seeds, spec_of
from bridge.loading import make_controller
from bridge.resolving import resolve, resolved
from bridge.roads import grid_of
from bridge.running import run, start
from controllers import Controller
from controllers.catalogue import BUILTIN
from controllers.estimation.extremum import ExtremumSeeker
from scenarios import Scenario
from scenarios.files import Source, as_data
from scenarios.keys import get_key

Bounds = tuple[float, float]
EVALUATIONS = "evaluations.json"
DEFAULT_RANGE = (0.5, 1.5)
MAX_ITERATIONS = 10_000

log = logging.getLogger("lanebridge")


@dataclass(frozen=True)
class Tuning:
    """The best values tried and their mean TTS, beside those at the start."""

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
    seeds: Seeds = 2,
    plant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Tuning:
    """Minimise the mean TTS over `seeds`, starting from the scenario's values.

    `parameters` maps dotted keys to their bounds, or to None for half to one and a half times the start; by
    default the controller's set-points are tuned. What was evaluated in `out` before is not run again.
    """
    from analysis.plots.studies import convergence

    named = None if controller is None else spec_of(controller)
    ready = resolved(scenario, overrides, controller=named, plant=plant)
    s = ready.scenario
    if named is None and s.controller == "none":
        s = resolve(s, None, controller="lqi")
    law = make_controller(s, named)
    if parameters is None:
        s, parameters = _set_points(s, law)
    first, low, high = _ranges(s, parameters)
    count = (24 if s.plant == "sumo" else 60) if iterations is None else iterations
    if not 1 <= count <= MAX_ITERATIONS:
        raise InputError(f"iterations: should be from 1 to {MAX_ITERATIONS}, not {count}")
    chosen, workers = parse_seeds(seeds), Workers(jobs, scheduler)
    target = destinations.scenario_file(Path(out) / "tuned.toml", file, overwrite, ready.inputs())
    seeker, keys = ExtremumSeeker(first, low, high), list(parameters)
    tried: list[dict[str, float]] = []
    costs: list[float] = []
    with workplace(out) as folder:
        if (folder / "tuning.csv").exists() and not (folder / EVALUATIONS).exists():
            raise InputError(f"{folder}: holds a tuning.csv that lanebridge did not write; choose another folder")
        for n in range(count + 2):
            point = first if n == 0 else seeker.probe() if n <= count else seeker.estimate
            tried.append({key: float(f"{value:.5g}") for key, value in zip(keys, point, strict=True)})
            costs.append(_evaluate(resolve(s, tried[-1]), chosen, folder, workers))
            if 0 < n <= count:
                seeker.tell(costs[-1])
            if progress:
                progress(n + 1, count + 2)
        best = int(np.argmin(costs))
        if max(costs) == min(costs):
            log.warning("TTS did not respond to %s", ", ".join(keys))
        rows = [{"iteration": n, "tts_veh_h": cost, **tried[n]} for n, cost in enumerate(costs)]
        files.write_table(folder / "tuning.csv", rows)
        plot = target.with_suffix(".png") if file is None else folder / "tuned.png"
        save_figure(convergence(costs, {key: [point[key] for point in tried] for key in keys}, best), plot)
        tuned = resolve(s, tried[best])
        destinations.save_scenario(tuned, target)
    return Tuning(tried[best], costs[best], tried[0], costs[0], tuned, target, plot)


def _set_points(s: Scenario, law: Controller) -> tuple[Scenario, dict[str, Bounds | None]]:
    """The scenario with the controller's set-points written out, and their keys."""
    with translated(s.name):
        grid = grid_of(s)
    start(law, grid, s)
    points = getattr(getattr(law, "inner", law), "set_points", None)
    if points is None or s.controller not in BUILTIN:
        raise InputError(f"controller {s.controller} has no set-point in the scenario: name keys with --parameter")
    table = next(t for t in BUILTIN[s.controller].tables if hasattr(getattr(s.controllers, t), "set_point_veh_km"))
    key, density = f"controllers.{table}.set_point_veh_km", points.density_veh_km
    if density.ndim == 2:
        lanes = density[grid.exists[points.segments]].tolist()
        return resolve(s, {key: lanes}), dict.fromkeys(f"{key}.{lane}" for lane in range(len(lanes)))
    if isinstance(by_ramp := get_key(as_data(s), key), dict):
        return s, dict.fromkeys(f'{key}."{ramp}"' for ramp in by_ramp)
    return resolve(s, {key: float(density.mean())}), {key: None}


def _ranges(s: Scenario, parameters: Mapping[str, Bounds | None]) -> Any:
    """Start, lower and upper bound, each by parameter."""
    rows = []
    for key, bounds in parameters.items():
        value = get_key(as_data(s), key)
        if value is None and bounds:
            value = sum(bounds) / 2
        if isinstance(value, bool) or not isinstance(value, int | float):
            item = f"; name one item, as in {key}.0" if isinstance(value, list) else "; give bounds, as KEY=LOW:HIGH"
            raise InputError(f"parameter {key}: has no number to start from{item}")
        low, high = bounds or sorted(factor * value for factor in DEFAULT_RANGE)
        if not (low <= value <= high and low < high and np.isfinite(high - low)):
            raise InputError(f"parameter {key}: starts at {value:g}, which must lie within bounds {low:g}:{high:g}")
        for end in (low, high, low + (high - low) / np.pi):
            resolve(s, {key: end})  # refuses unknown keys, whole numbers and bounds that the key cannot take
        rows.append((value, low, high))
    if not rows:
        raise InputError("parameters: name at least one key")
    return np.array(rows, dtype=float).T


def _evaluate(s: Scenario, seeds: Sequence[int], folder: Path, workers: Workers) -> float:
    plan, path = make_plan(s, {}, {"controller": [s.controller]}, seeds), folder / EVALUATIONS
    known = files.read_json(path) if path.exists() else {"format_version": files.FORMAT_VERSION}
    if any(job.folder not in known for job in plan.jobs):
        if s.plant == "sumo" or workers.scheduler:
            rows = require_success(carry_out(plan, folder, workers, None))
            known |= {row["folder"]: row["tts_veh_h"] for row in rows}
        else:  # a process of its own would take longer than the run
            known |= {job.folder: run(job.scenario, s.controller).summary["tts_veh_h"] for job in plan.jobs}
        files.write_json(path, known)
    return float(np.mean([known[row["folder"]] for row in plan.rows]))
