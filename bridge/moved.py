"""Keeps the released names of modules that have moved."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bridge.macro": "bridge.plants.macro",
    "bridge.outputs": "bridge.destinations",
    "bridge.plant": "bridge.plants.base",
    "bridge.sumo.drivers": "bridge.plants.sumo.dispatch.drivers",
    "bridge.sumo.gap_plan": "controllers.gaps.timetable",
    "bridge.sumo.gui": "bridge.plants.sumo.gui",
    "bridge.sumo.inputs": "bridge.plants.sumo.inputs",
    "bridge.sumo.lane_modes": "bridge.plants.sumo.dispatch.lane_modes",
    "bridge.sumo.lane_orders": "bridge.plants.sumo.dispatch.lane_orders",
    "bridge.sumo.outputs": "bridge.plants.sumo.outputs",
    "bridge.sumo.plant": "bridge.plants.sumo.plant",
    "bridge.sumo.sensing": "bridge.plants.sumo.sensing.cells",
    "bridge.sumo.session": "bridge.plants.sumo.session",
    "bridge.sumo.signals": "bridge.plants.sumo.dispatch.signals",
    "bridge.sumo.speed_orders": "bridge.plants.sumo.dispatch.speed_orders",
    "bridge.sumo.tracking": "bridge.plants.sumo.sensing.tracking",
    "bridge.sumo.trajectories": "bridge.plants.sumo.sensing.trajectories",
}
_GONE_PACKAGE = "bridge.sumo"


class Moved(MetaPathFinder, Loader):
    """Answers an import of an old name with the module itself, and only then loads it."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        known = name in MOVED or name == _GONE_PACKAGE
        return ModuleSpec(name, self, is_package=name == _GONE_PACKAGE) if known else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
