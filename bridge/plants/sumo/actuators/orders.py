"""What the actuators of orders that hold a value have in common."""

from collections.abc import Callable, Iterable, Mapping
from typing import Protocol


class Range(Protocol):
    """What a kind of order means for one vehicle, in the kind's unit."""

    def own(self, vehicle: str) -> float:
        """The driver's value without any order."""

    def reachable(self, vehicle: str, asked: float) -> float:
        """The value of a driver who follows fully."""


class Actuator(Range, Protocol):
    def order(self, owner: object, values: Mapping[str, float]) -> None:
        """Make these the values that `owner` sets. Any other vehicle that it had set goes back to its own."""


class Ordered:
    """What several senders have ordered, as one value for each vehicle."""

    def __init__(self, choose: Callable[[Iterable[float]], float]) -> None:
        """`choose` picks the value that holds."""
        self._choose = choose
        self._by_owner: dict[object, Mapping[str, float]] = {}

    def replace(self, owner: object, values: Mapping[str, float]) -> list[str]:
        """Returns the vehicles for which this changes something."""
        before = self._by_owner.get(owner, {})
        self._by_owner[owner] = values
        return [vehicle for vehicle in {**before, **values} if before.get(vehicle) != values.get(vehicle)]

    def of(self, vehicle: str) -> float | None:
        given = [values[vehicle] for values in self._by_owner.values() if vehicle in values]
        return self._choose(given) if given else None
