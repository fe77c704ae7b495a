"""Puts the profile of each demand file in the file's place, so that the scenario stands alone."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scenarios.demand.files import DemandFile, FileDemand, read_profile
from scenarios.errors import ScenarioError, explain
from scenarios.schema import Scenario


def inline_files(data: dict[str, Any], origins: dict[str, dict[str, Any]]) -> tuple[list[Path], list[str], list[str]]:
    """Changes `origins`, which are tables of the unchecked `data`. Returns files, warnings and notes."""
    begin_s, duration_s = (
        value if isinstance(value := data.get(key), int | float) else Scenario.model_fields[key].default
        for key in ("begin_s", "duration_s")
    )
    read: dict[str, FileDemand] = {}
    for name, origin in origins.items():
        keys = {key: origin.pop(key) for key in DemandFile.model_fields if key in origin}
        if not keys:
            continue
        try:
            spec = DemandFile.model_validate(keys)
            found = read_profile(name, spec, begin_s, duration_s, _lanes_of(data, name))
            for other in (other for other, earlier in read.items() if earlier.source == found.source):
                if not (spec.station or spec.column or found.source[2] is None) and found.source[2] != name:
                    raise ScenarioError(f"{found.path}: has only the station of {other}; to use it too, set `station`")
            read[name] = found
            origin |= found.keys
        except ValidationError as error:
            raise ScenarioError(f"demand.{name}.{explain(error, DemandFile, keys)[0]}") from None
        except ScenarioError as error:
            raise ScenarioError(f"demand.{name}: {error}") from None
    warnings = [warning for found in read.values() for warning in found.warnings]
    if len({found.start for found in read.values() if found.start}) > 1:
        starts = ", ".join(f"{name} at {found.start}" for name, found in read.items() if found.start)
        warnings.append(
            f"Demand files out of step: the run begins with {starts}, so their peaks are shifted against each "
            "other. Give each origin the same `start`."
        )
    inputs = [path for found in read.values() for path in (found.path, *found.inputs)]
    return inputs, list(dict.fromkeys(warnings)), [found.reading for found in read.values()]


def _lanes_of(data: dict[str, Any], origin: str) -> int:
    """As far as the unchecked file tells; else what is usual."""
    with suppress(KeyError, IndexError, TypeError, ValueError, OverflowError):
        road = data["road"]
        return max(int((road["sections"][0] if origin == "mainline" else road["on_ramps"][origin])["lanes"]), 1)
    return 4 if origin == "mainline" else 1
