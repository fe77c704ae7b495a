"""Every kind of order, declared once.

Checking, joining, the run folder, Gymnasium, sumo-gui and the replay all read these declarations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from controllers.interface.grid import ACCELERATION, GAP, LANE, RAMP, SIGN, SPEED, TIME_GAP, Array, Grid, Mask

Colour = tuple[int, int, int]

MAX_LATERAL_VEH_H = 600.0
MIN_SPEED_SHARE = 0.2
"""The ends of a learning controller's actions on lanes and on speeds."""


class Per(Enum):
    """What an array of orders has one value for."""

    RAMP = "ramp"
    SEGMENT = "segment"
    CELL = "cell"
    LANE_PAIR = "pair of cells"

    def usable(self, grid: Grid) -> Mask:
        """Has the array's shape, and is true where an order can act."""
        if self is Per.CELL:
            return grid.exists
        if self is Per.LANE_PAIR:
            return grid.adjacent
        if self is Per.RAMP:
            return grid.metered
        return np.ones(grid.shape[0], dtype=bool)


@dataclass(frozen=True)
class Rule:
    """Which values an order may have."""

    holds: Callable[[Array], Mask]
    text: str


ANY = Rule(lambda values: np.ones(values.shape, dtype=bool), "")
FINITE = Rule(np.isfinite, "must not be infinite")
POSITIVE = Rule(lambda values: values > 0, "must be above 0; inf means no order")
NOT_NEGATIVE = Rule(lambda values: values >= 0, "is negative; inf means no order")
A_DELAY = Rule(lambda values: np.isfinite(values) & (values >= 0), "must be finite and not negative; 0 means no order")


@dataclass(frozen=True, eq=False)
class ToDriver:
    """An order as one driver gets it, whether it went to a cell or to the vehicle."""

    name: str
    response: str
    """The table of `response` that says how drivers answer it."""
    legend: str
    colour: Colour
    column: str
    """Of `trajectories.csv`."""
    unit: str = ""
    """As it ends the name of a key. Orders without one have no extent."""
    field: str = ""
    """Of `VehicleOrders`, if that holds a value of this unit for each vehicle, and `inf` for no order."""
    rule: Rule = POSITIVE
    step: float = 0.0
    """A single vehicle's value that moves by less from one reading to the next adjusts its order, and is no new one."""


@dataclass(frozen=True, eq=False)
class ToRoad:
    """A field of `Orders`."""

    field: str
    feature: str
    """What a plant needs to take it."""
    per: Per
    none: float
    """The value that is no order."""
    join: Callable[[Array, Array], Array]
    """How two controllers' orders become one."""
    rule: Rule
    column: str = ""
    """Of `ramps.csv` or `cells.csv`."""
    name: str = ""
    unit: str = ""
    doing: str = ""
    """For sumo-gui's panel, with `{places}` and the `{lowest}` value."""
    driver: ToDriver | None = None
    action: Callable[[Array, Grid], Array] | None = None
    """Turns a learning controller's action, from −1 to 1, into the order."""
    is_switch: bool = False
    is_wired: bool = False
    """Whether it goes to the roadside, and so not by radio."""


def _longest(a: Array, b: Array) -> Array:
    return np.where(np.isinf(a) | np.isinf(b), np.minimum(a, b), np.maximum(a, b))


def _up_to_none(action: Array, low: float | Array, high: float | Array) -> Array:
    """From `low` at −1 towards `high`, and no order at 1."""
    return np.where(action >= 1, np.inf, low + (action + 1) / 2 * (high - low))


def _as_rate(action: Array, grid: Grid) -> Array:
    return _up_to_none(action, 0, np.array([ramp.max_rate_veh_h for ramp in grid.on_ramps]))


def _as_limit(action: Array, grid: Grid) -> Array:
    free_km_h = grid.diagram.free_speed_km_h if action.ndim == 2 else grid.diagram.free_speed_km_h.max(axis=1)
    return np.where(action >= 1, np.inf, np.interp(action, [-1, 1], [MIN_SPEED_SHARE, 1]) * free_km_h)


