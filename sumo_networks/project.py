"""A user's SUMO project: its configuration and the files that it names."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from sumo_networks import xmlfiles
from sumo_networks.errors import RoadError
from sumo_networks.options import INPUTS, OFF, Use, read_options

_NAMES_AN_INPUT = {
    **dict.fromkeys(("variableSpeedSign", "rerouter", "calibrator"), "file"),
    "include": "href",
}
_NAMES_A_LIST = {"edgeData": "edgesFile", "laneData": "edgesFile"}


@dataclass(frozen=True)
class Project:
    net: Path
    routes: list[Path] = field(default_factory=list)
    additionals: list[Path] = field(default_factory=list)
    inputs: dict[str, list[Path]] = field(default_factory=dict)
    """Other options that name files to read."""
    options: dict[str, str] = field(default_factory=dict)
    """The options that shape the traffic; those for output and logging are left out."""
    begin_s: float = 0.0
    end_s: float | None = None
    left_out: tuple[str, ...] = ()
    """Options that would shape the traffic, and are not passed on."""
    outputs: tuple[str, ...] = ()
    """Options for outputs, which are not written."""


def seconds(text: str) -> float:
    """A SUMO time: seconds, or [days:]hours:minutes:seconds."""
    parts = [float(part) for part in text.split(":")]
    return sum(part * unit for part, unit in zip(parts[::-1], (1, 60, 3600, 86400), strict=False))


def read_project(path: Path) -> Project:
    """Read a `.sumocfg`, or take a network file as a project without demand."""
    root = xmlfiles.read(path)
    if root.tag == "net":
        return Project(path)
    if root.tag in ("routes", "additional", "osm"):
        raise RoadError(f"{path}: neither a SUMO network nor a configuration with one net-file")
    given = read_options(path, root)
    options = {option: value for option, (_, value) in given.items()}

    def paths(option: str) -> list[Path]:
        # SUMO has saved the spaces around a comma as %20.
        names = re.split(r"(?:\s|%20)*[,;](?:\s|%20)*", options.pop(option, "").strip())
        files = [beside(path, name) for name in names if name]
        for file in files:
            if not file.is_file():
                raise RoadError(f"{path}: {option} names {file}, which does not exist")
        return files

    nets = paths("net-file")
    if len(nets) != 1:
        raise RoadError(f"{path}: neither a SUMO network nor a configuration with one net-file")
    routes, additionals = paths("route-files"), paths("additional-files")
    inputs = {option: paths(option) for option in INPUTS if option in options}
    if "phemlight-path" in options:
        options["phemlight-path"] = f"{beside(path, options['phemlight-path']).resolve()}/"
    try:
        begin_s, end_s = seconds(options.pop("begin", "0")), seconds(options.pop("end", "-1"))
        seconds(options.get("step-length", "1"))
    except ValueError as error:
        raise RoadError(f"{path}: begin, end or step-length is not a time: {error}") from None
    kept = {key: value for key, value in options.items() if given[key][0] is Use.PASSED}
    left_out = tuple(key for key, value in options.items() if given[key][0] is Use.LEFT_OUT and value not in OFF)
    outputs = tuple(key for key in options if key.endswith(("output", "-dump")))
    return Project(
        nets[0], routes, additionals, inputs, kept, begin_s, end_s if end_s >= 0 else None, left_out, outputs
    )


def beside(file: Path, name: str) -> Path:
    """A path as SUMO reads it: relative to the file that holds it, perhaps written on Windows."""
    literal = file.parent / name.replace("\\", "/")
    # SUMO escapes a name once more when it saves a configuration.
    readings = [file.parent / unquote(os.path.expandvars(text)).replace("\\", "/") for text in (name, unquote(name))]
    return next((path for path in [*readings, literal] if path.exists()), readings[0])


def references(root: Element) -> list[tuple[Element, str]]:
    """The elements that name another file to read, each with the attribute that does."""
    return [(e, key) for e in root.iter() if (key := _NAMES_AN_INPUT.get(e.tag)) and e.get(key)]


def edge_lists(root: Element) -> list[tuple[Element, str]]:
    """The same, for files of plain text."""
    return [(e, key) for e in root.iter() if (key := _NAMES_A_LIST.get(e.tag)) and e.get(key)]


def read_traffic_files(project: Project) -> dict[Path, Element]:
    """The route and additional files, and all that they include."""
    roots: dict[Path, Element] = {}
    waiting = [*project.additionals, *project.routes]
    while waiting:
        path = waiting.pop(0).resolve()
        if path not in roots:
            roots[path] = xmlfiles.read(path)
            roots[path][:] = [element for element in roots[path] if not _is_our_instrument(element)]
            waiting += [beside(path, element.attrib[key]) for element, key in references(roots[path])]
    return roots


def _is_our_instrument(element: Element) -> bool:
    """The project may be that of one of our runs. Its loops and spare types would clash with those of the next."""
    name = element.get("id", "")
    return (element.tag == "inductionLoop" and name.startswith("lanebridge.")) or (
        element.tag == "vType" and "@gap" in name
    )


def all_files(path: Path) -> list[Path]:
    """Every file that a run of the project at `path` reads."""
    project = read_project(path)
    others = [file for files in project.inputs.values() for file in files]
    roots = read_traffic_files(project)
    others += [beside(file, element.attrib[key]) for file, root in roots.items() for element, key in edge_lists(root)]
    return list(dict.fromkeys(p.resolve() for p in [path, project.net, *others, *roots]))
