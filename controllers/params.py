"""What the parameter tables of the built-in controllers share."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from controllers.interface import SIGN, SPEED, Array, Grid, UnsuitableError


class Table(BaseModel):
    """A validated table of a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Params(Table):
    def vehicle_orders(self) -> bool:
        """Whether the controller may give orders to vehicles; if not, the share of CAVs cannot matter."""
        return False

    def sign_orders(self) -> bool:
        return False


def check_hysteresis(activate_at: float, deactivate_at: float) -> None:
    if deactivate_at > activate_at:
        raise ValueError("deactivate_at must not exceed activate_at")


def check_segments(grid: Grid, key: str, segments: Iterable[int]) -> list[int]:
    chosen = list(segments)
    for segment in chosen:
        if not 0 <= segment < grid.shape[0]:
            raise UnsuitableError(f"{key} names segment {segment}, but the road has 0 to {grid.shape[0] - 1}")
    return chosen


def check_unreserved(grid: Grid) -> None:
    """For a controller that predicts the road with a macroscopic model."""
    if grid.reserved is not None:
        raise UnsuitableError("its model lets every vehicle use every lane, and this road has a reserved lane")


def check_ramps(grid: Grid, key: str, names: Iterable[str]) -> None:
    known = [ramp.name for ramp in grid.on_ramps]
    for name in names:
        if name not in known:
            raise UnsuitableError(f"{key} names the ramp {name!r}, but the road's are {known}")


def per_ramp(grid: Grid, key: str, given: float | dict[str, float] | None, default: Array) -> Array:
    """[ramp]: one value for all ramps, or values by name with `default` for the rest."""
    if isinstance(given, dict):
        check_ramps(grid, key, given)
        return np.array([given.get(r.name, d) for r, d in zip(grid.on_ramps, default, strict=True)])
    return default.copy() if given is None else np.full(len(default), given)


Through = Literal["cavs", "signs", "both"]


def speed_features(through: Through) -> list[str]:
    return ([SPEED] if through != "signs" else []) + ([SIGN] if through != "cavs" else [])


def speed_orders(limits: Array, through: Through, grid: Grid) -> dict[str, Any]:
    """The keywords of `Orders` for limits by cell. A sign shows the mean of its lanes', if most have one."""
    limited = np.isfinite(limits) & grid.exists
    mean = np.where(limited, limits, 0).sum(axis=1) / np.maximum(limited.sum(axis=1), 1)
    signs = np.where(2 * limited.sum(axis=1) >= grid.lanes, mean, np.inf)
    signs[: min(grid.gantries, default=0)] = np.inf
    return {
        "speed_limit_km_h": None if through == "signs" else limits,
        "sign_limit_km_h": None if through == "cavs" else signs,
    }
