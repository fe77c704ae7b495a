"""The commands that take many runs."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from bridge.cli import console, options
from bridge.errors import InputError, RunError

StudyOut = Annotated[
    Path | None,
    Option(metavar="DIR|FILE.toml", help="Folder for the runs, plot and new scenario; or the new scenario's file."),
]


def _folder(scenario: str, kind: str) -> Path:
    from bridge.setup import destinations
    from scenarios.files import by_name

    return destinations.default_folder(scenario if scenario in by_name() else Path(scenario).stem, kind)


def _study_paths(scenario: str, kind: str, out: Path | None) -> tuple[Path, Path | None]:
    """The study's folder, and the file for its scenario if the user named one."""
    if out and out.suffix == ".toml":
        return out.with_name(f"{out.stem}-{kind}"), out
    return out or _folder(scenario, kind), None


def compare(
    scenario: options.ScenarioName,
    controllers: options.Controllers = "none,alinea,lqi",
    penetration: options.Penetrations = None,
    compliance: options.Compliances = None,
    seeds: options.Seeds = "5",
    vary: options.Vary = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME|KEY=VALUE", help="A controller, or a varied value; else none, or the first.")
    ] = None,
    metric: Annotated[
        list[str] | None, Option(metavar="KEY", help="Print and plot this key of the summary too.")
    ] = None,
    plant: options.Plants = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = 600,
    precision: Annotated[
        float | None, Option(metavar="SHARE", help="Add seeds until changes in TTS are known to ± this, such as 0.02.")
    ] = None,
    max_seeds: Annotated[int, Option(help="The most seeds that --precision may reach.")] = 100,
    out: options.Folder = None,
    calibrate: options.Calibrate = False,
) -> None:
    """Compare controllers over paired seeds. Repeat the command to resume it."""
    from analysis.folders import sweep
    from analysis.reports.report import conclusion, side_tables
    from analysis.words import answers, cases, families, survival, verdicts
    from analysis.words import results as wording
    from bridge.experiments.comparison import comparing
    from scenarios.errors import suggest

    folder = out or _folder(scenario, "comparison")
    with console.progress("Runs") as update:
        result = comparing.compare(
            scenario,
            **options.axes(controllers, penetration, compliance, vary),
            seeds=seeds,
            plant=plant,
            calibrate=calibrate,
            baseline=baseline,
            out=folder,
            **options.shared(settings, jobs, scheduler),
            timeout_s=timeout,
            precision=precision,
            max_seeds=max_seeds,
            progress=update,
            metrics=metric or (),
        )
    console.print_table(wording.comparison_rows(result), left=(0, 5))
    for key in metric or []:
        print()
        if key in set(result.metrics["metric"]):
            console.print_table(wording.one_metric_rows(result, key))
        else:
            print(
                f"Warning: --metric: no run has {key!r}{suggest(key, set(result.metrics['metric']))}", file=sys.stderr
            )
    told = families.without_drop(result) + verdicts.breakdowns(result) + cases.departures_in(result)
    if survival.plant_rows(result):
        for heading, rows in (table for table in side_tables(result)[:2] if table[1]):
            print(f"\n{heading}")
            console.print_table(rows)
        told += survival.main_losses(result)
    varies_answers = any(key.startswith(("response.", "compliance")) for key in sweep.swept(result))
    if varies_answers and (answered := answers.comparison_rows(result)):
        print(f"\n{answers.HEADING}")
        console.print_table(answered, left=(0, 1))
    if days := verdicts.reliability_rows(result):
        print(f"\n{verdicts.reliability_heading(result)}")
        console.print_table(days, left=(0, 1))
    if by_family := families.rows(result):
        print(f"\n{families.HEADING}")
        console.print_table(by_family)
    print("", conclusion(result), *told, f"Report: {folder / 'report.html'}", sep="\n")
    failed = result.failed
    for name, seed, error in list(zip(result.labels(failed), failed["seed"], failed["error"], strict=True))[:10]:
        print(f"{name}, seed {seed}: {error}", file=sys.stderr)
    if len(failed):
        raise RunError(f"{len(failed)} of {len(result.runs)} runs failed; repeating the command tries them again")


def capacity(
    scenario: options.ScenarioName,
    controllers: options.Controllers = "none",
    penetration: options.Penetrations = None,
    compliance: options.Compliances = None,
    seeds: options.Seeds = "4",
    vary: options.Vary = None,
    plant: options.Plants = None,
    settings: options.Settings = None,
    calibrate: options.Calibrate = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = 600,
    out: options.Folder = None,
) -> None:
    """Raise the demand until the road breaks down, and give its capacity. Repeat the command to resume it."""
    from analysis.words.capacity import OTHERS
    from bridge.experiments.calibration import capacities

    with console.progress("Runs") as update:
        result = capacities.capacity(
            scenario,
            **options.axes(controllers, penetration, compliance, vary),
            seeds=seeds,
            plant=plant,
            calibrate=calibrate,
            out=out or _folder(scenario, "capacity"),
            **options.shared(settings, jobs, scheduler),
            timeout_s=timeout,
            progress=update,
        )
    console.print_table(result.rows)
    if result.other_rows:
        print(f"\n{OTHERS}")
        console.print_table(result.other_rows)
    print(f"\n{result.conclusion}\nReport: {result.report}")
    if len(failed := result.runs[result.runs["status"] != "ok"]):
        raise RunError(f"{len(failed)} of {len(result.runs)} runs failed, the first with: {failed['error'].iloc[0]}")


