"""CSV, xlsx and XML files as a stream of rows."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any
from xml.parsers import expat

from scenarios.errors import ScenarioError, suggest
from scenarios.tables.sheets import Row, plain
from scenarios.tables.text import MAX_BYTES, chunks, lines, read_bytes

MAX_ROWS = 200_000
MAX_COLUMNS = 1000
"""Both of a workbook."""
DELIMITERS = "\t;|,"


def stream_rows(path: Path, sheet: str | None, limit: int) -> Iterator[Row]:
    """Every row as it stands in the file, which may have `limit` bytes."""
    head = next(chunks(path, limit), b"")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise ScenarioError(f"{path}: an old .xls file; save it as .xlsx or CSV")
    if head.startswith(b"PK\x03\x04"):
        return iter(_workbook(path, read_bytes(path, min(limit, 6 * MAX_BYTES)), sheet))
    if re.match(rb"\W{0,3}\s*<(\?xml|!|detector)", head[:200].replace(b"\0", b"")):
        return _intervals(path, limit)
    return _delimited(path, lines(path, limit))


def _delimited(path: Path, text: Iterator[str]) -> Iterator[Row]:
    top = list(islice(text, 200))
    filled = [line for line in top if line.strip()]
    # A comma may also be a decimal mark, so any other delimiter that most lines have wins.
    delimiter = next((d for d in DELIMITERS if 2 * sum(d in line for line in filled) > len(filled)), ",")
    reader = csv.reader(chain(top, text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise ScenarioError(f"{path}, line {reader.line_num}: not CSV: {error}") from None


def _intervals(path: Path, limit: int) -> Iterator[Row]:
    """A row for each `interval` element, under the first one's attributes."""
    parser = expat.ParserCreate()
    header = list[str]()
    rows = list[Row]()

    def element(tag: str, attributes: dict[str, str]) -> None:
        if tag == "interval":
            if not header:
                header.extend(attributes)
                rows.append((parser.CurrentLineNumber, list(header)))
            rows.append((parser.CurrentLineNumber, [attributes.get(name, "") for name in header]))

    def refuse(*_: Any) -> int:
        raise ScenarioError(f"{path}: declares XML entities, which are refused")

    parser.StartElementHandler = element
    parser.EntityDeclHandler = parser.UnparsedEntityDeclHandler = parser.ExternalEntityRefHandler = refuse
    try:
        for chunk in chain(chunks(path, limit), [b""]):
            parser.Parse(chunk, not chunk)
            yield from rows
            rows.clear()
    except (expat.ExpatError, LookupError, ValueError) as error:
        if isinstance(error, ScenarioError):
            raise
        raise ScenarioError(f"{path}: not valid XML: {error}") from None
    if not header:
        raise ScenarioError(
            f"{path}: has no <interval> of an induction loop; is it the loops' input, not their output?"
        )


def _workbook(path: Path, data: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            is_spreadsheet = any(member.filename == "content.xml" for member in members)
            cause = "an OpenDocument file; save it as .xlsx or CSV" if is_spreadsheet else "a zip archive; unpack it"
            raise ScenarioError(f"{path}: {cause}")
        if sum(member.file_size for member in members) > 10 * MAX_BYTES:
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
    except ScenarioError:
        raise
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
    tables = {name: rows for name, rows in tables.items() if _holds_records(rows)} or tables
    if len(tables) > 1:
        raise ScenarioError(f"{path}: has tables on the sheets {', '.join(tables)}; choose one with the key `sheet`")
    return next(iter(tables.values()), [])


def _holds_records(rows: list[Row]) -> bool:
    """A record has a time and a value, where a sheet that describes a report has a label and a value."""
    records = (cells for _, cells in rows if sum(bool(re.match(r"\W*\d", str(cell))) for cell in cells) > 1)
    return next(records, None) is not None
