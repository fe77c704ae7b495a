"""The built-in controllers by name, and their parameter tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from controllers.alinea import Alinea, AlineaParams
from controllers.interface import Controller
from controllers.lqi.law import Lqi, LqiParams
from controllers.params import Table
from controllers.simple import Fixed, FixedParams, NoControl


class Settings(Table):
    """The `controllers` table of a scenario."""

    fixed: FixedParams = Field(default_factory=FixedParams)
    alinea: AlineaParams = Field(default_factory=AlineaParams)
    lqi: LqiParams = Field(default_factory=LqiParams)


@dataclass(frozen=True)
class Builtin:
    summary: str
    make: Callable[..., Controller]
    tables: tuple[str, ...] = ()
    """The tables of `Settings` that `make` takes, in order."""

    def params(self, settings: Settings) -> list[Any]:
        return [getattr(settings, table) for table in self.tables]


BUILTIN = {
    "none": Builtin("No control: the baseline", NoControl),
    "fixed": Builtin("Constant ramp rates, lateral flows or speed limits", Fixed, ("fixed",)),
    "alinea": Builtin("Local feedback ramp metering", Alinea, ("alinea",)),
    "lqi": Builtin("Ramp metering and lane changes by one regulator", Lqi, ("lqi",)),
}
