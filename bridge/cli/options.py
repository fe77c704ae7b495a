"""The options that commands share, and how their text is read."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bridge.errors import InputError

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A bundled name or a TOML file.")]
ControllerName = Annotated[str | None, Option(metavar="NAME|FILE.py:CLASS", help="See `lanebridge list`.")]
Plant = Annotated[str | None, Option(metavar="sumo|ctm|metanet|incentive", help="What simulates the traffic.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a dotted scenario key.")]
Folder = Annotated[Path | None, Option(metavar="DIR", help="Where results go; else below runs/.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing result.")]
Seeds = Annotated[str, Option(metavar="N|A-B", help="Seeds 1 to N, or A to B.")]
Jobs = Annotated[int | None, Option(help="Runs at a time; else one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def split_pair(option: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} {text}: should be KEY=VALUE")
    return key.strip(), value


def overrides(settings: list[str] | None) -> dict[str, Any]:
    from scenarios.keys import parse_value

    keys: dict[str, Any] = {}
    for key, text in (split_pair("--set", text) for text in settings or []):
        keys.pop(key, None)  # the last one holds, and comes after what it builds on
        keys[key] = parse_value(text)
    return keys


def varied(given: list[str] | None) -> dict[str, list[Any]]:
    """The values of a key that is named twice are joined."""
    from scenarios.keys import parse_values

    values: dict[str, list[Any]] = {}
    for key, text in (split_pair("--vary", text) for text in given or []):
        values.setdefault(key, []).extend(parse_values(text))
    return values


def numbers(option: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} {text}: should be numbers separated by commas, such as 0.25,0.5") from None
