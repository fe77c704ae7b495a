"""The keys that say how drivers answer orders, and the model that carries them out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from controllers import Request, Response, ResponseModel
from controllers.params import Table

KINDS = ("speed", "lane", "gap", "sign")
MAX_DELAY_S = 600.0
SPREAD = 0.5
"""Drivers spread evenly around a mean, by this share of its distance from the nearest bound."""


class LaneKeys(Table):
    share: float | None = Field(
        default=None, ge=0, le=1, description="Who follows such an order at all; else `compliance`, or that of signs."
    )
    delay_s: float | None = Field(
        default=None, ge=0, le=MAX_DELAY_S / 2, description="The mean time that a driver takes to act."
    )


class ExtentKeys(LaneKeys):
    extent: float | None = Field(
        default=None, ge=0, le=1, description="The mean share of the asked change that a driver makes."
    )


class SpeedKeys(ExtentKeys):
    accept_km_h: float | None = Field(
        default=None, ge=0, allow_inf_nan=True, description="A driver refuses an order further under their own wish."
    )


@dataclass(frozen=True)
class Manner:
    """How the drivers answer one kind of order."""

    share: float = 1.0
    extent: float = 1.0
    delay_s: float = 0.0
    accept_km_h: float = math.inf

    @property
    def is_exact(self) -> bool:
        """Whether those who follow do so fully and at once."""
        return self == Manner(self.share)


# A released preset keeps its values for good. Its shares are of the drivers who comply.
PRESETS: dict[str, dict[str, Manner]] = {
    "exact": {kind: Manner() for kind in KINDS},
    "advised": {
        "speed": Manner(extent=0.5, delay_s=3),
        "lane": Manner(share=0.7, delay_s=5),
        "gap": Manner(extent=0.5, delay_s=3),
        "sign": Manner(extent=0.5, delay_s=2),
    },
}


class ResponseKeys(Table):
    preset: Literal["exact", "advised"] = Field(
        default="exact", description="Where the keys below start from; see [how drivers answer](responses.md)."
    )
    model: str | None = Field(
        default=None, description="Your own, as `FILE.py:CLASS`. Only the command line or a call can name it."
    )
    speed: SpeedKeys = Field(default_factory=SpeedKeys, description="Speed orders and target speeds.")
    lane: LaneKeys = Field(default_factory=LaneKeys, description="Orders to change or keep a lane.")
    gap: ExtentKeys = Field(default_factory=ExtentKeys, description="Orders for a time gap or an acceleration.")
    sign: ExtentKeys = Field(default_factory=ExtentKeys, description="Roadside limits, for all drivers.")

    @field_validator("model")
    @classmethod
    def _names_a_class(cls, name: str | None) -> str | None:
        if name is None or name.rpartition(":")[0].endswith(".py"):
            return name
        raise ValueError(f"is {name!r}, but should be FILE.py:CLASS")

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        given = [f"{kind}.{key}" for kind in KINDS for key in self._given(kind) if key != "share"]
        if self.preset != "exact":
            given.append("preset")
        if self.model and given:
            raise ValueError(f"model and {given[0]} both say how drivers answer; keep one. Only shares go with a model")
        return self

    def manners(self, compliance: float, sign_compliance: float) -> dict[str, Manner]:
        """By kind: the preset's values, with the keys on top."""
        manners = {}
        for kind, preset in PRESETS[self.preset].items():
            share = preset.share * (sign_compliance if kind == "sign" else compliance)
            manners[kind] = Manner(**vars(preset) | {"share": share} | self._given(kind))
        return manners

    def _given(self, kind: str) -> dict[str, float]:
        return dict(getattr(self, kind).model_dump(exclude_none=True))


class ByManner(ResponseModel):
    """Each driver has an extent and a delay of their own for each kind, which rise and fall with the means."""

    def __init__(self, manners: Mapping[str, Manner]) -> None:
        self._manners = manners

    def respond(self, request: Request) -> Response:
        manner = self._manners[request.kind]
        extent_room = min(manner.extent, 1 - manner.extent)
        return Response(
            follows=request.own - request.asked <= manner.accept_km_h,
            extent=manner.extent + SPREAD * extent_room * _deviation(request, "extent"),
            delay_s=manner.delay_s * (1 + SPREAD * _deviation(request, "delay")),
        )


def _deviation(request: Request, trait: str) -> float:
    """From −1 to 1."""
    return 2 * request.draw(f"{request.kind} {trait}") - 1
