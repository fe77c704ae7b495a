"""A working copy of a user's SUMO project, with its cell map. The user's folder is only read."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

from sumo_networks import departures, graph, metering, xmlfiles
from sumo_networks.build import NET_FILE
from sumo_networks.cellmap import CellMap
from sumo_networks.description import Network
from sumo_networks.errors import RoadError
from sumo_networks.mapping import map_cells
from sumo_networks.project import Project, beside, read_project, read_traffic_files, references

PACKED_CONFIG = "packed.sumocfg"


@dataclass(frozen=True)
class WorkingCopy:
    """Files are named relative to the folder that holds the copy."""

    cells: CellMap
    new_signals: list[str]
    routes: list[str] = field(default_factory=list)
    additionals: list[str] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)
    vehicles: float = 0.0
    """How many the user's files send within the window."""


def attach(network: Network, folder: Path, begin_s: float, end_s: float) -> WorkingCopy:
    """Copy the project into `folder`, with signals added and no departures from `end_s` on."""
    project = read_project(Path(network.file))
    net = graph.read_net(project.net)
    (folder / NET_FILE).write_bytes(xmlfiles.read_bytes(project.net))
    try:
        cells = _map(net, network)
    except RoadError as error:
        raise RoadError(f"{project.net}: {error}") from None
    roots = read_traffic_files(project)
    vehicles = 0.0
    for path, root in roots.items():
        try:
            planned = departures.list_departures([root], project.begin_s)
            vehicles += departures.count_between(planned, begin_s, end_s)
            departures.cut_off(root, project.begin_s, end_s)
        except (ValueError, ZeroDivisionError) as error:
            raise RoadError(f"{path}: a departure has an unusable time or rate: {error}") from None
    split = []
    if network.add_signals:
        split = metering.add_signals(net, cells, folder / NET_FILE, network.signal_to_merge_m)
    if split:
        ramp_edges = {edge for entry in cells.entries if set(entry.edges) & set(split) for edge in entry.edges}
        net = graph.read_net(folder / NET_FILE)
        cells = _map(net, network)
        metering.adapt_traffic(list(roots.values()), net, split, ramp_edges)
    signals = [f"{name}.signal" for name in split]
    return WorkingCopy(cells, signals, *_copy_traffic(project, roots, folder), vehicles)


def pack(path: Path, folder: Path) -> None:
    """Copy the project at `path`, unchanged in meaning, so that it needs nothing outside `folder`."""
    project = read_project(path)
    (folder / NET_FILE).write_bytes(xmlfiles.read_bytes(project.net))
    routes, additionals, options = _copy_traffic(project, read_traffic_files(project), folder)
    write_config(folder / PACKED_CONFIG, routes, additionals, {**options, "begin": project.begin_s})


def write_config(path: Path, routes: list[str], additionals: list[str], options: dict[str, object]) -> None:
    files = {"net-file": NET_FILE, "route-files": ",".join(routes), "additional-files": ",".join(additionals)}
    root = Element("configuration")
    for option, value in {**files, **options}.items():
        if value != "":
            xmlfiles.add(root, option, {"value": value})
    xmlfiles.write(root, path)


def _copy_traffic(
    project: Project, roots: dict[Path, Element], folder: Path
) -> tuple[list[str], list[str], dict[str, str]]:
    """Returns the names of the route files and the additional files, and the options to go with them."""
    names = _write_copies(roots, folder)
    options = dict(project.options)
    for option, files in project.inputs.items():
        copies = [f"{option}{k}{''.join(file.suffixes)}" for k, file in enumerate(files)]
        for file, copy in zip(files, copies, strict=True):
            shutil.copyfile(file, folder / copy)
        options[option] = ",".join(copies)
    return ([names[p.resolve()] for p in project.routes], [names[p.resolve()] for p in project.additionals], options)


def _map(net: graph.Net, network: Network) -> CellMap:
    return map_cells(net, graph.mainline(net, network.from_edge, network.to_edge), network.cell_length_m)


def _write_copies(roots: dict[Path, Element], folder: Path) -> dict[Path, str]:
    """Write the files side by side, with every output that they name redirected into `folder`."""
    names = {path: f"input{k}.xml" for k, path in enumerate(roots)}
    for path, root in roots.items():
        inputs = references(root)
        for element, key in inputs:
            element.set(key, names[beside(path, element.attrib[key]).resolve()])
        for element in root.iter():
            keys = ["file", "output", "dest"]
            if element.tag == "param" and element.get("key", "").rpartition(".")[2] in ("file", "output"):
                keys = ["value"]
            for key in keys:
                target = element.get(key)
                if target and target not in ("NUL", "nul", "/dev/null") and (element, key) not in inputs:
                    # A colon would make SUMO take the name for a host and port.
                    element.set(key, "out_" + PureWindowsPath(target).name.replace(":", "_"))
        # Validation against the schema that the file names would need SUMO_HOME or the network.
        root.attrib = {key: value for key, value in root.attrib.items() if "SchemaLocation" not in key}
        xmlfiles.write(root, folder / names[path])
    return names
