"""Which headers tell of counts and speeds, and of which station, lane and class of vehicle."""

import re
from dataclasses import dataclass
from functools import cached_property

from scenarios.tables import units
from scenarios.tables.sheets import plain, split, words

COUNT = r"counts?|volumes?|vol|flows?|vehicles|vehs?|nvehcontrib"
SPEED = r"speeds?|velocity|spd"
CLASS = (
    r"(?:passenger )?cars?|trucks?|lorry|lorries|hgvs?|lgvs?|pkw|lkw|bus(?:es)?|vans?|motorcycles?|heavy|light"
    r"|(?:class|category|cat) ?\d+"
)
_FILLER = rf"\b({COUNT}|{SPEED}|total|all|average|avg|mean|number|of|per|interval)\b"
LANE = r"\b(?:lane|ln|l) ?(\d+)\b"


@dataclass(frozen=True)
class Subject:
    """What a header says that its values are of."""

    station: str | None = None
    lane: int | None = None
    part: str = ""
    """A class of vehicle."""

    @cached_property
    def place(self) -> str:
        return words(self.station or "")


def subject_of(cell: str, by_row: bool) -> Subject:
    """`by_row` says that a column names the stations, so that a number at the end is a lane."""
    text = re.sub(r"(?<=[a-z])(?=\d+$)", " ", split(cell)) if by_row else split(cell)
    part = re.search(rf"\b({CLASS})\b", text)
    if part:
        text = " ".join((text[: part.start()] + text[part.end() :]).split())
    rest = " ".join(re.sub(_FILLER, " ", units.without_units(cell if words(cell) == text else text)).split())
    if part:  # without its brackets, a unit leaves words
        rest = " ".join(re.sub(rf"\b(\d+ )?({units.UNIT_PHRASE})\b(?! ?\d)", " ", rest).split())
    lane = re.search(LANE, rest) or re.search(r"(?:^|(?<=[^\W\d] ))(\d{1,2})$|(?<=[^\W\d]\d) (\d)$", rest)
    name = " ".join((rest[: lane.start()] + rest[lane.end() :] if lane else rest).split())
    # The name as the file spells it.
    spelt = re.search(r"[\W_]*".join(map(re.escape, name.split())), cell, re.IGNORECASE) if name else None
    if name and len(name) <= 2:
        spelt = re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", cell, re.IGNORECASE)
    number = int(lane[lane.lastindex or 0]) if lane else None
    return Subject((spelt[0] if spelt else plain(name)) or None, number, part[0].removesuffix("s") if part else "")


def kind_of(cell: str) -> str | None:
    """ "count", "speed" or neither."""
    text = re.sub(r"(?<=[a-z])(?=\d+$)", " ", split(cell))
    if re.search(rf"\b({SPEED})\b", text) or units.speed_unit(cell):
        return "speed"
    is_share = re.search(r"\b(pct|share|percent|percentage|ratio)\b|%", plain(cell).replace("_", " "))
    return "count" if re.search(rf"\b({COUNT}|vph)\b|^({CLASS})$", text) and not is_share else None


def without_totals(counts: dict[Subject, int]) -> dict[Subject, int]:
    """Of each station: its lanes if it has any. Of each lane: its total, or else all its classes."""
    by_lane = {subject.station for subject in counts if subject.lane is not None}
    return {
        subject: k
        for subject, k in counts.items()
        if (subject.lane is not None or subject.station not in by_lane)
        and not (subject.part and Subject(subject.station, subject.lane) in counts)
    }
