"""What the parameter tables of the built-in controllers share."""

from collections.abc import Iterable

import numpy as np
from pydantic import BaseModel, ConfigDict

from controllers.interface import Array, Grid, UnsuitableError


class Table(BaseModel):
    """A validated table of a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Params(Table):
    def vehicle_orders(self) -> bool:
        """Whether the controller may give orders to vehicles; if not, the share of CAVs cannot matter."""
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
