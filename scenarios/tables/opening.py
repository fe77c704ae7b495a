"""Finds a table's header and format, and joins the agency's list of stations to its rows."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

from scenarios.errors import ScenarioError, suggest
from scenarios.tables import sheets
from scenarios.tables.formats import Format, StationList, meaning
from scenarios.tables.known import layouts
from scenarios.tables.rows import stream_rows
from scenarios.tables.settings import Questions, TableSettings
from scenarios.tables.sheets import Row, words
from scenarios.tables.text import MAX_BYTES

MAX_TABLE_BYTES, MAX_REGION_BYTES = 300_000_000, 4_000_000_000
TITLE_ROWS = 100
MOST_NAMED = 10
GENERIC = Format(title="a generic table", means={})


class NoHeaderError(ScenarioError):
    def __init__(self, rows: list[Row]) -> None:
        self.widest = max(([str(cell) for cell in cells if cell != ""] for _, cells in rows), key=len, default=[])


class Opened(Questions):
    """A table's header and first rows, and what the reader has to ask and say about it."""

    def __init__(self, path: Path, spec: TableSettings, table: str, is_header: Callable[[list[Any]], bool]) -> None:
        """`table` is where `spec` stands in the scenario. Raises `NoHeaderError` if no row is a header."""
        super().__init__(path, table, "" if spec.is_demand else f"{table}.")
        picks = spec.only or any(getattr(spec, key, None) for key in ("stations", "positions_m", "station"))
        rows = stream_rows(path, spec.sheet, MAX_REGION_BYTES if picks else MAX_TABLE_BYTES)
        top = [(line, tidy) for line, cells in islice(rows, TITLE_ROWS) if (tidy := sheets.tidy(cells))]
        at, self.format = self._find_header(top, spec.format, is_header)
        self.is_generic = self.format is GENERIC
        self.written, below = _header_and_rows(top[at:], self.format)
        self.rows: Iterator[Row] = chain(below, rows)
        if width := len(self.format.header):
            self.rows = ((line, cells + [""] * (width - len(cells))) for line, cells in self.rows)
        self.header = [text if (meant := meaning(text, self.format.means)) is None else meant for text in self.written]
        """The written one in the reader's own words; "" for a column of no use."""
        first = top[at][1]
        self._sample = [cells for _, cells in below if not sheets.is_note(cells) and cells != first] or [first]
        implied = {key: value for key, value in self.format.settings.items() if getattr(spec, key, "") is None}
        self.spec = spec.model_copy(update=implied)
        self.inputs: list[Path] = []
        """Other files that were read."""
        self.remarks: list[str] = []
        """What was passed over or assumed."""
        self.warnings: list[str] = []
        """What may have been misread. These stay with the results."""
        if self.format.station_list:
            _join(self, self.format.station_list)
        elif spec.station_list:
            raise self.refusal(f"{self.said}station_list: {self.format.title} has none")
        for name in spec.ignore_columns:
            self.header[self.named("ignore_columns", name)] = ""
        self.only = {self.named("only", name): values for name, values in spec.only.items()}
        """By column: the values of the rows to read."""

    def _find_header(self, top: list[Row], name: str | None, is_header: Callable[[Any], bool]) -> tuple[int, Format]:
        """Title rows are passed over. `name` is that of the format, if the user gave one."""
        if name not in (None, "generic", *layouts()):
            raise self.refusal(f"{self.said}format: there is no {name!r}{suggest(name or '', ['generic', *layouts()])}")
        formats = [known for key, known in layouts().items() if name in (None, key)]
        for k, (_, cells) in enumerate(top):
            if found := next((known for known in formats if known.fits(cells)), None):
                return k, found
            if name in (None, "generic") and is_header(cells):
                return k, GENERIC
        if name in (None, "generic"):
            raise NoHeaderError(top)
        if formats[0].header and top:
            return 0, formats[0]
        raise self.refusal(f"has no header of the format {name}")

    def named(self, key: str, name: str) -> int:
        """The column that a setting names."""
        found = [k for k, cell in enumerate(self.written) if sheets.plain(cell) == sheets.plain(name)]
        found = found or [k for k, cell in enumerate(self.written) if words(cell) == words(name) != ""]
        if not found:
            raise self.refusal(f"{self.said}{key}: there is no column {name!r}{self.hint(name)}")
        if len(found) > 1:
            raise self.refusal(f"{self.said}{key}: several columns are called {name!r}")
        return found[0]

    def hint(self, name: str) -> str:
        return suggest(name, [text for text in self.written if text])

    def title_of(self, column: int) -> str:
        """The user may name a column that the format has no use for."""
        return self.header[column] or self.written[column]

    def cells(self, column: int) -> list[Any]:
        """The first few that are not empty."""
        return [row[column] for row in self._sample if column < len(row) and row[column] != ""]


