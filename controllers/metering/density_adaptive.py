"""Density-adaptive metering, as the Minnesota Department of Transportation runs it.

The rules are those of `docs/density_adaptive.md` in its IRIS software:

- The density is taken over 60 s. It is the highest mean from the segment before the ramp to any segment within 3 miles.
- The desired density is 90% of the critical one, and the low density 75%. The agency's critical and jam densities,
  37 and 180 veh/lane-mile, give way to the road's own.
- The highest rate is 125% of the ramp's demand over 5 minutes, and 150% while it flushes its queue.
- The lowest is the most of 75% of that demand, what keeps waits under 75% of `max_wait_s`, what keeps the queue under
  75% of its storage, and a limit that rises while the queue stands over its detector at the end of the storage.
- The rate is linear in the density: the highest at zero, the previous at the desired density, the lowest at the jam
  density.
- It starts when the 2-minute density passes the desired one, flushes when the means of both 2 and 10 minutes are under
  the low one, and stops on an empty queue. It restarts by the 5-minute density.
"""

from enum import Enum
from typing import Any

import numpy as np
from pydantic import Field

from controllers import departures
from controllers.interface import RAMP, Controller, Grid, Measurement, OnRamp, Orders, require
from controllers.metering.waits import Waits
from controllers.params import Params

STEP_S = 30.0
REACH_M = 4828.0
"""Three miles."""
DESIRED_SHARE, LOW_SHARE = 0.9, 0.75
"""Of the critical density."""
LOWEST_SHARE, HIGHEST_SHARE, FLUSHING_SHARE = 0.75, 1.25, 1.5
"""Of the ramp's demand."""
STORAGE_SHARE = WAIT_SHARE = 0.75
BACKED_UP_SHARE, QUEUE_OCCUPANCY = 0.5, 0.5
"""The limit for a full ramp starts at this share of its demand, and grows by the detector's occupancy each minute.
We have no such detector, and take this for a creeping queue."""
DENSITY_S = 60.0
DEMAND_S, PASSAGE_S = 300.0, 90.0
START_S, RESTART_S, FLUSH_S = 120.0, 300.0, 600.0
"""The windows of the mean density that change the phase."""


class DensityAdaptiveParams(Params):
    critical_share: float = Field(
        default=1.0, gt=0, le=2, description="Its critical density, as a share of the model's at the merge."
    )
    max_wait_s: float = Field(default=240.0, gt=0, description="Longest wait allowed; the law aims at 75% of it.")
    min_rate_veh_h: float = Field(default=240.0, ge=0, description="Lowest ramp rate.")


class Phase(Enum):
    NOT_STARTED = "not started"
    METERING = "metering"
    FLUSHING = "flushing"
    STOPPED = "stopped"


