"""What each column of a table means. A reader works this out, asks about what stays open, and then applies it."""

from collections.abc import Sequence
from dataclasses import dataclass

from scenarios.tables.quantities import Subject

EVERYONE = Subject()


@dataclass(frozen=True)
class Count:
    """A column of vehicles."""

    column: int
    of: Subject = EVERYONE
    speed: int | None = None
    """The column of their speeds."""
    period_s: float | None = None
    """The values are the vehicles in this long; None for those in each row's interval."""


@dataclass(frozen=True)
class Layout:
    """Columns are given by their index."""

    time: list[int]
    """The parts of the date, if apart, then the time."""
    until: int | None
    """Of the time at which a row's interval ends."""
    station: int | None
    position: int | None
    lane: int | None
    vehicle_class: int | None
    choices: list[int]
    """Such as the direction: all the rows that are used must agree in these."""
    flags: list[int]
    """These say whether a row was really measured."""
    counts: Sequence[Count] = ()

    @property
    def values(self) -> list[int]:
        return [k for count in self.counts for k in (count.column, count.speed) if k is not None]

    @property
    def used(self) -> set[int]:
        single = (self.until, self.station, self.position, self.lane, self.vehicle_class)
        return {*self.time, *self.choices, *self.flags, *self.values, *(k for k in single if k is not None)}

    def unused(self, header: list[str]) -> list[int]:
        used = self.used
        return [k for k, text in enumerate(header) if text and k not in used]
