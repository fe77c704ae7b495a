"""The units that headers of users' tables state. Each function takes a header and never guesses."""

import re
from dataclasses import dataclass
from typing import Any

from scenarios.tables.sheets import DAY_S, plain, words

SECONDS = {"s": 1, "min": 60, "h": 3600}
TIME_UNITS = {"s": r"s|secs?|seconds?", "min": r"mins?|minutes?", "h": r"h|hrs?|hours?"}
KM_H = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6}
METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344}
_SPEED_UNITS = {"km/h": r"km h|km hr|kmh|kph|kmph|km per hour", "mph": r"mph|mi h|miles per hour", "m/s": r"m s|mps"}
_LENGTH_UNITS = {
    "m": r"m|met(re|er)s?",
    "km": r"km|kilomet(re|er)s?",
    "mi": r"mi|miles?|mile ?(marker|post)|post ?mile|mm|abs pm",
}
_PERIODS = {f"{pattern}": SECONDS[key] for key, pattern in TIME_UNITS.items()} | {r"d|days?": DAY_S}
_PERIOD = "|".join(_PERIODS)
_VEHICLES = r"vehs?|vehicles?|cars|counts?|flows?|volumes?|kfz|fz"
_RATE = re.compile(rf"(?:/ ?|\bper |\b(?:{_VEHICLES}) )(?:(\d+(?:\.\d+)?) ?)?({_PERIOD})\b")
_SPAN = re.compile(rf"\b(\d+) ?({_PERIOD})\b")
_RATE_WORDS = {r"vph(pl)?|hourly": 3600, r"vpm": 60, r"vpd|a?adt|daily": DAY_S}
_PER_LANE = re.compile(r"(/ ?|\bper |\b(h|hr|hour) )(lane|ln)\b(?! ?\d)|\b(vphpl|pcphpl)\b")
_NOT_VEHICLES = re.compile(
    r"\b(pcus?|pces?|pcphpl|pcph|pc|axles?|persons?|thousands?|percent)\b|%|[x×] ?10+\b|\b000s\b"
)
_OTHER_PER = re.compile(r"(?:/ ?|\bper )((?:\d+ ?)?[^\W\d_]+)")
_UNIT_WORDS = (
    rf"{_VEHICLES}|total|number|of|no|n|per|interval|lane|ln|{_PERIOD}|\d+ ?({_PERIOD})|{'|'.join(_RATE_WORDS)}"
    r"|pcus?|pces?|weeks?|months?|years?"
)
UNIT_PHRASE = rf"(?:{_UNIT_WORDS})"
"""Matches one of the words, as `sheets.words` gives them, that may stand beside a name in a header of flows."""


@dataclass(frozen=True)
class FlowUnit:
    period_s: float | None = None
    """The values are vehicles in this long."""
    counted: bool = False
    """They are the vehicles of each row's interval."""
    bare_flow: bool = False
    """The header says "flow" and no more."""
    per_lane: bool = False
    foreign: str = ""
    """A part of the unit that cannot be turned into vehicles per hour."""


def _says(header: Any, choices: dict[str, str]) -> str | None:
    named = [key for key, pattern in choices.items() if re.search(rf"\b({pattern})\b", words(header))]
    return named[0] if len(named) == 1 else None


def time_unit(header: Any) -> str | None:
    return _says(header, TIME_UNITS)


def speed_unit(header: Any) -> str | None:
    return _says(header, _SPEED_UNITS)


def length_unit(header: Any) -> str | None:
    return _says(header, _LENGTH_UNITS)


def without_units(header: Any) -> str:
    """A header's words, less those for a unit of flow or speed."""
    speeds = "|".join(_SPEED_UNITS.values()).replace(" ", "[ /]")
    text = words(_RATE.sub(" count ", _PER_LANE.sub(" ", re.sub(rf"\b({speeds})\b", " speed ", _spaced(header)))))
    return " ".join(re.sub(rf"\b({'|'.join(_RATE_WORDS)})\b", " ", text).split())


def _spaced(header: Any) -> str:
    return " ".join(re.sub(r"[_()\[\]{},;:-]", " ", plain(header)).split())


def flow_unit(header: Any) -> FlowUnit:
    text = _spaced(header)
    periods = {
        float(count or 1) * seconds
        for count, unit in _RATE.findall(text) or _SPAN.findall(text)
        for pattern, seconds in _PERIODS.items()
        if re.fullmatch(pattern, unit)
    }
    if not any(count for count, _ in _RATE.findall(text)):  # "15-minute count (veh/h)" is in veh/h
        periods |= {float(s) for pattern, s in _RATE_WORDS.items() if re.search(rf"\b({pattern})\b", text)}
    rest = re.sub(r"(/ ?|\bper )interval\b", " count ", _PER_LANE.sub(" ", _RATE.sub(" ", text)))
    rest = re.sub(rf"(/ ?|\bper )(\d+(\.\d+)? ?)?({_PERIOD})\b", " ", rest)
    odd = _NOT_VEHICLES.search(text) or _OTHER_PER.search(rest)
    foreign = ""
    if odd:
        foreign = odd[0].strip()
    elif len(periods) > 1:
        foreign = "several periods"
    elif 0 in periods:
        foreign = "a period of 0"
    counted = bool(re.search(r"\b(counts?|volumes?|vol)\b", words(rest)))
    flow = bool(re.search(r"\bflows?\b", words(rest)))
    period_s = periods.pop() if periods else None
    return FlowUnit(
        period_s=period_s,
        counted=period_s is None and counted and not flow,
        bare_flow=period_s is None and flow and not counted,
        per_lane=bool(_PER_LANE.search(text)),
        foreign=foreign,
    )