def _header_and_rows(top: list[Row], known: Format) -> tuple[list[str], list[Row]]:
    """A row of units below the header becomes part of it."""
    if known.header:
        return list(known.header), top
    (_, header), *below = top
    written = [str(cell).strip() for cell in header]
    if below and below[0][1] != header and _holds_units(below[0][1]):
        return [_with_unit(name, unit) for name, unit in zip_longest(written, below[0][1], fillvalue="")], below[1:]
    return written, below


def _holds_units(cells: list[Any]) -> bool:
    """A row of data has a cell that is a number or a time."""
    return not any(sheets.clock(cell) or re.fullmatch(r"[\d\W]*\d[\d\W]*", str(cell)) for cell in cells)


def _with_unit(name: str, unit: Any) -> str:
    """A header that ends in its unit does not get it twice."""
    repeats = words(unit) and f" {words(name)}".endswith(f" {words(unit)}")
    return name if repeats else f"{name} {unit}".strip()


def _join(opened: Opened, listing: StationList) -> None:
    """The list's columns are added to each row, unless the records have them already."""
    folder = opened.path.parent
    key = next(k for k, text in enumerate(opened.written) if re.fullmatch(f"{listing.key}|station", words(text)))
    if named := opened.spec.station_list:
        found = _read_list(folder / named, listing)
        if not found:
            raise ScenarioError(f"{folder / named}: is no list of stations of {opened.format.title}")
    else:
        beside = [p for p in sorted(folder.glob(listing.pattern), reverse=True) if p != opened.path and p.is_file()]
        lists = filter(None, (_read_list(path, listing) for path in beside[:20]))
        first = {sheets.key(cell) for cell in opened.cells(key)}
        found = next((each for each in lists if first & each[2].keys()), None)
    if not found:
        has_stations = opened.spec.station_column or {"station", "stationid"} & set(map(words, opened.written))
        if listing.needed and not has_stations:
            cause = "each detector is one lane, and only the agency's list of detectors says of which station"
            opened.choose(cause, "station_list", "detectors.csv")
            opened.header[key] = "station"
        return
    path, written, by_key = found
    new = [k for k, text in enumerate(written) if words(text) not in map(words, opened.written)]
    width = len(opened.written)
    extras = {station: [cells[k] for k in new] for station, cells in by_key.items()}
    opened.written += [written[k] for k in new]
    opened.header += [meaning(written[k], {**listing.means, **listing.may_have}) or "" for k in new]
    opened.inputs.append(path)
    unlisted: set[Any] = set()

    def joined(cells: list[Any]) -> list[Any]:
        if len(cells) != width or not str(cell := cells[key]).strip()[:1].isdigit():
            return cells
        if (extra := extras.get(cell) or extras.get(sheets.key(cell))) is None and listing.needed:
            if cell not in unlisted and len(unlisted) < MOST_NAMED:
                unlisted.add(cell)
                opened.remarks.append(f"{path.name} does not list the detector {cell}, so it is passed over.")
            return []
        return cells + (extra or [""] * len(new))

    opened.rows = ((line, joined(cells)) for line, cells in opened.rows)


def _read_list(path: Path, listing: StationList) -> tuple[Path, list[str], dict[str, list[Any]]] | None:
    """The file, the headers that are taken, and their cells by station; None for another kind of file."""
    rows = stream_rows(path, None, MAX_BYTES) if path.suffix != ".toml" else iter(())
    header = [str(cell) for cell in next(rows, (0, []))[1]]
    key = next((k for k, text in enumerate(header) if re.fullmatch(listing.key, words(text))), None)
    taken = [k for k, text in enumerate(header) if meaning(text, listing.means)]
    if key is None or len(taken) < len(listing.means):
        return None
    taken += [k for k, text in enumerate(header) if meaning(text, listing.may_have)]
    body = (cells for _, cells in rows if len(cells) > max(key, *taken))
    return path, [header[k] for k in taken], {sheets.key(cells[key]): [cells[k] for k in taken] for cells in body}
