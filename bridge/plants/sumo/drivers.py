"""Who is connected, and whether a driver hears an order and is willing, which dispatch asks after it has chosen one."""

from collections import Counter
from collections.abc import Collection

from bridge.plants.sumo.session import Api
from bridge.plants.sumo.vehicle_types import declared_name
from scenarios import Scenario
from scenarios.fleet import draw, is_connected


class Drivers:
    def __init__(
        self, api: Api, scenario: Scenario, connected: Collection[str] | None, connected_types: Collection[str] | None
    ) -> None:
        """Without either the `connected` vehicles or their types, `penetration` draws them."""
        self._api = api.vehicle
        self._seed = scenario.seed
        self._penetration = scenario.penetration
        self._named = connected
        self._types = connected_types
        self._shares = {kind: manner.share for kind, manner in scenario.manners.items()}
        self._has_own_model = scenario.response.model is not None
        self._per_order = scenario.dispatch.compliance_per == "order"
        self._loss = scenario.dispatch.loss
        self._sent: Counter[str] = Counter()
        self._connected: dict[str, bool] = {}

    def is_connected(self, vehicle: str, vehicle_type: str | None = None) -> bool:
        """Give the type of one that SUMO no longer knows."""
        if self._named is not None:
            return vehicle in self._named
        if vehicle not in self._connected:
            if self._types is None:
                self._connected[vehicle] = is_connected(self._seed, self._penetration, vehicle)
            else:
                self._connected[vehicle] = (vehicle_type or declared_name(self._api.getTypeID(vehicle))) in self._types
        return self._connected[vehicle]

    def complies(self, vehicle: str) -> bool | None:
        """The driver's trait; None if it depends on the order."""
        by_kind = {self.is_willing(kind, vehicle, 0) for kind in self._shares if kind != "sign"}
        if self._per_order or self._has_own_model or len(by_kind) > 1:
            return None
        return by_kind.pop()

    def is_willing(self, kind: str, vehicle: str, number: int) -> bool:
        """Whether the driver is among the share who follow this kind. `number` counts the driver's orders."""
        share = self._shares[kind]
        if share in (0, 1):
            return share == 1
        if kind == "sign":
            return self.draw("signs", vehicle) < share
        return self.draw(f"obeys{number}" if self._per_order else "complies", vehicle) < share

    def merges_at(self, vehicle: str) -> float:
        """In a queue, the driver leaves a closing lane this share of the notice before the closure."""
        return self.draw("merges", vehicle)

    def hears(self, vehicle: str) -> bool:
        """Whether one new order arrives."""
        if not self._loss:
            return True
        self._sent[vehicle] += 1
        return self.draw(f"lost{self._sent[vehicle]}", vehicle) >= self._loss

    def draw(self, trait: str, vehicle: str) -> float:
        return draw(self._seed, trait, vehicle)
