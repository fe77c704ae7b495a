"""Finds the keys that were set for controllers, and that reach none of those which run."""

from collections.abc import Collection, Iterable, Sequence

from bridge.provenance.frozen_code import is_code_file, read_code
from bridge.setup.specs import class_of, file_of, is_program, own_specs, parts_of, split_spec
from bridge.setup.user_modules import controller_files
from controllers.catalogue import BUILTIN
from scenarios import Scenario


def unused_keys(
    keys: Iterable[str], scenarios: Sequence[Scenario], controllers: Sequence[str], set_point_keys: Collection[str] = ()
) -> dict[str, str]:
    """A warning for each. `set_point_keys` are those that scale the built-in laws' set-points."""
    parts = [part for spec in controllers for part in parts_of(spec)]
    classes = {class_of(spec) for spec in (*parts, *(spec for s in scenarios for spec in own_specs(s)))}
    laws = [BUILTIN[part] for part in parts if part in BUILTIN]
    tables = {"estimator", *(table for law in laws for table in law.tables)}
    may_hold_laws = any(_may_hold_laws(part) for part in parts if part not in BUILTIN and not is_program(part))
    has_set_point = any(
        hasattr(table, "set_point_veh_km") for law in laws for table in law.params(scenarios[0].controllers)
    )
    unused = []
    for key in keys:
        top, table, *_ = [*key.split("."), ""]
        if key in set_point_keys:
            is_used = has_set_point or may_hold_laws
        elif top == "controllers" and table:
            is_used = table in tables or may_hold_laws
        else:
            is_used = top != "own" or not table or table in classes
        if not is_used:
            unused.append(key)
    names = ", ".join(dict.fromkeys(map(class_of, parts)))
    return {
        key: f"Unused key: {key} reaches none of the controllers that run ({names}), so it has no effect."
        for key in unused
    }


def _may_hold_laws(spec: str) -> bool:
    """A class gets the built-in laws' settings only through `Grid.law`."""
    if not split_spec(spec) or not is_code_file(file_of(spec)):
        return True
    return any(b".law(" in read_code(path) for path in controller_files(file_of(spec)))
