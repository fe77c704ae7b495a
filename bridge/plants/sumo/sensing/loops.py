"""Point detectors: SUMO's induction loops at a scenario's `output.loops`, and the table that they give."""

from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from analysis.folders.files import write_table
from bridge.plants.sumo.outputs import elements
from scenarios import Scenario, ScenarioError
from sumo_networks import CellMap, RoadError, xmlfiles

INPUT_FILE, OUTPUT_FILE = "loops.add.xml", "loops.xml"
COLUMNS = ("time_s", "station", "position_m", "lane", "count", "speed_km_h")


def write_loops(scenario: Scenario, cells: CellMap, folder: Path, step_s: float) -> None:
    root = Element("additional")
    interval_s = scenario.output.loop_interval_s
    if abs(interval_s / step_s - round(interval_s / step_s)) > 1e-6:
        raise ScenarioError(f"output.loop_interval_s: must be a multiple of SUMO's step of {step_s:g} s")
    names = _names(scenario)
    for k, loop in enumerate(scenario.output.loops):
        try:
            if names.index(names[k]) != k:
                raise RoadError(f"the name {names[k]!r} is taken")
            lanes = cells.cross_section(loop.position_m, loop.side_lanes)
        except RoadError as error:
            raise ScenarioError(f"output.loops.{k}: {error}") from None
        for number, (lane, along_m) in enumerate(lanes):
            attributes = {"id": f"lanebridge.{k}.{number}", "lane": lane, "pos": f"{along_m:.2f}", "period": interval_s}
            xmlfiles.add(root, "inductionLoop", {**attributes, "file": OUTPUT_FILE})
    xmlfiles.write(root, folder / INPUT_FILE)


def _names(scenario: Scenario) -> list[str]:
    return [loop.name or f"{loop.position_m:g}" for loop in scenario.output.loops]


def write_loop_table(scenario: Scenario, sumo_folder: Path, path: Path) -> None:
    """In the layout that `lanebridge detectors` reads without settings. A last, shorter interval is left out."""
    names = _names(scenario)
    loops = scenario.output.loops
    by_time: dict[float, list[tuple[int, int, dict[str, Any]]]] = defaultdict(list)
    for element in elements(sumo_folder / OUTPUT_FILE, "interval"):
        begin_s, end_s, count, speed = (float(element.attrib[key]) for key in ("begin", "end", "nVehContrib", "speed"))
        k, lane = map(int, element.attrib["id"].split(".")[1:])
        if end_s - begin_s >= scenario.output.loop_interval_s - 0.01:
            speed_km_h = round(3.6 * round(speed, 2), 1) if count else None  # whatever SUMO's precision is set to
            row = (begin_s, names[k], loops[k].position_m, lane, int(count), speed_km_h)
            by_time[begin_s].append((k, lane, dict(zip(COLUMNS, row, strict=True))))
    rows = [row for _, entries in sorted(by_time.items()) for _, _, row in sorted(entries, key=lambda entry: entry[:2])]
    write_table(path, rows, COLUMNS)
    (sumo_folder / OUTPUT_FILE).unlink()
