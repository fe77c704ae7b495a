"""Whether two result folders hold the same numbers. Files are read as they lie, so an edited number shows."""

import csv
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from analysis.folders import files, manifest

TOLERANCE = 1e-9
MOST_KEPT = 20
_CLOCKED = "wall_s"
"""The machine's time is no result."""
_VERDICTS = ("verdict", "status")
_RUN_TABLES = (files.RUNS_TABLE, files.BOARD_RUNS)


@dataclass
class Agreement:
    """`by_file` has the numbers compared and those that differ. `differences` tells the first of these."""

    by_file: dict[str, list[int]] = field(default_factory=dict)
    differences: list[str] = field(default_factory=list)

    def add(self, group: str, place: str, old: Any, new: Any) -> None:
        counts = self.by_file.setdefault(group, [0, 0])
        counts[0] += 1
        if old != new and not _are_close(old, new):
            counts[1] += 1
            if len(self.differences) < MOST_KEPT:
                self.differences.append(f"{place}: {_shown(old)} in the folder, and {_shown(new)} now")


def agreement(old: Path, new: Path) -> Agreement:
    found = Agreement()
    _compare_folders(old, new, found, "")
    for table in (name for name in _RUN_TABLES if (old / name).is_file()):
        for before, after in dict.fromkeys(zip(_folders(old / table), _folders(new / table), strict=False)):
            # The runs may have been taken away, to make the folder small.
            if before and after and manifest.lies_within(old, before) and (old / before).is_dir():
                _compare_folders(old / before, new / after, found, f"{before}/")
    return found


def _compare_folders(old: Path, new: Path, found: Agreement, prefix: str) -> None:
    """The new folder says which files a result has; the old one may also hold the user's own."""
    for path in sorted([*new.glob("*.csv"), *new.glob(files.SUMMARY)]):
        group = f"runs/*/{path.name}" if prefix else path.name
        if not (old / path.name).is_file():
            found.add(group, prefix + path.name, "no such file", "a file")
            continue
        pairs = zip_longest(_rows(old / path.name), _rows(path), fillvalue=dict[str, Any]())
        for number, (before, after) in enumerate(pairs, 1):
            row = f", row {number}" if path.suffix == ".csv" else ""
            for key in {**before, **after}:
                if _is_compared(key, before, after):
                    found.add(group, f"{prefix}{path.name}{row}, {key}", before.get(key), after.get(key))


def _rows(path: Path) -> Iterator[dict[str, Any]]:
    if not path.is_file():
        return
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            yield from csv.DictReader(file) if path.suffix == ".csv" else [dict(json.load(file))]
    except (ValueError, TypeError, csv.Error):
        raise files.FolderError(f"{path}: damaged, so its numbers cannot be compared") from None


def _folders(table: Path) -> list[str]:
    return [row.get("folder") or "" for row in _rows(table)]


def _is_compared(key: str | None, before: dict[str, Any], after: dict[str, Any]) -> bool:
    """A column that only one of the versions writes is left out."""
    if key is None or (before and after and not (key in before and key in after)):
        return False
    if key == _CLOCKED:
        return False
    return key in _VERDICTS or any(_number(row.get(key)) is not None for row in (before, after))


def _number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return None


def _are_close(old: Any, new: Any) -> bool:
    a, b = _number(old), _number(new)
    return a is not None and b is not None and math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


def _shown(value: Any) -> str:
    return "nothing" if value in (None, "") else str(value)
