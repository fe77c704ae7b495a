"""From what was measured on a road to scenario keys, leaving those that the user set."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from analysis.measures.calibration import Measured
from bridge.plants.abilities import plant_of
from bridge.setup.notes import note
from controllers.catalogue import Settings
from controllers.interface import Array
from scenarios import Scenario
from scenarios.calibrated import traffic_of
from scenarios.files import given_data
from scenarios.keys import get_key

SET_POINT_SHARE = 0.93
"""Of the critical density: a controller swings about its set-point, and the far side costs more."""
_DIAGRAM = ("free_speed_km_h", "capacity_veh_h", "critical_density_veh_km")


def measured_keys(s: Scenario, found: Measured, step_s: float | None, pinned: Collection[str]) -> dict[str, Any]:
    """`pinned` are the keys that were set in the call. A macroscopic plant's model is its truth, and stays."""
    keys: dict[str, Any] = {}
    if found.breakdowns or not (plant_of(s).has_vehicles or found.unreached):
        keys = _set_points(s, found) | (_model(found) if plant_of(s).has_vehicles else {})
    kept = {key for key in keys if key != "model.local" and _is_users(s, key, pinned)}
    if kept:
        note(f"kept as they were set, and not calibrated: {', '.join(sorted(kept))}")
    keys = {key: value for key, value in keys.items() if key not in kept}
    if "model.local" in keys:
        keys |= _with_users_diagram(s, keys, kept, pinned)
        keys |= {"model.calibrated": True, "model.calibrated_step_s": step_s, "model.calibrated_for": traffic_of(s)}
    return keys | {"bottleneck": found.bottleneck}


def _set_points(s: Scenario, found: Measured) -> dict[str, Any]:
    # In SUMO a road breaks down before all its lanes are at their peaks.
    together = found.breakdowns and (plant_of(s).has_vehicles or found.unreached)
    mean = found.section_critical_veh_km if together else found.critical_density_veh_km.mean()
    keys: dict[str, Any] = dict.fromkeys(_set_point_keys(), round(SET_POINT_SHARE * float(mean), 1))
    per_lane = (SET_POINT_SHARE * found.critical_density_veh_km).round(1).tolist()
    return keys | {"controllers.lqi.set_point_veh_km": None if s.controllers.lqi.bottlenecks else per_lane}


def _set_point_keys() -> list[str]:
    tables = (name for name, table in Settings() if hasattr(table, "set_point_veh_km"))
    return [f"controllers.{name}.set_point_veh_km" for name in tables]


def _model(found: Measured) -> dict[str, Any]:
    def all_lanes(values: Array) -> Array:
        """A lane that the bottleneck lacks is like its nearest."""
        return np.interp(np.arange(len(found.road_flow_veh_h)), found.lanes, values)

    def table(speed: Array, capacity: Array, critical: Array) -> dict[str, Any]:
        speed, capacity = speed.round(1), np.maximum(capacity, 1).round()
        critical = np.ceil(10 * np.maximum(critical, capacity / speed)) / 10
        return {key: lanes.tolist() for key, lanes in zip(_DIAGRAM, (speed, capacity, critical), strict=True)}

    speed, capacity, critical = (all_lanes(getattr(found, key)) for key in _DIAGRAM)
    # The rest of the road can carry at least what it was seen to.
    road = table(found.road_free_speed_km_h, np.maximum(capacity, found.road_flow_veh_h), critical)
    keys = {f"model.{key}": value for key, value in road.items()}
    keys["model.local"] = {"segments": [found.bottleneck], **table(speed, capacity, critical)}
    return keys | {"model.capacity_drop": round(max(found.capacity_drop or 0, 0), 3)}


def _with_users_diagram(s: Scenario, keys: dict[str, Any], kept: set[str], pinned: Collection[str]) -> dict[str, Any]:
    """The bottleneck's own values. A diagram's three values bound each other, so if one is the user's, all stay."""
    local = [entry.model_dump(exclude_none=True) for entry in s.model.local]
    segments = keys["model.local"]["segments"]
    if kept & {f"model.{key}" for key in _DIAGRAM}:
        own = {key: getattr(s.model, key) for key in _DIAGRAM}
        if None not in own.values() or not _agree(own, keys):
            return {f"model.{key}": value for key, value in own.items()} | {"model.local": local}
        return {"model.local": local}
    if _is_users(s, "model.local", pinned):
        return {"model.local": [keys["model.local"], *local]}  # the last one holds
    return {"model.local": [*(entry for entry in local if entry["segments"] != segments), keys["model.local"]]}


def _agree(own: dict[str, Any], measured: dict[str, Any]) -> bool:
    speed, capacity, critical = (np.array(own[key] or measured[f"model.{key}"]) for key in _DIAGRAM)
    return bool((capacity <= speed * critical).all())


def _is_users(s: Scenario, key: str, pinned: Collection[str]) -> bool:
    """In a calibrated file the measured keys are an earlier calibration's, but for a set-point unlike the others."""
    data = given_data(s)
    if (value := get_key(data, key)) in (None, []):
        return False
    if not s.model.calibrated or any(f"{key}.".startswith(f"{k}.") or k.startswith(f"{key}.") for k in pinned):
        return True
    if not key.startswith("controllers"):
        return False
    numbers = [x for own in _set_point_keys() if isinstance(x := get_key(data, own), float)]
    ((usual, count),) = Counter(numbers).most_common(1) or [(0.0, 0)]
    return count > 1 and not isinstance(value, list) and value != usual
