"""A working copy of a user's SUMO project, with its cell map. The user's folder is only read."""

import re
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

from sumo_networks import connected_types, departures, graph, junctions, metering, xmlfiles
from sumo_networks.build import NET_FILE
from sumo_networks.cellmap import CellMap
from sumo_networks.description import Network
from sumo_networks.errors import RoadError
from sumo_networks.influences import check_no_laps
from sumo_networks.mapping import map_cells
from sumo_networks.options import LEFT_OUT
from sumo_networks.project import Project, beside, edge_lists, read_project, read_traffic_files, references
from sumo_networks.splitting import SUFFIX, Split, adapt

PACKED_CONFIG = "packed.sumocfg"
_OUR_DEVICES = ("has.tripinfo.device", "device.tripinfo.probability", "has.emissions.device")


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
    warnings: list[str] = field(default_factory=list)
    open_ended: bool = False
    """Whether a flow would go on past the window unless the run stops it."""
    has_programs: bool = False
    """Whether the network came with any signal."""
    slow_junctions: tuple[junctions.SlowJunction, ...] = ()
    """Those that are left as they came."""
    classes: tuple[str, ...] = ()
    """SUMO's classes of the vehicles in the user's files."""
    connected_types: frozenset[str] | None = None


def attach(network: Network, folder: Path, begin_s: float, end_s: float) -> WorkingCopy:
    """Copy the project into `folder`, with signals added and no departures from `end_s` on."""
    project = read_project(Path(network.file))
    net = graph.read_net(project.net)
    (folder / NET_FILE).write_bytes(xmlfiles.read_bytes(project.net))
    roots = read_traffic_files(project)
    try:
        cells = _map(net, network, roots)
        check_no_laps(roots.values(), cells.edges)
    except RoadError as error:
        raise RoadError(f"{project.net}: {error}") from None
    vehicles, open_ended = 0.0, False
    for path, root in roots.items():
        try:
            departures.spell_out_defaults(root, project.begin_s, project.end_s)
            planned = departures.list_departures([root], project.begin_s)
            vehicles += departures.count_between(planned, begin_s, end_s) * float(project.options.get("scale", 1))
            departures.confine_calibrators(root, begin_s, end_s)
            open_ended |= departures.cut_off(root, project.begin_s, end_s)
        except (ValueError, ZeroDivisionError) as error:
            raise RoadError(f"{path}: a departure has an unusable time or rate: {error}") from None
    own_signals = {entry.signal.id for entry in cells.entries if entry.signal}
    split = []
    has_programs = bool(net.getTrafficLights())
    if network.add_signals:
        split = metering.add_signals(net, cells, folder / NET_FILE, network.signal_to_merge_m, network.metered)
    if split:
        ramp_edges = {edge for entry in cells.entries if set(entry.edges) & set(split) for edge in entry.edges}
        whole = net
        net = graph.read_net(folder / NET_FILE)
        cells = _map(net, network, roots)
        lengths = {
            e: [n.getEdge(name).getLength() for n, name in ((whole, e), (net, e), (net, e + SUFFIX))] for e in split
        }
        adapt(list(roots.values()), {edge: Split(*parts_m) for edge, parts_m in lengths.items()}, ramp_edges)
    slow = junctions.find_slow(net, graph.mainline(net, network.from_edge, network.to_edge))
    if slow and network.mend_junctions:
        junctions.mend(slow, folder / NET_FILE)
        cells = _map(graph.read_net(folder / NET_FILE), network, roots)
        slow = []
    warnings = [
        f"Option left out: {option} of {Path(network.file).name} is not passed on, as {LEFT_OUT[option]}. Trips may "
        "then differ from those of plain sumo. Take it out of the configuration."
        for option in project.left_out
    ]
    cells = replace(cells, own_signals=frozenset(own_signals))
    connected = None
    if network.connected_types is not None:
        connected = connected_types.resolve(network.connected_types, roots.values())
        share = connected_types.share(connected, roots.values(), project.begin_s, (begin_s, end_s))
        cells = replace(cells, connected_share=share)
    signals = [f"{name}.signal" for name in split]
    files = _copy_traffic(project, roots, folder)
    classes = {
        "passenger",
        *(vtype.get("vClass", "passenger") for root in roots.values() for vtype in root.iter("vType")),
    }
    found = tuple(slow), tuple(sorted(classes))
    return WorkingCopy(cells, signals, *files, vehicles, warnings, open_ended, has_programs, *found, connected)


