"""The files of result folders, and how they are written."""

import csv
import io
import json
import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

FORMAT_VERSION = 1

SUMMARY = "summary.json"
SCENARIO = "scenario.toml"
ROAD = "road.json"
REPORT = "report.html"
SUMO = "sumo"
SCREENSHOTS = "screenshots"
PRINTED = "controller.log"
TABLES = ("cells", "ramps", "trips", "controller", "trajectories", "loops")
RUN_FILES = (SUMMARY, SCENARIO, ROAD, REPORT, SUMO, SCREENSHOTS, *(f"{table}.csv" for table in TABLES))

COMPARISON = "comparison.json"
RUNS_TABLE = "runs.csv"
COMPARISON_TABLE = "comparison.csv"
METRICS_TABLE = "metrics.csv"
PAIRS_TABLE = "pairs.csv"
RELIABILITY_TABLE = "reliability.csv"

BOARD = "bench.json"
BOARD_RUNS, SCORES, STANDINGS, GROUPS = "bench-runs.csv", "scores.csv", "board.csv", "groups.csv"

MADE_WITH = "made-with"
STUDY = f"{MADE_WITH}/study.json"
INPUTS = "inputs.json"

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class FolderError(ValueError):
    """A folder holds no readable result."""


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def from_text(value: Any) -> Any:
    return value[1:] if isinstance(value, str) and value.startswith("'") else value


def write_atomically(path: Path, content: str | bytes) -> None:
    """The file appears whole or not at all."""
    partial = path.with_name(f".lanebridge-{os.getpid()}-{threading.get_ident()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(data, indent=1, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read a file that carries the folder's format version."""
    try:
        data = json.loads(path.read_text(encoding="utf-8-sig"))
        version = data["format_version"]
    except OSError as error:
        raise FolderError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise FolderError(f"{path}: damaged, or not written by lanebridge") from None
    if version != FORMAT_VERSION:
        raise FolderError(f"{path}: format_version is {version}, but this lanebridge reads {FORMAT_VERSION}")
    return dict(data)


def write_rows(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    safe = ([as_text(value) if isinstance(value, str) else value for value in row] for row in rows)
    csv.writer(file, lineterminator="\n").writerows(safe)


def write_table(path: Path, rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> None:
    write_atomically(path, table_text(rows, first))


def table_text(rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> str:
    """The rows' keys may differ. The columns `first` are there even without rows."""
    columns = list(dict.fromkeys(chain(first, *rows)))
    text = io.StringIO(newline="")
    write_rows(text, [columns])
    write_rows(text, (map(row.get, columns) for row in rows))
    return text.getvalue()


class SeriesFile:
    """A table that grows by the same rows of numbers at each time. NaN and infinity become empty fields."""

    def __init__(self, path: Path, labels: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")
        self._labels = list(labels)
        self._starts = [",".join(_quoted(as_text(label)) for label in row) for row in rows]
        self._format = ""

    def append(self, time_s: float, columns: Mapping[str, NDArray[Any]]) -> None:
        if not self._format:
            write_rows(self._file, [["time_s", *self._labels, *columns]])
            self._format = "\n".join([",%.6g" * len(columns)] * len(self._starts)) or " "
        if self._starts:
            values = np.column_stack(list(columns.values())) + 0.0
            lines = (self._format % tuple(values.ravel().tolist())).replace("nan", "").replace("inf", "")
            time = f"{time_s:.10g}"
            self._file.writelines(
                f"{time},{start}{line}\n" for start, line in zip(self._starts, lines.split("\n"), strict=True)
            )

    def close(self) -> None:
        self._file.close()


def _quoted(value: Any) -> str:
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text