def calibrate(
    scenario: options.ScenarioName,
    seeds: options.Seeds = "6",
    plant: options.Plant = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: StudyOut = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Measure a road without control, and write a scenario with its set-points and its macroscopic twin."""
    from bridge.experiments.calibration import calibrating

    folder, file = _study_paths(scenario, "calibration", out)
    with console.progress("Runs") as update:
        result = calibrating.calibrate(
            scenario,
            out=folder,
            file=file,
            seeds=seeds,
            plant=plant,
            **options.shared(settings, jobs, scheduler),
            overwrite=overwrite,
            progress=update,
        )
    for found in (result.measured, *result.others):
        title = "Bottleneck" if found is result.measured else "Further bottleneck, loaded alone"
        print(f"{title}: segment {found.bottleneck}. It broke down in {found.broke_down} of {found.runs} runs.\n")
        lanes = zip(
            found.lanes, found.free_speed_km_h, found.capacity_veh_h, found.critical_density_veh_km, strict=True
        )
        rows = [[lane, f"{v:.0f}", f"{q:.0f}", f"{rho:.1f}"] for lane, v, q, rho in lanes]
        console.print_table([["Lane", "Free speed, km/h", "Capacity, veh/h", "Critical density, veh/km"], *rows])
        print("" if found.capacity_drop is None else f"\nCapacity drop: {found.capacity_drop:.1%}\n")
    if result.twin:
        print(f"{result.twin.verdict}\nTwin beside SUMO: {result.twin_plot}")
    print(f"Plot: {result.plot}\nScenario: {result.file}")


def tune(
    scenario: options.ScenarioName,
    controller: options.ControllerName = None,
    parameter: Annotated[
        list[str] | None,
        Option(metavar="KEY[=LOW:HIGH]", help="A numeric key to tune, with bounds; else the controller's own."),
    ] = None,
    iterations: Annotated[int | None, Option(min=1, help="Without --budget; else 60, or 24 on SUMO.")] = None,
    seeds: Annotated[str, Option(metavar="N|A-B", help="Each iteration averages these seeds.")] = "2",
    plant: options.Plant = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: StudyOut = None,
    overwrite: options.Overwrite = False,
    budget: Annotated[
        int | None, Option(metavar="RUNS", help="Search the main parameters in this many runs; else the set-points.")
    ] = None,
    metric: Annotated[str, Option(metavar="KEY", help="The key of the summary to minimise.")] = "tts_veh_h",
    suite: Annotated[
        str | None, Option(metavar="1|DIR", help="With the scenario `bench`: a folder of scenario files; else suite 1.")
    ] = None,
) -> None:
    """Tune a controller's parameters for the least time spent, or another metric; the scenario `bench` is the whole
    benchmark. Repeat the command to resume it."""
    from bridge.experiments import tuning

    folder, file = _study_paths(scenario, "tuning", out)
    with console.progress("Iterations") as update:
        result = tuning.tune(
            scenario,
            controller,
            out=folder,
            file=file,
            parameters=dict(map(_bounded, parameter)) if parameter else None,
            iterations=iterations,
            budget=budget,
            metric=metric,
            suite=suite,
            seeds=seeds,
            plant=plant,
            **options.shared(settings, jobs, scheduler),
            overwrite=overwrite,
            progress=update,
        )
    cost = "Delay left, %" if scenario == "bench" else "TTS, veh·h" if metric == "tts_veh_h" else metric
    rows = [[key, f"{result.start[key]:.4g}", f"{value:.4g}"] for key, value in result.values.items()]
    console.print_table(
        [
            ["Key", "Start", "Tuned"],
            *rows,
            [cost, f"{result.start_tts:.1f}", f"{result.tts:.1f}"],
        ]
    )
    print(f"\nPlot: {result.plot}\n{'For bench --tuned' if scenario == 'bench' else 'Scenario'}: {result.file}")


def _bounded(text: str) -> tuple[str, tuple[float, float] | None]:
    key, equals, bounds = text.partition("=")
    try:
        low, high = map(float, bounds.split(":")) if equals else (0, 0)
    except ValueError:
        raise InputError(f"--parameter {text}: should be KEY or KEY=LOW:HIGH") from None
    return key.strip(), (low, high) if equals else None
