"""How well simulated detectors agree with real ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.measures.breakdown import Array
from analysis.traffic.loops import Loops, weighted

WINDOW_S = 900.0
GOOD_GEH = 5.0
GOOD_RMSPE, GOOD_GEH_SHARE = 0.2, 0.85
STANDING_KM_H = 1.0


@dataclass(frozen=True)
class Agreement:
    """15-minute means, [window, station]; NaN where the road's detectors have none."""

    names: tuple[str, ...]
    time_s: Array
    measured_flow: Array
    simulated_flow: Array
    measured_speed: Array
    simulated_speed: Array

    @property
    def speed_error(self) -> Array:
        """As a share of the measured speed."""
        return np.asarray(self.simulated_speed / self.measured_speed - 1)

    @property
    def geh(self) -> Array:
        total = self.measured_flow + self.simulated_flow
        return np.asarray(np.sqrt(2 * (self.simulated_flow - self.measured_flow) ** 2 / np.maximum(total, 1e-9)))

    @property
    def speed_rmspe(self) -> float | None:
        return None if (mean := _mean(self.speed_error**2)) is None else mean**0.5

    @property
    def speed_bias(self) -> float | None:
        return _mean(self.speed_error)

    @property
    def geh_under_5(self) -> float | None:
        return _mean(np.where(np.isnan(self.geh), np.nan, self.geh < GOOD_GEH))

    @property
    def flow_bias(self) -> float | None:
        measured = np.nansum(self.measured_flow)
        return float(np.nansum(self.simulated_flow - self.measured_flow) / measured) if measured else None

    def only(self, names: Sequence[str]) -> "Agreement":
        kept = [k for k, name in enumerate(self.names) if name in names]
        arrays = (self.measured_flow, self.simulated_flow, self.measured_speed, self.simulated_speed)
        return Agreement(tuple(self.names[k] for k in kept), self.time_s, *(values[:, kept] for values in arrays))


def _mean(values: Array) -> float | None:
    return float(np.nanmean(values)) if np.isfinite(values).any() else None


def pooled(runs: Sequence[Loops]) -> Loops:
    """The mean of several runs; speeds are weighted by flow."""
    count, speed = np.array([run.count for run in runs]), np.array([run.speed_km_h for run in runs])
    return replace(runs[0], count=count.mean(axis=0), speed_km_h=weighted(speed, count, axis=0))


def agreement(measured: Loops, simulated: Loops) -> Agreement:
    """Both have the same stations, lanes and intervals. The simulation is read only where the road has a record."""
    heard = np.isfinite(measured.count)
    simulated = replace(simulated, count=np.where(heard, simulated.count, np.nan))
    real, model = measured.every(WINDOW_S), simulated.every(WINDOW_S)
    # Where the road had traffic and the model none, the error is not left out.
    speed = np.where(np.isfinite(model.mean_speed_km_h), model.mean_speed_km_h, STANDING_KM_H)
    return Agreement(measured.names, real.time_s, real.flow_veh_h, model.flow_veh_h, real.mean_speed_km_h, speed)


def marks_met(fit: Agreement) -> tuple[bool, bool]:
    """For speeds, and for flows."""
    return bool((fit.speed_rmspe or 0) <= GOOD_RMSPE), bool((fit.geh_under_5 or 0) >= GOOD_GEH_SHARE)
