"""Human drivers, as attributes of SUMO's `vType`."""

from typing import Literal

Attributes = dict[str, bool | int | float | str]
Preset = Literal[
    "varied-car",
    "varied-truck",
    "idm-car",
    "idm-truck",
    "i24-car",
    "i24-truck",
    "motorway-car",
    "motorway-truck",
    "car",
    "truck",
    "sumo",
]
Family = Literal["varied", "idm", "i24", "motorway"]

CAR, TRUCK = "motorway-car", "motorway-truck"
VARIED_CAR, VARIED_TRUCK = "varied-car", "varied-truck"
POPULATIONS = (VARIED_CAR, VARIED_TRUCK, "idm-car", "idm-truck", "i24-car", "i24-truck")
"""Their values are those of the middle driver, but `speedDev` is the spread over all."""
TRUCKS = ("truck", TRUCK, VARIED_TRUCK, "idm-truck", "i24-truck")
SUCCESSORS = {"car": CAR, "truck": TRUCK}
STEP_S = 0.5
"""At SUMO's default of 1 s our drivers collide."""

_VARIED: Attributes = {
    **{"carFollowModel": "EIDM", "decel": 2.47, "minGap": 3.4, "lcAssertive": 2.64, "lcOvertakeRight": 1},
    **{"lcSpeedGainRight": 0.25, "lcSpeedGainLookahead": 4, "lcSpeedGainUrgency": 0.31},
    **{"lcCooperative": 0.5, "lcCooperativeSpeed": 0.63, "lcCooperativeMinSpeed": 5},
}
# Drivers make room for a merger down to walking pace, and those in a slow lane push into a faster one.
# That is what spreads a queue over all lanes.
# They may pass on the right: SUMO's ban on that holds dense traffic at 60 km/h, where real roads still flow.
_GIVE_AND_TAKE: Attributes = {
    **{"lcOvertakeRight": 1, "lcAssertive": 1.5, "lcSpeedGainLookahead": 4, "lcSpeedGainUrgency": 0.2},
    **{"lcCooperative": 0.5, "lcCooperativeSpeed": 0.75, "lcCooperativeMinSpeed": 0.05},
}

_CAR_CHANGES: Attributes = {"speedDev": 0.1, "lcSpeedGain": 2.77, "lcKeepRight": 0.4}
_TRUCK: Attributes = {
    **{"vClass": "truck", "length": 15, "maxSpeed": 24.5},
    **{"speedDev": 0.03, "lcSpeedGain": 0.3, "lcKeepRight": 2},
}
# SUMO's IDM makes room for a merger only if it may slow down this far. Else the queue stays in the kerb lane.
_IDM: Attributes = _VARIED | {"carFollowModel": "IDM", "lcCooperativeSpeed": 0.8, "lcCooperativeMinSpeed": 0.3}
# A high `delta` keeps gaps short near the wanted speed, so that a low sign does not throttle the flow.
_OUR_IDM: Attributes = _IDM | {"decel": 2.0, "minGap": 2.0, "delta": 20}
# These two were chosen for a capacity drop in the field's range.
_OUR_IDM |= {"lcAssertive": 2.75, "lcCooperativeMinSpeed": 0.45}
# The means of FlowState's fit to 17,652 episodes of I-24 MOTION, untuned: github.com/abc000cool/flowstate-v2.
_I24: Attributes = _IDM | {"tau": 1.32, "accel": 1.05, "decel": 1.70, "minGap": 2.53}

# A released preset keeps its values for good: better ones get a new name.
DRIVERS: dict[str, Attributes] = {
    VARIED_CAR: {**_VARIED, "tau": 1.17, "accel": 1.31, "speedDev": 0.1, "lcSpeedGain": 2.77, "lcKeepRight": 0.4},
    VARIED_TRUCK: {
        **{**_VARIED, "vClass": "truck", "length": 15, "maxSpeed": 24.5, "accel": 1.0, "tau": 1.52},
        **{"speedDev": 0.03, "lcSpeedGain": 0.3, "lcKeepRight": 2},
    },
    "idm-car": _OUR_IDM | _CAR_CHANGES | {"tau": 1.15, "accel": 0.92, "length": 4.5},
    "idm-truck": _OUR_IDM | _TRUCK | {"tau": 1.5, "accel": 0.8},
    "i24-car": _I24 | _CAR_CHANGES,
    # The fit is to cars alone. Its truck differs from its car as that of `varied` does.
    "i24-truck": _I24 | _TRUCK | {"tau": 1.72, "accel": 0.8},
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


def in_family(preset: str, family: Family) -> str:
    """The preset of that family for the same vehicle. SUMO's own drivers belong to none, and stay."""
    return preset if preset == "sumo" else f"{family}-{'truck' if preset in TRUCKS else 'car'}"
