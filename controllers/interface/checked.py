"""Orders as plants take them: checked, and with every array filled in."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.interface import (
    GAP,
    LANE,
    RAMP,
    SIGN,
    SPEED,
    Array,
    Grid,
    Mask,
    Orders,
    VehicleOrders,
    Watch,
)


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


@dataclass(frozen=True)
class Steering:
    """Orders to single vehicles, by id. Only connected vehicles have a speed or a lane here."""

    speed_km_h: dict[str, float]
    target_lane: dict[str, int]
    keep_lane: set[str]
    release: dict[str, int]
    """Each with its ramp."""


def check(orders: Orders, grid: Grid) -> Checked:
    if not isinstance(orders, Orders):
        raise OrdersError(f"step must return Orders, not {type(orders).__name__}")
    rates = _array("ramp_rate_veh_h", orders.ramp_rate_veh_h, (len(grid.on_ramps),), np.inf)
    lateral = _array("lateral_flow_veh_h", orders.lateral_flow_veh_h, grid.adjacent.shape, 0.0)
    keep = _array("keep_lane", orders.keep_lane, grid.shape, 0.0)
    zone = _array("lane_zone", orders.lane_zone, grid.shape, 0.0)
    limits = _array("speed_limit_km_h", orders.speed_limit_km_h, grid.shape, np.inf)
    gaps = _array("gap_delay_s", orders.gap_delay_s, rates.shape, 0.0)
    signs = _array("sign_limit_km_h", orders.sign_limit_km_h, grid.shape[:1], np.inf)
    if (signs <= 0).any():
        raise OrdersError("sign_limit_km_h must be above 0; inf leaves a sign blank")
    if np.isfinite(signs[: min(grid.gantries, default=0)]).any():
        raise OrdersError(f"sign_limit_km_h has a limit before the first gantry, at segment {min(grid.gantries)}")
    if (gaps < 0).any() or np.isinf(gaps).any():
        raise OrdersError("gap_delay_s must be finite and not negative; 0 means no order")
    if (rates < 0).any():
        raise OrdersError(f"ramp_rate_veh_h is negative: {rates.min():g}")
    if np.isinf(lateral).any():
        raise OrdersError("lateral_flow_veh_h is infinite")
    if (limits[grid.exists] <= 0).any():
        raise OrdersError("speed_limit_km_h must be above 0; inf means no limit")
    if not isinstance(orders.log, Mapping):
        raise OrdersError("log must be a dict of numbers or texts")
    checked = Checked(
        np.where(grid.metered, rates, np.inf),
        lateral * grid.adjacent,
        (keep != 0) & grid.exists,
        np.where(grid.exists, limits, np.inf),
        gaps * grid.metered,
        orders.log,
        orders.ramp_rate_veh_h is not None or orders.gap_delay_s is not None,
        signs,
        None if orders.lane_zone is None else (zone != 0) & grid.exists,
    )
    for kind in {RAMP, LANE, SPEED, GAP, SIGN} - grid.features:
        if kind in kinds(checked):
            raise OrdersError(f"this plant takes no {kind} orders")
    return checked


def kinds(orders: Checked) -> set[str]:
    """The kinds of order that are in force."""
    used = {
        RAMP: np.isfinite(orders.ramp_rate_veh_h).any(),
        LANE: orders.lateral_flow_veh_h.any() or orders.keep_lane.any() or np.any(orders.lane_zone),
        SPEED: np.isfinite(orders.speed_limit_km_h).any(),
        GAP: orders.gap_delay_s.any(),
        SIGN: np.isfinite(orders.sign_limit_km_h).any(),
    }
    return {kind for kind, present in used.items() if present}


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
        for name in set(zone.ramp_names) - set(names):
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
        return Steering({}, {}, set(), {})
    if not isinstance(orders, VehicleOrders):
        raise OrdersError(f"steer must return VehicleOrders, not {type(orders).__name__}")
    ids = vehicles.id
    told = vehicles.connected
    shape = vehicles.id.shape
    steering = Steering({}, {}, set(), {})
    if orders.speed_km_h is not None:
        speed = _array("speed_km_h", orders.speed_km_h, shape, np.inf, "the vehicles need")
        speeds = speed.tolist()
        if (lowest := min(speeds, default=np.inf)) < 0:
            raise OrdersError(f"speed_km_h is negative: {lowest:g}; inf means no order")
        if lowest < np.inf:
            rows = zip(ids.tolist(), speeds, told.tolist(), strict=True)
            steering.speed_km_h.update((id_, speed) for id_, speed, connected in rows if connected and speed < np.inf)
    if orders.target_lane is not None:
        lane = _array("target_lane", orders.target_lane, shape, -1, "the vehicles need")
        if not np.isin(lane, np.arange(-1, grid.shape[1])).all():
            raise OrdersError(f"target_lane must be a lane from 0 to {grid.shape[1] - 1}, or −1 for no order")
        given = told & (lane >= 0)
        steering.target_lane.update(zip(ids[given].tolist(), lane[given].astype(int).tolist(), strict=True))
    if orders.keep_lane is not None:
        steering.keep_lane.update(
            ids[told & (_array("keep_lane", orders.keep_lane, shape, 0, "the vehicles need") != 0)]
        )
    if orders.release is not None:
        given = (vehicles.ramp >= 0) & (_array("release", orders.release, shape, 0, "the vehicles need") != 0)
        steering.release.update(zip(ids[given].tolist(), vehicles.ramp[given].tolist(), strict=True))
    return steering


def _array(
    name: str, given: ArrayLike | None, shape: tuple[int, ...], default: float, needs: str = "this road needs"
) -> Array:
    if given is None:
        return np.full(shape, default)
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
