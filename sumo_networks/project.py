"""A user's SUMO project: its configuration and the files that it names."""

from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_networks import xmlfiles
from sumo_networks.errors import RoadError

_ALIASES = {
    "n": "net-file",
    "net": "net-file",
    "r": "route-files",
    "routes": "route-files",
    "a": "additional-files",
    "additional": "additional-files",
    "b": "begin",
    "e": "end",
}
_OTHER_INPUTS = ("weight-files", "load-state")
_NAMES_AN_INPUT = {"include": "href", "variableSpeedSign": "file", "rerouter": "file", "calibrator": "file"}
_OURS_TO_SET = {
    *("seed", "random", "remote-port", "num-clients", "verbose", "log", "message-log", "error-log"),
    *("no-warnings", "aggregate-warnings", "print-options", "language", "precision", "human-readable-time"),
    *("gui-settings-file", "start", "quit-on-end", "delay", "breakpoints", "netstate-dump", "summary"),
    *("tripinfo", "vehroutes", "statistics", "xml-validation", "write-license", "write-metadata"),
}
_OUTPUT_MARKS = ("output", "save-", "-dump", "-log", ".file", "xml-validation.")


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


def seconds(text: str) -> float:
    """A SUMO time: seconds, or [days:]hours:minutes:seconds."""
    parts = [float(part) for part in text.split(":")]
    return sum(part * unit for part, unit in zip(parts[::-1], (1, 60, 3600, 86400), strict=False))


def read_project(path: Path) -> Project:
    """Read a `.sumocfg`, or take a network file as a project without demand."""
    root = xmlfiles.read(path)
    if root.tag == "net":
        return Project(path)
    options = {
        _ALIASES.get(element.tag, element.tag): value
        for element in root.iter()
        if (value := element.get("value", element.get("v"))) is not None
    }

    def paths(option: str) -> list[Path]:
        names = [name.strip() for name in options.pop(option, "").replace(";", ",").split(",")]
        files = [beside(path, name) for name in names if name]
        for file in files:
            if not file.is_file():
                raise RoadError(f"{path}: {option} names {file}, which does not exist")
        return files

    nets = paths("net-file")
    if len(nets) != 1:
        raise RoadError(f"{path}: neither a SUMO network nor a configuration with one net-file")
    routes, additionals = paths("route-files"), paths("additional-files")
    inputs = {option: paths(option) for option in _OTHER_INPUTS if option in options}
    try:
        begin_s, end_s = seconds(options.pop("begin", "0")), seconds(options.pop("end", "-1"))
        seconds(options.get("step-length", "1"))
    except ValueError as error:
        raise RoadError(f"{path}: begin, end or step-length is not a time: {error}") from None
    kept = {
        key: value
        for key, value in options.items()
        if key not in _OURS_TO_SET and not any(mark in key for mark in _OUTPUT_MARKS)
    }
    return Project(nets[0], routes, additionals, inputs, kept, begin_s, end_s if end_s >= 0 else None)


def beside(file: Path, name: str) -> Path:
    """A path as SUMO reads it: relative to the file that holds it, perhaps written on Windows."""
    return file.parent / name.replace("\\", "/").replace("%20", " ")


def references(root: Element) -> list[tuple[Element, str]]:
    """The elements that name another file to read, each with the attribute that does."""
    return [(e, key) for e in root.iter() if (key := _NAMES_AN_INPUT.get(e.tag)) and e.get(key)]


def read_traffic_files(project: Project) -> dict[Path, Element]:
    """The route and additional files, and all that they include."""
    roots: dict[Path, Element] = {}
    waiting = [*project.additionals, *project.routes]
    while waiting:
        path = waiting.pop(0).resolve()
        if path not in roots:
            roots[path] = xmlfiles.read(path)
            waiting += [beside(path, element.attrib[key]) for element, key in references(roots[path])]
    return roots


def all_files(path: Path) -> list[Path]:
    """Every file that a run of the project at `path` reads."""
    project = read_project(path)
    others = [file for files in project.inputs.values() for file in files]
    return list(dict.fromkeys(p.resolve() for p in [path, project.net, *others, *read_traffic_files(project)]))
