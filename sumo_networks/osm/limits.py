"""The speed limits that a map's `maxspeed` tags state."""

import re
from typing import NamedTuple

KM_H = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344}
MOTORWAY_KM_H = {
    **dict.fromkeys(("BY", "RU"), 110.0),
    **dict.fromkeys(("BE", "CH", "ES", "IE", "PT"), 120.0),
    **dict.fromkeys(("AT", "CZ", "DK", "FR", "HR", "HU", "IT", "LU", "RO", "SI", "SK", "UA"), 130.0),
    "PL": 140.0,
    **dict.fromkeys(("GB", "UK"), 70 * KM_H["mph"]),
}
"""The general limits that a tag such as `RU:motorway` stands for."""


class Limit(NamedTuple):
    km_h: float
    is_guess: bool


def limit_of(tag: str) -> Limit | None:
    """Of several limits, the first is a guess. None if the tag states none, as `signals` or `none` do."""
    parts = {part.strip(): None for part in re.split(r"[;|]", tag)}
    stated = [km_h for km_h in map(_km_h, parts) if km_h]
    return Limit(stated[0], is_guess=len(parts) > 1) if stated else None


def _km_h(text: str) -> float | None:
    if found := re.fullmatch(r"(\d{1,3}(?:\.\d+)?) ?(km/h|kmh|kph|mph|)", text.lower()):
        return float(found[1]) * KM_H[found[2]]
    country, _, kind = text.partition(":")
    return MOTORWAY_KM_H.get(country.upper()) if kind == "motorway" else None
