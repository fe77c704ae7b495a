"""Paired comparisons of controllers."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import analysis
from analysis import folder as files
from analysis.comparison import COMPARISON_FILES, write_comparison
from bridge import destinations
from bridge.errors import InputError
from bridge.experiments.batch import Progress, Workers, carry_out, workplace
from bridge.experiments.plan import AXES, Plan, Seeds, make_plan, parse_seeds, spec_of
from controllers import Controller
from scenarios.files import Source

log = logging.getLogger("lanebridge")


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
) -> analysis.Comparison:
    """Run every combination of controllers, shares, `vary`'s values and seeds, and compare seed by seed.

    `seeds` is a count, a range, or text such as "101-110". `vary` maps dotted scenario keys to their values.
    The `baseline` is `none` if that is among the controllers, else the first. Finished runs in `out` are
    reused; without `out`, only the tables are kept. A run that fails, or makes no progress for `timeout_s`,
    raises nothing: it is listed in the result's `failed`.
    """
    workers = Workers(jobs, scheduler, timeout_s)
    overrides = {**(overrides or {}), **({"plant": plant} if plant else {})}
    names = [controllers] if isinstance(controllers, str) else controllers
    specs = list(map(spec_of, ["none", "alinea", "lqi"] if names is None else names))
    if baseline is not None and baseline not in specs:
        raise InputError(f"baseline: {baseline!r} is not among the controllers {specs}")
    axes: dict[str, Sequence[Any]] = {"controller": specs}
    for key, shares in (("penetration", penetration), ("compliance", compliance)):
        if shares is not None:
            axes[key] = [shares] if isinstance(shares, int | float) else list(shares)
    for key, values in (vary or {}).items():
        if key in AXES:
            raise InputError(f"vary: {key} has an option of its own, {AXES[key]}")
        axes[key] = list(values)
    plan = make_plan(scenario, overrides, axes, parse_seeds(seeds))
    baseline = baseline or ("none" if "none" in specs else specs[0])
    with workplace(out) as folder:
        _keep_earlier(folder, plan, baseline)
        rows = carry_out(plan, folder, workers, progress)
        write_comparison(folder, plan.jobs[0].scenario.name, rows, list(vary or {}), baseline)
        comparison = analysis.Comparison(folder)
        for warning in comparison.warnings():
            log.warning("%s", warning)
        if out is None:
            comparison.folder = None
        else:
            analysis.write_report(comparison)
    return comparison


def _keep_earlier(folder: Path, plan: Plan, baseline: str) -> None:
    """Set aside the tables of an earlier comparison here, unless this one extends it."""
    if not any((folder / name).exists() for name in COMPARISON_FILES):
        return
    if (folder / files.COMPARISON).exists():
        earlier = files.read_json(folder / files.COMPARISON)
        if earlier["baseline"] == baseline and set(earlier["folders"]) <= {job.folder for job in plan.jobs}:
            return
    aside = destinations.unused(folder / "earlier")
    aside.mkdir()
    for name in COMPARISON_FILES:
        if (folder / name).exists():
            (folder / name).rename(aside / name)
    log.warning("%s held a different comparison; its tables and report are now in %s", folder, aside)
