"""What to simulate: the validated schema, demand, fleets and the bundled scenarios."""

from lanebridge_moved import keep
from scenarios.errors import ScenarioError
from scenarios.files import bundled, load
from scenarios.moved import MOVED
from scenarios.schema import Scenario

keep(MOVED, at_once=True)

__all__ = ["Scenario", "ScenarioError", "bundled", "load"]
