"""The record of which traffic a model was calibrated or validated for."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from controllers.params import Table

_SHARE = r"[\d.e+-]+%"
_MARK = r"(?: \(own values ([0-9a-f]{8})\))?"
_KIND_AS_TEXT = re.compile(rf"((?:{_SHARE} to )*{_SHARE} )?([\w-]+){_MARK}(?: with ({_SHARE}) ([\w-]+){_MARK})?")
_LANE_AS_TEXT = re.compile(rf"a lane for ({_SHARE})")
_IMPORTED_AS_TEXT = "the imported vehicles"
"""The forms in which released files hold the record. They never change, whatever messages say."""


class KindOfTraffic(Table):
    drivers: str
    share: list[float] = Field(default=[])
    """Over time; empty if there is no other kind."""
    own_values: str = ""
    """A checksum of the SUMO attributes that the user set."""
    connected_share: float = 0
    """0 if its connected vehicles drive like the others."""
    automated: str = "no"
    connected_values: str = ""

    def __str__(self) -> str:
        shares = " to ".join(map(_percent, self.share))
        text = f"{shares} {self.drivers}{_marked(self.own_values)}".strip()
        if not self.connected_share:
            return text
        how = "changed" if self.automated == "no" else self.automated
        return f"{text} with {_percent(self.connected_share)} {how}{_marked(self.connected_values)}"


class TrafficRecord(Table):
    """Two are equal if their traffic is. Without `kinds`, the vehicles are those of imported route files."""

    kinds: list[KindOfTraffic] = Field(default=[])
    lane_for_share: float = 0
    """The share of connected vehicles, if a lane is reserved for them."""
    mixes: dict[str, dict[str, float]] = Field(default={})
    """By origin that has its own: the share of each kind."""
    free_text: str | None = None
    """What a user wrote in place of a record. It equals no traffic."""

    @model_validator(mode="after")
    def _in_one_order(self) -> Self:
        self.kinds.sort(key=lambda kind: (kind.drivers, kind.model_dump_json()))
        return self

    def __str__(self) -> str:
        parts = [str(kind) for kind in self.kinds] or ["the imported vehicles"]
        if self.lane_for_share:
            parts.append(f"a lane for {_percent(self.lane_for_share)}")
        for origin, mix in self.mixes.items():
            shares = " and ".join(f"{_percent(share)} {kind}" for kind, share in mix.items())
            parts.append(f"{shares} from {origin}")
        return ", ".join(parts) if self.free_text is None else self.free_text


def rounded(share: float) -> float:
    """As a record holds a share."""
    return float(f"{share:.6g}")


def from_text(value: Any) -> Any:
    """The record's keys for the text of a released file. Anything but text is passed on."""
    if not isinstance(value, str):
        return value
    if value == _IMPORTED_AS_TEXT:
        return {}
    keys: dict[str, Any] = {"kinds": []}
    try:
        for part in value.split(", "):
            if lane := _LANE_AS_TEXT.fullmatch(part):
                keys["lane_for_share"] = _share(lane[1])
            else:
                keys["kinds"].append(_kind_from_text(part))
    except ValueError:
        return {"free_text": value}
    return keys


def _kind_from_text(text: str) -> dict[str, Any]:
    if not (found := _KIND_AS_TEXT.fullmatch(text)):
        raise ValueError(text)
    shares, drivers, own_values, connected_share, automated, connected_values = found.groups("")
    return {
        "drivers": drivers,
        "share": [_share(share) for share in re.findall(_SHARE, shares)],
        "own_values": own_values,
        "connected_share": _share(connected_share or "0%"),
        "automated": "no" if automated in ("", "changed") else automated,
        "connected_values": connected_values,
    }


def _share(percent: str) -> float:
    return rounded(float(percent.removesuffix("%")) / 100)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _marked(checksum: str) -> str:
    return f" (own values {checksum})" if checksum else ""


RecordedTraffic = Annotated[TrafficRecord, BeforeValidator(from_text)]
