"""Finding one origin's rows in a demand file: a column of its own, or its name in a column of stations."""

import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

from scenarios import sheets, units
from scenarios.detectors.layout import NAMES
from scenarios.errors import ScenarioError, suggest
from scenarios.sheets import Row, plain, words

_TIME_WORDS = r"time|timestamp|datetime|start|begin|from|clock|interval|t|\d+ minutes?|" + "|".join(
    units.TIME_UNITS.values()
)
_STATION = NAMES["station"] + "|origin|name|ramp|entry"


@dataclass(frozen=True)
class Series:
    path: Path
    header: list[Any]
    rows: list[Row]
    value: int
    time: int
    date: int | None
    lane: int | None

    def numbers(self, index: int, decimal: str | None) -> list[float]:
        values = []
        for line, cells in self.rows:
            try:
                values.append(sheets.number(cells[index], decimal))
            except ValueError as error:
                cause = "is empty" if cells[index] == "" else f"{str(cells[index])!r} {error}"
                raise ScenarioError(f"{self.path}, line {line}, column {str(self.header[index])!r}: {cause}") from None
            if values[-1] < 0:
                raise ScenarioError(f"{self.path}, line {line}: {str(cells[index])!r} is negative")
        return values

    def time_on(self, line: int) -> str:
        return str(dict(self.rows)[line][self.time])

    def summed(self, times: list[float], values: list[float]) -> tuple[list[int], list[float], list[float]]:
        """Lines, times and values, with the lanes of each time added up."""
        if self.lane is None:
            return [line for line, _ in self.rows], times, values
        by_time: dict[float, dict[str, float]] = {}
        lines: dict[float, int] = {}
        for (line, cells), time, value in zip(self.rows, times, values, strict=True):
            lanes, lane = by_time.setdefault(time, {}), plain(cells[self.lane])
            if not re.fullmatch(r"(lane|ln|l)? ?\d+(\.0)?", lane):
                raise ScenarioError(f"{self.path}, line {line}: {str(cells[self.lane])!r} is not the number of a lane")
            if lane in lanes:
                raise ScenarioError(f"{self.path}, line {line}: a second row for this time and lane")
            lanes[lane], lines[time] = value, lines.get(time, line)
        every = {lane for lanes in by_time.values() for lane in lanes}
        for time, lanes in by_time.items():
            for lane in sorted(every - set(lanes)):
                raise ScenarioError(f"{self.path}, line {lines[time]}: this time has no row for lane {lane}")
        order = sorted(by_time)
        return [lines[time] for time in order], order, [sum(by_time[time].values()) for time in order]


def find_series(
    path: Path, origin: str, column: str | None, time_column: str | None, station: str | None, sheet: str | None
) -> Series:
    """Title rows above the header are passed over."""
    rows = sheets.read_rows(path, sheet)
    tables = [(k, cells) for k, (_, cells) in enumerate(rows) if len(cells) - cells.count("") > 1]
    if not tables:
        raise ScenarioError(f"{path}: holds no table with columns separated by commas, semicolons or tabs")
    for k, header in tables:
        if any(sheets.clock(cell) for cell in header) and k != tables[0][0]:
            continue  # a row of data, in which the origin's name is a station
        stations = _named(header, _STATION, but=column or origin)
        found = _columns_of(header, column or origin)
        if not found and column is None and (stations is not None or _named(header, NAMES["lane"]) is not None):
            found = [i for i, cell in enumerate(header) if re.fullmatch(rf"({units.UNIT_PHRASE} ?)+", words(cell))]
            found = [i for i in found if units.flow_unit(header[i]) != units.FlowUnit() and not _is_time(header[i])]
        elif column is None and station is None:
            stations = None
        if len(found) > 1:
            raise ScenarioError(f"{path}, line {rows[k][0]}: several columns fit {origin!r}; name one with `column`")
        if found:
            below = rows[k + 1 :]
            at = _time_column(path, header, found[0], time_column)
            if below and below[0][1] != header and _holds_units(below[0][1], at, found[0]):
                header = [f"{name} {unit}".strip() for name, unit in zip_longest(header, below.pop(0)[1], fillvalue="")]
            body = _of_station(path, _data_rows(path, below, header), stations, station, origin)
            date = _named(header, "date|day")
            return Series(path, header, body, found[0], at, None if date == at else date, _named(header, NAMES["lane"]))
    first = max((cells for _, cells in tables), key=lambda cells: len(cells) - cells.count(""))
    name = column or origin
    raise ScenarioError(f"{path}: has no column {name!r}{suggest(name, [str(c) for c in first if c != ''])}")


def _holds_units(cells: list[Any], at: int, column: int) -> bool:
    time, value = ((cells + [""] * (max(at, column) + 1))[k] for k in (at, column))
    return not re.search(r"\d", str(time)) and not re.fullmatch(r"[\d\W]+", str(value))


def _is_time(cell: Any) -> bool:
    return bool(re.fullmatch(_TIME_WORDS + "|days?", words(cell)))


def _named(header: list[Any], pattern: str, but: str = "") -> int | None:
    return next((i for i, c in enumerate(header) if re.fullmatch(pattern, words(c)) and words(c) != words(but)), None)


def _columns_of(header: list[Any], name: str) -> list[int]:
    pattern = rf"({units.UNIT_PHRASE} )*{re.escape(words(name))}( {units.UNIT_PHRASE})*"
    exact = [i for i, cell in enumerate(header) if plain(cell) == plain(name)]
    return exact or [i for i, cell in enumerate(header) if re.fullmatch(pattern, words(cell))]


def _time_column(path: Path, header: list[Any], column: int, name: str | None) -> int:
    others = {i: words(cell) for i, cell in enumerate(header) if i != column and cell != ""}
    if name is not None:
        found = [i for i, text in others.items() if text == words(name)]
    else:
        found = [i for i, text in others.items() if re.match(rf"({_TIME_WORDS})\b", text)]
        found = found or [i for i, text in others.items() if text in ("date", "date time")]
    if not found:
        hint = suggest(name or "time", [str(header[i]) for i in others])
        raise ScenarioError(f"{path}: set time_column to the header of the times{hint}")
    return found[0]


def _data_rows(path: Path, rows: list[Row], header: list[Any]) -> list[Row]:
    """The table's body: without repeated headers, and without a closing total or note."""
    body = []
    for line, cells in rows:
        if any(cell != "" for cell in cells[len(header) :]):
            raise ScenarioError(f"{path}, line {line}: has more cells than the header; quote numbers that hold commas")
        if cells != header:
            body.append((line, cells + [""] * (len(header) - len(cells))))
    while body and sheets.is_note(body[-1][1]):
        body.pop()
    if not body:
        raise ScenarioError(f"{path}: has no rows below its header")
    return body


def _of_station(path: Path, rows: list[Row], column: int | None, station: str | None, origin: str) -> list[Row]:
    if column is None:
        if station is not None:
            raise ScenarioError(f"{path}: has no column of stations in which to look for {station!r}")
        return rows
    names = list(dict.fromkeys(str(cells[column]).strip() for _, cells in rows))
    own = [row for row in rows if plain(row[1][column]) == plain(station or origin)]
    if not own and (station is not None or len(names) > 1):
        hint = suggest(station or origin, names)[:200]
        raise ScenarioError(f"{path}: has no station {station or origin!r}; name one with `station`{hint}")
    return own or rows
