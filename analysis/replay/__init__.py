"""A run, or two side by side, as one page that plays in a browser."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from analysis.folders import files, keeping, manifest
from analysis.folders.board import BoardTables
from analysis.folders.comparison import BASELINE, ComparisonTables
from analysis.folders.files import FolderError
from analysis.folders.run import RunTables
from analysis.page import check_page, render
from analysis.replay.data import describe_run
from analysis.words.results import distinct_cases, run_title

REPLAY = "replay.html"
MOST_RUNS = 4


def write_replay(
    result: RunTables | ComparisonTables,
    out: str | os.PathLike[str] | None = None,
    *,
    controllers: Sequence[str] = (),
    seed: int | None = None,
) -> Path:
    """Write the page to `out`, or as `replay.html` into the result's folder.

    Of a comparison it shows one seed, by default the first: the baseline beside the best case, or the best case of
    each of `controllers`.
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
        title, runs = result.scenario, _chosen(result, controllers, seed)
    elif controllers or seed is not None:
        raise FolderError(f"{result.folder}: holds a single run, so there is no controller or seed to choose")
    else:
        title, runs = result.summary["scenario"], [(run_title(result.summary), result)]
    data = json.dumps([describe_run(label, run) for label, run in runs], separators=(",", ":"), allow_nan=False)
    script = Path(__file__).with_name("player.js").read_text(encoding="utf-8")
    # Without "<", nothing in a user's text can end the element that holds the data.
    page = render("replay/page.html.jinja", {"title": title, "data": data.replace("<", "\\u003c"), "script": script})
    path.parent.mkdir(parents=True, exist_ok=True)
    keeping.write(path, page)
    if result.folder and path.resolve().parent == result.folder.resolve() and path.name == REPLAY:
        manifest.note(result.folder, [REPLAY])
    return path


def _chosen(comparison: ComparisonTables, controllers: Sequence[str], seed: int | None) -> list[tuple[str, RunTables]]:
    done = comparison.runs[comparison.runs["status"] == "ok"]
    if done.empty or (seed is not None and seed not in set(done["seed"])):
        raise FolderError(f"{comparison.folder}: has no finished run" + f" with seed {seed}" * (seed is not None))
    seed = int(done["seed"].min()) if seed is None else seed
    keys = ["controller", "penetration", "compliance", *comparison.varied]
    cases = done[done["seed"] == seed].reset_index()[["index", *keys]].merge(distinct_cases(comparison), on=keys)
    cases = cases.sort_values("change_pct", kind="stable")
    if len(controllers) > MOST_RUNS:
        raise FolderError(f"a replay shows at most {MOST_RUNS} runs")
    groups = [cases[cases["controller"] == name] for name in controllers]
    for name in (name for name, group in zip(controllers, groups, strict=True) if group.empty):
        raise FolderError(
            f"{comparison.folder}: has no run of {name!r}; choose from {', '.join(set(cases['controller']))}"
        )
    groups = groups or [cases[cases["verdict"] == BASELINE], cases[cases["verdict"] != BASELINE]]
    rows = [group.iloc[0] for group in groups if len(group)]
    return [(f"{row['label']}, seed {seed}", comparison.result(row["index"])) for row in rows]
