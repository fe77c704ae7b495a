"""lanebridge: run motorway traffic controllers against SUMO or a macroscopic model."""

import importlib
from typing import TYPE_CHECKING, Any

from bridge.errors import InputError, RunError
from bridge.moved import MOVED
from bridge.shadowing import check_siblings
from lanebridge_moved import keep

check_siblings()
keep(MOVED)

if TYPE_CHECKING:
    from bridge.experiments.benchmark.benching import bench
    from bridge.experiments.calibration.calibrating import calibrate
    from bridge.experiments.calibration.capacities import capacity
    from bridge.experiments.comparison.comparing import compare
    from bridge.experiments.reproducing import Reproduction, reproduce
    from bridge.experiments.tuning import tune
    from bridge.experiments.tuning.optimum import optimal_plan
    from bridge.field.fitting import fit
    from bridge.field.importing import import_network
    from bridge.field.surveying import detectors
    from bridge.field.validating import validate
    from bridge.loop.running import run
    from bridge.loop.simulation import Simulation
    from bridge.plants.sumo.gui import Gui, Video

__all__ = [
    "Gui",
    "InputError",
    "Reproduction",
    "RunError",
    "Simulation",
    "Video",
    "bench",
    "calibrate",
    "capacity",
    "compare",
    "detectors",
    "fit",
    "import_network",
    "optimal_plan",
    "reproduce",
    "run",
    "tune",
    "validate",
]

# Imported on first use, so that the command line starts fast.
_HOMES = {
    "Gui": "plants.sumo.gui",
    "Reproduction": "experiments.reproducing",
    "Video": "plants.sumo.gui",
    "Simulation": "loop.simulation",
    "bench": "experiments.benchmark.benching",
    "calibrate": "experiments.calibration.calibrating",
    "capacity": "experiments.calibration.capacities",
    "compare": "experiments.comparison.comparing",
    "detectors": "field.surveying",
    "fit": "field.fitting",
    "validate": "field.validating",
    "import_network": "field.importing",
    "optimal_plan": "experiments.tuning.optimum",
    "reproduce": "experiments.reproducing",
    "run": "loop.running",
    "tune": "experiments.tuning.tuner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bridge' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bridge.{_HOMES[name]}"), name)
