"""The options that suit the built-in controllers to a road that has been measured."""

from collections.abc import Collection
from typing import Any

from bridge.experiments.calibration.who_set import is_users
from bridge.plants.abilities import plant_of
from bridge.setup.health import kinds_of
from bridge.setup.roads import cells_of, grid_of
from controllers.catalogue import BUILTIN
from controllers.record import MeasuredRoad
from scenarios import Scenario
from scenarios.events import place_events


def suited_keys(s: Scenario, pinned: Collection[str] = ()) -> dict[str, Any]:
    """Scenario keys. Those that the user has set, even to their defaults, are left out."""
    models = frozenset(str(kind.attributes(connected=False).get("carFollowModel")) for kind in kinds_of(s))
    grid = grid_of(s)
    incidents = [event.incident for event in place_events(s.events, cells_of(s))]
    has_closure = any(incident.closed_lanes and incident.segments[0] == grid.bottleneck for incident in incidents)
    road = MeasuredRoad(grid, plant_of(s).has_vehicles, models, has_closure)
    keys = {f"controllers.{key}": value for law in BUILTIN.values() for key, value in law.suited(road).items()}
    return {key: value for key, value in keys.items() if not is_users(s, key, pinned)}
