"""The drivers' values that a fit may change, and how far."""

import re
from typing import Any

import numpy as np

from analysis.traffic.loops import weighted
from bridge.experiments.searching import Range
from bridge.field.site import Site
from scenarios import Scenario
from scenarios.fleet import SUCCESSORS, VehicleKind

BOUNDS = {"tau": (0.7, 2.4), "accel": (0.8, 3.2), "minGap": (1.0, 4.5), "lcAssertive": (1.0, 2.2)}
"""For the commonest kind of vehicle. Other kinds change in proportion."""
SPREADS = {"tau": 0.25, "accel": 0.6, "minGap": 0.9, "lcAssertive": 0.2}
SUMO_DEFAULTS = {"tau": 1.0, "accel": 2.6, "minGap": 2.5, "lcAssertive": 1.0}
HEADWAY_S = {"tau": 0.76, "accel": -0.2, "minGap": 0.1}
"""What a unit of each adds to the time between vehicles that leave a queue: a regression on the preset's merges."""
MAKING_ROOM = "lcCooperativeMinSpeed"
BRISK = {MAKING_ROOM: 2.0, "lcAssertive": 2.0}
BRISK_TAU_S = 0.2
"""Drivers who never stop for a merging vehicle, and take smaller gaps, leave faster queues. They need this much more
time gap for the same discharge."""
DAWDLING = 1.12
"""In flowing traffic, drivers want to go this much faster than they do."""


class Drivers:
    """In the search, `tau` stands for the discharge of a queue. The others change its character at that discharge."""

    def __init__(self, scenario: Scenario, site: Site) -> None:
        self._kinds = {
            name: kind if kind.sumo else kind.model_copy(update={"drivers": SUCCESSORS.get(kind.drivers, kind.drivers)})
            for name, kind in (scenario.fleet or {"car": VehicleKind(drivers="motorway-car")}).items()
        }
        main = max(self._kinds.values(), key=lambda kind: np.mean(kind.share))
        self._start = _numbers(main)
        self.uses_preset = any(kind.drivers != "sumo" for kind in self._kinds.values())
        self.ranges = {
            key: Range(self._start[key], min(low, self._start[key]), max(high, self._start[key]), SPREADS[key])
            for key, (low, high) in BOUNDS.items()
        }
        factor = round(_speed_factor(site), 3)
        self.ranges["speedFactor"] = Range(factor, 0.9 * factor, 1.15 * factor, 0.03 * factor)
        self.rivals: list[dict[str, float]] = []
        if main.drivers in SUCCESSORS.values() and MAKING_ROOM not in main.sumo:
            self.rivals.append(BRISK | {"tau": self._start["tau"] + BRISK_TAU_S})

    def tau(self, values: dict[str, float]) -> float:
        """The time gap that gives this point's discharge."""
        moved = sum(HEADWAY_S[key] * (values[key] - self._start[key]) for key in ("accel", "minGap")) / HEADWAY_S["tau"]
        return round(float(np.clip(values["tau"] - moved, self.ranges["tau"].low, self.ranges["tau"].high)), 3)

    def fleet(self, values: dict[str, float]) -> dict[str, dict[str, Any]]:
        """The scenario's `fleet` table."""
        values = values | {"tau": self.tau(values)}
        table = {}
        for name, kind in self._kinds.items():
            own = {key: round(value * values[key] / self._start[key], 3) for key, value in _numbers(kind).items()}
            own |= {key: value for key, value in values.items() if key == MAKING_ROOM}
            table[name] = kind.model_dump() | {"sumo": kind.sumo | own | _speed(kind, values["speedFactor"])}
        return table


def _numbers(kind: VehicleKind) -> dict[str, float]:
    own = kind.attributes(connected=False)
    return {key: float(own.get(key, default)) or default for key, default in SUMO_DEFAULTS.items()}


def _speed(kind: VehicleKind, factor: float) -> dict[str, Any]:
    """A distribution that the user wrote out keeps its shape."""
    given = re.fullmatch(r"(norm\w*\()[^,]+(,.*)", str(kind.sumo.get("speedFactor", "")))
    return {"speedFactor": f"{given[1]}{factor:.3f}{given[2]}" if given else round(factor, 3)}


def _speed_factor(site: Site) -> float:
    """What makes drivers in flowing traffic as fast as the road's."""
    means, cells = site.whole.only(set(site.whole.names) - set(site.field.held_out)).every(300), site.cells
    segments = np.searchsorted(cells.boundaries_m[1:-1] - cells.boundaries_m[0], means.position_m)
    shares = means.mean_speed_km_h / (3.6 * cells.speed_limit_m_s[segments])
    free = means.mean_speed_km_h > 0.85 * means.free_speed_km_h
    return float(np.clip(np.nan_to_num(weighted(shares, free.astype(float), axis=(0, 1)), nan=1) * DAWDLING, 0.5, 1.6))
