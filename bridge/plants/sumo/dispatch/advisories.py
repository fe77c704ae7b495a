"""Orders that hold a value, such as a speed or a time gap, from the moment they are sent until they end."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from bridge.plants.sumo.actuators.orders import Range
from bridge.plants.sumo.alarms import Alarms
from bridge.plants.sumo.answers import Answer
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.ledger import Ledger
from controllers.interface.kinds import ToDriver


@dataclass(slots=True)
class _Advisory:
    sent: float
    latest: Answer | None = None
    """To the last value that arrived."""
    is_lost: bool = False
    in_force: Answer | None = None
    awaited: list[Answer] = field(default_factory=list)
    """Those that the driver has yet to act on."""


@dataclass(frozen=True)
class Desk:
    """What all dispatchers share."""

    clock: Clock
    ledger: Ledger
    alarms: Alarms


class Advisories:
    """One sender's orders of one kind. An order lasts for as long as the vehicle is told a value without a break.

    Each new value counts as issued, can be lost, and is answered. A value within `step` of the one before only adjusts
    the order, as a controller that steers smoothly gives one at every reading.
    """

    def __init__(
        self,
        desk: Desk,
        kind: ToDriver,
        range_: Range,
        carry_out: Callable[[dict[str, float]], None],
        step: float = 0.0,
    ) -> None:
        """`carry_out` gets the target of each driver who acts, whenever these may have changed."""
        self._desk = desk
        self.kind = kind
        self._range = range_
        self._carry_out = carry_out
        self._step = step
        self._standing: dict[str, _Advisory] = {}

    def __contains__(self, vehicle: object) -> bool:
        return vehicle in self._standing

    def __len__(self) -> int:
        return len(self._standing)

    def tell(self, values: Mapping[str, float]) -> None:
        """The orders of all other vehicles end."""
        before = self._standing
        if not (before or values):
            return
        self._standing = {}
        for vehicle, value in values.items():
            advisory = before.get(vehicle)
            if advisory is None:
                advisory = _Advisory(value)
                self._send(vehicle, advisory, value)
            elif value != advisory.sent:
                is_new = abs(value - advisory.sent) >= self._step - 1e-9
                (self._send if is_new else self._adjust)(vehicle, advisory, value)
            advisory.sent = value
            self._standing[vehicle] = advisory
        self._act()

    def answers(self) -> Iterator[tuple[str, Answer]]:
        """Of each vehicle that has heard its order: the answer that it acts on, or else its last."""
        for vehicle, advisory in self._standing.items():
            if answer := advisory.in_force or advisory.latest:
                yield vehicle, answer

    def _send(self, vehicle: str, advisory: _Advisory, value: float) -> None:
        answer = self._desk.ledger.give(self.kind, vehicle, value, self._range.own(vehicle), advisory.latest)
        advisory.is_lost = answer is None
        if answer:
            self._take(advisory, answer)

    def _adjust(self, vehicle: str, advisory: _Advisory, value: float) -> None:
        old = advisory.latest
        if old is None or advisory.is_lost:
            return
        old.asked = value
        responses = self._desk.ledger.responses
        if responses.is_exact(self.kind):
            return
        new = responses.to(self.kind, vehicle, value, self._range.own(vehicle), old.number)
        if new.follows and old.follows:
            old.extent = new.extent
        else:
            self._take(advisory, new, is_counted=False)

    def _take(self, advisory: _Advisory, answer: Answer, is_counted: bool = True) -> None:
        advisory.latest = answer
        if not answer.follows:
            advisory.in_force = None
            advisory.awaited.clear()
            return
        answer.is_counted = is_counted
        advisory.awaited.append(answer)
        if answer.due > self._desk.clock.now:
            self._desk.alarms.set(answer.due, self._act)

    def _act(self) -> None:
        gone = self._desk.clock.gone
        targets = {}
        for vehicle, advisory in self._standing.items():
            if vehicle in gone:
                continue
            if advisory.awaited:
                self._begin(vehicle, advisory)
            if advisory.in_force:
                targets[vehicle] = self._target(vehicle, advisory.in_force)
        self._carry_out(targets)

    def _begin(self, vehicle: str, advisory: _Advisory) -> None:
        """The driver turns to the newest value whose time has come."""
        due = [k for k, answer in enumerate(advisory.awaited) if answer.due <= self._desk.clock.now]
        if not due:
            return
        answer = advisory.in_force = advisory.awaited[due[-1]]
        del advisory.awaited[: due[-1] + 1]
        if answer.is_counted:
            self._desk.ledger.note_acting(self.kind, self._range.own(vehicle), self._target(vehicle, answer))

    def _target(self, vehicle: str, answer: Answer) -> float:
        reachable = self._range.reachable(vehicle, answer.asked)
        if answer.extent == 1:
            return reachable
        own = self._range.own(vehicle)
        return own + answer.extent * (reachable - own)