class DensityAdaptive(Controller):
    """Each ramp moves its rate between two limits that its queue sets, by the density of the road beyond it."""

    def __init__(self, params: DensityAdaptiveParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        require(grid, RAMP)
        self._meters = [_Meter(grid, ramp, self.params) for ramp in grid.on_ramps]
        self._waits = Waits(grid)
        self._intervals_per_step = max(round(STEP_S / grid.interval_s), 1)
        self._count = 0

    def step(self, measurement: Measurement) -> Orders:
        m = measurement
        self._waits.observe(m)
        for k, meter in enumerate(self._meters):
            meter.observe(self.grid.lane_mean(m.density_veh_km), m.ramp_demand_veh_h[k], m.ramp_flow_veh_h[k])
        self._count += 1
        if self._count % self._intervals_per_step == 0:
            for_waits = self._waits.rate_for(WAIT_SHARE * self.params.max_wait_s)
            for meter, queue, for_wait in zip(self._meters, m.ramp_queue_veh, for_waits, strict=True):
                meter.update(queue, for_wait)
        log = {f"phase[{meter.ramp.name}]": meter.phase.value for meter in self._meters if meter.ramp.metered}
        return Orders(ramp_rate_veh_h=[meter.rate for meter in self._meters], log=log)

    def summary(self) -> dict[str, Any]:
        idle = departures.if_idle("the density never stayed above the desired one for two minutes")
        texts = {
            "its critical and jam densities are the road's own": True,
            f"a queue over its detector is taken to occupy it {QUEUE_OCCUPANCY:.0%} of the time": any(
                np.isfinite(ramp.max_queue_veh) for ramp in self.grid.on_ramps if ramp.metered
            ),
        }
        return idle | departures.listed(texts)


class _Meter:
    def __init__(self, grid: Grid, ramp: OnRamp, params: DensityAdaptiveParams) -> None:
        self.ramp = ramp
        self._params = params
        self._interval_s = grid.interval_s
        first = max(ramp.segment - 1, 0)
        last = int(np.searchsorted(grid.boundaries_m, grid.boundaries_m[first] + REACH_M, side="right")) - 2
        self._stretch = slice(first, max(last, ramp.segment) + 1)
        self._length_km = grid.length_km[self._stretch]
        self._shortest = ramp.segment - first
        critical = params.critical_share * grid.lane_mean(grid.diagram.critical_density_veh_km)[ramp.segment]
        self._desired, self._low = DESIRED_SHARE * critical, LOW_SHARE * critical
        self._jam = grid.lane_mean(grid.diagram.jam_density_veh_km)[ramp.segment]
        self._densities: list[float] = []
        self._demands: list[float] = []
        self._passages: list[float] = []
        self.phase, self.rate = Phase.NOT_STARTED, np.inf
        self._started = 0
        self._backed_up_s = 0.0

    def observe(self, density: np.ndarray, demand_veh_h: float, passage_veh_h: float) -> None:
        """The density is the highest mean from just before the ramp to any segment from its own on."""
        means = np.cumsum(density[self._stretch] * self._length_km) / np.cumsum(self._length_km)
        self._densities.append(float(means[self._shortest :].max()))
        self._demands.append(demand_veh_h)
        self._passages.append(passage_veh_h)

    def update(self, queue_veh: float, rate_for_wait: float) -> None:
        is_backed_up = queue_veh >= self.ramp.max_queue_veh
        self._backed_up_s = self._backed_up_s + STEP_S if is_backed_up else 0.0
        self.phase = self._next_phase(queue_veh)
        if self.phase in (Phase.NOT_STARTED, Phase.STOPPED):
            self.rate = np.inf
            return
        lowest, highest = self._limits(queue_veh, rate_for_wait)
        if self.phase is Phase.FLUSHING:
            self.rate = highest
            return
        previous = self.rate if np.isfinite(self.rate) else self._mean(self._passages, PASSAGE_S)
        rates = [highest, np.clip(previous, lowest, highest), lowest]
        self.rate = float(np.interp(self._mean(self._densities, DENSITY_S), [0, self._desired, self._jam], rates))

    def _next_phase(self, queue_veh: float) -> Phase:
        if self.phase is Phase.METERING:
            has_metered = (len(self._densities) - self._started) * self._interval_s >= FLUSH_S
            is_low = max(self._mean(self._densities, window_s) for window_s in (START_S, FLUSH_S)) < self._low
            return Phase.FLUSHING if has_metered and is_low else self.phase
        if self.phase is Phase.FLUSHING:
            return Phase.STOPPED if queue_veh < 1 else self.phase
        window_s = START_S if self.phase is Phase.NOT_STARTED else RESTART_S
        if self._mean(self._densities, window_s) > self._desired:
            self._started = len(self._densities)
            return Phase.METERING
        return self.phase

    def _limits(self, queue_veh: float, rate_for_wait: float) -> tuple[float, float]:
        p = self._params
        demand = self._mean(self._demands, DEMAND_S)
        target_wait_s = WAIT_SHARE * p.max_wait_s
        for_storage = demand + (queue_veh - STORAGE_SHARE * self.ramp.max_queue_veh) * 3600 / target_wait_s
        for_backup = demand * (BACKED_UP_SHARE + QUEUE_OCCUPANCY * self._backed_up_s / 60) if self._backed_up_s else 0
        lowest = max(LOWEST_SHARE * demand, rate_for_wait, for_storage, for_backup, p.min_rate_veh_h)
        highest = max((FLUSHING_SHARE if self.phase is Phase.FLUSHING else HIGHEST_SHARE) * demand, lowest)
        return min(lowest, self.ramp.max_rate_veh_h), min(highest, self.ramp.max_rate_veh_h)

    def _mean(self, values: list[float], window_s: float) -> float:
        return float(np.mean(values[-max(round(window_s / self._interval_s), 1) :]))
