"""Counts the executed lane orders that a vehicle reverses soon after."""

from bridge.plants.sumo.sensing.tracking import Tracker

WITHIN_S = 60.0


class Undoing:
    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._watched: dict[str, tuple[float, float, int]] = {}
        """By vehicle: when it moved, the line between the lanes that it crossed, and the way."""
        self.count = 0

    def executed(self, vehicle: str, lane: int, direction: int, time_s: float) -> None:
        """`lane` is the new one. An order that sends the vehicle back is not its own doing."""
        self._watched[vehicle] = (time_s, lane - direction / 2, direction)

    def review(self) -> None:
        """After a snapshot, and after the orders that it shows to be executed."""
        tracker = self._tracker
        now_s = self._tracker.snapshot.time_s
        for vehicle, (moved_s, line, direction) in list(self._watched.items()):
            number = tracker.numbers.get(vehicle)
            until_s = moved_s + WITHIN_S
            if now_s <= moved_s or number is None:
                continue
            undone = now_s <= until_s + 1e-6 and (tracker.vehicles["lane"][number] - line) * direction < 0
            self.count += bool(undone)
            if undone or now_s >= until_s:
                del self._watched[vehicle]
