"""Writing a scenario as TOML for people to read."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from scenarios.schema import Scenario
from scenarios.traffic_record import TrafficRecord


def dumps(scenario: Scenario, folder: Path, defaults: bool = True, commented: bool = False) -> str:
    """The text of a file in `folder`. Without `defaults`, keys that have their default value are left out;
    `commented` explains every key, and shows those as comments."""
    if scenario.network:
        moved = scenario.network.model_copy(update={"file": _relative(scenario.network.file, folder)})
        scenario = scenario.model_copy(update={"network": moved})
    return "\n".join(_table(scenario, "", "", defaults, commented)).strip() + "\n"


def save(scenario: Scenario, path: Path, commented: bool = False) -> None:
    path.write_text(dumps(scenario, path.parent, defaults=False, commented=commented), encoding="utf-8")


def _table(table: BaseModel, path: str, header: str, defaults: bool, commented: bool) -> Iterator[str]:
    lines, below = [], []
    # `calibrate` leaves an option that was set, even to its default.
    kept = table.model_fields_set if path.startswith("controllers") else set()
    for key, field in type(table).model_fields.items():
        value = getattr(table, key)
        inner = f"{path}.{key}".lstrip(".")
        if isinstance(value, BaseModel) and not isinstance(value, TrafficRecord):
            below.append((value, inner, f"[{inner}]"))
        elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
            below += [(item, inner, f"[[{inner}]]") for item in value]
        elif isinstance(value, dict) and value and isinstance(next(iter(value.values())), BaseModel):
            below += [(item, f"{inner}.{_key(name)}", f"[{inner}.{_key(name)}] ") for name, item in value.items()]
        else:
            note = f"  # {field.description}" if commented and field.description else ""
            if value is not None and (defaults or value != field.default or key in (*kept, "format_version")):
                lines.append(f"{key} = {inline(value)}{note}")
            elif commented:
                lines.append(f"# {key} = {'…' if value is None else inline(value)}{note}")
    # An item of a list or dict exists by its header alone; the trailing space marks a dict's.
    if lines or header.endswith((" ", "]]")):
        yield from ("", header.strip(), *lines)
    for item, inner, item_header in below:
        yield from _table(item, inner, item_header, defaults, commented)


def _key(name: str | int) -> str:
    return tomli_w.dumps({str(name): 0}).removesuffix(" = 0\n")


def inline(value: Any) -> str:
    """A value on one line, which tomli_w does not offer for lists and tables."""
    if isinstance(value, TrafficRecord):
        return inline(value.model_dump(exclude_defaults=True))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {inline(item)}" for key, item in value.items() if item is not None)
        return f"{{ {pairs} }}" if pairs else "{}"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _relative(path: str, folder: Path) -> str:
    """Relative where the two can be moved together, that is, below a common folder."""
    try:
        if Path(os.path.commonpath([path, folder.resolve()])).name:
            return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on different drives
        pass
    return path
