"""Orders as plants take them: checked, and with every array filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.interface.cells import Orders
from controllers.interface.grid import Array, Grid, Mask
from controllers.interface.kinds import TO_DRIVERS, TO_ROAD, Rule, ToDriver, ToRoad
from controllers.interface.vehicles import VehicleOrders, Watch


class OrdersError(ValueError):
    """A controller's answer cannot be carried out."""


@dataclass(frozen=True)
class Checked:
    ramp_rate_veh_h: Array
    lateral_flow_veh_h: Array
    keep_lane: Mask
    speed_limit_km_h: Array
    gap_delay_s: Array
    log: Mapping[str, float | str]
    meters: bool = False
    """Whether the controller spoke about the ramps at all."""
    sign_limit_km_h: Array | float = np.inf
    """[segment]"""
    lane_zone: Mask | None = None
    time_gap_s: Array | float = np.inf
    acceleration_m_s2: Array | float = np.inf

    def of(self, kind: ToRoad) -> Array:
        values = getattr(self, kind.field)
        return np.asarray(kind.none if values is None else values)


@dataclass(frozen=True)
class Steering:
    """Orders to single vehicles, by id. Only connected vehicles have a value or a lane here."""

    values: dict[ToDriver, dict[str, float]] = field(default_factory=dict)
    """Only the kinds that some vehicle is given."""
    target_lane: dict[str, int] = field(default_factory=dict)
    keep_lane: set[str] = field(default_factory=set)
    release: dict[str, int] = field(default_factory=dict)
    """Each with its ramp."""

    @property
    def tells_drivers(self) -> bool:
        return bool(self.values or self.target_lane or self.keep_lane)


def check(orders: Orders, grid: Grid) -> Checked:
    if not isinstance(orders, Orders):
        raise OrdersError(f"step must return Orders, not {type(orders).__name__}")
    arrays: dict[str, Any] = {kind.field: _filled(kind, getattr(orders, kind.field), grid) for kind in TO_ROAD}
    first_gantry = min(grid.gantries, default=0)
    if np.isfinite(arrays["sign_limit_km_h"][:first_gantry]).any():
        raise OrdersError(f"sign_limit_km_h has a limit before the first gantry, at segment {first_gantry}")
    if not isinstance(orders.log, Mapping):
        raise OrdersError("log must be a dict of numbers or texts")
    if orders.lane_zone is None:  # an empty zone still asks for the exclusive policy
        arrays["lane_zone"] = None
    meters = orders.ramp_rate_veh_h is not None or orders.gap_delay_s is not None
    return Checked(**arrays, log=orders.log, meters=meters)


def _filled(kind: ToRoad, given: ArrayLike | None, grid: Grid) -> Array | Mask:
    usable = kind.per.usable(grid)
    if given is None:
        return np.full(usable.shape, kind.none, bool if kind.is_switch else float)
    values = _array(kind.field, given, usable.shape)
    _hold_to(kind.rule, kind.field, values[usable])
    values = np.where(usable, values, kind.none)
    if kind.feature not in grid.features and (values != kind.none).any():
        raise OrdersError(f"this plant takes no {kind.feature} orders")
    return values != 0 if kind.is_switch else values


def _hold_to(rule: Rule, name: str, values: Array) -> None:
    if not (holds := rule.holds(values)).all():
        raise OrdersError(f"{name} {rule.text}. It holds {values[~holds][0]:g}")


def kinds(orders: Checked) -> set[str]:
    """The kinds of order that are in force."""
    return {kind.feature for kind in TO_ROAD if np.count_nonzero(orders.of(kind) != kind.none)}


def check_zones(given: object, grid: Grid) -> list[Watch]:
    """What `watch` returned, as a list."""
    zones: list[Any] = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    first_m, last_m = grid.extent_m
    names = [ramp.name for ramp in grid.on_ramps]
    for zone in zones:
        if not isinstance(zone, Watch):
            raise OrdersError(f"watch must return a Watch, a list of them or None, not {type(zone).__name__}")
        if not all(isinstance(x, Real) for x in (zone.from_m, zone.to_m, zone.period_s)):
            raise OrdersError(f"from_m, to_m and period_s must be numbers, in {zone}")
        if not first_m - 0.5 <= zone.from_m < zone.to_m <= last_m + 0.5:
            raise OrdersError(
                f"the zone from {zone.from_m:g} to {zone.to_m:g} m must run forwards and lie on the road, "
                f"which reaches from {first_m:g} to {last_m:g} m"
            )
        if not 0 < zone.period_s < np.inf:
            raise OrdersError(f"a zone's period_s must be above 0, not {zone.period_s:g}")
        if wrong_names := sorted(set(zone.ramp_names) - set(names)):
            name = wrong_names[0]
            raise OrdersError(f"a zone names the ramp {name!r}, but the road's are {names}")
        if zone.lanes is not None and not set(zone.lanes) <= set(range(grid.shape[1])):
            raise OrdersError(f"a zone names the lanes {list(zone.lanes)}, but the road has 0 to {grid.shape[1] - 1}")
    return zones


class Roster(NamedTuple):
    """Who is who among the vehicles that a controller was shown."""

    id: NDArray[np.object_]
    connected: NDArray[np.bool_]
    ramp: NDArray[np.intp]


def check_steering(orders: object, vehicles: Roster, grid: Grid) -> Steering:
    if orders is None:
        return Steering()
    if not isinstance(orders, VehicleOrders):
        raise OrdersError(f"steer must return VehicleOrders, not {type(orders).__name__}")
    ids = vehicles.id
    told = vehicles.connected
    shape = vehicles.id.shape
    steering = Steering()
    for kind in TO_DRIVERS:
        if kind.field and (given_values := getattr(orders, kind.field)) is not None:
            values = _array(kind.field, given_values, shape, "the vehicles need")
            # With lists: this runs between two steps of SUMO, where each call of numpy would cost more.
            listed = values.tolist()
            if min(listed, default=1) <= 0:
                _hold_to(kind.rule, kind.field, values)
            rows = zip(ids.tolist(), listed, told.tolist(), strict=True)
            if ordered := {vehicle: value for vehicle, value, connected in rows if connected and value < np.inf}:
                steering.values[kind] = ordered
    if orders.target_lane is not None:
        lane = _array("target_lane", orders.target_lane, shape, "the vehicles need")
        if not np.isin(lane, np.arange(-1, grid.shape[1])).all():
            raise OrdersError(f"target_lane must be a lane from 0 to {grid.shape[1] - 1}, or −1 for no order")
        given = told & (lane >= 0)
        steering.target_lane.update(zip(ids[given].tolist(), lane[given].astype(int).tolist(), strict=True))
    if orders.keep_lane is not None:
        steering.keep_lane.update(ids[told & (_array("keep_lane", orders.keep_lane, shape, "the vehicles need") != 0)])
    if orders.release is not None:
        given = (vehicles.ramp >= 0) & (_array("release", orders.release, shape, "the vehicles need") != 0)
        steering.release.update(zip(ids[given].tolist(), vehicles.ramp[given].tolist(), strict=True))
    return steering


def _array(name: str, given: ArrayLike, shape: tuple[int, ...], needs: str = "this road needs") -> Array:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise OrdersError(f"{name} is not an array of numbers") from None
    if values.ndim == 0:
        values = np.full(shape, values)
    if values.shape != shape:
        raise OrdersError(f"{name} has shape {values.shape}, but {needs} {shape}")
    if np.count_nonzero(np.isnan(values)):
        raise OrdersError(f"{name} holds NaN at {np.argwhere(np.isnan(values))[0].tolist()}")
    return values
