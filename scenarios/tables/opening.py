"""Finds a table's header and layout, and joins the agency's list of stations to its rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any, Generic, TypeVar

from scenarios.errors import ScenarioError, suggest
from scenarios.tables import sheets
from scenarios.tables.known import layouts
from scenarios.tables.layout import Layout, StationList, meaning
from scenarios.tables.rows import stream_rows
from scenarios.tables.settings import Questions, TableSettings
from scenarios.tables.sheets import Row, words
from scenarios.tables.text import MAX_BYTES

MAX_TABLE_BYTES, MAX_REGION_BYTES = 300_000_000, 4_000_000_000
TITLE_ROWS = 100
MOST_NAMED = 10
GENERIC = Layout(title="a generic table", means={})

Spec = TypeVar("Spec", bound=TableSettings)


@dataclass
class Opened(Generic[Spec]):
    path: Path
    spec: Spec
    """With the settings that the layout implies."""
    questions: Questions
    layout: Layout
    written: list[str]
    header: list[str]
    """The same in the reader's own words; "" for a column of no use."""
    sample: list[list[Any]]
    rows: Iterator[Row]
    inputs: list[Path] = field(default_factory=list)
    """Other files that were read."""
    remarks: list[str] = field(default_factory=list)
    """What was passed over or assumed."""
    warnings: list[str] = field(default_factory=list)
    """What may have been misread. These stay with the results."""

    def named(self, key: str, name: str) -> int:
        """The column that a setting names."""
        found = [k for k, cell in enumerate(self.written) if sheets.plain(cell) == sheets.plain(name)]
        found = found or [k for k, cell in enumerate(self.written) if words(cell) == words(name) != ""]
        if len(found) != 1:
            fault = "several columns are called" if found else "there is no column"
            hint = self.hint(name) * (not found)
            raise ScenarioError(f"{self.path}: {self.questions.said}{key}: {fault} {name!r}{hint}")
        return found[0]

    def hint(self, name: str) -> str:
        return suggest(name, [text for text in self.written if text])

    def cells(self, column: int) -> list[Any]:
        """The first few that are not empty."""
        return [row[column] for row in self.sample if column < len(row) and row[column] != ""]


def open_table(
    path: Path,
    spec: Spec,
    questions: Questions,
    is_header: Callable[[list[Any]], bool],
    lacks: Callable[[list[str]], str],
) -> Opened[Spec]:
    """Title rows are passed over. `lacks` says what is wrong with the widest row, if none is a header."""
    if spec.format not in (None, "generic", *layouts()):
        hint = suggest(spec.format or "", ["generic", *layouts()])
        raise ScenarioError(f"{path}: {questions.said}format: there is no {spec.format!r}{hint}")
    picks = spec.only or any(getattr(spec, key, None) for key in ("stations", "positions_m", "station"))
    rows = stream_rows(path, spec.sheet, MAX_REGION_BYTES if picks else MAX_TABLE_BYTES)
    top = [(line, tidy) for line, cells in islice(rows, TITLE_ROWS) if (tidy := sheets.tidy(cells))]
    at, layout = _find_header(path, top, spec.format, is_header)
    if at is None:
        widest = max(([str(cell) for cell in cells if cell != ""] for _, cells in top), key=len, default=[])
        raise ScenarioError(f"{path}: {lacks(widest)}")
    if layout.header:
        written = list(layout.header)
        below = top[at:]
        rows = _padded(chain(below, rows), len(written))
    else:
        written = [str(cell).strip() for cell in top[at][1]]
        below = top[at + 1 :]
        if below and below[0][1] != top[at][1] and _holds_units(below[0][1]):
            written = [_with_unit(a, b) for a, b in zip_longest(written, below.pop(0)[1], fillvalue="")]
        rows = chain(below, rows)
    implied = {key: x for key, x in layout.settings.items() if getattr(spec, key, "") is None}
    header = [text if (meant := meaning(text, layout.means)) is None else meant for text in written]
    sample = [cells for _, cells in below if not sheets.is_note(cells) and cells != top[at][1]] or [top[at][1]]
    opened = Opened(path, spec.model_copy(update=implied), questions, layout, written, header, sample, rows)
    if layout.station_list:
        _join(opened, layout.station_list)
    elif spec.station_list:
        raise ScenarioError(f"{path}: {questions.said}station_list: {layout.title} has none")
    for name in spec.ignore_columns:
        opened.header[opened.named("ignore_columns", name)] = ""
    return opened


