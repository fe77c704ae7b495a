"""The commands for single runs and reports."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bridge.cli import console, options
from bridge.errors import InputError, translated


def run(
    scenario: options.ScenarioName,
    controller: options.ControllerName = None,
    penetration: Annotated[float | None, Option(help="Share of connected vehicles, 0 to 1.")] = None,
    compliance: Annotated[float | None, Option(help="Share of them that follow orders, 0 to 1.")] = None,
    seed: Annotated[int | None, Option(help="Fixes arrivals and drivers.")] = None,
    plant: options.Plant = None,
    backend: Annotated[str | None, Option(metavar="libsumo|traci", help="How to talk to SUMO.")] = None,
    gui: Annotated[bool, Option("--gui", help="Watch in sumo-gui.")] = False,
    gui_delay: Annotated[float, Option(metavar="MS", min=0, help="Pause after each step in sumo-gui.")] = 50,
    screenshots: Annotated[
        float | None, Option(metavar="SECONDS", min=1, help="With --gui: save a picture this often.")
    ] = None,
    settings: options.Settings = None,
    out: options.Folder = None,
    overwrite: options.Overwrite = False,
    video: Annotated[Path | None, Option(metavar="FILE.mp4", help="Film the run in sumo-gui.")] = None,
    view: Annotated[str | None, Option(metavar="FROM:TO", help="The metres that the close-up shows.")] = None,
    period: Annotated[str | None, Option(metavar="FROM:TO", help="The seconds to film; else all.")] = None,
    pace: Annotated[float | None, Option(help="Simulated seconds in each second of film; else 12.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print summary.json.")] = False,
) -> None:
    """Run one controller once."""
    import sys
    from contextlib import redirect_stdout

    from analysis.words import answers, cases
    from analysis.words import results as wording
    from bridge.loop import running
    from bridge.plants.sumo.gui import Gui, Video
    from bridge.setup import destinations
    from bridge.setup.resolving import load_case
    from bridge.setup.specs import short_name

    for option, value in {"--screenshots": screenshots, "--view": view}.items():
        if value and not (gui or video):
            raise InputError(f"{option} needs --gui or --video")
    for option, value in {"--period": period, "--pace": pace}.items():
        if value is not None and not video:
            raise InputError(f"{option} needs --video")
    film = (
        Video(video, Video.pace if pace is None else pace, options.span("--period", period) or Video.period_s)
        if video
        else None
    )
    window = Gui(gui_delay if gui else 0, screenshots, options.span("--view", view), film) if gui or film else None
    keys: dict[str, Any] = {
        "penetration": penetration,
        "compliance": compliance,
        "seed": seed,
        "plant": plant,
        "backend": backend,
    }
    folder = out
    if folder is None:
        case = load_case(scenario, options.overrides(settings), controller=controller, **keys)
        name = case.controller_label or short_name(case.scenario.controller)
        folder = destinations.unused(destinations.default_folder(case.scenario.name, name, f"seed{case.scenario.seed}"))
    # What a user's controller prints must not spoil the JSON.
    with console.progress(scenario, counted=False) as update, redirect_stdout(sys.stderr if as_json else sys.stdout):
        result = running.run(
            scenario,
            controller,
            **keys,
            overrides=options.overrides(settings),
            out=folder,
            overwrite=overwrite,
            gui=window or False,
            progress=lambda x: update(x, 1),
        )
    if as_json:
        print(json.dumps(result.summary, indent=1))
        return
    print(wording.run_title(result.summary), end="\n\n")
    console.print_table(wording.run_rows(result.summary), left=(0, 2))
    if rows := answers.run_rows(result.summary):
        print(f"\n{answers.HEADING}")
        console.print_table(rows)
    print(f"\n{wording.run_conclusion(result.summary)}")
    for sentence in cases.departures([result.summary]):
        print(f"\n{sentence}")
    print(f"\nResults are in {folder}. For plots: lanebridge report {folder}")
    if video and video.exists():
        print(f"Film: {video}")


def report(
    folder: options.ResultFolder,
    figures: Annotated[str, Option(metavar="pdf,svg,png", help="Also save each figure in these formats.")] = "",
    latex: Annotated[bool, Option("--latex", help="Also write tables, figures and methods for a paper.")] = False,
    metric: Annotated[list[str] | None, Option(metavar="KEY", help="Plot this key of the summary too.")] = None,
) -> None:
    """Write report.html for a run or a comparison."""
    import analysis

    with translated():
        formats = options.names(figures.lower())
        result = analysis.load(folder)
        print(analysis.write_report(result, formats, metric or ()))
        for path in analysis.write_latex(result, metric or ()) if latex else ():
            print(path)


def replay(
    folder: options.ResultFolder,
    out: Annotated[Path | None, Option(metavar="FILE.html", help="Else replay.html in DIR.")] = None,
    controllers: Annotated[str, Option(metavar="A,B", help="Of a comparison; else the baseline and the best.")] = "",
    seed: Annotated[int | None, Option(help="Of a comparison; else its first.")] = None,
    case: Annotated[
        str | None, Option(metavar="NAME", help="A row of a comparison's table, beside its baseline.")
    ] = None,
) -> None:
    """Write one page that plays a run, or two side by side, in a browser."""
    import analysis

    with translated():
        names = options.names(controllers)
        print(
            analysis.write_replay(analysis.load(folder, unfinished=True), out, controllers=names, seed=seed, case=case)
        )
