"""Which columns hold counts and speeds, and of which station, lane and class of vehicle."""

import re
from dataclasses import dataclass
from typing import Any

from scenarios.tables import units
from scenarios.tables.opening import Opened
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


@dataclass(frozen=True)
class Pair:
    count: int
    speed: int | None
    of: Subject = Subject()


def pattern_of(name: str) -> re.Pattern[str]:
    return re.compile(r" ?(\d+) ?".join(re.escape(split(part)) for part in name.split("{lane}")))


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


def find(opened: Opened[Any], kind: str, free: list[int], by_row: bool, key: str) -> dict[Subject, int]:
    """The columns of counts or of speeds among those that are `free`. `key` is the setting that can name them."""
    name = getattr(opened.spec, key, None)
    found = dict[Subject, int]()
    if isinstance(name, list):
        return {Subject(part=str(n)): opened.named(key, header) for n, header in enumerate(name)}
    if name is not None and "{lane}" not in name:
        return {Subject(): opened.named(key, name)}
    if name is not None:
        matches = ((k, pattern_of(name).fullmatch(split(cell))) for k, cell in enumerate(opened.written))
        return {Subject(lane=int(match[1])): k for k, match in matches if match}
    for k in (k for k in free if kind_of(opened.header[k]) == kind):
        if (subject := subject_of(opened.header[k], by_row)) in found:
            opened.questions.choose(
                f"several columns hold a {kind}", key, *(opened.written[x] for x in (found[subject], k))
            )
        found.setdefault(subject, k)
    return found


def without_totals(counts: dict[Subject, int]) -> dict[Subject, int]:
    """Of each station: its lanes if it has any. Of each lane: its total, or else all its classes."""
    by_lane = {subject.station for subject in counts if subject.lane is not None}
    return {
        subject: k
        for subject, k in counts.items()
        if (subject.lane is not None or subject.station not in by_lane)
        and not (subject.part and Subject(subject.station, subject.lane) in counts)
    }


def ask_about_classes(opened: Opened[Any], chosen: list[int], key: str) -> None:
    """A column that the user named may be one class of several."""
    subjects = {k: subject_of(text, False) for k, text in enumerate(opened.header) if kind_of(text) == "count"}
    places = {(subjects[k].station, subjects[k].lane) for k in chosen if k in subjects and subjects[k].part}
    for k, subject in subjects.items():
        if k not in chosen and subject.part and (subject.station, subject.lane) in places:
            said = opened.questions.said
            name = opened.written[k]
            text = f"{name!r} counts further vehicles; take {said}{key} out to add them, or ignore that column"
            opened.questions.ask(text, "ignore_columns", [name])
