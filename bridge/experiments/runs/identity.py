"""What makes two runs the same: the scenario, its files, the controller's code and the versions.

What the user's code opens is known only after a run, and is checked by `provenance.inputs`.
"""

import functools
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bridge.plants.abilities import plant_of
from bridge.provenance.digests import source_digest
from bridge.provenance.frozen_code import read_code
from bridge.setup.ending import Ending
from bridge.setup.specs import builtins_of, class_of, file_of, is_built_in, own_specs, programs_of, with_specs
from bridge.setup.user_modules import controller_files
from bridge.versions import version
from controllers.catalogue import Settings
from scenarios import Scenario
from scenarios.detectors.settings import DetectorSettings
from scenarios.files import as_data
from scenarios.responses import ResponseKeys
from scenarios.schema import Dispatch
from sumo_networks.project import all_files

_LIBRARIES = ("lanebridge", "eclipse-sumo", "libsumo", "numpy", "scipy", "clarabel")
_DISPATCH_WITHOUT_ORDERS = {"delay_s", "jitter_s", "deceleration_m_s2"}
"""The first two set the times at which vehicles are read, and drivers brake for signs by the third."""


def _has_own_types(s: Scenario) -> bool:
    return any(kind.differs_when_connected for kind in s.fleet.values())


def essential(scenario: Scenario) -> Scenario:
    """The scenario with every key that cannot affect its result set to one fixed value."""
    s = scenario
    laws = builtins_of(scenario)
    builtin = is_built_in(scenario)
    changes: dict[str, Any] = {"detectors": DetectorSettings()}
    if builtin:  # a user's class may hold any law
        tables = [table for law in laws for table in law.tables]
        if s.controllers.estimator.enabled and s.controller != "none":
            tables.append("estimator")
        changes["controllers"] = Settings(**{table: getattr(s.controllers, table) for table in tables})
    orders = not builtin or any(law.orders_vehicles(s.controllers) for law in laws)
    signs = not builtin or any(law.orders_signs(s.controllers) for law in laws)
    if not orders or (s.penetration == 0 and s.has_one_penetration):
        changes["compliance"] = 1.0
    if not orders:
        changes["dispatch"] = Dispatch(**s.dispatch.model_dump(include=_DISPATCH_WITHOUT_ORDERS))
        drives_otherwise = s.depends_on_penetration or _has_own_types(s)
        if s.sensing.mode != "connected" and s.has_one_penetration and not drives_otherwise:
            changes["penetration"] = 0.0
    if not (orders or signs):
        changes["response"] = ResponseKeys()
    has_chance = plant_of(s).is_random or s.has_days or s.sensing.mode != "exact" or (orders and s.dispatch.jitter_s)
    if builtin and not has_chance:
        changes["seed"] = 1
    s = s.model_copy(update=changes)
    classes = set(map(class_of, [*own_specs(s), *programs_of(s)]))
    return s.model_copy(update={"own": {name: table for name, table in s.own.items() if name in classes}})


@functools.cache
def code_version() -> str:
    """Covers our source too, since an edited checkout keeps its version number."""
    return _digest([*(version(name).encode() for name in _LIBRARIES), source_digest().encode()])


class Fingerprints:
    """Reads each input file once."""

    def __init__(self) -> None:
        self._network = functools.cache(_network_digest)
        self._code = functools.cache(_code_digest)

    def of(self, scenario: Scenario, ending: Ending | None = None) -> str:
        by_code = {spec: f"{self._code(file_of(spec))}:{class_of(spec)}" for spec in own_specs(scenario)}
        data = as_data(with_specs(scenario, by_code))
        for note in ("description", "tuned_seeds", "set_by_calibrate"):
            data.pop(note, None)
        data["ending"] = repr(ending)
        if scenario.network:
            data["network"]["file"] = self._network(scenario.network.file)
        return _digest([code_version().encode(), json.dumps(data, default=str).encode()])[:12]


def _network_digest(file: str) -> str:
    return _digest(path.read_bytes() for path in all_files(Path(file)))


def _code_digest(file: Path) -> str:
    return _digest(map(read_code, controller_files(file)))


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()
