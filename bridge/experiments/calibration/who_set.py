"""Tells the keys that a user set, which a calibration must keep, from those of an earlier calibration."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from bridge.setup.roads import grid_of
from controllers.catalogue import Settings
from scenarios import Scenario
from scenarios.files import given_data
from scenarios.keys import get_key

SET_POINT_SHARE = 0.93
"""Of the critical density: a controller swings about its set-point, and the far side costs more."""
PER_LANE = "controllers.lqi.set_point_veh_km"
SET_POINT_KEYS = [
    f"controllers.{name}.set_point_veh_km" for name, table in Settings() if hasattr(table, "set_point_veh_km")
]
RECORD = "set_by_calibrate"


def is_users(s: Scenario, key: str, pinned: Collection[str]) -> bool:
    """`pinned` are the keys that were set in the call."""
    value = get_key(given_data(s), key)
    if value in (None, []):
        return False
    if any(_overlap(key, other) for other in pinned):
        return True
    if key.startswith("controllers."):
        return bool(value != set_by_calibrate(s).get(key))
    return not s.model.calibrated


def set_by_calibrate(s: Scenario) -> dict[str, Any]:
    """The controllers' keys with the values that the last calibration gave them."""
    if s.set_by_calibrate is not None:
        return dict(s.set_by_calibrate)
    return _guessed(s) if s.model.calibrated else {}


def _overlap(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def _guessed(s: Scenario) -> dict[str, Any]:
    """For a file without the record, as earlier releases wrote: a calibration gives all laws one set-point."""
    data = given_data(s)
    values = {key: get_key(data, key) for key in SET_POINT_KEYS}
    numbers = Counter(value for value in values.values() if isinstance(value, float))
    if max(numbers.values(), default=0) > 1:
        ((usual, _),) = numbers.most_common(1)
        values = {key: value for key, value in values.items() if value == usual or isinstance(value, list)}
    if isinstance(by_lane := values.get(PER_LANE), list):
        grid = grid_of(s)
        measured = SET_POINT_SHARE * grid.diagram.critical_density_veh_km[grid.bottleneck, grid.exists[grid.bottleneck]]
        if len(by_lane) != len(measured) or not np.allclose(by_lane, measured, atol=0.25):
            del values[PER_LANE]
    return {key: value for key, value in values.items() if value is not None}
