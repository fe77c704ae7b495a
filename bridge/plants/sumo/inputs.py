"""The files that SUMO runs on. `run.sumocfg` gives plain `sumo` the same road and traffic."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from bridge.plants.sumo.actuators import time_gaps
from bridge.plants.sumo.actuators.signals import GREEN_PROGRAM
from bridge.plants.sumo.sensing import loops
from scenarios import Scenario, ScenarioError
from scenarios.demand.routes import DEMAND_FILE, write_routes
from scenarios.drivers.presets import STEP_S
from sumo_networks import xmlfiles
from sumo_networks.attach import WorkingCopy, write_config
from sumo_networks.project import seconds

CONFIG_FILE = "run.sumocfg"
_FOR_THEIR_DEMAND = ("scale", "scale-suffix", "random-depart-offset", "max-num-vehicles")
"""Options of an imported project that go with its route files."""


@dataclass(frozen=True)
class Inputs:
    folder: Path
    step_s: float
    open_ended: bool
    """Whether the run has to stop the flows at the end of the demand period."""
    traffic_files: tuple[Path, ...] = ()
    """Those that may declare vehicle types."""
    connected: frozenset[str] | None = None
    """The vehicles, if the scenario's own demand sends them."""
    connected_types: frozenset[str] | None = None


def step_of(scenario: Scenario, road: WorkingCopy) -> float:
    own_s = min((kind.step_s or STEP_S for kind in scenario.fleet.values()), default=STEP_S) if scenario.demand else 1
    step_s = scenario.sumo.step_s or seconds(road.options.get("step-length", str(own_s)))
    steps = scenario.control_interval_s / step_s
    if abs(steps - round(steps)) > 1e-6:
        fit = max(round(steps), 1) * step_s
        raise ScenarioError(f"control_interval_s: must be a multiple of SUMO's step of {step_s:g} s, such as {fit:g}")
    return step_s


def write_inputs(scenario: Scenario, road: WorkingCopy, folder: Path) -> Inputs:
    """Write what the road still lacks for a run."""
    options: dict[str, object] = dict(road.options)
    routes = road.routes
    additionals = list(road.additionals)
    step_s = step_of(scenario, road)
    connected = None
    if scenario.demand:
        routes = [DEMAND_FILE]
        connected = write_routes(scenario, road.cells, folder / routes[0])
        options = {key: value for key, value in options.items() if key not in _FOR_THEIR_DEMAND}
        options = {"time-to-teleport": -1, "collision.action": "warn", **options}
    sources = tuple(folder / name for name in (*routes, *additionals))
    factors = [event.headway_factor for event in scenario.events]
    if time_gaps.write_types(
        sources, factors, str(options.get("default.carfollowmodel")), folder / time_gaps.TYPES_FILE
    ):
        additionals.append(time_gaps.TYPES_FILE)
    if scenario.sumo.lateral_resolution_m:
        options["lateral-resolution"] = scenario.sumo.lateral_resolution_m
    if not road.has_programs:  # at amber, each driver then stops only if its own braking allows
        options.setdefault("tls.yellow.min-decel", 0)
    green = set(road.new_signals)
    if scenario.network and scenario.network.idle_signals == "green" and scenario.controller != "existing":
        green |= road.cells.own_signals
    if green:
        taken = _take_off_timetables(green, [folder / name for name in additionals])
        additionals.append("signals.add.xml")
        _write_green_programs(road, green, taken, folder / additionals[-1])
    if scenario.output.loops:
        additionals.append(loops.INPUT_FILE)
        loops.write_loops(scenario, road.cells, folder, step_s)
    options |= {
        "begin": scenario.begin_s,
        "end": scenario.end_s + scenario.max_clearance_s,
        "step-length": step_s,
        "seed": scenario.seed,
    }
    write_config(folder / CONFIG_FILE, routes, additionals, options)
    return Inputs(folder, step_s, road.open_ended and not scenario.demand, sources, connected, road.connected_types)


def _take_off_timetables(signals: set[str], files: list[Path]) -> set[str]:
    """A timetable (WAUT) would switch these signals away from green. Returns the names of the files' programs."""
    programs: set[str] = set()
    for path in files:
        root = xmlfiles.read(path)
        programs |= {logic.get("programID", "") for logic in root.iter("tlLogic")}
        timed = [element for element in root.findall("wautJunction") if element.get("junctionID") in signals]
        for element in timed:
            root.remove(element)
        if timed:
            xmlfiles.write(root, path)
    return programs


def _write_green_programs(road: WorkingCopy, ids: set[str], taken: set[str], path: Path) -> None:
    """A project that came from one of our runs has a program of our name already."""
    name = GREEN_PROGRAM
    while name in taken:
        name += "+"
    root = Element("additional")
    for signal in (entry.signal for entry in road.cells.entries):
        if signal and signal.id in ids:
            program = xmlfiles.add(root, "tlLogic", {"id": signal.id, "type": "static", "programID": name})
            xmlfiles.add(program, "phase", {"duration": 86400, "state": signal.green})
    xmlfiles.write(root, path)
