"""How a known format is declared: its headers in the words that the reader knows, and the settings that it implies."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scenarios.tables.sheets import words

UNTIL, OBSERVED_MINUTES = "until s", "observed minutes"
"""What a column can mean in a known format: when a row's interval ends, and for how long of it the detector worked."""


@dataclass(frozen=True)
class StationList:
    """A file beside the records, with a row for each station or detector."""

    pattern: str
    """Of its name."""
    key: str
    """The pattern of the header that it shares with the records."""
    means: Mapping[str, str]
    """The columns that are taken from it, as in `Format.means`."""
    needed: bool = False
    may_have: Mapping[str, str] = field(default_factory=dict)
    """Like `means`, for columns that not every list has."""


@dataclass(frozen=True)
class Format:
    title: str
    means: Mapping[str, str]
    """By a pattern of a header's words: what the reader would call it, or "" if it is of no use."""
    signs: Sequence[str] = ()
    """Patterns of the headers that tell this format."""
    header: Sequence[str] = ()
    first_row: str = ""
    """For a file without a header: the pattern of a row of data, with commas between its cells."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    usable: Mapping[str, Callable[[float], bool]] = field(default_factory=dict)
    """By what a column means: whether a row with this number in it was really measured."""
    mainline: Mapping[str, Callable[[str], bool]] = field(default_factory=dict)
    """By what a column means: whether a row with this text in it is of the mainline. Others are read only if named."""
    absent: float | None = None
    """The count that it gives for a lane that is not there."""
    station_list: StationList | None = None
    rising: Mapping[str, bool] = field(default_factory=dict)
    """By direction: whether the markers rise as one drives on."""
    holds_a_region: bool = False
    """If so, stations that the settings do not name are not even loaded."""
    lane_in_name: bool = False
    """Detectors A_0 and A_1 are the lanes of a station A."""
    beat_s: int = 0
    """Its intervals. A time that falls short of a multiple of this names the end of one."""

    def fits(self, cells: Sequence[Any]) -> bool:
        if self.first_row:
            return bool(re.match(self.first_row, ",".join(str(cell).strip() for cell in cells)))
        texts = [words(cell) for cell in cells]
        return all(any(re.fullmatch(sign, text) for text in texts) for sign in self.signs)


def meaning(cell: Any, means: Mapping[str, str]) -> str | None:
    text = words(cell)
    return next((found.expand(template) for key, template in means.items() if (found := re.fullmatch(key, text))), None)
