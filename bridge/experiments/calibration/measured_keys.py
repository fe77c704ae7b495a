"""From what was measured on a road to scenario keys, leaving those that the user set."""

from collections.abc import Collection
from typing import Any

import numpy as np

from analysis.measures.calibration import Measured
from bridge.experiments.calibration.measuring import Survey
from bridge.experiments.calibration.who_set import PER_LANE, SET_POINT_KEYS, SET_POINT_SHARE, is_users
from bridge.plants.abilities import plant_of
from bridge.setup.notes import note
from bridge.setup.roads import cells_of
from controllers.interface import Array
from scenarios import Scenario
from scenarios.calibrated import traffic_of

_DIAGRAM = ("free_speed_km_h", "capacity_veh_h", "critical_density_veh_km")


def measured_keys(s: Scenario, survey: Survey, pinned: Collection[str]) -> dict[str, Any]:
    """`pinned` are the keys that were set in the call. A macroscopic plant's model is its truth, and stays."""
    first = survey.first
    has_vehicles = plant_of(s).has_vehicles
    bottleneck = first.bottleneck if s.bottleneck is None else s.bottleneck
    aimed_at = next((other for other in survey.others if other.bottleneck == bottleneck), first)
    is_full = not first.unreached
    if has_vehicles:
        is_full = survey.was_raised and not first.too_early
    keys: dict[str, Any] = {}
    if first.breakdowns or is_full:
        keys = _set_points(s, aimed_at, bottleneck) | (_model(s, survey) if has_vehicles else {})
    kept = {key for key in keys if key != "model.local" and is_users(s, key, pinned)}
    if kept:
        note(f"kept as they were set, and not calibrated: {', '.join(sorted(kept))}")
    keys = {key: value for key, value in keys.items() if key not in kept}
    if "model.local" in keys:
        keys |= _with_users_diagram(s, keys, kept, pinned)
        keys |= {
            "model.calibrated": True,
            "model.calibrated_step_s": survey.step_s,
            "model.calibrated_for": traffic_of(s),
        }
    return keys | {"bottleneck": bottleneck}


def users_model_keys(s: Scenario, pinned: Collection[str]) -> list[str]:
    """The keys by which the user has chosen the capacity or drop of `ctm`. A twin would overrule them."""
    keys = [f"macro.ctm.{key}" for key in ("jam_flow_share", "lateral_loss", "drop", "capacity_factor")]
    users_keys = [key for key in keys if is_users(s, key, pinned)]
    if users_keys:
        note(f"the twin is not fitted, since these were set: {', '.join(users_keys)}")
    return users_keys


def _set_points(s: Scenario, found: Measured, bottleneck: int) -> dict[str, Any]:
    # In SUMO a road breaks down before all its lanes are at their peaks.
    together = found.breakdowns and (plant_of(s).has_vehicles or found.unreached)
    mean = found.section_critical_veh_km if together else found.critical_density_veh_km.mean()
    keys: dict[str, Any] = dict.fromkeys(SET_POINT_KEYS, round(SET_POINT_SHARE * float(mean), 1))
    lanes = np.flatnonzero(cells_of(s).exists[bottleneck])
    per_lane = (SET_POINT_SHARE * np.interp(lanes, found.lanes, found.critical_density_veh_km)).round(1).tolist()
    return keys | {PER_LANE: None if s.controllers.lqi.bottlenecks else per_lane}


def _model(s: Scenario, survey: Survey) -> dict[str, Any]:
    first = survey.first
    _, capacity, critical = _by_lane(first)
    # The rest of the road can carry at least what it was seen to, and what any of its bottlenecks does.
    seen = np.max([capacity, *(each.road_flow_veh_h for each in (first, *survey.others))], axis=0)
    keys: dict[str, Any] = {f"model.{key}": x for key, x in _table(first.road_free_speed_km_h, seen, critical).items()}
    bottlenecks = [each for each in (*survey.others, first) if each.breakdowns]
    keys["model.local"] = [{"segments": [each.bottleneck], **_table(*_by_lane(each))} for each in bottlenecks]
    if first.capacity_drop is not None:
        keys["model.capacity_drop"] = round(max(first.capacity_drop, 0), 3)
    elif not first.broke_down and (cells_of(s).entries or np.ptp(cells_of(s).exists.sum(axis=1))):
        keys["model.capacity_drop"] = 0.0  # a merge or lane drop that took all it could get, and never broke down
    return keys


def _by_lane(found: Measured) -> list[Array]:
    """Free speed, capacity and critical density in every lane of the road. One that is missing is like its nearest."""
    return [np.interp(np.arange(len(found.road_flow_veh_h)), found.lanes, getattr(found, key)) for key in _DIAGRAM]


def _table(speed: Array, capacity: Array, critical: Array) -> dict[str, Any]:
    speed = speed.round(1)
    capacity = np.maximum(capacity, 1).round()
    critical = np.ceil(10 * np.maximum(critical, capacity / speed)) / 10
    return {key: lanes.tolist() for key, lanes in zip(_DIAGRAM, (speed, capacity, critical), strict=True)}


def _with_users_diagram(s: Scenario, keys: dict[str, Any], kept: set[str], pinned: Collection[str]) -> dict[str, Any]:
    """The bottleneck's own values. A diagram's three values bound each other, so if one is the user's, all stay."""
    local = [entry.model_dump(exclude_none=True) for entry in s.model.local]
    measured = keys["model.local"]
    if kept & {f"model.{key}" for key in _DIAGRAM}:
        diagram = {key: getattr(s.model, key) for key in _DIAGRAM}
        if None not in diagram.values() or not _agree(diagram, keys):
            return {f"model.{key}": value for key, value in diagram.items()} | {"model.local": local}
        return {"model.local": local}
    if is_users(s, "model.local", pinned):
        return {"model.local": [*measured, *local]}  # the last one holds
    replaced = [entry["segments"] for entry in measured]
    return {"model.local": [*(entry for entry in local if entry["segments"] not in replaced), *measured]}


def _agree(diagram: dict[str, Any], measured: dict[str, Any]) -> bool:
    speed, capacity, critical = (np.array(diagram[key] or measured[f"model.{key}"]) for key in _DIAGRAM)
    return bool((capacity <= speed * critical).all())
