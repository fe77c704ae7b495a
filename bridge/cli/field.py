"""The commands that set a scenario beside a real road's detectors."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bridge.cli import console, options

if TYPE_CHECKING:
    from bridge.field.validating import Validation

DetectorFile = Annotated[
    Path, Option("--detectors", metavar="FILE", help="Counts and speeds: CSV, xlsx or XML, also gzipped.")
]
Day = Annotated[str | None, Option(metavar="DATE", help="Of a file with several days; the same as detectors.day.")]


def _with_day(settings: list[str] | None, day: str | None) -> list[str]:
    return [*(settings or []), *([f"detectors.day={json.dumps(day)}"] if day else [])]


def detectors(
    file: Annotated[Path, Argument(metavar="FILE", help="Counts and speeds: CSV, xlsx or XML, also gzipped.")],
    scenario: Annotated[str | None, Option(metavar="SCENARIO", help="Take its [detectors] table.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a key of [detectors].")
    ] = None,
    out: options.Folder = None,
    day: Day = None,
) -> None:
    """Show what a detector file holds: queues, breakdowns and faulty stations."""
    from bridge.field import surveying
    from bridge.setup import destinations

    folder = out or destinations.default_folder(file.name.partition(".")[0], "detectors")
    found = surveying.detectors(
        file, scenario=scenario, overrides=options.overrides(_with_day(settings, day)), out=folder
    )
    print(*found.reading, "", found.summary, sep="\n")
    for _, rows in found.tables:
        print()
        console.print_table(rows[:41])
        if len(rows) > 41:
            print(f"… and {len(rows) - 41} more in the report")
    if found.left_out:
        print("\nLeft out, as they look faulty; detectors.trust overrules that:")
        console.print_table(list(found.left_out.items()), left=(0, 1))
    print(f"\nReport: {found.report}")
    for warning in found.warnings[len(found.left_out) :]:
        print(f"Warning: {warning}", file=sys.stderr)


def validate(
    scenario: options.ScenarioName,
    detectors: DetectorFile,
    seeds: options.Seeds = "3",
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: Annotated[bool, Option("--json", help="Print the figures as one flat object.")] = False,
    out: options.Folder = None,
    day: Day = None,
) -> None:
    """Set a scenario against a detector file. Repeat the command to resume it."""
    from bridge.field import validating
    from bridge.setup import destinations

    with console.progress("Runs") as update:
        result = validating.validate(
            scenario,
            detectors,
            seeds=seeds,
            out=out or destinations.default_folder(Path(scenario).stem, "validation"),
            **options.shared(_with_day(settings, day), jobs, scheduler),
            progress=update,
        )
    print(json.dumps(result.summary, indent=1)) if as_json else _print(result)


def fit(
    scenario: options.ScenarioName,
    detectors: DetectorFile,
    out: Annotated[Path, Option(metavar="FITTED.toml", help="The scenario to write; the runs go beside it.")],
    budget: Annotated[int, Option(metavar="RUNS", help="How many, with those on fresh seeds.")] = 60,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    day: Day = None,
    demand_only: Annotated[
        bool, Option("--demand-only", help="Take the demand from the counts, and keep the drivers.")
    ] = False,
) -> None:
    """Write a scenario that reproduces a detector file. Repeat the command to resume it."""
    from bridge.field import fitting

    with console.progress("Runs") as update:
        result = fitting.fit(
            scenario,
            detectors,
            out=out,
            budget=budget,
            demand_only=demand_only,
            **options.shared(_with_day(settings, day), jobs, scheduler),
            overwrite=overwrite,
            progress=update,
        )
    if result.values:
        console.print_table([["Searched", "Value"], *([key, f"{value:g}"] for key, value in result.values.items())])
    print("\nOn fresh seeds:")
    _print(result.validation)
    print(f"Scenario: {result.file}. Next: lanebridge calibrate {result.file}")


def _print(result: "Validation") -> None:
    print(result.conclusion)
    for _, rows in result.tables:
        print()
        console.print_table(rows)
    print("", *result.findings, f"\nReport: {result.report}", sep="\n")
