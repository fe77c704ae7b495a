"""What to simulate: the validated schema, demand, fleets and the bundled scenarios."""

from scenarios.errors import ScenarioError
from scenarios.files import bundled, load
from scenarios.schema import Scenario

__all__ = ["Scenario", "ScenarioError", "bundled", "load"]
