"""The files that SUMO runs on. `run.sumocfg` gives plain `sumo` the same road and traffic."""

import logging
from pathlib import Path
from xml.etree.ElementTree import Element

from scenarios import Scenario, ScenarioError
from scenarios.traffic import write_routes
from sumo_networks import xmlfiles
from sumo_networks.attach import WorkingCopy, write_config
from sumo_networks.project import seconds

CONFIG_FILE = "run.sumocfg"
OWN_STEP_S = 0.5
"""For our own drivers, who collide at SUMO's default of 1 s."""
_DISCARDS_VEHICLES = ("max-depart-delay", "time-to-teleport.remove")

log = logging.getLogger("lanebridge")


def write_inputs(scenario: Scenario, road: WorkingCopy, folder: Path) -> float:
    """Write what the road still lacks for a run. Returns SUMO's step length."""
    options: dict[str, object] = {}
    routes, additionals = road.routes, road.additionals
    if scenario.demand:
        routes = ["demand.rou.xml"]
        write_routes(scenario, road.cells, folder / routes[0])
        options = {"step-length": OWN_STEP_S, "time-to-teleport": -1, "collision.action": "warn"}
        if road.vehicles:
            log.warning("the scenario's demand replaces the route files of the imported configuration")
    options |= road.options
    for option in _DISCARDS_VEHICLES:
        if options.pop(option, None) not in (None, "-1", "false"):
            log.warning("the option %s is left out: the vehicles it discards would vanish from TTS", option)
    if road.new_signals:
        additionals = [*additionals, "signals.add.xml"]
        _write_green_programs(road, folder / additionals[-1])
    step_s = scenario.sumo.step_s or seconds(str(options.get("step-length", 1)))
    steps = scenario.control_interval_s / step_s
    if abs(steps - round(steps)) > 1e-6:
        fit = max(round(steps), 1) * step_s
        raise ScenarioError(f"control_interval_s: must be a multiple of SUMO's step of {step_s:g} s, such as {fit:g}")
    options |= {
        "begin": scenario.begin_s,
        "end": scenario.end_s + scenario.max_clearance_s,
        "step-length": step_s,
        "seed": scenario.seed,
    }
    write_config(folder / CONFIG_FILE, routes, additionals, options)
    return step_s


def _write_green_programs(road: WorkingCopy, path: Path) -> None:
    root = Element("additional")
    for signal in (entry.signal for entry in road.cells.entries):
        if signal and signal.id in road.new_signals:
            program = xmlfiles.add(root, "tlLogic", {"id": signal.id, "type": "static", "programID": "green"})
            xmlfiles.add(program, "phase", {"duration": 86400, "state": signal.green})
    xmlfiles.write(root, path)
