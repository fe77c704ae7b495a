"""Counts and speeds of point detectors, on a regular grid of times."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.measures.breakdown import Array, Mask, spells

LEAST_COVERAGE = 0.5
"""A mean over a window needs this share of its intervals."""
FREE_PERCENTILE = 90
LONGEST_BRIDGED_S = 120.0


@dataclass(frozen=True)
class Loops:
    """Stations stand in driving order if their positions are known. Lane 0 is a station's lane nearest the kerb."""

    names: tuple[str, ...]
    position_m: Array
    """[station]; NaN if unknown."""
    begin_s: float
    interval_s: float
    count: Array
    """[interval, station, lane]; NaN where there is no record."""
    speed_km_h: Array
    """The same; also NaN where nobody passed."""
    reserved: Mask | None = None
    """[station, lane]: lanes that most drivers may not use."""

    @property
    def time_s(self) -> Array:
        """When each interval starts."""
        return self.begin_s + self.interval_s * np.arange(len(self.count), dtype=float)

    @property
    def located(self) -> bool:
        return bool(np.isfinite(self.position_m).all())

    @cached_property
    def has_lane(self) -> Mask:
        """[station, lane]"""
        return np.asarray(np.isfinite(self.count).any(axis=0))

    @cached_property
    def flow_veh_h(self) -> Array:
        """[interval, station]: over all its lanes; NaN if any of them has no record."""
        total = np.where(self.has_lane, self.count, 0).sum(axis=2) * 3600 / self.interval_s
        return np.where(self.has_lane.any(axis=1), total, np.nan)

    @cached_property
    def mean_speed_km_h(self) -> Array:
        """[interval, station]: weighted by flow."""
        return weighted(self.speed_km_h, self.count, axis=2)

    @cached_property
    def free_speed_km_h(self) -> Array:
        """[station]: the speed that a tenth of its 5-minute means exceed.

        A station that stands in a queue all the time gets the speed of the others.
        """
        speed = self.every(300).mean_speed_km_h
        measured = np.array([np.percentile(v[v > 0], FREE_PERCENTILE) if (v > 0).any() else 0.0 for v in speed.T])
        usual = np.percentile(measured, 75)
        return np.where(measured < 0.5 * usual, usual, measured)

    def every(self, window_s: float) -> "Loops":
        """Means over consecutive windows, as near that long as whole intervals allow. Gaps are scaled up for."""
        size = max(round(window_s / self.interval_s), 1)
        if size == 1:
            return self
        padding = ((0, -len(self.count) % size), (0, 0), (0, 0))
        count, speed = (
            np.pad(x, padding, constant_values=np.nan).reshape(-1, size, *x.shape[1:])
            for x in (self.count, self.speed_km_h)
        )
        known = np.isfinite(count).sum(axis=1)
        enough = known >= LEAST_COVERAGE * min(size, len(self.count))
        return replace(
            self,
            interval_s=size * self.interval_s,
            count=np.where(enough, np.nansum(count, axis=1) * size / np.maximum(known, 1), np.nan),
            speed_km_h=np.where(enough, weighted(speed, count, axis=1), np.nan),
        )

    def only(self, names: Iterable[str]) -> "Loops":
        wanted = set(names)
        kept = [k for k, name in enumerate(self.names) if name in wanted]
        return replace(
            self,
            names=tuple(self.names[k] for k in kept),
            position_m=self.position_m[kept],
            count=self.count[:, kept],
            speed_km_h=self.speed_km_h[:, kept],
            reserved=None if self.reserved is None else self.reserved[kept],
        )

    def between(self, begin_s: float, end_s: float) -> "Loops":
        """The intervals that lie within this period."""
        kept = np.flatnonzero((self.time_s >= begin_s - 1e-6) & (self.time_s + self.interval_s <= end_s + 1e-6))
        first_s = float(self.time_s[kept[0]]) if len(kept) else begin_s
        return replace(self, begin_s=first_s, count=self.count[kept], speed_km_h=self.speed_km_h[kept])


def weighted(values: Array, weights: Array, axis: int | tuple[int, ...]) -> Array:
    """A weighted mean that passes over NaN; NaN where nothing is left."""
    weights = np.where(np.isfinite(values) & np.isfinite(weights), weights, 0)
    total = weights.sum(axis=axis)
    return np.asarray((np.nan_to_num(values) * weights).sum(axis=axis) / np.where(total > 0, total, np.nan))


def recorded_spells(values: Array, interval_s: float) -> list[tuple[int, int]]:
    """The stretches of a series between its gaps. A record or two that are missing make no gap."""
    known = np.ones(len(values), bool)
    for start, end in spells(np.isnan(values)):
        known[start:end] = (end - start) * interval_s <= LONGEST_BRIDGED_S
    return spells(known)


def bridged(values: Array) -> Array:
    """A series with straight lines across its NaN; zeros if it has no number."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))
