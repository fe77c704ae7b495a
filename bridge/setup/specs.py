"""How a controller is named: `LABEL=PART+PART`, where a part is a built-in name, `FILE.py:CLASS` or `exec:COMMAND`."""

import re
from itertools import pairwise
from pathlib import Path

from bridge.provenance.frozen_code import is_code_file
from controllers.catalogue import BUILTIN, Builtin
from scenarios import Scenario

_LABEL = re.compile(r"\s*([^=]*?)\s*=\s*(.+)", re.DOTALL)
EXEC = "exec"
_QUOTED = re.compile("'[^']*'|\"[^\"]*\"")


def is_program(spec: str) -> bool:
    return spec.startswith(f"{EXEC}:")


def split_names(text: str, separator: str) -> list[str]:
    """Within a command, quotes protect the separator."""
    start = found.end() if (found := re.search(rf"(?:^|[,+=])\s*{EXEC}:", text)) else len(text)
    masked = text[:start] + _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text[start:])
    cuts = [-1, *(k for k, sign in enumerate(masked) if sign == separator), len(text)]
    return [text[before + 1 : after] for before, after in pairwise(cuts)]


def split_spec(spec: str) -> tuple[Path, str] | None:
    """The file and class of `FILE.py:CLASS`."""
    file, colon, name = spec.rpartition(":")
    return (Path(file), name) if colon and file.endswith(".py") and not is_program(spec) else None


def file_of(spec: str) -> Path:
    """Of `FILE.py:CLASS`."""
    return Path(spec.rpartition(":")[0])


def class_of(spec: str) -> str:
    """Of `FILE.py:CLASS`; any other name as it is. A program's settings go by `exec`."""
    return EXEC if is_program(spec) else spec.rpartition(":")[2]


def split_label(spec: str) -> tuple[str | None, str]:
    """The label, if any, and the rest."""
    found = None if _is_one_file(spec) else _LABEL.fullmatch(spec)
    return (found[1], found[2]) if found and found[1] and f"{EXEC}:" not in found[1] else (None, spec)


def shown_name(spec: str) -> str:
    """What tables and figures call it."""
    label, rest = split_label(spec)
    return label or rest


def parts_of(spec: str) -> list[str]:
    """The controllers that `+` joins. A plus sign within the path of a file that exists belongs to the path."""
    pieces = split_names(split_label(spec)[1], "+")
    parts = []
    while pieces:
        count = next((n for n in range(len(pieces), 1, -1) if _is_one_file("+".join(pieces[:n]))), 1)
        parts.append("+".join(pieces[:count]).strip())
        pieces = pieces[count:]
    return parts


def short_name(spec: str) -> str:
    """Without the paths of files, as for a folder's name."""
    return split_label(spec)[0] or "+".join(map(class_of, parts_of(spec)))


def builtins_of(scenario: Scenario) -> list[Builtin]:
    """The records of those parts of its controller that are built in."""
    return [BUILTIN[part] for part in parts_of(scenario.controller) if part in BUILTIN]


def is_built_in(scenario: Scenario) -> bool:
    return all(part in BUILTIN for part in parts_of(scenario.controller))


def wait_cap_s(scenario: Scenario) -> float | None:
    """The shortest cap on waits at a ramp that a built-in part of its controller has."""
    tables = [table for law in builtins_of(scenario) for table in law.params(scenario.controllers)]
    return min((cap_s for table in tables if (cap_s := getattr(table, "max_wait_s", None))), default=None)


def own_specs(scenario: Scenario) -> list[str]:
    """The user's classes that a run loads: controllers, its lane policy and its response model."""
    named = (*parts_of(scenario.controller), scenario.dispatch.lanes or "", scenario.response.model or "")
    return [spec for spec in named if split_spec(spec)]


def programs_of(scenario: Scenario) -> list[str]:
    return [part for part in parts_of(scenario.controller) if is_program(part)]


def has_own_code(scenario: Scenario) -> bool:
    return bool(own_specs(scenario) or programs_of(scenario))


def anchors_of(scenario: Scenario) -> list[str]:
    """The folders from which the user's code may find its files."""
    return [str(Path.cwd()), *(str(file_of(spec).resolve().parent) for spec in own_specs(scenario))]


def with_specs(scenario: Scenario, replaced: dict[str, str]) -> Scenario:
    """The scenario with other names for the user's classes."""
    changes: dict[str, object] = {}
    changes["controller"] = "+".join(replaced.get(part, part) for part in parts_of(scenario.controller))
    if scenario.dispatch.lanes in replaced:
        changes["dispatch"] = scenario.dispatch.model_copy(update={"lanes": replaced[scenario.dispatch.lanes]})
    if scenario.response.model in replaced:
        changes["response"] = scenario.response.model_copy(update={"model": replaced[scenario.response.model]})
    return scenario.model_copy(update=changes)


def _is_one_file(spec: str) -> bool:
    try:
        return split_spec(spec) is not None and is_code_file(file_of(spec))
    except OSError:  # a name that is too long
        return False