def _find_header(
    path: Path, top: list[Row], name: str | None, is_header: Callable[[list[Any]], bool]
) -> tuple[int | None, Layout]:
    known = [layout for key, layout in layouts().items() if name in (None, key)]
    for k, (_, cells) in enumerate(top):
        if layout := next((candidate for candidate in known if candidate.fits(cells)), None):
            return k, layout
        if name in (None, "generic") and is_header(cells):
            return k, GENERIC
    if name in (None, "generic"):
        return None, GENERIC
    if known[0].header and top:
        return 0, known[0]
    raise ScenarioError(f"{path}: has no header of the format {name}")


def _holds_units(cells: list[Any]) -> bool:
    """A row of data has a cell that is a number or a time."""
    return not any(sheets.clock(cell) or re.fullmatch(r"[\d\W]*\d[\d\W]*", str(cell)) for cell in cells)


def _with_unit(name: str, unit: Any) -> str:
    """A header that ends in its unit does not get it twice."""
    repeats = words(unit) and f" {words(name)}".endswith(f" {words(unit)}")
    return name if repeats else f"{name} {unit}".strip()


def _padded(rows: Iterator[Row], width: int) -> Iterator[Row]:
    for line, cells in rows:
        yield line, cells + [""] * (width - len(cells))


def _join(opened: Opened[Any], listing: StationList) -> None:
    """The list's columns are added to each row, unless the records have them already."""
    folder, named = opened.path.parent, opened.spec.station_list
    keys = [k for k, text in enumerate(opened.written) if re.fullmatch(f"{listing.key}|station", words(text))]
    beside = [p for p in sorted(folder.glob(listing.pattern), reverse=True) if p != opened.path and p.is_file()][:20]
    found = [
        (path, content) for path in ([folder / named] if named else beside) if (content := _read_list(path, listing))
    ]
    first = {sheets.key(cell) for cell in opened.cells(keys[0])}
    found = [(path, content) for path, content in found if first & content[1].keys()] or found * bool(named)
    if not found:
        if named:
            raise ScenarioError(f"{folder / named}: is no list of stations of {opened.layout.title}")
        if listing.needed and not (
            opened.spec.station_column or any(words(x) in ("station", "stationid") for x in opened.written)
        ):
            cause = "each detector is one lane, and only the agency's list of detectors says of which station"
            opened.questions.choose(cause, "station_list", "detectors.csv")
            opened.header[keys[0]] = "station"
        return
    path, (written, by_key) = found[0]
    new = [k for k, text in enumerate(written) if words(text) not in map(words, opened.written)]
    width = len(opened.written)
    extras = {key: [cells[k] for k in new] for key, cells in by_key.items()}
    opened.written += [written[k] for k in new]
    opened.header += [meaning(written[k], {**listing.means, **listing.may_have}) or "" for k in new]
    opened.inputs.append(path)

    unlisted: set[Any] = set()

    def joined(cells: list[Any]) -> list[Any]:
        if len(cells) != width or not str(cell := cells[keys[0]]).strip()[:1].isdigit():
            return cells
        if (extra := extras.get(cell) or extras.get(sheets.key(cell))) is None and listing.needed:
            if cell not in unlisted and len(unlisted) < MOST_NAMED:
                unlisted.add(cell)
                opened.remarks.append(f"{path.name} does not list the detector {cell}, so it is passed over.")
            return []
        return cells + (extra or [""] * len(new))

    opened.rows = ((line, joined(cells)) for line, cells in opened.rows)


def _read_list(path: Path, listing: StationList) -> tuple[list[str], dict[str, list[Any]]] | None:
    """The headers that are taken, and their cells by station; None for another kind of file."""
    rows = stream_rows(path, None, MAX_BYTES) if path.suffix != ".toml" else iter(())
    header = [str(cell) for cell in next(rows, (0, []))[1]]
    key = next((k for k, text in enumerate(header) if re.fullmatch(listing.key, words(text))), None)
    taken = [k for k, text in enumerate(header) if meaning(text, listing.means)]
    if key is None or len(taken) < len(listing.means):
        return None
    taken += [k for k, text in enumerate(header) if meaning(text, listing.may_have)]
    body = (cells for _, cells in rows if len(cells) > max(key, *taken))
    return [header[k] for k in taken], {sheets.key(cells[key]): [cells[k] for k in taken] for cells in body}
