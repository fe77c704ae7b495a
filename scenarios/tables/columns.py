"""The body of a large table, by column. Each distinct cell is held and read once."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Array
from scenarios.errors import ScenarioError
from scenarios.tables import sheets
from scenarios.tables.sheets import Row, plain

Codes = NDArray[np.int32]
Index = NDArray[np.intp]

MAX_ROWS = 5_000_000
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "--", "?"}
_CHUNK_ROWS = 2000
_SAMPLE = 2000


class Columns:
    """`cells[k][codes[k][row]]` is what a row has in column k."""

    def __init__(self, path: Path, header: list[Any], rows: Iterator[Row], wanted: Sequence[int], key: int) -> None:
        """Every row of data has a digit in the column `key`."""
        self.path, self.header = path, header
        self.decimal: str | None = None
        seen: dict[int, dict[Any, int]] = {k: defaultdict(count().__next__) for k in wanted}
        parts: dict[int, list[Codes]] = {k: [] for k in wanted}
        lines = []
        total = 0
        self._note_line: int | None = None
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            if (total := total + len(chunk)) > MAX_ROWS:
                raise ScenarioError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
            if body := [row for row in (self._of_data(row, key) for row in chunk) if row]:
                numbers, table = zip(*body, strict=True)
                lines.append(np.array(numbers, np.int32))
                by_column = list(zip(*table, strict=False))
                for k in parts:
                    parts[k].append(np.fromiter(map(seen[k].__getitem__, by_column[k]), np.int32, len(body)))
        if not lines:
            raise ScenarioError(f"{path}: has no rows below its header")
        self.lines = np.concatenate(lines)
        self.codes = {k: np.concatenate(parts[k]) for k in wanted}
        self.cells = {k: ["" if cell is None else cell for cell in seen[k]] for k in wanted}

    def _of_data(self, row: Row, key: int) -> Row | None:
        """The row at the header's width; None for an empty one, a comment, a repeated header or a closing note."""
        (line, cells) = row
        width = len(self.header)
        usual = len(cells) == width and isinstance(cells[key], str) and cells[key][:1].isdigit()
        if usual and self._note_line is None and cells[key] != self.header[key] and cells[0][:1] != "#":
            return row
        cells = sheets.tidy(cells)
        if not cells or cells[key : key + 1] == self.header[key : key + 1]:
            return None
        if sheets.is_note(cells):
            self._note_line = self._note_line or line
            return None
        if self._note_line:
            raise ScenarioError(f"{self.path}, line {self._note_line}: is a remark or a total within the table")
        if any(cell != "" for cell in cells[width:]):
            raise ScenarioError(f"{self.path}, line {line}: has more cells than the header; quote what holds commas")
        return line, (cells + [""] * width)[:width]

    def read(self, column: int, reader: Callable[[Any], Any]) -> list[Any]:
        """Each distinct cell through `reader`, which raises ValueError with the cause."""
        values = []
        for code, cell in enumerate(self.cells[column]):
            try:
                values.append(reader(cell))
            except ValueError as error:
                place = self.place(column, int(np.argmax(self.codes[column] == code)))
                raise ScenarioError(f"{self.path}, {place}: {str(cell)!r:.60} {error}") from None
        return values

    def by_row(self, column: int, values: list[Any]) -> NDArray[Any]:
        """[row], from a value for each distinct cell."""
        return np.array(values)[self.codes[column]]

    def text(self, column: int, row: int) -> str:
        return str(self.cells[column][self.codes[column][row]]).strip()

    def place(self, column: int, row: int) -> str:
        return f"line {self.lines[row]}, column {str(self.header[column])!r}"

    def decimal_mark(self, columns: Sequence[int]) -> str | None:
        return sheets.decimal_mark(cell for k in columns for cell in self.cells[k][:_SAMPLE])

    def numbers(self, column: int, required: bool = False) -> Array:
        """[row]; NaN where a cell is empty or says that its value is missing."""

        def number(cell: Any) -> float:
            try:
                value = sheets.number(cell, self.decimal)
            except ValueError:
                if plain(cell) in MISSING and not required:
                    return np.nan
                raise
            if not np.isfinite(value):
                raise ValueError("is too large")
            return value

        return self.by_row(column, self.read(column, number))
