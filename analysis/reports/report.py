"""What the report on a run or a comparison says and shows."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from analysis.findings.seeds import by_seed, rare_breakdowns
from analysis.folders import files, manifest
from analysis.folders.board import BoardTables
from analysis.folders.comparison import BASELINE, ComparisonTables
from analysis.folders.files import FolderError
from analysis.folders.run import RunTables
from analysis.measures import statistics
from analysis.page import check_formats, write_page
from analysis.replay import write_replay
from analysis.reports.board import write_board_report
from analysis.reports.figures import plots_of
from analysis.words import answers, cases, families, setting, survival, sweeps, verdicts
from analysis.words import results as wording

MOST_WORST_RUNS, MOST_BREAKDOWN_RUNS, MOST_PRINTED_LINES = 6, 8, 200


def write_report(
    result: RunTables | ComparisonTables | BoardTables, formats: Sequence[str] = (), metrics: Sequence[str] = ()
) -> Path:
    """Write `report.html` into the result's folder, and each figure into `figures/` in the `formats` given.

    A comparison gets figures of TTS, and of each of `metrics`.
    """
    if isinstance(result, BoardTables):
        return write_board_report(result, formats)
    if result.folder is None:
        raise FolderError("this result has no folder: pass `out` when running it")
    check_formats(formats)
    check_metrics(result, metrics)
    page = _run_page(result) if isinstance(result, RunTables) else _comparison_page(result)
    page["setting"] = " ".join(setting.setting(result))
    with suppress(FolderError):  # a comparison's runs may have been taken away
        page["links"] = [("Watch the replay", write_replay(result, has_report=True).name)]
        if isinstance(result, ComparisonTables):
            page["links"] += _worst_runs(result) + _breakdown_runs(result)
    return write_page(result.folder, page, plots_of(result, metrics), formats)


def _worst_runs(comparison: ComparisonTables) -> list[tuple[str, str]]:
    """A link to the replay of each case's worst run beside its baseline, or of the worst of many."""
    links: list[tuple[str, str]] = []
    for case in sorted(by_seed(comparison), key=lambda case: -case.change_pct.max())[:MOST_WORST_RUNS]:
        run = comparison.runs.loc[case.rows[case.worst]]
        page = Path(comparison.folder or "", f"worst-{len(links) + 1}.html")
        write_replay(comparison, page, case=case.label, seed=int(run["seed"]), has_report=True)
        manifest.note(page.parent, [page.name])
        change = wording.number(case.change_pct.max(), 1, "+")
        links.append((f"The worst run of {case.label}: seed {run['seed']}, {change}%, in {run['folder']}", page.name))
    return links


def _breakdown_runs(comparison: ComparisonTables) -> list[tuple[str, str]]:
    """Links to the runs that broke down, of the cases in which the fewest did."""
    found = [(label, seed) for label, seeds in rare_breakdowns(comparison) for seed in seeds]
    links: list[tuple[str, str]] = []
    for label, seed in found[:MOST_BREAKDOWN_RUNS]:
        page = Path(comparison.folder or "", f"breakdown-{len(links) + 1}.html")
        write_replay(comparison, page, case=label, seed=seed, has_report=True)
        manifest.note(page.parent, [page.name])
        links.append((f"The breakdown of {label} on seed {seed}", page.name))
    return links


def check_metrics(result: RunTables | ComparisonTables, metrics: Sequence[str]) -> None:
    for metric in metrics:
        if isinstance(result, RunTables):
            raise FolderError(f"{result.folder}: holds a single run, and only a comparison has figures by metric")
        result.on(metric)


def _versions(summary: Any) -> str:
    plant = (
        f"SUMO {summary['sumo_version']}" if summary["plant"] == "sumo" else f"the macroscopic model {summary['plant']}"
    )
    return f"lanebridge {summary['lanebridge_version']}, on {plant}."


def _printed(result: RunTables) -> str:
    """The start of what the controller printed."""
    path = Path(result.folder or "", files.PRINTED)
    lines = path.read_text("utf-8", "replace").splitlines() if path.is_file() else []
    rest = (
        [f"… and {len(lines) - MOST_PRINTED_LINES} more lines in {files.PRINTED}"]
        if len(lines) > MOST_PRINTED_LINES
        else []
    )
    return "\n".join(lines[:MOST_PRINTED_LINES] + rest)


