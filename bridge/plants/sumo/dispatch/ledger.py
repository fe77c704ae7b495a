"""The one account of orders, whether they went to cells or to single vehicles."""

from collections import Counter

from bridge.plants.sumo.drivers import Answer, Drivers
from bridge.plants.sumo.sensing.undoing import Undoing

COUNTS = (
    "lane_orders_issued",
    "lane_orders_executed",
    "lane_orders_refused",
    "keep_lane_orders_issued",
    "lane_orders_undone",
    "lane_orders_lost",
    "orders_lost",
    "speed_orders_issued",
    "speed_orders_followed",
)


class Ledger:
    """An order reaches a driver only through this, so none goes uncounted."""

    def __init__(self, drivers: Drivers, undoing: Undoing) -> None:
        self._drivers, self._undoing = drivers, undoing
        self._counts: Counter[str] = Counter()

    def order_lane_change(self, vehicle: str) -> Answer:
        answer = self._drivers.answer(vehicle)
        self._counts["lane_orders_issued"] += 1
        self._counts["lane_orders_refused"] += answer is False
        self._counts["lane_orders_lost"] += answer is None
        return answer

    def note_executed(self, vehicle: str, new_lane: int, direction: int, time_s: float) -> None:
        self._counts["lane_orders_executed"] += 1
        self._undoing.executed(vehicle, new_lane, direction, time_s)

    def order_keep_lane(self, vehicle: str) -> Answer:
        self._counts["keep_lane_orders_issued"] += 1
        return self._drivers.answer(vehicle)

    def order_speed(self, vehicle: str, earlier: Answer = None) -> Answer:
        """A driver who has answered an `earlier` order in the same zone stays with that answer."""
        self._counts["speed_orders_issued"] += 1
        if not self._drivers.hears(vehicle):
            return None
        obeys = self._drivers.obeys(vehicle) if earlier is None else earlier
        self._counts["speed_orders_followed"] += obeys
        return obeys

    def counts(self) -> dict[str, int]:
        """For the summary."""
        elsewhere = {"lane_orders_undone": self._undoing.count, "orders_lost": self._drivers.lost}
        return {key: elsewhere.get(key, self._counts[key]) for key in COUNTS}
