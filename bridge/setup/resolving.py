"""From what the user named and set to the one scenario that a run then holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bridge.errors import translated
from bridge.provenance.frozen_code import Code
from bridge.setup.ending import Ending
from bridge.setup.roads import PackedRoad
from bridge.setup.specs import file_of, own_specs, split_label
from bridge.setup.user_modules import controller_files
from scenarios import Scenario
from scenarios.files import Source, label, load_whole
from sumo_networks.project import all_files


@dataclass(frozen=True)
class Case:
    """A scenario as it will be run, with what loading it has found."""

    scenario: Scenario
    label: str
    """What messages call it."""
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    """Those that reading its files gave."""
    road: PackedRoad | None = None
    """If a study has prepared it already."""
    ending: Ending | None = None
    notes: tuple[str, ...] = ()
    controller_label: str | None = None
    """What results call its controller, if the user gave a label."""
    code: Code | None = None
    """The user's code as its study read it."""

    def inputs(self) -> list[Path]:
        """Every file that a run of it reads."""
        s = self.scenario
        code = [file_of(spec) for spec in own_specs(s)]
        with translated(self.label):
            network = all_files(Path(s.network.file)) if s.network and not self.road else []
        return [*self.files, *network, *(path for file in code if file.is_file() for path in controller_files(file))]


def merged(overrides: Mapping[str, Any] | None, **keys: Any) -> dict[str, Any]:
    """`overrides`, then those of `keys` that are not None."""
    given = {"sumo.backend" if key == "backend" else key: value for key, value in keys.items() if value is not None}
    return {**(overrides or {}), **given}


def load_case(source: Source | Case, overrides: Mapping[str, Any] | None, **keys: Any) -> Case:
    """A case with nothing to change is passed on as it is."""
    changes = merged(overrides, **keys)
    if isinstance(source, Case) and not changes:
        return source
    with translated():
        new = load_whole(source.scenario if isinstance(source, Case) else source, changes)
    name, spec = split_label(new.scenario.controller)
    scenario = new.scenario.model_copy(update={"controller": spec}) if name else new.scenario
    if not isinstance(source, Case):
        return Case(scenario, label(source), new.inputs, new.warnings, notes=new.notes, controller_label=name)
    return Case(
        scenario,
        source.label,
        source.files + new.inputs,
        source.warnings + new.warnings,
        ending=source.ending,
        notes=source.notes + new.notes,
        controller_label=name if "controller" in changes else source.controller_label,
    )


def resolve(source: Source | Case, overrides: Mapping[str, Any] | None, **keys: Any) -> Scenario:
    """The scenario of `load_case`, for callers that need no more."""
    return load_case(source, overrides, **keys).scenario


Resolved, resolved = Case, load_case
"""Their released names."""
