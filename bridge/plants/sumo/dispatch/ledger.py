"""The one account of orders, whether they went to cells or to single vehicles."""

from collections import Counter, defaultdict
from typing import Any

from bridge.plants.sumo.answers import Answer, Responses
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.drivers import Drivers
from bridge.plants.sumo.sensing.undoing import Undoing
from controllers.interface.kinds import FOLLOWING, HEEDING, KEEP_LANE, LANE_CHANGE, SLOWING, TO_DRIVERS, ToDriver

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
"""Every summary has these. It has the figures of the other kinds if they were given."""


class _Account:
    """Of one kind of order. Changes are summed in its unit."""

    def __init__(self) -> None:
        self.issued = self.lost = self.followed = 0
        self.change_asked = self.change_made = self.delay_s = 0.0

    @property
    def heard(self) -> int:
        return self.issued - self.lost


class Ledger:
    """An order reaches a driver only through this, so none goes uncounted."""

    def __init__(self, clock: Clock, drivers: Drivers, responses: Responses, undoing: Undoing) -> None:
        self._clock = clock
        self._drivers = drivers
        self.responses = responses
        self._undoing = undoing
        self._accounts: defaultdict[ToDriver, _Account] = defaultdict(_Account)
        self._numbers: Counter[tuple[bool, str]] = Counter()
        self._heard: Counter[str] = Counter()
        self._followed: Counter[str] = Counter()
        self._executed = 0
        self._shorter_gaps = 0

    def give(
        self, kind: ToDriver, vehicle: str, asked: float = 0.0, own: float = 0.0, earlier: Answer | None = None
    ) -> Answer | None:
        """None if it is lost. A driver who has answered an `earlier` value of the same order stays as willing."""
        account = self._accounts[kind]
        account.issued += 1
        is_wired = kind is HEEDING
        if not (is_wired or self._drivers.hears(vehicle)):
            account.lost += 1
            return None
        if earlier is None:
            self._numbers[is_wired, vehicle] += 1
        number = self._numbers[is_wired, vehicle] if earlier is None else earlier.number
        answer = self.responses.to(kind, vehicle, asked, own, number)
        account.change_asked += _change(kind, own, asked)
        self._heard[vehicle] += 1
        if answer.follows:
            account.followed += 1
            account.delay_s += (answer.due - self._clock.now) * self._clock.step_s
            self._followed[vehicle] += 1
        return answer

    def note_acting(self, kind: ToDriver, own: float, target: float) -> None:
        """The driver has begun to aim for `target`."""
        self._accounts[kind].change_made += _change(kind, own, target)
        self._shorter_gaps += kind is FOLLOWING and target < own

    def note_executed(self, vehicle: str, new_lane: int, direction: int, time_s: float) -> None:
        self._executed += 1
        self._undoing.executed(vehicle, new_lane, direction, time_s)

    def of_driver(self, vehicle: str) -> dict[str, int]:
        """For `trips.csv`."""
        return {"orders_heard": self._heard[vehicle], "orders_followed": self._followed[vehicle]}

    def sent_to_vehicles(self) -> int:
        """Those that ask for a change, which keeping a lane does not."""
        return sum(account.issued for kind, account in self._accounts.items() if kind not in (KEEP_LANE, HEEDING))

    def figures(self) -> dict[str, Any]:
        """For the summary."""
        changes, keeping, speeds = (self._accounts[kind] for kind in (LANE_CHANGE, KEEP_LANE, SLOWING))
        figures: dict[str, Any] = {
            "lane_orders_issued": changes.issued,
            "lane_orders_executed": self._executed,
            "lane_orders_refused": changes.heard - changes.followed,
            "keep_lane_orders_issued": keeping.issued,
            "lane_orders_undone": self._undoing.count,
            "lane_orders_lost": changes.lost,
            "orders_lost": sum(account.lost for account in self._accounts.values()),
            "speed_orders_issued": speeds.issued,
            "speed_orders_followed": speeds.followed,
        }
        for kind in TO_DRIVERS:
            if self._accounts[kind].issued:
                figures |= _figures(kind, self._accounts[kind])
        if self._accounts[FOLLOWING].issued:
            figures["gaps_shortened"] = self._shorter_gaps
        return figures


def _change(kind: ToDriver, own: float, value: float) -> float:
    """A limit above the driver's wish asks for nothing."""
    return max(own - value, 0) if kind in (SLOWING, HEEDING) else abs(value - own)


def _figures(kind: ToDriver, account: _Account) -> dict[str, float]:
    """The changes are means over the orders that arrived, and the delay over those that were followed."""
    orders = "lane_orders" if kind is LANE_CHANGE else f"{kind.name}_orders"
    figures: dict[str, float] = {f"{orders}_issued": account.issued, f"{orders}_followed": account.followed}
    if account.followed:
        figures[f"{orders}_delay_s"] = account.delay_s / account.followed
    if kind.unit and account.heard:
        figures[f"{kind.name}_change_asked_{kind.unit}"] = account.change_asked / account.heard
        figures[f"{kind.name}_change_made_{kind.unit}"] = account.change_made / account.heard
    return figures
