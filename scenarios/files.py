"""Reading scenario files."""

import copy
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from scenarios.calibrated import traffic_of
from scenarios.errors import ScenarioError, explain, suggest
from scenarios.keys import get_key, set_key
from scenarios.origins import Origin
from scenarios.schema import Scenario
from scenarios.tables.text import read_text
from scenarios.traffic_record import TrafficRecord, from_text

BUNDLED = Path(__file__).with_name("bundled")
SUITE, SECOND_SUITE = "bench", "bench2"
LANE_POLICY, RESPONSE_MODEL = "dispatch.lanes", "response.model"
CODE_KEYS = (LANE_POLICY, RESPONSE_MODEL)
"""Those that can name a user's class, beside `controller`."""
_MISSED_IN_EARLIER_FILES = re.compile(r"The model misses both marks|, and misses that for (flows|speeds)")
"""Files without `validation_met` have only the words that `fit` wrote."""

Source = str | os.PathLike[str] | Scenario


def bundled() -> dict[str, Path]:
    """The files of the bundled scenarios, by name."""
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"), key=lambda path: path.stem)}


def tasks(suite: str = SUITE) -> dict[str, Path]:
    """The files of a bundled suite's tasks, by their names as scenarios, such as `bench/merge`."""
    files = sorted((BUNDLED / suite).glob("*.toml"), key=lambda file: file.stem)
    return {f"{suite}/{file.stem}": file for file in files}


def by_name() -> dict[str, Path]:
    """Every scenario that a name alone finds."""
    return bundled() | tasks() | tasks(SECOND_SUITE)


def locate(source: str | os.PathLike[str]) -> Path:
    name = os.fspath(source)
    known = by_name()
    if isinstance(source, str) and name in known:
        return known[name]
    if not Path(name).is_file():
        hint = "" if Path(name).suffix else suggest(name, known)
        raise ScenarioError(f"{name}: no such scenario file or bundled scenario{hint}")
    return Path(name)


def label(source: Source) -> str:
    """What messages call the scenario."""
    return source.name if isinstance(source, Scenario) else os.fspath(source)


@dataclass(frozen=True)
class Loaded:
    scenario: Scenario
    inputs: tuple[Path, ...] = ()
    """The scenario's own file and its demand files."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """How its demand files were read."""


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and validate a bundled scenario or a TOML file. `overrides` maps dotted keys to values."""
    return load_whole(source, overrides).scenario


def load_whole(source: Source, overrides: Mapping[str, Any] | None = None) -> Loaded:
    data = given_data(source) if isinstance(source, Scenario) else _parse(locate(source))
    _note_own_traffic(data)
    named_in_file = {} if isinstance(source, Scenario) else {key: get_key(data, key) for key in CODE_KEYS}
    try:
        for key, value in (overrides or {}).items():
            set_key(data, key, value.tolist() if isinstance(value, np.generic | np.ndarray) else copy.deepcopy(value))
        check_code_is_trusted(named_in_file, overrides or {})
        _anchor_paths(data, Path.cwd())
        inputs, warnings, notes = _read_demand_files(data)
        inputs += [] if isinstance(source, Scenario) else [locate(source)]
        return Loaded(Scenario.model_validate(data), tuple(inputs), tuple(warnings), tuple(notes))
    except ValidationError as error:
        faults = explain(error, Scenario, data)
    except ScenarioError as error:
        faults = [str(error)]
    raise ScenarioError("\n".join(f"{label(source)}: {fault}" for fault in faults))


def check_code_is_trusted(named_in_file: Mapping[str, object], overrides: Mapping[str, Any]) -> None:
    """Only what the user gives in the call, never a file from elsewhere, may load code."""
    for key, name in named_in_file.items():
        is_replaced = key in overrides or key.partition(".")[0] in overrides
        if isinstance(name, str) and ".py:" in name and not is_replaced:
            raise ScenarioError(
                f"{key}: a scenario file cannot run Python code by itself. If you trust it, pass --set {key}={name}"
            )


def as_data(scenario: Scenario) -> dict[str, Any]:
    return scenario.model_dump(exclude_none=True)


def given_data(scenario: Scenario) -> dict[str, Any]:
    """Without the defaults, so that it stays known which keys were set."""
    return scenario.model_dump(exclude_none=True, exclude_unset=True)


def _note_own_traffic(data: dict[str, Any]) -> None:
    """A file that does not say for which traffic it is calibrated, or validated, means its own.

    Earlier files say it in a text, which leaves out the origins' mixes. So those are the file's own.
    """
    model = data.get("model")
    validation = data.get("validation")
    places: list[tuple[dict[str, Any], str]] = []
    if isinstance(model, dict) and model.get("calibrated") is True:
        places.append((model, "calibrated_for"))
    if isinstance(validation, str) and validation:
        places.append((data, "validated_for"))
        if "validated_for" not in data and _MISSED_IN_EARLIER_FILES.search(validation):
            data.setdefault("validation_met", False)
    for table, key in places:
        with suppress(ValidationError):  # the whole file is checked later, and its faults told then
            if key not in table:
                table[key] = _own_traffic(data)
            elif isinstance(table[key], str):
                table[key] = from_text(table[key]) | {"mixes": _own_traffic(data).mixes}


def _own_traffic(data: dict[str, Any]) -> TrafficRecord:
    demand = {name: {"flow_veh_h": 0, "fleet": origin.get("fleet", {})} for name, origin in _origins(data).items()}
    keys = {key: data[key] for key in ("fleet", "drivers", "penetration", "road", "network") if key in data}
    return traffic_of(Scenario.model_validate(keys | {"demand": demand}))


def _parse(path: Path) -> dict[str, Any]:
    if path.suffix in (".sumocfg", ".xml", ".gz"):
        raise ScenarioError(f"{path}: a SUMO file, not a scenario; turn it into one with `lanebridge import`")
    text = read_text(path, words_matter=True)
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        pasted = "; it holds no-break spaces or curly quotes, as pasted text does" if set(text) & set("\xa0“”") else ""
        raise ScenarioError(f"{path}: not valid TOML: {error}{pasted}") from None
    data.setdefault("name", path.stem)
    _anchor_paths(data, path.parent)
    return data


def _origins(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    demand = data.get("demand")
    return {name: t for name, t in demand.items() if isinstance(t, dict)} if isinstance(demand, dict) else {}


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    for table in (data.get("network"), *_origins(data).values()):
        if isinstance(table, dict) and isinstance(table.get("file"), str):
            if "\0" in table["file"]:
                raise ScenarioError(f"file: {table['file']!r} is not a path")
            table["file"] = str((folder / table["file"].replace("\\", "/")).resolve())


def _read_demand_files(data: dict[str, Any]) -> tuple[list[Path], list[str], list[str]]:
    origins = _origins(data)
    if all(origin.keys() <= Origin.model_fields.keys() for origin in origins.values()):
        return [], [], []
    from scenarios.demand.inlining import inline_files  # the readers of tables are slow to import

    return inline_files(data, origins)
