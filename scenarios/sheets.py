"""CSV and xlsx files as rows of cells, and the numbers and times that people type into them."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from scenarios.errors import ScenarioError, suggest
from scenarios.text import MAX_BYTES, decode, read_bytes

Row = tuple[int, list[Any]]
"""A line number and its cells: text, or from xlsx also numbers and times. Empty cells are ""."""

MAX_ROWS = 200_000
MAX_COLUMNS = 1000
DELIMITERS = "\t;|,"
DAY_S = 86_400

_CLOCK = re.compile(
    r"(?:(?P<date>.*?\d)[ T,]+)?(?P<h>\d{1,2})[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|uhr)? ?(?P<zone>z|utc|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_SIMPLE = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def plain(cell: Any) -> str:
    """A cell's text without letter case, odd spaces or invisible marks."""
    text = unicodedata.normalize("NFKC", str(cell)).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.casefold().split())


def words(cell: Any) -> str:
    """The same, and without punctuation."""
    return " ".join(re.findall(r"[^\W_]+", plain(cell)))


def read_rows(path: Path, sheet: str | None) -> list[Row]:
    """The rows that hold anything."""
    kept = []
    for line, cells in stream_rows(path, sheet):
        if line > MAX_ROWS:
            raise ScenarioError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
        if cells := tidy(cells):
            kept.append((line, cells))
    return kept


def tidy(cells: list[Any]) -> list[Any]:
    """The cells with "" for all that look empty; none at all for an empty row or a comment."""
    cells = ["" if cell is None or not plain(cell) else cell for cell in cells]
    return cells if any(cell != "" for cell in cells) and not plain(cells[0]).startswith("#") else []


def is_note(cells: list[Any]) -> bool:
    """Whether a tidy row reads like the total or remark below a table."""
    text = next(plain(cell) for cell in cells if cell != "")
    alone = len(cells) - cells.count("") == 1 and text[0].isalpha()
    return alone or bool(re.match(r"(grand )?(total|sum)\b", text) and not any(map(clock, cells)))


def stream_rows(path: Path, sheet: str | None, limit: int = MAX_BYTES) -> Iterator[Row]:
    """Every row as it stands in the file, which may have `limit` bytes."""
    data = read_bytes(path, limit)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ScenarioError(f"{path}: an old .xls file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return iter(_workbook(path, data, sheet))
    return _delimited(path, decode(path, data, words_matter=False).encode(errors="replace"))


def _delimited(path: Path, utf8: bytes) -> Iterator[Row]:
    lines = [line for line in utf8[:200_000].decode(errors="ignore").splitlines()[:200] if line.strip()]
    # A comma may also be a decimal mark, so any other delimiter that most lines have wins.
    delimiter = next((d for d in DELIMITERS if 2 * sum(d in line for line in lines) > len(lines)), ",")
    text = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise ScenarioError(f"{path}, line {reader.line_num}: not CSV: {error}") from None


def _workbook(path: Path, data: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 10 * MAX_BYTES:
            raise ValueError("it unpacks to more than the size limit")
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for page in book.worksheets:
                page.reset_dimensions()
                rows = page.iter_rows(values_only=True)
                sheets[page.title] = [
                    (n, list(r[:MAX_COLUMNS])) for n, r in zip(range(1, MAX_ROWS + 2), rows, strict=False)
                ]
    except Exception as error:  # openpyxl lets the errors of many parsers through
        raise ScenarioError(f"{path}: not a readable xlsx workbook: {error}") from None
    if any(len(rows) > MAX_ROWS for rows in sheets.values()):
        raise ScenarioError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
    if sheet is not None:
        named = [rows for name, rows in sheets.items() if plain(name) == plain(sheet)]
        if not named:
            raise ScenarioError(f"{path}: has no sheet {sheet!r}{suggest(sheet, sheets)}")
        return named[0]
    tables = {n: rows for n, rows in sheets.items() if sum(len(r) - r.count(None) > 1 for _, r in rows) > 1}
    if len(tables) > 1:
        raise ScenarioError(f"{path}: has tables on the sheets {', '.join(tables)}; choose one with the key `sheet`")
    return next(iter(tables.values()), [])


def _digits(cell: Any) -> str:
    return re.sub(r"[ '’]", "", plain(cell)).replace("−", "-")


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark, if these cells show one and only one."""
    marks = set()
    for text in (_digits(cell) for cell in cells if isinstance(cell, str)):
        found = re.findall("[.,]", text)
        if found and re.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?", text) and not _AMBIGUOUS.fullmatch(text):
            marks.add(found[-1] if found.count(found[-1]) == 1 else ".,".replace(found[-1], ""))
    return marks.pop() if len(marks) == 1 else None


def number(cell: Any, decimal: str | None) -> float:
    """Raises ValueError with the cause."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if decimal == "." and isinstance(cell, str) and _SIMPLE.fullmatch(cell):
        return float(cell)
    text = _digits(cell)
    if decimal is None and _AMBIGUOUS.fullmatch(text):
        raise ValueError('may have a decimal mark or a thousands separator; say which with decimal = "." or ","')
    mark = decimal or decimal_mark([text]) or "."
    group = re.escape(".,".replace(mark, ""))
    if not re.fullmatch(rf"[+-]?(\d{{1,3}}({group}\d{{3}})+|\d*)({re.escape(mark)}\d*)?(?<=[\d.,])(e[+-]?\d+)?", text):
        raise ValueError("is not a number")
    try:
        return float(re.sub(group, "", text).replace(mark, "."))
    except ValueError:
        raise ValueError("is not a number") from None


def clock(cell: Any) -> tuple[str, float] | None:
    """A clock time's date as written ("" for none) and its seconds after midnight; None for anything else.

    Of an interval such as "07:00-07:15", the start.
    """
    if isinstance(cell, datetime.timedelta):
        return "", round(cell.total_seconds())
    if isinstance(cell, datetime.datetime | datetime.time):
        date = cell.date().isoformat() if isinstance(cell, datetime.datetime) else ""
        return date, round(3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6)
    text = plain(cell)
    span = re.fullmatch(r"(\d\d?:\d\d(?: ?[ap]m)?) ?(?:-|–|to) ?\d\d?:\d\d(?: ?[ap]m)?", text)
    found = _CLOCK.fullmatch(span[1] if span else text)
    if not found or int(found["m"]) > 59:
        return None
    hour = int(found["h"]) % 12 + 12 * (found["half"] == "p") if found["half"] else int(found["h"])
    return found["date"] or "", 3600 * hour + 60 * int(found["m"]) + float((found["s"] or "0").replace(",", "."))
