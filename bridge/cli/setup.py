"""The commands that show and prepare scenarios."""

from itertools import groupby
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bridge.cli import console, options
from bridge.errors import translated


def version(asked: bool) -> None:
    if asked:
        from bridge.versions import versions

        print("lanebridge {lanebridge_version}, SUMO {sumo_version}".format(**versions()))
        raise Exit


def list_() -> None:
    """List the bundled scenarios and the controllers."""
    import scenarios
    from controllers.catalogue import BUILTIN, LEADING, PUBLISHED
    from scenarios.files import SECOND_SUITE, SUITE, tasks

    print("Scenarios")
    console.print_table([["", name, scenarios.load(name).description] for name in scenarios.bundled()], (1, 2))
    for title, suite in {"Tasks of the benchmark": SUITE, "Tasks of its suite 2": SECOND_SUITE}.items():
        print(f"\n{title}")
        console.print_table([["", name, scenarios.load(name).description] for name in tasks(suite)], (1, 2))
    groups = {
        "Published laws": [name for name, law in BUILTIN.items() if law.source == PUBLISHED],
        "Our own laws": list(LEADING),
        "Without a law": [name for name, law in BUILTIN.items() if not law.source],
    }
    for title, names in groups.items():
        print(f"\n{title}")
        console.print_table([["", name, BUILTIN[name].summary] for name in names], (1, 2))
    variants = [name for name in BUILTIN if not any(name in names for names in groups.values())]
    print(f"\nFurther variants of ours: {', '.join(variants)}")


def init(
    scenario: options.ScenarioName,
    out: Annotated[Path | None, Option(metavar="FILE.toml", help="Else the scenario's name, here.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented copy of a scenario to edit."""
    from bridge.setup import destinations
    from bridge.setup.resolving import load_case

    target = out or Path(f"{Path(scenario).stem}.toml")
    case = load_case(scenario, None, name=target.stem)
    destinations.check_new_file(target, overwrite, case.inputs())
    destinations.make_folder(target.parent)
    with translated(), console.warnings():
        destinations.save_scenario(case.scenario, target, commented=True)
    print(f"Wrote {target}. Run it with: lanebridge run {target}")


def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="A .sumocfg, a .net.xml or an .osm.")],
    out: Annotated[Path, Option(metavar="SCENARIO.toml", help="The scenario to write.")],
    from_edge: Annotated[str | None, Option("--from", metavar="EDGE", help="First edge of the mainline.")] = None,
    to_edge: Annotated[str | None, Option("--to", metavar="EDGE", help="Last edge of the mainline.")] = None,
    begin: Annotated[float | None, Option(metavar="SECONDS", help="Start of the time window.")] = None,
    duration: Annotated[float | None, Option(metavar="SECONDS", help="Its length; else all the demand.")] = None,
    cell_length: Annotated[float, Option(metavar="METRES", help="Aim for the segments' length.")] = 500,
    signals: Annotated[bool, Option(help="Give unsignalised on-ramps a signal.")] = True,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    side: Annotated[str | None, Option(metavar="left|right", help="Of the road, for a map's traffic.")] = None,
) -> None:
    """Make a scenario from SUMO files or an OpenStreetMap file, which stay as they are."""
    import sys

    from bridge.field.importing import import_network

    with console.warnings():
        found = import_network(
            file,
            out,
            from_edge=from_edge,
            to_edge=to_edge,
            begin_s=begin,
            duration_s=duration,
            cell_length_m=cell_length,
            add_signals=signals,
            side=side,
            overwrite=overwrite,
            overrides=options.overrides(settings),
        )
    road = found.road
    ends = found.road["boundaries_m"]
    size = f"{ends[-1] / 1000:.2f} km in {len(ends) - 1} segments, {sum(map(len, road['lanes']))} cells"
    print(f"{size}; bottleneck: segment {road['bottleneck']}\n")
    rows: list[list[object]] = [["Segments", "From km", "To km", "Lanes"]]
    for lanes, run in groupby(range(len(ends) - 1), road["lanes"].__getitem__):
        first, *_, last = [*run] * 2
        rows.append(
            [f"{first}–{last}", f"{ends[first] / 1000:.2f}", f"{ends[last + 1] / 1000:.2f}", f"{lanes[0]}–{lanes[-1]}"]
        )
    console.print_table(rows)
    rows = [["Ramp", "Kind", "At km", "Segment", "Lane"]]
    for ramp in sorted(road["on_ramps"] + road["off_ramps"], key=lambda ramp: ramp["position_m"]):
        kind = {None: "off", True: "on, signal", False: "on, no signal"}[ramp.get("metered")]
        rows.append([ramp["name"], kind, f"{ramp['position_m'] / 1000:.2f}", ramp["segment"], ramp["lane"]])
    print()
    console.print_table(rows, (0, 1))
    print(f"\nScenario: {out}\nPicture: {found.picture}")
    print(*found.notes, sep="\n", file=sys.stderr)


def stability(
    scenario: options.ScenarioName,
    pole: Annotated[float | None, Option(help="Anti-windup eigenvalue to check; else the scenario's.")] = None,
    settings: options.Settings = None,
) -> None:
    """Report the eigenvalues of `lqi` on a road, and check its anti-windup gain."""
    import numpy as np

    from bridge.loop.running import start
    from bridge.setup.resolving import resolve
    from bridge.setup.roads import grid_of
    from controllers.lqi.law import Lqi
    from controllers.lqi.stability import analyse

    keys = options.overrides(settings) | ({} if pole is None else {"controllers.lqi.anti_windup_pole": pole})
    s = resolve(scenario, keys, controller="lqi")
    law = Lqi(s.controllers.lqi)
    with translated(scenario):
        start(law, grid_of(s), s)
    found = analyse(law.model, law.gains)
    for name, values in (("Closed loop", found.closed_loop), ("Anti-windup", found.anti_windup)):
        moduli = np.sort(np.abs(values))[::-1]
        shown = ", ".join(f"{x:.4f}" for x in moduli[:6]) + (", …" if len(moduli) > 6 else "")
        print(f"{name}: {'stable' if moduli[0] < 1 else 'UNSTABLE'}; {len(moduli)} eigenvalues of modulus {shown}")
    print(found.verdict)
