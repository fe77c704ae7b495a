"""The regulator of `lqi` without a ramp: it evens out the lanes, and empties one that ends."""

from typing import Any

import numpy as np

from controllers import departures
from controllers.interface import Array, Mask, UnsuitableError
from controllers.lqi.regulator import Regulator

NAME = "it runs our lqi-balance, which evens out the lanes and holds no set-point or ramp"


class Balancing(Regulator):
    def metered_ramps(self, zone: Mask) -> list[int]:
        return []

    def outputs(self, segments: list[int]) -> Array:
        """The differences between the errors of neighbouring lanes."""
        same_segment = np.diff(np.repeat(segments, self.grid.lanes[segments])) == 0
        if not (same_segment.any() or self.model.dummies):
            raise UnsuitableError("the bottleneck has a single lane, so there is nothing to balance")
        return np.diff(super().outputs(segments), axis=0)[same_segment]

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        return summary | {departures.KEY: [NAME, *summary[departures.KEY]]}
