"""Turns a user's SUMO files into a scenario."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from analysis.folders import keeping
from analysis.page import check_figure, save_figure
from bridge.errors import InputError, translated
from bridge.loop.recorder import describe_road
from bridge.setup import destinations
from bridge.setup.health import of_junctions
from bridge.setup.resolving import resolve
from bridge.setup.roads import grid_of, prepare_road
from scenarios import Scenario
from scenarios.drivers.presets import STEP_S, VARIED_CAR
from scenarios.writing import inline
from sumo_networks import CellMap, RoadError, departures, graph, osm
from sumo_networks.attach import WorkingCopy
from sumo_networks.binaries import scratch_folder
from sumo_networks.description import MAINLINE, Network, Side
from sumo_networks.influences import influences
from sumo_networks.mapping import map_cells
from sumo_networks.precedence import ends_by_precedence
from sumo_networks.project import Project, all_files, read_project, read_traffic_files, seconds

PLACEHOLDER_LANE_VEH_H, PLACEHOLDER_RAMP_VEH_H, PLACEHOLDER_EXIT_SHARE = 800, 200, 0.1
CLEARING_SPEED_M_S = 10.0
SAMPLE_S = 2.0
"""Real roads have thinly used lanes, in which the timing of single lane changes shows."""


@dataclass(frozen=True)
class Imported:
    """The scenario that `import_network` wrote, with the road that it found and its notes."""

    scenario: Scenario
    road: dict[str, Any]
    """As in `road.json`."""
    notes: list[str]
    picture: Path


def import_network(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    from_edge: str | None = None,
    to_edge: str | None = None,
    begin_s: float | None = None,
    duration_s: float | None = None,
    cell_length_m: float = 500.0,
    add_signals: bool = True,
    overwrite: bool = False,
    overrides: Mapping[str, Any] | None = None,
    side: str | None = None,
) -> Imported:
    """Write a scenario for a `.sumocfg`, a `.net.xml` or an `.osm`, and beside it a picture of the cells found.

    The network that is made from a map is written beside the scenario too. `overrides` sets further scenario keys.
    `side`, "left" or "right", is the side of the road on which a map's traffic drives; else the map tells.
    """
    from analysis.plots.road import road_map

    source, target = Path(file), Path(out)
    picture, converted = target.with_suffix(".png"), target.with_suffix(".net.xml")
    if target.suffix != ".toml":
        raise InputError(f"{target}: a scenario's name should end in .toml")
    with translated(), scratch_folder() as scratch:
        is_map = osm.is_map(source)
        inputs = [source] if is_map else all_files(source)
        for path in (target, picture, *([converted] if is_map else [])):
            destinations.check_new_file(path, overwrite, inputs)
        check_figure(picture)
        if side not in (None, "left", "right") or (side and not is_map):
            raise InputError(f"side: should be left or right, and only for a map, not {side!r} for {source.name}")
        if is_map:
            if converted.exists() and osm.MARK not in converted.read_bytes()[:500]:
                raise InputError(f"{converted}: was not written by lanebridge, so it stays; choose another name")
            made = osm.convert_whole(source, cast(Side | None, side))
            if not (made.has_motorway or (from_edge and to_edge)):
                raise InputError(f"{source}: has no motorway; to use another road, name its ways with --from and --to")
            from_edge = made.ends[from_edge][0] if from_edge in made.ends else from_edge
            to_edge = made.ends[to_edge][1] if to_edge in made.ends else to_edge
            source = Path(scratch, "map.net.xml")
            source.write_bytes(made.content)
        keys = {"name": target.stem, "network.cell_length_m": cell_length_m, "network.add_signals": add_signals}
        scenario, notes = _draft(source, os.fspath(file), (from_edge, to_edge), (begin_s, duration_s), keys)
        scenario = resolve(scenario, overrides)
        copy = prepare_road(scenario, Path(scratch, "copy"))
        road = describe_road(grid_of(scenario, copy.cells), copy.cells)
        notes += _findings(read_project(source), copy, add_signals)
        destinations.make_folder(target.parent)
        if is_map:
            keeping.write(converted, made.content)
            scenario = resolve(scenario, {"network.file": str(converted.resolve())})
            notes.append(f"The network is in {converted}.")
            notes += [f"Traffic drives {made.side}; --side sets that.", *_differences(made.remarks, copy.cells)]
        save_figure(road_map(road), picture)
        destinations.save_scenario(scenario, target)
    notes.append(f"Set-points and bottleneck are guesses until you calibrate: lanebridge calibrate {target}")
    return Imported(scenario, road, notes, picture)


def _draft(
    source: Path,
    label: str,
    ends: tuple[str | None, str | None],
    window: tuple[float | None, float | None],
    keys: dict[str, Any],
) -> tuple[Scenario, list[str]]:
    notes = []
    project = read_project(source)
    net = graph.read_net(project.net)
    with translated(label if project.net == source else str(project.net)):
        if not all(ends):
            longest = graph.mainline(net, *graph.longest_motorway(net, *ends))
            first, last = ends_by_precedence(longest, keep_start=bool(ends[0]), keep_end=bool(ends[1]))
            ends = first.getID(), last.getID()
            notes.append(f"Took the longest motorway, from {ends[0]} to {ends[1]}; --from and --to choose another.")
        path = graph.mainline(net, str(ends[0]), str(ends[1]))
    network = Network.model_construct(file=str(source.resolve()), from_edge=ends[0], to_edge=ends[1])
    # Without added signals, an uncontrolled run is meant to equal plain sumo's.
    idle = "green" if keys["network.add_signals"] else "program"
    keys = keys | {"network.cut_at_merges": True, "network.idle_signals": idle}
    draft = resolve(Scenario.model_construct(network=network), keys)
    found = map_cells(net, path, keys["network.cell_length_m"])
    return resolve(draft, _traffic_keys(project, found, *window, notes)), notes


def _findings(project: Project, copy: WorkingCopy, add_signals: bool) -> list[str]:
    """What the user should know of the road before trusting a run on it."""
    entries = copy.cells.entries
    notes = [f"Warning: {warning}" for warning in copy.warnings]
    if copy.new_signals:
        count = len(copy.new_signals)
        notes.append(f"Ramp signals that are added, in a working copy: {count}. --no-signals leaves them out.")
    if add_signals and (bare := [entry.name for entry in entries if not entry.signal]):
        notes.append(f"Too short for a signal: {', '.join(bare)}.")
    if add_signals and (signalled := [e.name for e in entries if e.signal and e.signal.id in copy.cells.own_signals]):
        notes.append(
            f"The signals of {', '.join(signalled)} are used as meters, and are green without control. The controller "
            "`existing` runs their own programs."
        )
    if yielding := [entry.name for entry in entries if not entry.has_lane]:
        notes.append(
            f"Warning: No acceleration lane: {', '.join(yielding)} must give way to the mainline, and may let few "
            "vehicles through even at green. Add the lanes with `netconvert -s NET --ramps.guess "
            "--ramps.min-highway-speed 12`, which adds them at the kerb only, or make the junction a zipper."
        )
    notes += [f"Warning: {warning}" for warning in of_junctions(copy.slow_junctions)]
    if copy.cells.reserved.any():
        lanes = ", ".join(map(str, np.flatnonzero(copy.cells.reserved.any(axis=0))))
        notes.append(f"Lane {lanes} is closed to cars in {copy.cells.reserved.any(axis=1).sum()} segments.")
    if acting := influences(read_traffic_files(project).values()):
        notes.append(
            f"The project has {'; '.join(acting)}. These act in every run, also without control, except that a "
            "meter's timetable runs only when its own program does."
        )
    if project.outputs:
        notes.append(f"Runs do not write the configuration's {', '.join(project.outputs)}.")
    if loops := _loop_positions(project, copy.cells):
        notes.append(f"The project's own loops stand at {inline(loops)}: use that for detectors.positions_m.")
    return notes


def _differences(remarks: Mapping[str, set[str]], cells: CellMap) -> Iterator[str]:
    """What the mainline and its ramps have that the map does not state."""
    for text, concerned in remarks.items():
        if edges := [edge for edge in cells.edges if edge in concerned]:
            km = sum(cells.places[f"{edge}_0"].length_m for edge in edges) / 1000
            yield f"Warning: {text}, on {km:.1f} km of the mainline, from edge {edges[0]}."
        ramps = [entry.name for entry in cells.entries if concerned.intersection(entry.edges)]
        if ramps := ramps + [ramp.name for ramp in cells.exits if ramp.edge in concerned]:
            yield f"{text}, on the ramps {', '.join(ramps)}."


def _loop_positions(project: Project, cells: CellMap) -> dict[str, float]:
    """By station: the mainline's loops at one place, named by their id without its lane."""
    by_place: dict[float, list[str]] = {}
    for root in read_traffic_files(project).values():
        for loop in (e for e in root.iter() if e.tag in ("inductionLoop", "e1Detector")):
            place = cells.places.get(loop.get("lane", ""))
            with suppress(ValueError):  # SUMO will say what is wrong with it
                if place and place.ramp < 0:
                    along_m = float(loop.get("pos", "0"))
                    x = place.start_m + along_m + place.length_m * (along_m < 0)
                    by_place.setdefault(round(x), []).append(loop.get("id", ""))
    return {re.sub(r"[_-]\d+$", "", ids[0]): x for x, ids in sorted(by_place.items())[:50]}


