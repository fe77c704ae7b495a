"""An origin's profile from a table of flows or counts. What is ambiguous is refused, never guessed."""

import datetime
import re
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from controllers.params import Table
from scenarios import sheets
from scenarios.errors import ScenarioError, suggest
from scenarios.sheets import DAY_S, Row, plain

_TIME_UNITS = {"s": r"s|secs?|seconds?", "min": r"mins?|minutes?", "h": r"h|hrs?|hours?"}
_SECONDS = {"s": 1, "min": 60, "h": 3600}
_VALUES = {"flows": r"veh h|vehs? hr|veh per hour|vehicles per hour|vph|flows?", "counts": r"counts?"}
_TIME_WORDS = r"time|timestamp|datetime|start|begin|from|clock|interval|t|" + "|".join(_TIME_UNITS.values())
_UNIT_WORDS = "|".join([*_VALUES.values(), "veh", "vehicles"])
LONGEST_GAP_OVER_MIDNIGHT_S = 3 * 3600


class DemandFile(Table):
    """Keys of an origin that take the place of `time_s` and `flow_veh_h`."""

    file: str = Field(description="A CSV or xlsx file with a header row and a row for each time.")
    column: str | None = Field(default=None, description="Its header; else the origin's name, with or without a unit.")
    time_column: str | None = Field(default=None, description="Its header; else the first that names a time.")
    values: Literal["flows", "counts"] | None = Field(
        default=None, description="veh/h, or vehicles from each time to the next; else as the header says."
    )
    time_unit: Literal["s", "min", "h"] | None = Field(
        default=None, description="Of plain numbers; else as the header says."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where the file leaves it open."
    )
    sheet: str | None = Field(default=None, description="Of a workbook with several tables.")


def _words(cell: Any) -> str:
    return " ".join(re.findall(r"[^\W_]+", plain(cell)))


def _says(header: Any, choices: dict[str, str]) -> str | None:
    named = [key for key, pattern in choices.items() if re.search(rf"\b({pattern})\b", _words(header))]
    return named[0] if len(named) == 1 else None


def read_profile(origin: str, spec: DemandFile, begin_s: float) -> dict[str, Any]:
    """The origin's keys `time_s` and `flow_veh_h`, and `shape` for counts. The first clock time is `begin_s`."""
    path = Path(spec.file)
    header, column, rows = _find_header(path, sheets.read_rows(path, spec.sheet), spec.column or origin)
    at = _time_column(path, header, column, spec.time_column)
    if (
        rows and rows[0][1] != header and all(isinstance(c, str) and not re.search(r"\d", c) for c in rows[0][1])
    ):  # units
        header = [f"{name} {unit}".strip() for name, unit in zip_longest(header, rows.pop(0)[1], fillvalue="")]
    rows = _data_rows(path, rows, header, at, column)
    decimal = spec.decimal or sheets.decimal_mark(cell for _, cells in rows for cell in cells)

    def numbers(index: int) -> list[float]:
        values = []
        for line, cells in rows:
            try:
                values.append(sheets.number(cells[index], decimal))
            except ValueError as error:
                cause = "is empty" if cells[index] == "" else f"{str(cells[index])!r} {error}"
                raise ScenarioError(f"{path}, line {line}, column {str(header[index])!r}: {cause}") from None
            if values[-1] < 0:
                raise ScenarioError(f"{path}, line {line}: {str(cells[index])!r} is negative")
        return values

    if sheets.clock(rows[0][1][at]):
        times = [begin_s + time for time in _clock_times(path, rows, at)]
    else:
        plain_times, unit = numbers(at), spec.time_unit or _says(header[at], _TIME_UNITS)
        if unit is None:
            raise ScenarioError(f'{path}: the column {header[at]!r} has no unit; set time_unit to "s", "min" or "h"')
        times = [round(time * _SECONDS[unit], 3) for time in plain_times]
    for (line, cells), (a, b) in zip(rows[1:], pairwise(times), strict=True):
        if b <= a:
            raise ScenarioError(f"{path}, line {line}: times must rise, but {str(cells[at])!r} does not")
    kind = spec.values or _says(header[column], _VALUES)
    if kind is None:
        raise ScenarioError(f'{path}: the column {header[column]!r} has no unit; set values to "flows" or "counts"')
    if kind == "flows":
        return {"time_s": times, "flow_veh_h": numbers(column)}
    return _from_counts(path, rows, times, numbers(column))


