"""Capacity and discharge, for each controller and share of connected vehicles."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis import FolderError, Result
from analysis.folders import keeping
from analysis.folders.comparison import case_labels
from analysis.folders.run import read_table
from analysis.measures import health
from analysis.measures.bottlenecks import Queues
from analysis.measures.breakdown import Breakdown
from analysis.measures.capacity import MANUAL_SHARES, by_case, kind_of
from analysis.measures.chance import breakdown_chance, flows_and_outcomes
from analysis.page import Plot, write_page
from analysis.words import capacity as wording
from analysis.words.cases import departures
from bridge.errors import InputError
from bridge.experiments.calibration.calibrating import Calibrator
from bridge.experiments.calibration.rising import RisingDemand, left_out, rivals
from bridge.experiments.runs.batch import Progress, Runner, Workers, carry_out, workplace
from bridge.experiments.runs.plan import Plan, Seeds, make_axes, make_plan, parse_seeds, with_plants, with_seed_warning
from bridge.provenance.study import recorded
from bridge.setup import destinations
from bridge.setup.resolving import Case, load_case, resolve
from controllers import Controller
from scenarios.files import Source

if TYPE_CHECKING:
    from pandas import DataFrame

TABLE, RUNS, CHANCES, OTHERS = "capacity.csv", "capacity-runs.csv", "breakdown-chance.csv", "other-bottlenecks.csv"
log = logging.getLogger("lanebridge")

Row = dict[str, Any]


@dataclass(frozen=True)
class Capacities:
    """The capacity of each case, as `capacity` measured it."""

    table: "DataFrame"
    """A row for each case, as in `capacity.csv`."""
    runs: "DataFrame"
    rows: list[list[str]]
    """The table in words, header first."""
    conclusion: str
    warnings: list[str]
    report: Path | None
    chances: "DataFrame | None" = None
    """The probability of a breakdown against flow, as in `breakdown-chance.csv`."""
    others: "DataFrame | None" = None
    """As `table`, for further bottlenecks without control."""
    other_rows: Sequence[list[str]] = ()


@recorded
def capacity(
    scenario: Source,
    controllers: Sequence[str | type[Controller]] | None = None,
    *,
    penetration: float | Sequence[float] | None = None,
    compliance: float | Sequence[float] | None = None,
    seeds: Seeds = 4,
    vary: Mapping[str, Sequence[Any]] | None = None,
    plant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    calibrate: bool = False,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = 600.0,
    progress: Progress | None = None,
) -> Capacities:
    """Raise the demand until the road breaks down, in every case and seed. The arguments are those of `compare`.

    Without `controllers`, there is no control. Without `penetration`, a fleet whose connected vehicles drive
    differently goes from 0 to 100% in steps of 20.
    """
    import pandas as pd

    workers = Workers(jobs, scheduler, timeout_s)
    chosen = parse_seeds(seeds)
    overrides, vary = with_plants(overrides, vary, plant)
    s = resolve(scenario, overrides)
    if penetration is None and "penetration" not in overrides:
        penetration = MANUAL_SHARES if s.depends_on_penetration else None
    axes = make_axes(controllers or ["none"], {"penetration": penetration, "compliance": compliance}, vary)
    with workplace(out) as folder, workers:
        _check_free(folder)
        runner = Runner(folder, workers, progress)
        rising_demand = RisingDemand(folder, workers)
        fitted = Calibrator(folder, workers, progress, chosen, [*overrides, *vary]) if calibrate else lambda case: case
        if not calibrate:  # the pilots side by side
            carry_out(
                make_plan(scenario, overrides, axes, [rising_demand.SEED], rising_demand.pilot), folder, workers, None
            )
        plan = make_plan(scenario, overrides, axes, chosen, lambda case: rising_demand(fitted(case)))
        plan = with_seed_warning(plan)
        keys = ["controller", "penetration", "compliance", *vary]
        rows, chances = _at_the_queues_head(runner, plan, keys)
        cases = by_case(rows, keys)
        others = _other_bottlenecks(runner, rising_demand, load_case(scenario, overrides), axes, chosen, cases, keys)
        done = [row for row in rows if row["status"] == "ok"]
        varied = [{key: value} for key, values in vary.items() for value in values]
        scenarios = [resolve(s, change) for change in varied] if varied else [s]
        warnings = [
            *_failures(rows),
            *dict.fromkeys(text for case in scenarios for text in left_out(case)),
            *plan.warnings,
        ]
        warnings += health.of_runs(list({row["folder"]: json.loads(row[health.KEY]) for row in done}.values()))
        table = _as_table(cases)
        found = Capacities(
            table=table,
            runs=pd.DataFrame(rows),
            rows=wording.capacity_rows(table, list(vary)),
            conclusion=" ".join([wording.conclusion(table, list(vary)), *departures(list(done))]),
            warnings=warnings,
            report=None,
            chances=pd.DataFrame(chances),
            others=_as_table(others),
            other_rows=wording.capacity_rows(_as_table(others), list(vary)) if others else (),
        )
        if out is not None:
            _move_earlier_tables(folder, plan)
            for name, records in {RUNS: rows, TABLE: cases, CHANCES: chances, OTHERS: others}.items():
                keeping.write_table(folder / name, records, keys)
            found = replace(found, report=_write_report(folder, s.name, found, list(vary), chosen))
    for warning in warnings:
        log.warning("%s", warning)
    return found


def _at_the_queues_head(runner: Runner, plan: Plan, keys: list[str]) -> tuple[list[Row], list[Row]]:
    """A row for each run, measured where its case's queues had their head; and the cases' chances of a breakdown."""
    rows = carry_out(plan, runner.folder, runner.workers, runner.progress)
    cases: dict[str, list[Row]] = {}
    for row in (row for row in rows if row["status"] == "ok"):
        row[health.KEY] = health.without_cut_short(row[health.KEY])
        cases.setdefault(repr([row[key] for key in keys]), []).append(row)
    chances = []
    for case_runs in cases.values():
        folders = list(dict.fromkeys(row["folder"] for row in case_runs))
        queues = Queues([Result(runner.folder / name) for name in folders])
        head = queues.head()
        segment = queues.road["bottleneck"] if head is None else head
        breakdowns, best_flows = queues.breakdowns(segment), queues.best_flows(segment)
        for row in case_runs:
            k = folders.index(row["folder"])
            row |= {
                "segment": segment,
                "kind": kind_of(queues.road, segment),
                "best_flow_veh_h": round(best_flows[k], 1),
            }
            row |= _flows_of(breakdowns[k])
        if len(folders) > 1:
            case = {key: case_runs[0][key] for key in keys}
            chances += [case | point for point in breakdown_chance(*flows_and_outcomes(queues, segment))]
    return list(map(_as_text, rows)), list(map(_as_text, chances))


def _flows_of(breakdown: Breakdown | None) -> Row:
    return {
        "breakdown_flow_veh_h": breakdown and breakdown.capacity_veh_h,
        "discharge_flow_veh_h": breakdown and breakdown.discharge_veh_h,
        "capacity_drop": breakdown and breakdown.drop,
    }


def _other_bottlenecks(
    runner: Runner,
    rising_demand: RisingDemand,
    case: Case,
    axes: Mapping[str, Sequence[Any]],
    seeds: Sequence[int],
    cases: list[Row],
    keys: list[str],
) -> list[Row]:
    """The cases of those further bottlenecks that head a queue when they are loaded alone, without control."""
    heads = {row["segment"] for row in cases if row["breakdowns"]}
    is_one_road = not any(key.startswith(("road", "network")) for key in axes)
    found = []
    for segment in rivals(case.scenario, min(heads)) if heads and is_one_road else ():
        plan = make_plan(
            case, {}, {**axes, "controller": ["none"]}, seeds, partial(rising_demand.alone, segment=segment)
        )
        measured = by_case(_at_the_queues_head(runner, plan, keys)[0], keys)
        found += [row for row in measured if row["segment"] == segment and row["breakdowns"]]
    return found


def _as_text(row: Row) -> Row:
    return {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in row.items()}


def _as_table(cases: list[Row]) -> "DataFrame":
    import pandas as pd

    table = pd.DataFrame(cases)
    flows = [key for key in table if key.endswith("_veh_h") and "." not in key]  # a dotted key is an axis
    return table.astype(dict.fromkeys(flows, float))


def _failures(rows: list[Row]) -> list[str]:
    failed = sum(row["status"] != "ok" for row in rows)
    return (
        [f"{failed} of {len(rows)} runs failed. Their seeds are missing from the table, which may bias it."]
        if failed
        else []
    )


def _check_free(folder: Path) -> None:
    destinations.check_holds_no_result(folder)
    for path in (folder / TABLE, folder / RUNS):
        if path.exists() and not path.read_bytes().startswith(b"controller,penetration,compliance,"):
            raise InputError(f"{path}: was not written by lanebridge, so it stays; choose another folder")


def _move_earlier_tables(folder: Path, plan: Plan) -> None:
    """Unless this study extends the earlier one. Its folder has no manifest, so the tables are found by name."""
    with suppress(FolderError, KeyError):
        if set(read_table(folder / RUNS)["folder"]) <= {job.folder for job in plan.jobs}:
            return
    if earlier := [path for name in (TABLE, RUNS, CHANCES, OTHERS) if (path := folder / name).exists()]:
        aside = destinations.unused(folder / "earlier")
        aside.mkdir()
        for path in earlier:
            path.rename(aside / path.name)
        log.warning("%s held a different study; its tables are now in %s", folder, aside)


def _write_report(folder: Path, name: str, found: Capacities, varied: list[str], seeds: Sequence[int]) -> Path:
    from analysis.plots import capacity as plots

    caption = "Flow out of the bottleneck, with 95% intervals."
    if (found.table["penetration"] == 0).any():
        caption += " Grey shows the Highway Capacity Manual's factors for this kind of segment."
    figures = [Plot("capacity", caption, plots.capacity(found.table, varied))]
    if found.chances is not None and len(found.chances):
        caption = "The chance that five minutes of this flow end in a breakdown, by the product-limit method."
        figures.append(Plot("breakdown-chance", caption, plots.breakdown_chance(found.chances, varied)))
    failed = found.runs[found.runs["status"] != "ok"]
    causes = zip(case_labels(found.table, failed, varied), failed["seed"], failed["error"], strict=True)
    tables: list[tuple[str, Sequence[list[Any]]]] = [
        ("Failed runs", [["Case", "Seed", "Cause"], *map(list, causes)]),
        (wording.OTHERS, found.other_rows),
    ]
    page = {
        "title": f"{name}: capacity",
        "conclusion": found.conclusion,
        "warnings": found.warnings,
        "lead": found.rows,
        "tables": [(heading, rows) for heading, rows in tables if len(rows) > 1],
        "method": f"Seeds {', '.join(map(str, seeds))}. {wording.METHOD}",
    }
    return write_page(folder, page, figures, ["png", "pdf"])