def _traffic_keys(
    project: Project, cells: CellMap, begin_s: float | None, duration_s: float | None, notes: list[str]
) -> dict[str, Any]:
    """The scenario's time window, and demand if the project has none."""
    try:
        roots = read_traffic_files(project).values()
        for root in roots:
            departures.spell_out_defaults(root, project.begin_s, project.end_s)
        planned = departures.list_departures(roots, project.begin_s)
    except RoadError:
        raise
    except (ValueError, ZeroDivisionError) as error:
        raise RoadError(f"{', '.join(map(str, project.routes))}: an unusable time or rate: {error}") from None
    begin = project.begin_s if begin_s is None else begin_s
    step_s = seconds(project.options.get("step-length", "1"))
    keys: dict[str, Any] = {
        "begin_s": begin,
        "control_interval_s": round(max(round(10 / step_s), 1) * step_s, 3),
        "sumo.sample_s": SAMPLE_S,
        "max_clearance_s": max(3600, round(cells.boundaries_m[-1] / CLEARING_SPEED_M_S, -2)),
    }
    if not planned:
        lanes = int(cells.exists.sum(axis=1).min())
        flows = {MAINLINE: PLACEHOLDER_LANE_VEH_H * lanes} | {e.name: PLACEHOLDER_RAMP_VEH_H for e in cells.entries}
        keys["demand"] = {o: {"flow_veh_h": q, "exit_share_each": PLACEHOLDER_EXIT_SHARE} for o, q in flows.items()}
        keys |= {"fleet.car.drivers": VARIED_CAR, "sumo.step_s": STEP_S, "control_interval_s": 10}
        notes.append("The files hold no demand, so the scenario has light placeholder flows: edit [demand].")
        return keys | {"duration_s": 3600 if duration_s is None else duration_s}
    end: float = max(
        math.floor(d.end_s) + 1 if d.end_s == d.begin_s else math.ceil(max(d.end_s, d.latest_s)) for d in planned
    )
    end = min(max(end, departures.calibrators_end_s(roots)), project.end_s or math.inf)
    if duration_s is None and begin_s is None and end - begin > 7200:
        starts = np.arange(begin, end - 3599, max(300, (end - begin) // 100 // 300 * 300))
        peak = starts[np.argmax([departures.count_between(planned, t, t + 3600) for t in starts])]
        notes.append(
            f"The demand lasts {(end - begin) / 3600:.1f} h; for its peak hour: --begin {peak:g} --duration 3600"
        )
    if duration_s is None and end <= begin:
        raise RoadError(f"the demand ends at {end:g} s, before the begin at {begin:g} s")
    if begin > project.begin_s or (duration_s is not None and begin + duration_s < end):
        notes.append(
            "The window leaves out some of the demand. SUMO then draws its random numbers in another order, so single "
            "trips differ from those of a whole run, also within the window."
        )
    return keys | {"duration_s": end - begin if duration_s is None else duration_s}
