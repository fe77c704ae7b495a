"""Which plant offers what."""

from bridge.plants.macro import MODELS
from controllers import Grid
from controllers.interface import ALL_FEATURES, GAP
from scenarios import Scenario, ScenarioError


def features_of(scenario: Scenario) -> frozenset[str]:
    if scenario.plant != "sumo":
        return MODELS[scenario.plant].features
    # Gap orders see single vehicles as they are, which would defeat a study of imperfect sensors.
    return ALL_FEATURES if scenario.sensing.mode == "exact" and not scenario.sensing.delay_s else ALL_FEATURES - {GAP}


def check_plant(s: Scenario, grid: Grid) -> None:
    """Refuse what the scenario asks of a plant that lacks it."""
    if s.plant == "sumo":
        return
    if grid.true_demand is None:
        raise ScenarioError(f"demand: the plant {s.plant} cannot read SUMO's route files; add [demand.mainline]")
    if grid.shape[0] > 1 and not (grid.exists[1:] & grid.exists[:-1]).any(axis=1).all():
        raise ScenarioError(f"plant: {s.plant} needs a lane that goes on from each segment to the next")
    needs_vehicles = {
        "sensing.mode": s.sensing.mode == "connected",
        "output.trajectories": s.output.trajectories,
        "output.emissions": s.output.emissions,
    }
    for key in (key for key, asked in needs_vehicles.items() if asked):
        raise ScenarioError(f"{key}: needs vehicles, and the plant {s.plant} has none")
