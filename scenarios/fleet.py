"""Kinds of vehicle, and who is connected and complies."""

import functools
import hashlib
import re
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from controllers.interface import Array
from controllers.params import Table
from scenarios.drivers import population
from scenarios.drivers.automation import AUTOMATED_STEP_S, AUTOMATION, Automated, automation
from scenarios.drivers.presets import CAR, DRIVERS, POPULATIONS, STEP_S, TRUCK, TRUCKS, Attributes, Preset
from scenarios.errors import suggest
from scenarios.origins import check_series
from sumo_networks import binaries

Share = Annotated[float, Field(ge=0, le=1)]

__all__ = ["AUTOMATION", "CAR", "DRIVERS", "TRUCK", "VehicleKind", "draw", "is_connected"]

_LIGHT_CLASSES = ("passenger", "private", "taxi", "hov", "evehicle", "custom1", "custom2")


class VehicleKind(Table):
    share: Share | list[Share] = Field(default=1.0, description="Of all vehicles; a list changes it over time.")
    share_time_s: list[NonNegativeFloat] = Field(default=[0.0], description="The times of a list of shares.")
    drivers: Preset = Field(
        default="car", description="The [preset](drivers.md) to start from; the `varied` ones are nearest real roads."
    )
    penetration: Share | None = Field(
        default=None, description="Share of them that are connected; else the scenario's."
    )
    sumo: Attributes = Field(default={}, description="Attributes of SUMO's `vType`, in SUMO's units, on top.")
    connected: Attributes = Field(default={}, description="Further attributes for connected vehicles alone.")
    automated: Automated = Field(
        default="no", description="How connected ones drive: see [automated driving](drivers.md#automated-driving)."
    )

    @field_validator("sumo", "connected")
    @classmethod
    def _known_to_sumo(cls, attributes: Attributes) -> Attributes:
        # SUMO would ignore a mistyped attribute in silence.
        for name in attributes:
            if name not in _vtype_attributes():
                raise ValueError(f"SUMO's vType has no {name!r}" + suggest(name, _vtype_attributes())[:60])
        return attributes

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_series(self.share_time_s, self.share, "share_time_s", "share")
        try:
            self.members(False), self.members(True)
        except ValueError as error:
            raise ValueError(f"needs numbers, or a speedFactor such as normc(1,0.1,0.2,2): {error}") from None
        return self

    def share_at(self, times_s: Array | float) -> Array:
        return np.asarray(np.interp(times_s, self.share_time_s, np.broadcast_to(self.share, len(self.share_time_s))))

    @property
    def keeps_right(self) -> bool:
        return self.drivers in TRUCKS

    @property
    def is_population(self) -> bool:
        return self.drivers in POPULATIONS

    def attributes(self, connected: bool) -> Attributes:
        """Of a population, those of its middle driver."""
        human = _layered(DRIVERS[self.drivers], self.sumo)
        when_connected = _layered(human, self._for_connected())
        chosen, other = (when_connected, human) if connected else (human, when_connected)
        # Both draw a speed factor or neither does, so that the share of CAVs leaves the later draws alone.
        if _speed_deviation(chosen) < population.LEAST_SPEED_DEV and _speed_deviation(other) > 0:
            return chosen | {"speedDev": population.LEAST_SPEED_DEV}
        return chosen

    def members(self, connected: bool) -> list[Attributes]:
        """Its equally common drivers, from calm to keen. What automation sets is the same for them all."""
        if not self.is_population:
            return [self.attributes(connected)]
        return population.members(self.attributes(connected), self._for_connected() if connected else ())

    def _for_connected(self) -> Attributes:
        is_heavy = (DRIVERS[self.drivers] | self.sumo).get("vClass", "passenger") not in _LIGHT_CLASSES
        return automation(self.automated, self.drivers, is_heavy) | self.connected

    @property
    def differs_when_connected(self) -> bool:
        return bool(self.connected) or self.automated != "no"

    @property
    def drives_otherwise_when_connected(self) -> bool:
        """Even without any order."""
        return bool(self._for_connected())

    def is_automated(self, connected: bool) -> bool:
        return connected and self.automated != "no"

    @property
    def step_s(self) -> float | None:
        """The step of SUMO that these drivers need; None for SUMO's own."""
        return AUTOMATED_STEP_S if self.automated in AUTOMATION else None if self.drivers == "sumo" else STEP_S


def _speed_deviation(attributes: Attributes) -> float:
    return population.speed_distribution(attributes)[1]


def _layered(below: Attributes, above: Attributes) -> Attributes:
    """In SUMO, `speedDev` would win over the spread of a `speedFactor` that is set on top of it."""
    replaced = population.is_distribution(above.get("speedFactor"))
    return {key: value for key, value in below.items() if not (replaced and key == "speedDev")} | above


@functools.cache
def _vtype_attributes() -> list[str]:
    schema = (binaries.home() / "data/xsd/types/route.xsd").read_text(encoding="utf-8")
    vtype = schema.partition('name="vTypeBaseType"')[2].partition('name="vehicleType"')[0]
    return sorted(set(re.findall(r'attribute name="(\w+)"', vtype)) - {"id", "probability"})


def draw(seed: int, trait: str, vehicle: str) -> float:
    """A uniform number in [0, 1) fixed by its arguments alone.

    A vehicle has a trait if its number is below the share, so one connected at 25% is also connected at 50%.
    """
    digest = hashlib.blake2b(f"{seed}/{trait}/{vehicle}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48


def is_connected(seed: int, penetration: float, vehicle: str) -> bool:
    return draw(seed, "connected", vehicle) < penetration
