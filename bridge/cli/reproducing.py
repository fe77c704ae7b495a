"""The command that makes a result again."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bridge.cli import console, options
from bridge.errors import RunError


def reproduce(
    folder: Annotated[Path, Argument(metavar="DIR", help="The result of run, compare, bench, tune or capacity.")],
    out: Annotated[Path | None, Option(metavar="NEW", help="A new folder for the runs; else below runs/.")] = None,
    jobs: options.Jobs = None,
) -> None:
    """Run a study again from its folder alone, and say whether each number agrees. This runs the folder's code."""
    from bridge.experiments import reproducing
    from bridge.setup import destinations

    new = out or destinations.unused(destinations.default_folder(folder.resolve().name, "again"))
    with console.progress("Runs") as update:
        found = reproducing.reproduce(folder, out=new, jobs=jobs, progress=update)
    counts = [[name, f"{compared:,}", f"{differing:,}"] for name, (compared, differing) in found.by_file.items()]
    console.print_table([["File", "Numbers", "Differ"], *counts])
    lines = [f"{name} differs: it was {was}, and is {now} here." for name, (was, now) in found.versions.items()]
    lines += [f"The folder's copy of {name} has been changed since the study." for name in found.changed_files]
    print("", *found.differences, *(lines or ["All versions are the same."]), f"The new result is in {new}.", sep="\n")
    if not found.agrees:
        raise RunError(f"{sum(differing for _, differing in found.by_file.values()):,} numbers differ")
    print("Every number agrees.")
