"""Turns a user's SUMO files into a scenario."""

import math
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bridge import destinations
from bridge.errors import InputError, translated
from bridge.recorder import describe_road
from bridge.resolving import resolve
from bridge.roads import grid_of, prepare_road
from scenarios import Scenario
from scenarios.writing import save
from sumo_networks import CellMap, RoadError, departures, graph
from sumo_networks.description import MAINLINE, Network
from sumo_networks.mapping import map_cells
from sumo_networks.project import Project, read_project, read_traffic_files, seconds

PLACEHOLDER_LANE_VEH_H, PLACEHOLDER_RAMP_VEH_H, PLACEHOLDER_EXIT_SHARE = 800, 200, 0.1
CLEARING_SPEED_M_S = 10.0
SAMPLE_S = 2.0
"""Real roads have thinly used lanes, in which the timing of single lane changes shows."""


@dataclass(frozen=True)
class Imported:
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
) -> Imported:
    """Write a scenario for a `.sumocfg` or `.net.xml`, and beside it a picture of the cells found."""
    from analysis.plots.road import road_map

    source, target = Path(file), Path(out)
    picture = target.with_suffix(".png")
    if target.suffix != ".toml":
        raise InputError(f"{target}: a scenario's name should end in .toml")
    destinations.check_new_file(target, overwrite)
    destinations.check_new_file(picture, overwrite)
    notes = []
    with translated():
        project = read_project(source)
        net = graph.read_net(project.net)
    with translated(str(project.net)):
        if not (from_edge and to_edge):
            from_edge, to_edge = graph.longest_motorway(net, from_edge, to_edge)
            notes.append(f"Took the longest motorway, from {from_edge} to {to_edge}; --from and --to choose another.")
        path = graph.mainline(net, from_edge, to_edge)
    network = Network.model_construct(file=str(source.resolve()), from_edge=from_edge, to_edge=to_edge)
    keys: dict[str, Any] = {
        "name": target.stem,
        "network.cell_length_m": cell_length_m,
        "network.add_signals": add_signals,
    }
    draft = resolve(Scenario.model_construct(network=network), keys)
    with translated():
        found = map_cells(net, path, cell_length_m)
        keys = _traffic_keys(project, found, begin_s, duration_s, notes)
        scenario = resolve(draft, keys)
        with tempfile.TemporaryDirectory(prefix="lanebridge-") as scratch:
            copy = prepare_road(scenario, Path(scratch))
        road = describe_road(grid_of(scenario, copy.cells), copy.cells)
        destinations.make_folder(target.parent)
        road_map(road).savefig(picture, dpi=150)
        save(scenario, target)
    if copy.new_signals:
        notes.append(
            f"{len(copy.new_signals)} ramp signals are added, in a working copy; --no-signals leaves them out."
        )
    if add_signals and (bare := [ramp["name"] for ramp in road["on_ramps"] if not ramp["metered"]]):
        notes.append(f"Too short for a signal: {', '.join(bare)}.")
    notes.append(f"Set-points and bottleneck are guesses until you calibrate: lanebridge calibrate {target}")
    return Imported(scenario, road, notes, picture)


def _traffic_keys(
    project: Project, cells: CellMap, begin_s: float | None, duration_s: float | None, notes: list[str]
) -> dict[str, Any]:
    """The scenario's time window, and demand if the project has none."""
    try:
        planned = departures.list_departures(read_traffic_files(project).values(), project.begin_s)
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
        notes.append("The files hold no demand, so the scenario has light placeholder flows: edit [demand].")
        return keys | {"duration_s": 3600 if duration_s is None else duration_s}
    end: float = max(math.floor(d.end_s) + 1 if d.end_s == d.begin_s else math.ceil(d.end_s) for d in planned)
    end = min(end, project.end_s or math.inf)
    if duration_s is None and begin_s is None and end - begin > 7200:
        starts = np.arange(begin, end - 3599, max(300, (end - begin) // 100 // 300 * 300))
        peak = starts[np.argmax([departures.count_between(planned, t, t + 3600) for t in starts])]
        notes.append(
            f"The demand lasts {(end - begin) / 3600:.1f} h; for its peak hour: --begin {peak:g} --duration 3600"
        )
    if duration_s is None and end <= begin:
        raise RoadError(f"the demand ends at {end:g} s, before the begin at {begin:g} s")
    return keys | {"duration_s": end - begin if duration_s is None else duration_s}
