"""The command that scores controllers."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bridge.cli import console, options
from bridge.errors import RunError, translated


def bench(
    controllers: Annotated[
        list[str] | None, Argument(metavar="CONTROLLER...", help="FILE.py:CLASS, or built-in names.")
    ] = None,
    tasks: Annotated[str, Option(metavar="A,B", help="Tasks, kinds of task or families; else all.")] = "",
    seeds: Annotated[str | None, Option(metavar="A-B", help="Else those of the stored runs.")] = None,
    penetration: Annotated[float, Option(help="Share of connected vehicles, 0 to 1.")] = 0.5,
    compliance: Annotated[float, Option(help="Share of them that follow orders, 0 to 1.")] = 1.0,
    settings: options.Settings = None,
    tuned: Annotated[Path | None, Option(metavar="FILE.toml", help="The values that `tune bench` wrote.")] = None,
    latex: Annotated[bool, Option("--latex", help="Also write tables, a figure and methods for a paper.")] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = 600,
    out: options.Folder = None,
    suite: Annotated[
        str | None, Option(metavar="1|2|DIR", help="A bundled suite, or a folder of scenario files; else suite 1.")
    ] = None,
) -> None:
    """Score controllers on the benchmark, beside the built-in laws. Repeat the command to resume it."""
    import analysis
    from analysis.folders.board import DRIVERS
    from analysis.words import board as wording
    from bridge.experiments.benchmark import benching

    folder = out or Path("runs/bench")
    with console.progress("Runs") as update, translated():
        board = benching.bench(
            [name for given in controllers or () for name in options.names(given)],
            tasks=options.names(tasks),
            seeds=seeds,
            penetration=penetration,
            compliance=compliance,
            overrides=(benching.read_settings(tuned) if tuned else {}) | options.overrides(settings),
            out=folder,
            jobs=jobs,
            scheduler=scheduler,
            timeout_s=timeout,
            progress=update,
            suite=suite,
        )
        papers = analysis.write_latex(board)[:1] if latex else []
    asked = board.about["asked"]
    print(wording.title(board), end="\n\n")
    console.print_table(wording.standing_rows(board), left=(0, 1, 4, 9))
    if board.tasks_by(DRIVERS):
        print()
        console.print_table(wording.family_rows(board, asked))
    if asked:
        print()
        console.print_table(wording.kind_rows(board, asked))
    print("", wording.conclusion(board), *wording.findings(board), sep="\n")
    for sentence in (*wording.tuned_values(board, board.controllers), *wording.departures(board, asked)):
        print(sentence)
    print(f"Report: {folder / 'report.html'}", *(f"LaTeX: {path}" for path in papers), sep="\n")
    for run in board.failed.drop_duplicates(["controller", "task"]).to_dict("records")[:10]:
        print(f"{run['controller']} on {run['task']}, seed {run['seed']}: {run['error']}", file=sys.stderr)
    if len(board.failed):
        raise RunError(f"{len(board.failed)} runs failed; repeating the command tries them again")
