"""Orders as plants take them: checked, and with every array filled in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controllers.interface import GAP, LANE, RAMP, SPEED, Array, Grid, Mask, Orders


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


def check(orders: Orders, grid: Grid) -> Checked:
    if not isinstance(orders, Orders):
        raise OrdersError(f"step must return Orders, not {type(orders).__name__}")
    rates = _array("ramp_rate_veh_h", orders.ramp_rate_veh_h, (len(grid.on_ramps),), np.inf)
    lateral = _array("lateral_flow_veh_h", orders.lateral_flow_veh_h, grid.adjacent.shape, 0.0)
    keep = _array("keep_lane", orders.keep_lane, grid.shape, 0.0)
    limits = _array("speed_limit_km_h", orders.speed_limit_km_h, grid.shape, np.inf)
    gaps = _array("gap_delay_s", orders.gap_delay_s, rates.shape, 0.0)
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
    )
    for kind in {RAMP, LANE, SPEED, GAP} - grid.features:
        if kind in kinds(checked):
            raise OrdersError(f"this plant takes no {kind} orders")
    return checked


def kinds(orders: Checked) -> set[str]:
    """The kinds of order that are in force."""
    used = {
        RAMP: np.isfinite(orders.ramp_rate_veh_h).any(),
        LANE: orders.lateral_flow_veh_h.any() or orders.keep_lane.any(),
        SPEED: np.isfinite(orders.speed_limit_km_h).any(),
        GAP: orders.gap_delay_s.any(),
    }
    return {kind for kind, present in used.items() if present}


def _array(name: str, given: ArrayLike | None, shape: tuple[int, ...], default: float) -> Array:
    if given is None:
        return np.full(shape, default)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise OrdersError(f"{name} is not an array of numbers") from None
    if values.ndim == 0:
        values = np.full(shape, values)
    if values.shape != shape:
        raise OrdersError(f"{name} has shape {values.shape}, but this road needs {shape}")
    if np.isnan(values).any():
        raise OrdersError(f"{name} holds NaN at {np.argwhere(np.isnan(values))[0].tolist()}")
    return values
