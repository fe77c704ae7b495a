"""How well a macroscopic model gives SUMO's delay without control."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.measures.statistics import paired

TOLERANCE = 0.25


@dataclass(frozen=True)
class Delays:
    """In veh·h. SUMO's is the mean of its seeds, with a 95% interval if there are several."""

    model: float
    sumo: float
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def of(cls, model: float, by_seed: Sequence[float]) -> "Delays":
        mean = paired(by_seed, np.zeros(len(by_seed)))
        return cls(model, mean.difference, mean.low, mean.high)

    @property
    def error(self) -> float:
        return self.model / self.sumo - 1 if self.sumo else 0.0

    @property
    def agree(self) -> bool:
        return abs(self.error) <= TOLERANCE or self.low <= self.model <= self.high

    def __str__(self) -> str:
        interval = f" ({max(self.low, 0):.1f} to {self.high:.1f})" if np.isfinite(self.low) else ""
        return f"{self.model:.1f} veh·h against SUMO's {self.sumo:.1f}{interval}"
