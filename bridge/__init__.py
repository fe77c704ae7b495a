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
    from bridge.experiments.calibration.calibrating import Calibration, calibrate
    from bridge.experiments.calibration.capacities import Capacities, capacity
    from bridge.experiments.comparison.comparing import compare
    from bridge.experiments.reproducing import Reproduction, reproduce
    from bridge.experiments.tuning import tune
    from bridge.experiments.tuning.optimum import optimal_plan
    from bridge.experiments.tuning.tuner import Tuning
    from bridge.field.fitting import Fit, fit
    from bridge.field.importing import Imported, import_network
    from bridge.field.surveying import Survey, detectors
    from bridge.field.validating import Validation, validate
    from bridge.loop.running import run
    from bridge.loop.simulation import Simulation
    from bridge.plants.sumo.gui import Gui, Video

__all__ = [
    "Calibration",
    "Capacities",
    "Fit",
    "Gui",
    "Imported",
    "InputError",
    "Reproduction",
    "RunError",
    "Simulation",
    "Survey",
    "Tuning",
    "Validation",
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
    "Calibration": "experiments.calibration.calibrating",
    "Capacities": "experiments.calibration.capacities",
    "Fit": "field.fitting",
    "Gui": "plants.sumo.gui",
    "Imported": "field.importing",
    "Reproduction": "experiments.reproducing",
    "Simulation": "loop.simulation",
    "Survey": "field.surveying",
    "Tuning": "experiments.tuning.tuner",
    "Validation": "field.validating",
    "Video": "plants.sumo.gui",
    "bench": "experiments.benchmark.benching",
    "calibrate": "experiments.calibration.calibrating",
    "capacity": "experiments.calibration.capacities",
    "compare": "experiments.comparison.comparing",
    "detectors": "field.surveying",
    "fit": "field.fitting",
    "import_network": "field.importing",
    "optimal_plan": "experiments.tuning.optimum",
    "reproduce": "experiments.reproducing",
    "run": "loop.running",
    "tune": "experiments.tuning.tuner",
    "validate": "field.validating",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bridge' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bridge.{_HOMES[name]}"), name)
