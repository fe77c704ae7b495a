"""Messages on their way to vehicles."""

from typing import Generic, TypeVar

from scenarios import Scenario
from scenarios.fleet import draw

Message = TypeVar("Message")


class Radio(Generic[Message]):
    """Time counts in the caller's ticks. The seed and the time of sending fix how late a message is."""

    def __init__(self, scenario: Scenario, tick_s: float) -> None:
        self._seed = scenario.seed
        self._rules = scenario.dispatch
        self._tick_s = tick_s
        self._on_air: list[tuple[int, Message]] = []

    def send(self, now: int, message: Message) -> None:
        late_s = self._rules.delay_s
        if self._rules.jitter_s:
            late_s += self._rules.jitter_s * draw(self._seed, "late", f"{now * self._tick_s:.3f}")
        self._on_air.append((now + round(late_s / self._tick_s), message))

    def arrivals(self) -> list[int]:
        return [due for due, _ in self._on_air]

    def receive(self, now: int) -> Message | None:
        """The newest that has arrived. Any that it has overtaken are out of date, and dropped."""
        arrived = [k for k, (due, _) in enumerate(self._on_air) if due <= now]
        if not arrived:
            return None
        message = self._on_air[arrived[-1]][1]
        self._on_air = self._on_air[arrived[-1] + 1 :]
        return message
