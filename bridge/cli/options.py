"""The options that commands share, and how their text is read."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bridge.errors import InputError

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A bundled name or a TOML file.")]
ControllerName = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE.py:CLASS|exec:COMMAND",
        help="Such as alinea, lqi or mpc: see `lanebridge list`. A+B joins two.",
    ),
]
Plant = Annotated[str | None, Option(metavar="sumo|ctm|metanet|incentive", help="What simulates the traffic.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a dotted scenario key.")]
Folder = Annotated[Path | None, Option(metavar="DIR", help="Where results go; else below runs/.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing result.")]
Seeds = Annotated[str, Option(metavar="N|A-B", help="Seeds 1 to N, or A to B.")]
Jobs = Annotated[int | None, Option(help="Runs at a time; else one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Plants = Annotated[str | None, Option("--plant", metavar="PLANT,PLANT", help="sumo, ctm, metanet or incentive.")]
Controllers = Annotated[str, Option(metavar="A,B", help="Names or FILE.py:CLASS; LABEL=A+B joins two, and names them.")]
Penetrations = Annotated[str | None, Option(metavar="P,P", help="Shares of connected vehicles.")]
Compliances = Annotated[str | None, Option(metavar="C,C", help="Shares that follow orders.")]
Vary = Annotated[list[str] | None, Option(metavar="KEY=V,V", help="Values of any scenario key.")]
Calibrate = Annotated[bool, Option("--calibrate", help="Give each distinct traffic its own set-points and diagram.")]
Timeout = Annotated[float, Option(metavar="SECONDS", help="Give up a run stuck for this long.")]
ResultFolder = Annotated[Path, Argument(metavar="DIR", help="The folder of a run or a comparison.")]


def shared(settings: list[str] | None, jobs: int | None, scheduler: str | None) -> dict[str, Any]:
    """The keywords that every command of many runs passes on."""
    return {"overrides": overrides(settings), "jobs": jobs, "scheduler": scheduler}


def axes(controllers: str, penetration: str | None, compliance: str | None, vary: list[str] | None) -> dict[str, Any]:
    shares = {"penetration": numbers("--penetration", penetration), "compliance": numbers("--compliance", compliance)}
    return {"controllers": names(controllers), "vary": varied(vary), **shares}


def names(text: str) -> list[str]:
    from bridge.setup.specs import split_names

    return [name.strip() for name in split_names(text, ",") if name.strip()]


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


def span(option: str, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        first, last = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{option} {text}: should be two numbers as FROM:TO, such as 600:900") from None
    if not first < last:
        raise InputError(f"{option} {text}: FROM should be less than TO")
    return first, last
