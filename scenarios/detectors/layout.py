"""Which column of a detector file holds what."""

import re
from dataclasses import dataclass
from typing import Any

from scenarios import units
from scenarios.detectors.settings import DetectorSettings
from scenarios.errors import ScenarioError, suggest
from scenarios.sheets import plain, words

_COUNT = r"counts?|volumes?|vol|flows?|vehicles|vehs?|nvehcontrib"
_SPEED = r"speeds?|velocity|spd"
_FILLER = rf"\b({_COUNT}|{_SPEED}|total|average|avg|mean|number|of|per|interval)\b"
_LANE = r"\b(?:lane|ln|l) ?(\d+)\b"
NAMES = {
    "station": r"(station|site|detector|sensor|vds|location)( ?(id|name|no|number))?|geographic address|id",
    "position": r"(position|pos|distance|chainage|x|(mile|km|kilomet(re|er)) ?(marker|post)?"
    r"|post ?mile|abs pm|mm|marker)( (m|km|mi|miles|met(re|er)s))?",
    "lane": r"(lane|ln)( ?(id|no|nr|number|index))?",
}
_TIME = r"(local |start |interval )?(time|timestamp|date ?time|start|begin|clock|t|\d+ (minutes?|seconds?))\b.*|hour"
_PARTS = ("date", "year", "month", "day")


@dataclass(frozen=True)
class Pair:
    """The columns of counts and speeds of one station or lane, if their headers name one."""

    count: int
    speed: int
    station: str | None = None
    lane: int | None = None


@dataclass(frozen=True)
class Layout:
    time: list[int]
    """The parts of the date, if apart, then the time."""
    station: int | None
    position: int | None
    lane: int | None
    pairs: list[Pair]

    @property
    def columns(self) -> list[int]:
        own = [self.station, self.position, self.lane, *(k for pair in self.pairs for k in (pair.count, pair.speed))]
        return sorted({*self.time, *(k for k in own if k is not None)})


def looks_like_header(cells: list[Any], spec: DetectorSettings) -> bool:
    named = spec.count_column or spec.speed_column
    pattern = _pattern(named) if named else re.compile(rf".*\b({_COUNT}|{_SPEED}|vph)\b.*")
    return len(cells) - cells.count("") > 2 and any(pattern.fullmatch(_split(cell)) for cell in cells)


def find_layout(header: list[Any], spec: DetectorSettings) -> Layout:
    station, position, lane = (_column(header, key, getattr(spec, f"{key}_column")) for key in NAMES)
    by_row = station is not None or position is not None
    counts = _quantities(header, "count", spec.count_column, by_row, lane is not None)
    speeds = _quantities(header, "speed", spec.speed_column, by_row, lane is not None)
    pairs = [Pair(counts[key], speeds[key], *key) for key in counts if key in speeds]
    if any(pair.lane is not None for pair in pairs):  # the others are totals
        pairs = [pair for pair in pairs if pair.lane is not None]
    if not pairs:
        key = "speed_column" if counts else "count_column"
        raise ScenarioError(f"set detectors.{key}, as no header tells of that{suggest(key[:5], _texts(header))}")
    for own in (own for own in counts if own not in speeds and own[1] is not None):
        raise ScenarioError(f"the column {str(header[counts[own]])!r} has no column of speeds to go with it")
    return Layout(
        _time_columns(header, spec.time_column), position if station is None else station, position, lane, pairs
    )


def _texts(header: list[Any]) -> list[str]:
    return [str(cell).strip() for cell in header if cell != ""]


def _split(cell: Any) -> str:
    """A header's words, also where capitals alone part them."""
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b)", " ", str(cell)))


def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(r" ?(\d+) ?".join(re.escape(_split(part)) for part in name.split("{lane}")))


def _named(header: list[Any], key: str, name: str) -> int:
    found = [k for k, cell in enumerate(header) if words(cell) == words(name)]
    if len(found) != 1:
        fault = "several columns are called" if found else "there is no column"
        raise ScenarioError(f"detectors.{key}: {fault} {name!r}" + suggest(name, _texts(header)) * (not found))
    return found[0]


def _column(header: list[Any], kind: str, name: str | None) -> int | None:
    if name is not None:
        return _named(header, f"{kind}_column", name)
    found = [k for k, cell in enumerate(header) if re.fullmatch(NAMES[kind], _split(cell))]
    if len(found) > 1:
        raise ScenarioError(f"set detectors.{kind}_column to one of {', '.join(str(header[k]) for k in found)}")
    return found[0] if found else None


def _time_columns(header: list[Any], names: str | list[str] | None) -> list[int]:
    if names:
        return [_named(header, "time_column", name) for name in ([names] if isinstance(names, str) else names)]
    by_words = {_split(cell): k for k, cell in reversed(list(enumerate(header)))}
    times = sorted((text == "hour", k) for text, k in by_words.items() if re.fullmatch(_TIME, text))
    date = [by_words[part] for part in _PARTS[1:]] if set(_PARTS[1:]) <= set(by_words) else []
    date = [by_words["date"]] if "date" in by_words else date
    if not times and len(date) != 1:
        raise ScenarioError(f"set detectors.time_column to the header of the times{suggest('time', _texts(header))}")
    minute = [by_words["minute"]] if times and times[0][0] and "minute" in by_words else []
    return [*date, *(k for _, k in times[:1]), *minute]


def _quantities(
    header: list[Any], kind: str, name: str | None, station_by_row: bool, lane_by_row: bool
) -> dict[tuple[str | None, int | None], int]:
    """The columns of counts or of speeds, by the station and the lane that their headers name."""
    if name is not None and "{lane}" not in name:
        return {(None, None): _named(header, f"{kind}_column", name)}
    found: dict[tuple[str | None, int | None], int] = {}
    for k, cell in enumerate(header):
        if name is not None:
            if match := _pattern(name).fullmatch(_split(cell)):
                found[None, int(match[1])] = k
            continue
        text = re.sub(r"(?<=[a-z])(?=\d+$)", " ", _split(cell)) if station_by_row else _split(cell)
        is_speed = bool(re.search(rf"\b({_SPEED})\b", text) or units.speed_unit(cell))
        if not (is_speed if kind == "speed" else not is_speed and re.search(rf"\b({_COUNT}|vph)\b", text)):
            continue
        bare = units.without_units(cell if words(cell) == text else text)
        station, lane = _station_and_lane(" ".join(re.sub(_FILLER, " ", bare).split()), cell)
        if (station and station_by_row) or (lane is not None and lane_by_row):
            continue  # such as the count of one class of vehicle
        if (station, lane) in found:
            both = f"{header[found[station, lane]]}, {cell}"
            raise ScenarioError(f"set detectors.{kind}_column to one of {both}")
        found[station, lane] = k
    return found


def _station_and_lane(rest: str, cell: Any) -> tuple[str | None, int | None]:
    """From what is left of a header without its quantity: "a lane 1", "a 1", "1", "a" or nothing."""
    lane = re.search(_LANE, rest) or re.search(r"(?:^|(?<=[^\W\d] ))(\d{1,2})$|(?<=[^\W\d]\d) (\d)$", rest)
    name = " ".join((rest[: lane.start()] + rest[lane.end() :] if lane else rest).split())
    # The name as the file spells it.
    spelt = re.search(r"[\W_]*".join(map(re.escape, name.split())), str(cell), re.IGNORECASE) if name else None
    if name and len(name) <= 2:
        spelt = re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", str(cell), re.IGNORECASE)
    return (spelt[0] if spelt else plain(name)) or None, int(lane[lane.lastindex or 0]) if lane else None
