"""Demand profiles: the flow at each origin over time, and where it goes."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from controllers.interface import Array
from controllers.params import Table

MAX_FLOW_VEH_H = 50_000
MAX_VEHICLES = 5_000_000

Flow = Annotated[float, Field(ge=0, le=MAX_FLOW_VEH_H)]
Share = Annotated[float, Field(ge=0, le=1)]


class Origin(Table):
    time_s: list[NonNegativeFloat] = Field(default=[0.0], min_length=1, description="Times, in rising order.")
    flow_veh_h: Flow | list[Flow] = Field(description="One flow, or one for each time; the last one holds on.")
    shape: Literal["linear", "steps"] = Field(default="linear", description="How the flow goes from one to the next.")
    scale: float = Field(default=1.0, ge=0, le=100, description="Factor on the flows.")
    headways: Literal["erlang", "exponential", "even"] = Field(
        default="erlang", description="Of arrivals in SUMO; `erlang` has shape 3."
    )
    exit_shares: dict[str, Share | list[Share]] = Field(
        default={}, description="By off-ramp: the share that leaves there, or one for each time; the rest drive on."
    )
    exit_share_each: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Of those not in `exit_shares`, the share that leaves at each other off-ramp.",
    )
    fleet: dict[str, NonNegativeFloat] = Field(default={}, description="Shares by kind; else those of `fleet`.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_series(self.time_s, self.flow_veh_h, "time_s", "flow_veh_h")
        for name, share in self.exit_shares.items():
            check_series(self.time_s, share, "time_s", f"exit_shares.{name}")
        total = np.max(sum(np.asarray(share) for share in self.exit_shares.values()))
        if total > 1 + 1e-9:
            raise ValueError(f"exit_shares sum to {total:g}, which is more than 1")
        if (top := np.max(self.flow_veh_h) * self.scale) > MAX_FLOW_VEH_H:
            raise ValueError(f"scale makes a flow of {top:,.0f} veh/h, past the limit of {MAX_FLOW_VEH_H:,}")
        return self

    def exit_share(self, ramp: str, times_s: Array) -> Array:
        """The share that `exit_shares` gives those who depart at these times."""
        shares = np.broadcast_to(np.asarray(self.exit_shares.get(ramp, 0.0), dtype=float), len(self.time_s))
        if self.shape == "steps":
            return np.asarray(shares[np.maximum(np.searchsorted(self.time_s, times_s, side="right") - 1, 0)])
        return np.asarray(np.interp(times_s, self.time_s, shares))

    def flow_at(self, times_s: Array | float) -> Array:
        profile = self.profile()
        return np.asarray(np.interp(np.add(times_s, 1e-6), profile.time_s, profile.flow_veh_h))

    def profile(self) -> "Profile":
        times = np.array(self.time_s)
        flows = np.broadcast_to(self.flow_veh_h, times.shape) * self.scale
        if self.shape == "steps":
            times = np.repeat(times, 2)[1:]
            flows = np.repeat(flows, 2)[:-1]
        return Profile(times, flows)


def check_series(times: list[float], values: float | list[float], time_key: str, value_key: str) -> None:
    if isinstance(values, list) and len(values) != len(times):
        raise ValueError(f"{value_key} has {len(values)} values, but {time_key} has {len(times)}")
    for a, b in pairwise(times):
        if b <= a:
            raise ValueError(f"{time_key} must rise, but {b:g} follows {a:g}")


@dataclass(frozen=True)
class Profile:
    """A piecewise-linear flow; a time given twice is a jump."""

    time_s: Array
    flow_veh_h: Array

    def cumulative(self, begin_s: float, end_s: float) -> tuple[Array, Array]:
        """Times through the period, at most a second apart, and the vehicles demanded up to each."""
        knots = self.time_s[(self.time_s > begin_s) & (self.time_s < end_s)]
        times = np.union1d(np.append(np.arange(begin_s, end_s), end_s), knots)
        flows = np.interp((times[1:] + times[:-1]) / 2, self.time_s, self.flow_veh_h)
        return times, np.concatenate([[0], np.cumsum(flows * np.diff(times) / 3600)])


def arrival_times(origin: Origin, begin_s: float, end_s: float, rng: np.random.Generator) -> Array:
    """Headways are drawn at unit rate and stretched to the profile, so their shape holds at any flow."""
    times, vehicles = origin.profile().cumulative(begin_s, end_s)
    count = int(vehicles[-1] + 8 * np.sqrt(vehicles[-1]) + 10)
    if origin.headways == "even":
        marks = np.arange(count) + 0.5
    else:
        shape = 3 if origin.headways == "erlang" else 1
        marks = np.cumsum(rng.gamma(shape, 1 / shape, count))
    return np.asarray(np.interp(marks[marks < vehicles[-1]], vehicles, times))
