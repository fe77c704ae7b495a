"""The lines of JSON between lanebridge and a controller that is a program."""

import difflib
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from controllers import Grid, Orders
from controllers.interface.checked import OrdersError
from controllers.interface.kinds import TO_ROAD

_KINDS = {kind.field: kind for kind in TO_ROAD}


def as_json(value: Any) -> Any:
    """Arrays become nested lists. JSON has no infinity and no NaN, so they become null."""
    if isinstance(value, np.ndarray):
        return (value if np.isfinite(value).all() else np.where(np.isfinite(value), value, np.array(None))).tolist()
    if is_dataclass(value):
        pairs = ((field.name, getattr(value, field.name)) for field in fields(value))
        return {name: as_json(inner) for name, inner in pairs if name not in ("true_demand", "laws")}
    if isinstance(value, list | tuple | frozenset):
        return [as_json(inner) for inner in (sorted(value) if isinstance(value, frozenset) else value)]
    if isinstance(value, dict):
        return {key: as_json(inner) for key, inner in value.items()}
    plain = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(plain, float) and not math.isfinite(plain) else plain


def as_orders(answer: dict[str, Any], grid: Grid) -> Orders:
    for name in answer.keys() - {*_KINDS, "log"}:
        close = difflib.get_close_matches(name, _KINDS, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(_KINDS)} and log"
        raise OrdersError(f"there is no order {name!r}; {hint}")
    # MATLAB writes an empty value as [].
    given = {name: value for name, value in answer.items() if value is not None and value != []}
    log = given.pop("log", {})
    return Orders(**{name: _array(name, value, grid) for name, value in given.items()}, log=log)


def _array(name: str, value: Any, grid: Grid) -> Any:
    def filled(inner: Any) -> Any:
        if isinstance(inner, str | dict):
            raise OrdersError(f"{name} should hold numbers and null, not {inner!r}")
        return list(map(filled, inner)) if isinstance(inner, list) else _KINDS[name].none if inner is None else inner

    values = filled(value)
    shape = _KINDS[name].per.usable(grid).shape
    is_flat = isinstance(values, list) and not any(isinstance(inner, list) for inner in values)
    # MATLAB writes a table of one row or one column as a flat list.
    return np.reshape(values, shape) if is_flat and 1 in shape and len(values) == math.prod(shape) else values
