"""Paired comparisons of controllers."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import analysis
from analysis.folders import files, placing
from analysis.folders.comparison import COMPARISON_FILES, baseline_name, write_comparison
from bridge.errors import InputError
from bridge.experiments.calibration.calibrating import Calibrator
from bridge.experiments.comparison.precision import Precision
from bridge.experiments.runs.batch import Progress, Workers, carry_out, workplace
from bridge.experiments.runs.plan import (
    Plan,
    Seeds,
    inputs_of,
    make_axes,
    make_plan,
    parse_seeds,
    with_plants,
    with_seed_warning,
)
from bridge.experiments.runs.process import cores
from bridge.provenance.study import recorded
from bridge.setup import destinations
from bridge.setup.notes import note
from bridge.setup.specs import shown_name
from controllers import Controller
from scenarios.files import Source
from scenarios.keys import parse_value
from scenarios.schema import MAX_SEED

log = logging.getLogger("lanebridge")


@recorded
def compare(
    scenario: Source,
    controllers: Sequence[str | type[Controller]] | None = None,
    *,
    penetration: float | Sequence[float] | None = None,
    compliance: float | Sequence[float] | None = None,
    seeds: Seeds = 5,
    vary: Mapping[str, Sequence[Any]] | None = None,
    plant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    baseline: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = 600.0,
    progress: Progress | None = None,
    precision: float | None = None,
    max_seeds: int = 100,
    calibrate: bool = False,
    metrics: Sequence[str] = (),
) -> analysis.Comparison:
    """Run every combination of controllers, shares, `vary`'s values and seeds, and compare seed by seed.

    `seeds` is a count, a range, or text such as "101-110". `vary` maps dotted scenario keys to their values.
    The `baseline` is `none` if that is among the controllers, else the first; "KEY=VALUE" makes it a value of
    any other axis, as it is by default with a single controller. With `precision`, such as 0.02, a case gets seeds
    until its change in TTS is known to within ±2 points, up to `max_seeds`. Finished runs in `out` are reused;
    without `out`, only the tables are kept. A run that fails, or makes no progress for `timeout_s`, raises nothing:
    it is listed in the result's `failed`. With `calibrate`, each distinct traffic first gets its own set-points and
    diagram, from other seeds. Several plants, as "ctm,sumo", are set side by side. The report plots TTS, and each
    of `metrics` that the runs have.
    """
    workers = Workers(jobs, scheduler, timeout_s)
    overrides, vary = with_plants(overrides, vary, plant)
    shares = {"penetration": penetration, "compliance": compliance}
    axes = make_axes(["none", "alinea", "lqi"] if controllers is None else controllers, shares, vary)
    chosen = list(parse_seeds(seeds))
    target = None if precision is None else Precision(precision, max_seeds)
    with workplace(out) as folder, workers:
        destinations.check_free(folder, COMPARISON_FILES, overwrite=True, inputs=inputs_of(scenario, overrides, axes))
        adapt = Calibrator(folder, workers, progress, chosen, [*overrides, *vary]) if calibrate else None
        plan = make_plan(scenario, overrides, axes, chosen, adapt)
        reference = _baseline(baseline, axes, plan)
        asked = len(chosen)
        while True:
            rows = carry_out(with_seed_warning(plan), folder, workers, progress)
            staged = placing.stage(folder)
            write_comparison(staged, plan.jobs[0].scenario.name, rows, list(vary), reference)
            if not target:
                break
            so_far = analysis.Comparison(staged)
            counts = [min(count, len(chosen) + MAX_SEED - max(chosen)) for count in target.seeds_by_case(so_far, asked)]
            if counts == so_far.table["seeds"].tolist():
                break
            note(target.forecast(so_far, counts, workers.jobs or cores()))
            chosen += range(max(chosen) + 1, max(chosen) + 1 + max(counts) - len(chosen))
            plan = _with_counts(make_plan(scenario, overrides, axes, chosen, adapt), counts)
        if _differs_from_earlier(folder, plan, baseline_name(reference)):
            destinations.keep_earlier(folder, "comparison")
        placing.put_in_place(folder)
        comparison = analysis.Comparison(folder)
        for warning in [*comparison.warnings(), *(target.shortfall(comparison) if target else [])]:
            log.warning("%s", warning)
        if out is None:
            comparison.folder = None
        else:
            analysis.write_report(
                comparison, metrics=[key for key in metrics if key in set(comparison.metrics["metric"])]
            )
    return comparison


def _with_counts(plan: Plan, counts: Sequence[int]) -> Plan:
    """Only the first so many seeds of each case."""
    seeds = len(plan.rows) // len(counts)
    rows = [row for k, count in enumerate(counts) for row in plan.rows[k * seeds : k * seeds + count]]
    folders = {row["folder"] for row in rows}
    return Plan(rows, [job for job in plan.jobs if job.folder in folders], plan.warnings)


def _baseline(given: str | None, axes: Mapping[str, Sequence[Any]], plan: Plan) -> str | tuple[str, Any]:
    """A controller, or another axis with its value."""
    specs = list(dict.fromkeys(map(shown_name, axes["controller"])))
    values = {key: [row[key] for row in plan.rows] for key in axes if key != "controller"}
    if given is None:
        return _usual_baseline(specs, values)
    if given in specs:
        return given
    key, equals, text = (part.strip() for part in given.partition("="))
    if not equals or key not in values:
        others = "".join(f", or {key}=VALUE" for key in values)
        raise InputError(f"baseline: {given!r} is not among the controllers {specs}{others}")
    if (value := parse_value(text)) not in values[key]:
        raise InputError(f"baseline: {key} is never {text}; it takes {list(axes[key])}")
    return key, values[key][values[key].index(value)]


def _usual_baseline(specs: Sequence[str], values: Mapping[str, Sequence[Any]]) -> str | tuple[str, Any]:
    """A single controller is set against itself, at the first value of the first axis that has several."""
    if len(specs) == 1:
        for key, taken in values.items():
            if any(value != taken[0] for value in taken):
                return key, taken[0]
    return "none" if "none" in specs else specs[0]


def _differs_from_earlier(folder: Path, plan: Plan, baseline: str) -> bool:
    """Whether the folder holds a comparison that this one does not merely extend."""
    if not (folder / files.COMPARISON).exists():
        return False
    try:
        earlier = files.read_json(folder / files.COMPARISON)
        return earlier["baseline"] != baseline or not set(earlier["folders"]) <= {job.folder for job in plan.jobs}
    except (analysis.FolderError, KeyError):
        return True
