"""What to simulate: the validated schema, demand, fleets and the bundled scenarios."""

import importlib
from types import ModuleType

from lanebridge_moved import keep
from scenarios.errors import ScenarioError
from scenarios.files import bundled, load
from scenarios.moved import MOVED
from scenarios.schema import Scenario

keep(MOVED)

__all__ = ["Scenario", "ScenarioError", "bundled", "load"]


def __getattr__(name: str) -> ModuleType:
    """The released names of modules are attributes too, but load only when they are used."""
    if f"{__name__}.{name}" not in MOVED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