def _run_page(result: RunTables) -> dict[str, Any]:
    s = result.summary
    tables: list[tuple[str, Sequence[Sequence[str]]]] = [
        ("Metrics", [("Metric", "Value", "Unit"), *wording.run_rows(s)]),
        (answers.HEADING, answers.run_rows(s)),
    ]
    return {
        "title": wording.run_title(s),
        "conclusion": wording.run_conclusion(s),
        "warnings": result.warnings,
        "findings": cases.departures([s]),
        "lead": [],
        "printed": _printed(result),
        "tables": [table for table in tables if table[1]],
        "method": "One run proves nothing about a controller: compare over paired seeds. " + _versions(s),
    }


def _comparison_page(comparison: ComparisonTables) -> dict[str, Any]:
    runs, failed = comparison.runs, comparison.failed
    done = runs[runs["status"] == "ok"]
    tables = [("All metrics: means over seeds, and differences from the baseline", metric_rows(comparison))]
    tables = [side_table for side_table in side_tables(comparison) if side_table[1]] + tables
    tables.sort(key=lambda table: table[0] != families.HEADING)
    if len(failed):
        causes = zip(comparison.labels(failed), failed["seed"], failed["error"], strict=True)
        tables.insert(0, ("Failed runs", [["Case", "Seed", "Cause"], *map(list, causes)]))
    shares = cases.shares(cases.connected_shares(runs.to_dict("records")), list(runs["compliance"]))
    by_plant = done.drop_duplicates("plant").to_dict("records") if len(done) else []
    plants = f" on {wording.listed(run['plant'] for run in by_plant)}" if by_plant else ""
    return {
        "title": f"{comparison.scenario}{plants}: {', '.join(dict.fromkeys(runs['controller']))}",
        "conclusion": conclusion(comparison),
        "warnings": comparison.warnings(),
        "findings": [
            *families.without_drop(comparison),
            *verdicts.breakdowns(comparison),
            *cases.departures_in(comparison),
            *survival.main_losses(comparison),
        ],
        "lead": wording.comparison_rows(comparison),
        "tables": tables,
        "method": " ".join([shares, pairing(comparison), *map(_versions, by_plant)]),
    }


def conclusion(comparison: ComparisonTables) -> str:
    if verdict := families.verdict(comparison):
        return verdict
    along_axes = sweeps.dependence(comparison)
    return " ".join([wording.comparison_conclusion(comparison, lists=not along_axes), *along_axes])


def side_tables(comparison: ComparisonTables) -> list[tuple[str, list[list[str]]]]:
    """Each with its heading; one that does not apply has no rows."""
    return [
        ("The plants side by side", survival.plant_rows(comparison)),
        ("Lane changes from the law to the road, as means over seeds", survival.order_rows(comparison)),
        ("The other pairs, with intervals and tests that allow for their number", verdicts.pair_rows(comparison)),
        (verdicts.reliability_heading(comparison), verdicts.reliability_rows(comparison)),
        (f"{answers.HEADING}, as means over seeds", answers.comparison_rows(comparison)),
        (families.HEADING, families.rows(comparison)),
    ]


def pairing(comparison: ComparisonTables) -> str:
    """The seeds, and how they give intervals."""
    seeds = sorted(set(comparison.runs["seed"]))
    span = wording.span(seeds)
    if cases.is_exact(comparison):
        return "The plant has no randomness, so every seed gives the same and there is no interval."
    if len(seeds) == 1:
        return f"Every run has the seed {span}, so there is no interval."
    return (
        f"The seeds are {span}. Each run is set against the baseline's run with the same seed and settings, so both "
        "see the same arrivals and drivers. Intervals are 95%: Student's t for differences, Fieller's for changes, "
        "each by itself. Those between other pairs hold together, by Bonferroni's correction. Breakdowns are "
        "compared by McNemar's exact test."
    ) + (
        " Some cases reached the precision asked for on fewer seeds." if comparison.table["seeds"].nunique() > 1 else ""
    )


def metric_rows(comparison: ComparisonTables) -> list[list[str]]:
    shown = wording.distinct_cases(comparison)
    rows = [["Metric", *shown["label"]]]
    for key in wording.shown_keys(dict.fromkeys(comparison.metrics["metric"])):
        (name, unit, decimals) = wording.described(key)
        records = comparison.on(key).to_dict("records")
        rows.append([f"{name}, {unit}" if unit else name, *(_cell(records[k], decimals) for k in shown.index)])
    return rows


def _cell(row: dict[str, Any], decimals: int) -> str:
    lines = [wording.number(row["mean"], decimals)]
    if row["verdict"] not in (BASELINE, statistics.SAME) and row["pairs"]:
        lines.append(wording.interval(row["difference"], row["low"], row["high"], decimals))
        if row["verdict"] == statistics.NOISE:
            lines.append(statistics.NOISE)
        if row["pairs"] < row["seeds"]:
            lines.append(f"{row['pairs']} of {row['seeds']} seeds")
    return "\n".join(lines)
