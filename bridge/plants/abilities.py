"""What each plant can do."""

from dataclasses import dataclass

from controllers.interface import ALL_FEATURES
from controllers.models.ctm import Ctm
from controllers.models.incentive import Incentive
from controllers.models.metanet import Metanet
from scenarios import Scenario


@dataclass(frozen=True)
class Abilities:
    features: frozenset[str]
    """The orders that it takes, and what it measures, with perfect sensing."""
    has_vehicles: bool = False
    """Then it has drivers, trips and a window. Without, the scenario's `[model]` is its truth."""
    is_random: bool = False
    """Whether the traffic itself differs between seeds."""
    is_quick: bool = True
    """Whether a run takes less time than starting a process for it."""


MODELS: dict[str, type[Ctm | Metanet | Incentive]] = {"ctm": Ctm, "metanet": Metanet, "incentive": Incentive}
PLANTS = {
    "sumo": Abilities(ALL_FEATURES, has_vehicles=True, is_random=True, is_quick=False),
    **{name: Abilities(model.features) for name, model in MODELS.items()},
}


def plant_of(scenario: Scenario) -> Abilities:
    return PLANTS[scenario.plant]
