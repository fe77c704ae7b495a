"""The drivers' values that a fit may change, and how far."""

import re
from typing import Any

import numpy as np

from analysis.traffic.loops import weighted
from bridge.experiments.tuning.searching import Range
from bridge.field.site import Site
from scenarios import Scenario
from scenarios.drivers.presets import in_family
from scenarios.fleet import VehicleKind

BOUNDS = {"tau": (0.7, 2.4), "accel": (0.8, 3.2), "minGap": (1.0, 5.0), "lcAssertive": (1.0, 3.2)}
"""For the middle driver of the commonest kind of vehicle. All others change in proportion."""
SPREADS = {"tau": 0.25, "accel": 0.12, "minGap": 0.4, "lcAssertive": 0.2}
SUMO_DEFAULTS = {"tau": 1.0, "accel": 2.6, "minGap": 2.5, "lcAssertive": 1.0}
HINDRANCE = 1.12
"""In flowing traffic, drivers want to go this much faster than they do."""


class FittedDrivers:
    """A kind gets the `varied` drivers, unless the scenario chooses a family or gives it values of its own."""

    def __init__(self, scenario: Scenario, site: Site) -> None:
        self._kinds = dict(scenario.kinds)
        for name, kind in self._kinds.items():
            if not (kind.sumo or scenario.drivers):
                self._kinds[name] = kind.model_copy(update={"drivers": in_family(kind.drivers, "varied")})
        main = max(self._kinds.values(), key=lambda kind: np.mean(kind.share))
        self._start = _numbers(main)
        self.uses_preset = any(kind.drivers != "sumo" for kind in self._kinds.values())
        self.ranges = {
            key: Range(self._start[key], min(low, self._start[key]), max(high, self._start[key]), SPREADS[key])
            for key, (low, high) in BOUNDS.items()
        }
        factor = round(_speed_factor(site), 3)
        self.ranges["speedFactor"] = Range(factor, 0.9 * factor, 1.15 * factor, 0.03 * factor)

    def fleet(self, values: dict[str, float]) -> dict[str, dict[str, Any]]:
        """The scenario's `fleet` table."""
        table = {}
        for name, kind in self._kinds.items():
            scaled = {key: round(value * values[key] / self._start[key], 3) for key, value in _numbers(kind).items()}
            table[name] = kind.model_dump() | {"sumo": kind.sumo | scaled | _speed(kind, values["speedFactor"])}
        return table


def _numbers(kind: VehicleKind) -> dict[str, float]:
    attributes = kind.attributes(connected=False)
    return {key: float(attributes.get(key, default)) or default for key, default in SUMO_DEFAULTS.items()}


def _speed(kind: VehicleKind, factor: float) -> dict[str, Any]:
    """A distribution that the user wrote out keeps its shape."""
    given = re.fullmatch(r"(norm\w*\()[^,]+(,.*)", str(kind.sumo.get("speedFactor", "")))
    return {"speedFactor": f"{given[1]}{factor:.3f}{given[2]}" if given else round(factor, 3)}


def _speed_factor(site: Site) -> float:
    """What makes drivers in flowing traffic as fast as the road's."""
    means = site.whole.only(set(site.whole.names) - set(site.field.held_out)).every(300)
    cells = site.cells
    segments = np.searchsorted(cells.boundaries_m[1:-1] - cells.boundaries_m[0], means.position_m)
    shares = means.mean_speed_km_h / (3.6 * cells.speed_limit_m_s[segments])
    free = means.mean_speed_km_h > 0.85 * means.free_speed_km_h
    return float(np.clip(np.nan_to_num(weighted(shares, free.astype(float), axis=(0, 1)), nan=1) * HINDRANCE, 0.5, 1.6))
