"""Which scenario keys `tune` moves, and between which bounds."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from bridge.errors import InputError, translated
from bridge.experiments.tuning.searching import Range
from bridge.loop.running import start
from bridge.setup.resolving import resolve
from bridge.setup.roads import grid_of
from controllers import Controller
from controllers.catalogue import BUILTIN
from controllers.estimation.set_points import Adaptive
from controllers.joined import Joined
from controllers.record import Bounds
from controllers.simple import Fixed
from scenarios import Scenario
from scenarios.files import as_data
from scenarios.keys import get_key

Parameters = dict[str, Bounds | None]
DEFAULT_RANGE = (0.5, 1.5)
SET_POINT_RANGE = (0.75, 1.25)
SPREAD = 0.2
"""Of the distance between the bounds: how far a search looks at first."""
ODD_SHARE = 0.3183
"""A point this far between the bounds is no whole number, so it shows whether a key takes fractions."""


def _of_each_part(
    s: Scenario, law: Joined, find: Callable[[Scenario, Controller], tuple[Scenario, Parameters]]
) -> tuple[Scenario, Parameters]:
    whole = s.controller
    found = Parameters()
    if not law.parts:  # it chooses them by the road
        with translated(s.name):
            start(law, grid_of(s), s)
    for name, part in law.parts.items():
        s, of_part = find(resolve(s, {"controller": name}), part)
        found |= of_part
    return resolve(s, {"controller": whole}), found


def set_points(s: Scenario, law: Controller) -> tuple[Scenario, Parameters]:
    """The scenario with the controller's set-points written out, and their keys, if it has any."""
    if isinstance(law, Joined):
        return _of_each_part(s, law, set_points)
    with translated(s.name):
        grid = grid_of(s)
    start(law, grid, s)
    points = getattr(_inner(law), "set_points", None)
    if points is None or s.controller not in BUILTIN:
        return s, {}
    tables = (t for t in BUILTIN[s.controller].tables if hasattr(getattr(s.controllers, t), "set_point_veh_km"))
    key = f"controllers.{next(tables)}.set_point_veh_km"
    density = points.density_veh_km
    if density.ndim == 2:
        lanes = density[grid.exists[points.segments]].tolist()
        return resolve(s, {key: lanes}), dict.fromkeys(f"{key}.{lane}" for lane in range(len(lanes)))
    if isinstance(by_ramp := get_key(as_data(s), key), dict):
        return s, dict.fromkeys(f'{key}."{ramp}"' for ramp in by_ramp)
    return resolve(s, {key: float(density.mean())}), {key: None}


def main_parameters(s: Scenario, law: Controller) -> tuple[Scenario, Parameters]:
    """The set-points and the other main keys that the controller uses, with bounds that hold their values."""
    if isinstance(law, Joined):
        return _of_each_part(s, law, main_parameters)
    if s.controller not in BUILTIN:
        return _float_arguments(s, _inner(law))
    s, points = set_points(s, law)
    data = as_data(s)
    found = Parameters()
    for key in points:
        found[key] = (SET_POINT_RANGE[0] * get_key(data, key), SET_POINT_RANGE[1] * get_key(data, key))
    for name, (low, high) in BUILTIN[s.controller].tunable(s.controllers).items():
        key = f"controllers.{name}"
        value = get_key(data, key)
        if value is None or isinstance(value, int | float):
            found[key] = (low, high) if value is None else (min(low, value), max(high, value))
    return s, found


def _inner(law: Controller) -> Controller:
    """The law itself, without the estimator that may move its set-points."""
    return law.inner if isinstance(law, Adaptive) else law


def _own_arguments(s: Scenario, law: Controller) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of a user's class, by scenario key: the defaults of its constructor, and the values that the scenario gives."""
    name = type(law).__name__
    defaults = {f"own.{name}.{key}": x.default for key, x in inspect.signature(type(law)).parameters.items()}
    given = {f"own.{name}.{key}": value for key, value in s.own.get(name, {}).items()}
    return defaults, given


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and bool(np.isfinite(value))


def _float_arguments(s: Scenario, law: Controller) -> tuple[Scenario, Parameters]:
    """Of a user's class: those whose value or default is a float other than 0."""
    defaults, given = _own_arguments(s, law)
    values = {}
    for key, value in (defaults | given).items():
        is_float = type(value) is float or type(defaults.get(key)) is float
        if is_float and _is_number(value) and value != 0:
            values[key] = value
    return resolve(s, values), dict.fromkeys(values)


def with_starts(s: Scenario, law: Controller, parameters: Mapping[str, Bounds | None]) -> Scenario:
    """The scenario with the values written out that the controller would take by itself for these keys."""
    if isinstance(law, Joined):
        return _of_each_part(s, law, lambda for_part, part: (with_starts(for_part, part, parameters), {}))[0]
    unset = [key for key in parameters if get_key(as_data(s), key) is None]
    defaults: dict[str, Any] = {"controllers.fixed.ramp_rate_veh_h": Fixed.DEFAULT_RATE_VEH_H}
    if s.controller not in BUILTIN:
        defaults, _ = _own_arguments(s, _inner(law))
    elif any("set_point_veh_km" in key for key in unset):
        s, of_set_points = _set_point_starts(s, law, parameters)
        defaults |= of_set_points
    starts = {}
    for key in unset:
        if _is_number(defaults.get(key)):
            low, high = parameters[key] or (-np.inf, np.inf)
            starts[key] = float(np.clip(defaults[key], low, high))
    return resolve(s, starts)


def _set_point_starts(s: Scenario, law: Controller, keys: Collection[str]) -> tuple[Scenario, dict[str, float]]:
    """A key for all lanes starts at their mean. A key for one lane needs the list of all written out."""
    written, points = set_points(s, law)
    values = {name: get_key(as_data(written), name) for name in points}
    starts = {}
    for key in keys:
        if covered := [value for name, value in values.items() if name.startswith(key)]:
            starts[key] = float(np.mean(covered))
    names_one = any(key in values for key in keys)
    return (written if names_one else s), starts


def ranges(s: Scenario, parameters: Mapping[str, Bounds | None]) -> dict[str, Range]:
    found = {}
    for key, bounds in parameters.items():
        value = get_key(as_data(s), key)
        if value is None and bounds:
            value = sum(bounds) / 2
        if isinstance(value, bool) or not isinstance(value, int | float):
            item = f"; name one item, as in {key}.0" if isinstance(value, list) else "; give bounds, as KEY=LOW:HIGH"
            raise InputError(f"parameter {key}: has no number to start from{item}")
        low, high = bounds or sorted(factor * value for factor in DEFAULT_RANGE)
        if not (low <= value <= high and low < high and np.isfinite(high - low)):
            raise InputError(f"parameter {key}: starts at {value:g}, which must lie within bounds {low:g}:{high:g}")
        for end in (low, high, low + (high - low) * ODD_SHARE):
            resolve(s, {key: end})  # refuses unknown keys, whole numbers and bounds that the key cannot take
        found[key] = Range(value, low, high, SPREAD * (high - low))
    if not found:
        raise InputError("parameters: name at least one key")
    return found
