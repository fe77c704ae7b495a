"""Acceleration and jerk of each vehicle of the corridor, from every step."""

from collections import defaultdict
from itertools import chain, count

import numpy as np

from bridge.plants.sumo.session import Api, quick
from sumo_networks import CellMap

_RECORD = np.dtype(
    [(name, float) for name in ("last", "seen", "steps", "squares", "jerks", "jerk_squares", "hardest_braking")]
)


class Comfort:
    """Jerk is the change of acceleration from one step to the next, so it grows as the step shrinks."""

    def __init__(self, api: Api, cells: CellMap, step_s: float) -> None:
        self._lanes = list(cells.places)
        self._step_s = step_s
        self._on_lane = quick(api, "lane", "getLastStepVehicleIDs")
        self._acceleration = quick(api, "vehicle", "getAcceleration")
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        self._records = np.zeros(1024, _RECORD)
        self._reads = 1

    def read(self) -> None:
        ids = list(chain.from_iterable(map(self._on_lane, self._lanes)))
        number = np.fromiter(map(self._numbers.__getitem__, ids), np.intp, len(ids))
        if len(self._numbers) > len(self._records):
            self._records = np.concatenate([self._records, np.zeros(len(self._numbers), _RECORD)])
        acceleration = np.fromiter(map(self._acceleration, ids), float, len(ids))
        known = self._records[number]
        was_here = known["seen"] == self._reads
        self._reads += 1
        known["jerks"] += was_here
        known["jerk_squares"] += np.where(was_here, (acceleration - known["last"]) / self._step_s, 0) ** 2
        known["steps"] += 1
        known["squares"] += acceleration**2
        known["hardest_braking"] = np.maximum(known["hardest_braking"], -acceleration)
        known["last"] = acceleration
        known["seen"] = self._reads
        self._records[number] = known

    def figures(self, vehicle: str | None = None) -> dict[str, float]:
        """Of one vehicle, or over all steps of all."""
        if vehicle is not None and vehicle not in self._numbers:
            return {}
        records = self._records if vehicle is None else self._records[[self._numbers[vehicle]]]
        figures = {
            "acceleration_rms_m_s2": np.sqrt(records["squares"].sum() / max(records["steps"].sum(), 1)),
            "jerk_rms_m_s3": np.sqrt(records["jerk_squares"].sum() / max(records["jerks"].sum(), 1)),
            "max_deceleration_m_s2": records["hardest_braking"].max(),
        }
        return {key: round(float(value), 4) for key, value in figures.items()}
