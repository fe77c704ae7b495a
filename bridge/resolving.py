"""From what the user named and set to the one scenario that a run then holds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import scenarios
from bridge.errors import translated
from scenarios.files import Source, label


class Resolved(NamedTuple):
    scenario: scenarios.Scenario
    label: str
    """What messages call it."""


def resolved(source: Source | Resolved, overrides: Mapping[str, Any] | None, **keys: Any) -> Resolved:
    name = source.label if isinstance(source, Resolved) else label(source)
    return Resolved(resolve(source, overrides, **keys), name)


def merged(overrides: Mapping[str, Any] | None, **keys: Any) -> dict[str, Any]:
    """`overrides`, then those of `keys` that are not None."""
    given = {"sumo.backend" if key == "backend" else key: value for key, value in keys.items() if value is not None}
    return {**(overrides or {}), **given}


def resolve(source: Source | Resolved, overrides: Mapping[str, Any] | None, **keys: Any) -> scenarios.Scenario:
    """A scenario that is resolved already, with nothing to change, is passed on as it is."""
    changes = merged(overrides, **keys)
    if isinstance(source, Resolved) and not changes:
        return source.scenario
    with translated():
        return scenarios.load(source.scenario if isinstance(source, Resolved) else source, changes)
