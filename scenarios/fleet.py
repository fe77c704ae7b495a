"""Kinds of vehicle, and who is connected and complies."""

import functools
import hashlib
import re
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from controllers.params import Table
from scenarios.demand import check_series
from scenarios.errors import suggest
from sumo_networks import binaries

Attributes = dict[str, bool | int | float | str]
Share = Annotated[float, Field(ge=0, le=1)]

CAR, TRUCK = "motorway-car", "motorway-truck"
SUCCESSORS = {"car": CAR, "truck": TRUCK}
# Drivers make room for a merger down to walking pace, and those in a slow lane push into a faster one.
# That is what spreads a queue over all lanes.
# They may pass on the right: SUMO's ban on that holds dense traffic at 60 km/h, where real roads still flow.
_GIVE_AND_TAKE: Attributes = {
    **{"lcOvertakeRight": 1, "lcAssertive": 1.5, "lcSpeedGainLookahead": 4, "lcSpeedGainUrgency": 0.2},
    **{"lcCooperative": 0.5, "lcCooperativeSpeed": 0.75, "lcCooperativeMinSpeed": 0.05},
}

# A released preset keeps its values for good: better ones get a new name.
DRIVERS: dict[str, Attributes] = {
    CAR: {
        **{"accel": 2.2, "decel": 4.3, "sigma": 0.78, "tau": 1.2, "minGap": 1.8, "startupDelay": 0.6},
        **{"speedDev": 0.09, "lcSpeedGain": 1.0, "lcSpeedGainRight": 0.25, "lcKeepRight": 0.4, **_GIVE_AND_TAKE},
    },
    TRUCK: {
        **{"vClass": "truck", "length": 15, "maxSpeed": 24.5, "accel": 1.3, "sigma": 0.6, "tau": 1.5},
        **{"startupDelay": 0.6, "speedDev": 0.03, "lcSpeedGain": 0.3, "lcKeepRight": 2, **_GIVE_AND_TAKE},
    },
    "car": {"accel": 1.2, "sigma": 0.5, "tau": 1.2, "speedDev": 0.08, "lcAssertive": 1.5, "lcKeepRight": 0.3},
    "truck": {
        **{"vClass": "truck", "length": 15, "maxSpeed": 23.6, "accel": 0.8, "sigma": 0.5, "tau": 1.5},
        **{"speedDev": 0.03, "lcAssertive": 1.5, "lcKeepRight": 5, "lcSpeedGain": 0.2},
    },
    "sumo": {},
}
STEP_S, AUTOMATED_STEP_S = 0.5, 0.1
"""At SUMO's default of 1 s our drivers collide."""
AUTOMATED = "lanebridge.automated"
"""The parameter of a `vType` whose vehicles do not dawdle under a speed order."""
# They merge with care, and never go faster than is safe, which SUMO's ACC otherwise may. With its own gains, it
# overreacts to a short gap, lets slow vehicles cut in too near, and then brakes at its limit.
_MACHINE: Attributes = {
    **{"sigma": 0, "startupDelay": 0, "minGap": 2, "collisionAvoidanceOverride": 0, "collisionMinGapFactor": 0.1},
    **{"gapControlGainSpace": 0.1, "gapControlGainSpeed": 0.4, "gapClosingControlGainSpeed": 0.4},
    "collisionAvoidanceGainSpace": 0.1,
    **{
        "lcAssertive": 0.7,
        "lcCooperative": 1,
        "lcCooperativeSpeed": 1,
        "lcCooperativeMinSpeed": 20,
        "lcSpeedGainUrgency": 0,
    },
}
AUTOMATION: dict[str, Attributes] = {
    "acc": {"carFollowModel": "ACC", "tau": 1.1, **_MACHINE},
    "cacc": {"carFollowModel": "CACC", "tau": 0.6, "tauCACCToACC": 1.1, **_MACHINE},
}


class VehicleKind(Table):
    share: Share | list[Share] = Field(default=1.0, description="Of all vehicles; a list changes it over time.")
    share_time_s: list[NonNegativeFloat] = Field(default=[0.0], description="The times of a list of shares.")
    drivers: Literal["motorway-car", "motorway-truck", "car", "truck", "sumo"] = Field(
        default="car", description="The [preset](drivers.md) to start from; the `motorway` ones match real queues."
    )
    sumo: Attributes = Field(default={}, description="Attributes of SUMO's `vType`, in SUMO's units, on top.")
    connected: Attributes = Field(default={}, description="Further attributes for connected vehicles alone.")
    automated: Literal["no", "steady", "acc", "cacc"] = Field(
        default="no", description="What connected ones do: hold an ordered speed exactly, or drive by ACC or CACC."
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
        return self

    @property
    def keeps_right(self) -> bool:
        return self.drivers in ("truck", TRUCK)

    def attributes(self, connected: bool) -> Attributes:
        own = DRIVERS[self.drivers] | self.sumo
        return own | AUTOMATION.get(self.automated, {}) | self.connected if connected else own

    @property
    def differs_when_connected(self) -> bool:
        return bool(self.connected) or self.automated != "no"

    def is_automated(self, connected: bool) -> bool:
        return connected and self.automated != "no"

    @property
    def step_s(self) -> float | None:
        """The step of SUMO that these drivers were chosen at; None for SUMO's own."""
        return AUTOMATED_STEP_S if self.automated in AUTOMATION else None if self.drivers == "sumo" else STEP_S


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
