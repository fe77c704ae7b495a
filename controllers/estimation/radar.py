"""What sensors make of single vehicles."""

from collections import deque
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from controllers.interface import Vehicles
from controllers.params import Table


class VehicleSensing(Table):
    mode: Literal["exact", "connected", "radar"] | None = Field(
        default=None, description="All as they are, CAVs alone, or roadside radar; else as `sensing.mode`."
    )
    position_noise_m: float = Field(default=1.0, ge=0, le=50, description="Standard deviation, with radar.")
    speed_noise_km_h: float = Field(default=1.5, ge=0, le=50, description="Standard deviation, with radar.")
    miss: float = Field(default=0.05, ge=0, le=1, description="Chance that radar misses a vehicle in one reading.")
    delay_s: float | None = Field(
        default=None, ge=0, le=3600, description="Age of a reading, rounded up to periods; else `sensing.delay_s`."
    )

    @model_validator(mode="after")
    def _radar_keys_need_radar(self) -> Self:
        for key in ("position_noise_m", "speed_noise_km_h", "miss"):
            if self.mode != "radar" and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f'{key} holds only with mode = "radar"')
        return self


class VehicleSensor:
    def __init__(self, mode: str, params: VehicleSensing, delay_s: float, seed: int) -> None:
        self._mode, self._params, self._delay_s = mode, params, delay_s
        self._rng = np.random.default_rng([seed, 0x4ADA])
        self._on_the_way: deque[Vehicles] = deque()

    def observe(self, truth: Vehicles) -> Vehicles:
        seen = truth[truth.connected] if self._mode == "connected" else truth
        if self._mode == "radar":
            p = self._params
            seen = seen[self._rng.random(len(seen)) >= p.miss]
            position = seen.position_m + p.position_noise_m * self._rng.standard_normal(len(seen))
            speed = np.maximum(seen.speed_km_h + p.speed_noise_km_h * self._rng.standard_normal(len(seen)), 0)
            seen = replace(seen, position_m=position, speed_km_h=speed)[np.argsort(-position, kind="stable")]
        if not self._delay_s:
            return seen
        waiting = self._on_the_way
        due_s = truth.time_s - self._delay_s + 1e-6
        waiting.append(seen)
        while len(waiting) > 1 and waiting[1].time_s <= due_s:
            waiting.popleft()
        old = waiting[0] if waiting[0].time_s <= due_s else waiting[0][:0]
        return replace(old, time_s=truth.time_s, age_s=truth.time_s - old.time_s)
