"""Telling users what is wrong with a scenario, in its own keys."""

import difflib
import typing
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

SHARES = ("penetration", "compliance", "share", "extent", "capacity_drop", "drop_out", "noise", "exit_shares")


class ScenarioError(ValueError):
    """A scenario or a file that it names cannot be used."""


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that was probably meant, if there is one."""
    by_case = {choice.lower(): choice for choice in choices}
    typed = word.lower().strip()
    close = [c for c in by_case if c.startswith(typed + "_")] or difflib.get_close_matches(typed, by_case, n=1)
    return by_case[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint to append to a message: the nearest choice, or all of them."""
    known = list(choices)
    if (meant := nearest(word, known)) is not None:
        return f"; did you mean {meant!r}?"
    return f"; choose from {', '.join(known)}" if known else ""


def explain(error: ValidationError, root: type[BaseModel], data: Mapping[str, Any]) -> list[str]:
    """One line for each faulty key."""
    lines: dict[str, str] = {}
    for fault in error.errors():
        path = _own_keys(fault["loc"], data, missing=fault["type"] == "missing")
        key = ".".join(map(str, path))
        value = fault["input"]
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if fault["type"] == "extra_forbidden":
            cause = "unknown key" + suggest(str(path[-1]), _keys_at(root, path[:-1]))
        elif fault["type"] == "missing":
            cause = "is required"
        elif fault["type"] == "less_than_equal" and set(path) & set(SHARES) and 1 < float(value) <= 100:
            cause = f"is {value}, but shares run from 0 to 1; did you mean {float(value) / 100:g}?"
        elif fault["type"] in ("model_type", "dict_type"):
            cause = f"should be a table, not {value!r}"
        elif fault["type"] != "value_error":
            cause += f", not {value!r:.60}"
        # Of a union's members, the one that got past the type has the telling fault.
        if key not in lines or not fault["type"].endswith("_type"):
            lines[key] = f"{key}: {cause}" if key else cause
    return [line for key, line in lines.items() if not any(k.startswith(key + ".") for k in lines)]


def _own_keys(location: tuple[int | str, ...], data: Any, missing: bool) -> list[int | str]:
    """Pydantic's location, without the names that it adds for the members of a union."""
    path = []
    for part in location:
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, Mapping) and part in data):
            path.append(part)
            data = data[part]
    return [*path, location[-1]] if missing else path


def table_in(annotation: Any) -> type[BaseModel] | None:
    """The table class that an annotation holds, alone or within a list, dict or union."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, typing.get_args(annotation))), None)


def _keys_at(table: type[BaseModel], path: list[int | str]) -> list[str]:
    for part in path:
        field = table.model_fields.get(str(part))
        table = (table_in(field.annotation) if field else None) or table
    return list(table.model_fields)
