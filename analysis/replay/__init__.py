"""A run, or two side by side, as one page that plays in a browser."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.findings.cases import distinct_cases
from analysis.folders import files, keeping, manifest
from analysis.folders.board import BoardTables
from analysis.folders.comparison import ComparisonTables
from analysis.folders.files import FolderError
from analysis.folders.run import RunTables
from analysis.page import check_page, render
from analysis.replay.data import describe_run
from analysis.words.results import run_title

if TYPE_CHECKING:
    from pandas import DataFrame

REPLAY = "replay.html"
MOST_RUNS = 4
SCRIPTS = ("drawing.js", "panel.js", "player.js")


def write_replay(
    result: RunTables | ComparisonTables,
    out: str | os.PathLike[str] | None = None,
    *,
    controllers: Sequence[str] = (),
    seed: int | None = None,
    case: str | None = None,
    has_report: bool = False,
) -> Path:
    """Write the page to `out`, or as `replay.html` into the result's folder.

    Of a comparison it shows one seed, by default the first: the best case, or the `case` of that name in the
    table, beside its own baseline. `controllers` are shown under the same settings, those of the best among them.
    The page links to the result's report if that exists, or if `has_report` says that it is about to.
    """
    if out is None and result.folder is None:
        raise FolderError("this result has no folder: name a file with `out`")
    path = Path(out) if out is not None else Path(result.folder or "", REPLAY)
    if path.suffix.lower() not in (".html", ".htm") or path.name == files.REPORT:
        raise FolderError(f"{path}: the replay needs a name that ends in .html, other than {files.REPORT}")
    if isinstance(result, BoardTables):
        raise FolderError(f"{result.folder}: holds a benchmark; replay one of the folders in its runs/")
    check_page(path)
    if isinstance(result, ComparisonTables):
        title = result.scenario
        runs = _chosen(result, controllers, seed, case)
    elif controllers or case or seed is not None:
        raise FolderError(f"{result.folder}: holds a single run, so there is no controller or seed to choose")
    else:
        title = result.summary["scenario"]
        runs = [(run_title(result.summary), result)]
    data = json.dumps([describe_run(label, run) for label, run in runs], separators=(",", ":"), allow_nan=False)
    script = "\n".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in SCRIPTS)
    # Without "<", nothing in a user's text can end the element that holds the data.
    values = {"title": title, "data": data.replace("<", "\\u003c"), "script": script, "report": ""}
    if result.folder and (has_report or (result.folder / files.REPORT).exists()):
        values["report"] = Path(os.path.relpath(result.folder / files.REPORT, path.parent)).as_posix()
    page = render("replay/page.html.jinja", values)
    path.parent.mkdir(parents=True, exist_ok=True)
    keeping.write(path, page)
    if result.folder and path.resolve().parent == result.folder.resolve() and path.name == REPLAY:
        manifest.note(result.folder, [REPLAY])
    return path


def _chosen(
    comparison: ComparisonTables, controllers: Sequence[str], seed: int | None, case: str | None
) -> list[tuple[str, RunTables]]:
    done = comparison.runs[comparison.runs["status"] == "ok"]
    if done.empty or (seed is not None and seed not in set(done["seed"])):
        raise FolderError(
            f"{comparison.folder}: has no finished run" + (f" with seed {seed}" if seed is not None else "")
        )
    if len(controllers) > MOST_RUNS:
        raise FolderError(f"a replay shows at most {MOST_RUNS} runs")
    seed = int(done["seed"].min()) if seed is None else seed
    runs = {
        k: row
        for k, case_runs in enumerate(comparison.cases())
        for row in case_runs.index[case_runs["seed"] == seed]
        if row in done.index
    }
    table = comparison.table.assign(label=comparison.labels(comparison.table)).loc[list(runs)]
    if wrong_names := [name for name in controllers if name not in set(table["controller"])]:
        name = wrong_names[0]
        known = ", ".join(dict.fromkeys(table["controller"]))
        raise FolderError(f"{comparison.folder}: has no run of {name!r}; choose from {known}")
    lead = _named(comparison, table, case) if case else _best(table, controllers)
    rows = [comparison.baseline_rows()[lead], lead]
    if controllers:
        settings = comparison.axes[1:]
        alike = table[(table[settings] == table.loc[lead, settings]).all(axis=1)]
        rows = [k for name in controllers for k in alike.index[alike["controller"] == name]]
    return [(f"{table['label'][k]}, seed {seed}", comparison.result(runs[k])) for k in dict.fromkeys(rows) if k in runs]


def _best(table: "DataFrame", controllers: Sequence[str]) -> int:
    among = table[table["controller"].isin(controllers)] if controllers else table
    return int(among.sort_values("change_pct", kind="stable").index[0])


def _named(comparison: ComparisonTables, table: "DataFrame", case: str) -> int:
    """Cases that share their runs have one shorter name in the printed table."""
    printed = distinct_cases(comparison)["label"]
    for k in [*printed.index[printed == case], *table.index[table["label"] == case]]:
        if k in table.index:
            return int(k)
    raise FolderError(f"{comparison.folder}: has no finished case {case!r}; choose from {'; '.join(printed[:20])}")
