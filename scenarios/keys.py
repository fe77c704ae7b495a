"""Dotted keys, as `--set` and `--vary` take them."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from scenarios.errors import ScenarioError

_PART = re.compile(r'"([^"]*)"|([^.]+)')


def split_key(key: str) -> list[str]:
    """The parts of `a.b."c.d"`."""
    return [quoted or plain for quoted, plain in _PART.findall(key.strip())]


def parse_value(text: str) -> Any:
    """A TOML value; anything else is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def parse_values(text: str) -> list[Any]:
    """Values separated by commas; lists and quoted text may hold commas of their own."""
    values = parse_value(f"[{text}]")
    return values if isinstance(values, list) else [parse_value(part) for part in text.split(",")]


def get_key(data: Any, key: str) -> Any:
    """The value at a key, or None."""
    for part in split_key(key):
        if isinstance(data, list) and part.isdecimal() and int(part) < len(data):
            data = data[int(part)]
        else:
            data = data.get(part) if isinstance(data, Mapping) else None
    return data


def set_key(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a value in place; a number in the key picks a list's item."""
    parts = split_key(key)
    if not parts:
        raise ScenarioError(f"{key!r} is not a key")
    holder: Any = data
    for depth, part in enumerate(parts):
        slot: Any = part
        if isinstance(holder, list):
            if not part.isdecimal() or int(part) >= len(holder):
                raise ScenarioError(f"{key}: {parts[depth - 1]} is a list with items 0 to {len(holder) - 1}")
            slot = int(part)
        elif not isinstance(holder, dict):
            raise ScenarioError(f"{key}: {parts[depth - 1]} is a value, not a table")
        if depth == len(parts) - 1:
            holder[slot] = value
        else:
            holder = holder[slot] if isinstance(holder, list) else holder.setdefault(slot, {})


def remove_key(data: dict[str, Any], key: str) -> None:
    """In place, so that its default holds again."""
    holder: Any = data
    *tables, last = split_key(key)
    for table in tables:
        holder = holder.get(table, {})
    holder.pop(last, None)