def pack(path: Path, folder: Path) -> None:
    """Copy the project at `path`, unchanged in meaning, so that it needs nothing outside `folder`."""
    project = read_project(path)
    (folder / NET_FILE).write_bytes(xmlfiles.read_bytes(project.net))
    routes, additionals, options = _copy_traffic(project, read_traffic_files(project), folder)
    window = {"begin": project.begin_s, "end": -1 if project.end_s is None else project.end_s}
    left_out = dict.fromkeys(project.left_out, 1)  # so that the run warns of them
    write_config(folder / PACKED_CONFIG, routes, additionals, {**options, **left_out, **window})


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
    if any(key.startswith("device.ssm.") for key in options) or _uses(roots, "has.ssm.device"):
        options["device.ssm.file"] = "out_ssm.xml"  # or each vehicle writes a file into the working folder
    for option, files in project.inputs.items():
        copies = [f"{option}{k}{''.join(file.suffixes)}" for k, file in enumerate(files)]
        for file, copy in zip(files, copies, strict=True):
            shutil.copyfile(file, folder / copy)
        options[option] = ",".join(copies)
    return ([names[p.resolve()] for p in project.routes], [names[p.resolve()] for p in project.additionals], options)


def _uses(roots: dict[Path, Element], key: str) -> bool:
    return any(param.get("key") == key for root in roots.values() for param in root.iter("param"))


def _map(net: graph.Net, network: Network, roots: dict[Path, Element]) -> CellMap:
    programs = [logic for root in roots.values() for logic in root.iter("tlLogic")]
    states = [(logic.get("id", ""), phase.get("state", "")) for logic in programs for phase in logic.iter("phase")]
    path = graph.mainline(net, network.from_edge, network.to_edge)
    if path[0] in graph.successors(path[-1]):
        raise RoadError(
            f"the road from {network.from_edge!r} to {network.to_edge!r} is a ring. lanebridge measures an open road: "
            "choose a part that no vehicle passes twice, or unroll it"
        )
    return map_cells(net, path, network.cell_length_m, cut_at_merges=network.cut_at_merges, more_states=states)


def _write_copies(roots: dict[Path, Element], folder: Path) -> dict[Path, str]:
    """Write the files side by side, with every output that they name redirected into `folder`."""
    names = {path: f"input{k}.xml" for k, path in enumerate(roots)}
    for path, root in roots.items():
        inputs = references(root)
        for element, key in inputs:
            element.set(key, names[beside(path, element.attrib[key]).resolve()])
        for k, (element, key) in enumerate(edge_lists(root)):
            (folder / f"{names[path]}.{k}.txt").write_bytes(xmlfiles.read_bytes(beside(path, element.attrib[key])))
            element.set(key, f"{names[path]}.{k}.txt")
        for element in root.iter():
            # Every vehicle has to report its trip.
            element[:] = [inner for inner in element if not (inner.tag == "param" and inner.get("key") in _OUR_DEVICES)]
            keys = ["file", "output", "dest"]
            if element.tag == "param" and element.get("key", "").rpartition(".")[2] in ("file", "output"):
                keys = ["value"]
            for key in keys:
                target = element.get(key)
                if target and target not in ("NUL", "nul", "/dev/null") and (element, key) not in inputs:
                    # With a colon, SUMO would take the name for a host and port.
                    element.set(key, "out_" + re.sub(r"[:%,;${}]", "_", PureWindowsPath(target).name))
        # Validation against the schema that the file names would need SUMO_HOME or the network.
        root.attrib = {key: value for key, value in root.attrib.items() if "SchemaLocation" not in key}
        xmlfiles.write(root, folder / names[path])
    return names
