"""All the orders that one vehicle is under, as files and pictures show them."""

from collections.abc import Iterable
from dataclasses import dataclass

from bridge.plants.sumo.answers import REFUSED, Answer
from controllers.interface.kinds import KEEP_LANE, LANE_CHANGE, TO_DRIVERS, ToDriver


@dataclass(frozen=True)
class Standing:
    asked: dict[ToDriver, float]
    following: list[ToDriver]
    """The most telling first. A driver who has yet to act counts."""
    refusing: list[ToDriver]
    state: str
    """The answer to the first that it follows, or that it refuses them all."""

    @property
    def direction(self) -> int:
        """Of a lane change that it follows: 1 away from the kerb, −1 towards it; else 0."""
        if LANE_CHANGE not in self.following:
            return 0
        return 1 if self.asked[LANE_CHANGE] > 0 else -1


def by_vehicle(answers: Iterable[tuple[str, Answer]], now: int) -> dict[str, Standing]:
    """Of two orders of one kind, the one that is followed stands, and of two speeds the lower."""
    found: dict[str, dict[ToDriver, Answer]] = {}
    for vehicle, answer in answers:
        of_vehicle = found.setdefault(vehicle, {})
        rivals = [answer, of_vehicle.get(answer.kind, answer)]
        of_vehicle[answer.kind] = min(rivals, key=lambda rival: (not rival.follows, rival.asked))
    return {vehicle: _standing(of_vehicle, now) for vehicle, of_vehicle in found.items()}


def _standing(answers: dict[ToDriver, Answer], now: int) -> Standing:
    if LANE_CHANGE in answers:
        answers.pop(KEEP_LANE, None)
    following = [kind for kind in TO_DRIVERS if kind in answers and answers[kind].follows]
    return Standing(
        asked={kind: 1 if kind is KEEP_LANE else answer.asked for kind, answer in answers.items()},
        following=following,
        refusing=[kind for kind in TO_DRIVERS if kind in answers and kind not in following],
        state=answers[following[0]].state(now) if following else REFUSED,
    )