def _find_header(path: Path, rows: list[Row], name: str) -> tuple[list[Any], int, list[Row]]:
    """The header row, the column of `name` in it, and the rows below. Title rows above are passed over."""
    pattern = rf"(({_UNIT_WORDS}) )*{re.escape(_words(name))}( ({_UNIT_WORDS}))*"
    tables = [(k, cells) for k, (_, cells) in enumerate(rows) if len(cells) - cells.count("") > 1]
    for k, cells in tables:
        exact = [i for i, cell in enumerate(cells) if plain(cell) == plain(name)]
        found = exact or [i for i, cell in enumerate(cells) if re.fullmatch(pattern, _words(cell))]
        if len(found) > 1:
            raise ScenarioError(f"{path}, line {rows[k][0]}: several columns fit {name!r}; name one with `column`")
        if found:
            return cells, found[0], rows[k + 1 :]
    if not tables:
        raise ScenarioError(f"{path}: holds no table with columns separated by commas, semicolons or tabs")
    widest = max((cells for _, cells in tables), key=lambda cells: len(cells) - cells.count(""))
    raise ScenarioError(f"{path}: has no column {name!r}{suggest(name, [str(c) for c in widest if c != ''])}")


def _time_column(path: Path, header: list[Any], column: int, name: str | None) -> int:
    others = {i: _words(cell) for i, cell in enumerate(header) if i != column and cell != ""}
    if name is not None:
        found = [i for i, words in others.items() if words == _words(name)]
    else:
        found = [i for i, words in others.items() if re.match(rf"({_TIME_WORDS})\b", words)]
    if not found:
        hint = suggest(name or "time", [str(header[i]) for i in others])
        raise ScenarioError(f"{path}: set time_column to the header of the times{hint}")
    return found[0]


def _data_rows(path: Path, rows: list[Row], header: list[Any], at: int, column: int) -> list[Row]:
    """The table's body: without repeated headers, and without a closing total or note."""
    body = []
    for line, cells in rows:
        if any(cell != "" for cell in cells[len(header) :]):
            raise ScenarioError(f"{path}, line {line}: has more cells than the header; quote numbers that hold commas")
        if cells != header:
            body.append((line, cells + [""] * (len(header) - len(cells))))

    def is_note(cells: list[Any]) -> bool:
        text = next(plain(cell) for cell in cells if cell != "")
        alone = len(cells) - cells.count("") == 1 and cells[column] == "" and text[0].isalpha()
        return alone or (bool(re.match(r"(grand )?(total|sum)\b", text)) and not sheets.clock(cells[at]))

    while body and is_note(body[-1][1]):
        body.pop()
    if not body:
        raise ScenarioError(f"{path}: has no rows below its header")
    return body


def _clock_times(path: Path, rows: list[Row], at: int) -> list[float]:
    """Seconds from the first row."""
    times, day, before = [], 0, None
    for line, cells in rows:
        now = sheets.clock(cells[at])
        if now is None:
            raise ScenarioError(f"{path}, line {line}: {str(cells[at])!r} is not a clock time like those above")
        if before and now[0] != before[0] and all(re.fullmatch(r"\d{4}-\d\d-\d\d", d) for d in (now[0], before[0])):
            try:
                day += (datetime.date.fromisoformat(now[0]) - datetime.date.fromisoformat(before[0])).days
            except ValueError:
                raise ScenarioError(f"{path}, line {line}: {str(cells[at])!r} has no valid date") from None
        elif before and now[1] + DAY_S - before[1] <= LONGEST_GAP_OVER_MIDNIGHT_S:
            day += 1
        elif before and now[0] != before[0]:
            raise ScenarioError(f"{path}, line {line}: the date changes; write dates as YYYY-MM-DD")
        times.append(day * DAY_S + now[1])
        before = now
    return [time - times[0] for time in times]


def _from_counts(path: Path, rows: list[Row], times: list[float], counts: list[float]) -> dict[str, Any]:
    """Each count covers the time up to the next row; the last as long as the others. Then demand is zero."""
    if len(times) < 2:
        raise ScenarioError(f"{path}: counts need two rows or more, to show the length of an interval")
    length = times[1] - times[0]
    for (line, _), (a, b) in zip(rows[1:], pairwise(times), strict=True):
        if abs(b - a - length) > 1:
            raise ScenarioError(
                f"{path}, line {line}: follows after {b - a:g} s, where the first interval has {length:g} s. "
                "Is a row missing? For uneven intervals, give flows"
            )
    flows = [0.0] * (times[0] > 0) + [3600 * count / length for count in counts] + [0.0]
    return {"time_s": [0.0] * (times[0] > 0) + [*times, times[-1] + length], "flow_veh_h": flows, "shape": "steps"}