LANE_CHANGE = ToDriver("lane_change", "lane", "changing lane", (0, 220, 130), "lane_change_ordered")
KEEP_LANE = ToDriver("keep_lane", "lane", "keeping its lane", (170, 130, 255), "keep_lane_ordered")
SLOWING = ToDriver(
    name="speed",
    response="speed",
    legend="slowing",
    colour=(240, 228, 66),
    column="speed_ordered_km_h",
    unit="km_h",
    field="speed_km_h",
    rule=NOT_NEGATIVE,
    step=10.0,
)
TARGET_SPEED = ToDriver(
    name="target_speed",
    response="speed",
    legend="target speed",
    colour=(190, 255, 90),
    column="target_speed_ordered_km_h",
    unit="km_h",
    field="target_speed_km_h",
    rule=NOT_NEGATIVE,
    step=10.0,
)
FOLLOWING = ToDriver(
    name="time_gap",
    response="gap",
    legend="ordered gap",
    colour=(255, 70, 60),
    column="time_gap_ordered_s",
    unit="s",
    field="time_gap_s",
    step=0.2,
)
SPEEDING_UP = ToDriver(
    name="acceleration",
    response="gap",
    legend="ordered acceleration",
    colour=(0, 255, 255),
    column="acceleration_ordered_m_s2",
    unit="m_s2",
    field="acceleration_m_s2",
    step=0.3,
)
HEEDING = ToDriver("sign", "sign", "under a sign", (200, 190, 140), "sign_km_h", unit="km_h")

TO_DRIVERS = (LANE_CHANGE, SLOWING, TARGET_SPEED, FOLLOWING, SPEEDING_UP, KEEP_LANE, HEEDING)
"""A vehicle under several is drawn by the first."""

TO_ROAD = (
    ToRoad(
        field="ramp_rate_veh_h",
        feature=RAMP,
        per=Per.RAMP,
        none=np.inf,
        join=np.minimum,
        rule=NOT_NEGATIVE,
        column="rate_ordered_veh_h",
        doing="metering {places}",
        action=_as_rate,
        is_wired=True,
    ),
    ToRoad(
        field="gap_delay_s",
        feature=GAP,
        per=Per.RAMP,
        none=0.0,
        join=np.maximum,
        rule=A_DELAY,
        column="gap_delay_ordered_s",
        doing="releasing {places} into gaps",
        is_wired=True,
    ),
    ToRoad(
        field="lateral_flow_veh_h",
        feature=LANE,
        per=Per.LANE_PAIR,
        none=0.0,
        join=np.add,
        rule=FINITE,
        column="lateral_flow_ordered_veh_h",
        name="Ordered away from the kerb",
        unit="veh/h",
        driver=LANE_CHANGE,
        action=lambda action, _: action * MAX_LATERAL_VEH_H,
    ),
    ToRoad(
        field="keep_lane",
        feature=LANE,
        per=Per.CELL,
        none=0.0,
        join=np.logical_or,
        rule=ANY,
        column="keep_lane_ordered",
        name="Keep lane",
        doing="holding lanes in {places}",
        driver=KEEP_LANE,
        is_switch=True,
    ),
    ToRoad(field="lane_zone", feature=LANE, per=Per.CELL, none=0.0, join=np.logical_or, rule=ANY, is_switch=True),
    ToRoad(
        field="speed_limit_km_h",
        feature=SPEED,
        per=Per.CELL,
        none=np.inf,
        join=np.minimum,
        rule=POSITIVE,
        column="speed_limit_ordered_km_h",
        name="Limit for CAVs",
        unit="km/h",
        doing="slowing CAVs to {lowest:.0f} km/h or more in {places}",
        driver=SLOWING,
        action=_as_limit,
    ),
    ToRoad(
        field="sign_limit_km_h",
        feature=SIGN,
        per=Per.SEGMENT,
        none=np.inf,
        join=np.minimum,
        rule=POSITIVE,
        column="sign_ordered_km_h",
        name="Ordered for the sign",
        unit="km/h",
        doing="showing {lowest:.0f} km/h or more over {places}",
        driver=HEEDING,
        action=_as_limit,
        is_wired=True,
    ),
    ToRoad(
        field="time_gap_s",
        feature=TIME_GAP,
        per=Per.CELL,
        none=np.inf,
        join=_longest,
        rule=POSITIVE,
        column="time_gap_ordered_s",
        name="Time gap for CAVs",
        unit="s",
        doing="setting gaps of {lowest:.1f} s or more in {places}",
        driver=FOLLOWING,
        action=lambda action, _: _up_to_none(action, 0.8, 2.4),
    ),
    ToRoad(
        field="acceleration_m_s2",
        feature=ACCELERATION,
        per=Per.CELL,
        none=np.inf,
        join=np.minimum,
        rule=POSITIVE,
        column="acceleration_ordered_m_s2",
        name="Acceleration for CAVs",
        unit="m/s²",
        doing="setting accelerations in {places}",
        driver=SPEEDING_UP,
        action=lambda action, _: _up_to_none(action, 0.5, 3.0),
    ),
)
