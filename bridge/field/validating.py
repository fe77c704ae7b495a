"""A scenario against a detector file."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis.measures import health
from analysis.page import Plot, write_page
from analysis.traffic.agreement import Agreement, agreement, pooled
from analysis.traffic.loops import Loops
from analysis.traffic.yardstick import FIGURES, Yardstick, mean_of, measure
from analysis.words import traffic as wording
from bridge.errors import translated
from bridge.experiments.runs.batch import Progress, Workers, carry_out, require_success, workplace
from bridge.experiments.runs.plan import Seeds, make_plan, parse_seeds
from bridge.field.site import Site, locate
from bridge.field.surveying import METHOD
from bridge.loop.recorder import plain
from bridge.setup import destinations
from bridge.setup.resolving import Case, load_case
from scenarios.files import Source

_METHOD = (
    "The simulation has loops at the stations' places, over the same lanes and intervals. Errors compare 15-minute "
    "means of each station with the mean of the seeds: flow-weighted speeds for the RMSPE, and hourly rates for GEH. "
    "The minutes in which the empty road fills are left out. "
)

log = logging.getLogger("lanebridge")


@dataclass(frozen=True)
class Validation:
    """How near a scenario comes to detector records."""

    summary: dict[str, Any]
    """Flat, as `--json` prints it."""
    conclusion: str
    findings: list[str]
    """Where the model is off, in words."""
    tables: list[tuple[str, wording.Rows]]
    warnings: list[str]
    agreement: Agreement
    measured: Loops
    simulated: list[Loops]
    """One for each seed."""
    report: Path | None


def validate(
    scenario: Source,
    detectors: str | os.PathLike[str],
    *,
    seeds: Seeds = 3,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Run the scenario with loops at the file's stations, and compare. With `out`, runs and a report stay there."""
    case = load_case(scenario, overrides)
    workers = Workers(jobs, scheduler)
    chosen = parse_seeds(seeds)
    with translated(case.label):
        site = locate(case.scenario, detectors)
    with workplace(out) as folder:
        destinations.check_holds_no_result(folder)
        return judge(case, site, chosen, folder, workers, progress, report=out is not None)


def judge(
    case: Case,
    site: Site,
    seeds: Sequence[int],
    folder: Path,
    workers: Workers,
    progress: Progress | None,
    report: bool,
) -> Validation:
    plan = make_plan(case, site.run_keys(), {"controller": [case.scenario.controller]}, seeds)
    rows = require_success(carry_out(plan, folder, workers, progress))
    runs = [site.simulated(folder / row["folder"]) for row in rows]
    troubles = health.of_runs([health.without_cut_short(row[health.KEY]) for row in rows])
    warnings = [*troubles, *site.warnings]
    for warning in warnings:
        log.warning("%s", warning)
    fit = agreement(site.measured, pooled(runs))
    held_out = site.field.held_out
    real = measure(site.measured)
    model = mean_of([measure(run) for run in runs])
    tables = [
        ("By station", wording.agreement_rows(fit, site.measured, runs, held_out)),
        ("Yardstick", wording.yardstick_rows({"Measured": real, "Simulated": model}, site.field.records.by_lane)),
    ]
    conclusion = wording.conclusion(fit, len(runs))
    findings = wording.findings(fit, real, model, site.field.clock)
    page = {
        "title": f"{case.scenario.name} against {site.field.path.name}",
        **{"conclusion": conclusion, "findings": findings, "warnings": warnings, "lead": tables[0][1]},
        **{"tables": tables[1:], "method": f"Seeds {', '.join(map(str, seeds))}. {_METHOD}{METHOD}"},
    }
    path = write_page(folder, page, _plots(site, runs, seeds[0]), ["png"]) if report else None
    summary = _summary(fit, site, runs, real, model)
    return Validation(summary, conclusion, findings, tables, warnings, fit, site.measured, runs, path)


def _summary(fit: Agreement, site: Site, runs: list[Loops], real: Yardstick, model: Yardstick) -> dict[str, Any]:
    alone = [agreement(site.measured, run).speed_rmspe or 0 for run in runs]
    summary: dict[str, Any] = {
        key: getattr(fit, key) for key in ("speed_rmspe", "geh_under_5", "speed_bias", "flow_bias")
    }
    summary |= {"speed_rmspe_of_single_runs": np.mean(alone), "seeds": len(runs), "stations": len(fit.names)}
    summary["stations_left_out"] = ", ".join(site.field.left_out)
    for side, stick in (("measured", real), ("simulated", model)):
        summary |= {f"{side}_{key}": getattr(stick, key) for key in FIGURES}
    groups = {"_held_out": site.field.held_out} if site.field.held_out else {}
    for suffix, names in (groups | {f"[{name}]": [name] for name in fit.names}).items():
        summary |= {f"{key}{suffix}": getattr(fit.only(names), key) for key in ("speed_rmspe", "geh_under_5")}
    return {key: plain(value) for key, value in summary.items()}


def _plots(site: Site, runs: list[Loops], seed: int) -> list[Plot]:
    from analysis.plots import loops as plots

    clock = site.field.clock
    maps = {"Measured": site.measured, f"Simulated, seed {seed}": runs[0]}
    series = {"Measured": site.measured, "Simulated, mean of the seeds": pooled(runs)}
    return [
        Plot("speed", "Speed at the stations, by the minute. Traffic runs upwards.", plots.speed_maps(maps, clock)),
        Plot("stations", "Five-minute speeds and flows.", plots.station_series(series, clock)),
    ]
