"""The list of a result's files. It tells what is ours to replace, and whether a file is still whole."""

import csv
import hashlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from analysis.folders import files, keeping
from analysis.folders.files import FolderError

MANIFEST = "lanebridge-files.json"
_OUR_SUMO_FILES = re.compile(
    r"road\.(net|nod|edg|con)\.xml|signals\.(add|edg)\.xml|demand\.rou\.xml|run\.sumocfg|(sumo|console)\.log"
    r"|(tripinfo|statistics|lanechanges|view|input\d+)\.xml|out_.*|(weight-files|load-state)\d+.*|\d+s\.png"
)
_COLUMNS = {
    "cells.csv": {"time_s", "segment", "lane", "density_veh_km", "flow_veh_h", "speed_km_h"},
    "ramps.csv": {"time_s", "ramp"},
    "trips.csv": {"vehicle", "origin", "scheduled_s"},
    "controller.csv": {"time_s"},
    "trajectories.csv": {"time_s", "vehicle"},
    files.RUNS_TABLE: {"controller", "seed", "status", "folder"},
    files.COMPARISON_TABLE: {"controller", "verdict"},
    files.METRICS_TABLE: {"controller", "metric", "verdict"},
}


def digest(path: Path) -> str:
    """Blind to the line ends that git or an editor may change."""
    total = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            total.update(chunk.replace(b"\r", b""))
    return total.hexdigest()[:32]


def names_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def write(folder: Path, digests: Mapping[str, str]) -> None:
    files.write_json(folder / MANIFEST, {"format_version": files.FORMAT_VERSION, "files": dict(digests)})


def read(folder: Path) -> dict[str, str] | None:
    """Each file's digest, or "" if it is only listed. None for a folder from before there were manifests."""
    if not (folder / MANIFEST).exists():
        return None
    listed = files.read_json(folder / MANIFEST).get("files")
    if not isinstance(listed, dict):
        raise FolderError(f"{folder / MANIFEST}: damaged, or not written by lanebridge")
    return listed


def note(folder: Path, names: Iterable[str]) -> None:
    """List files that were derived from the result, so that they go when it is replaced."""
    if (listed := read(folder)) is not None:
        write(folder, dict.fromkeys(names, "") | listed)


def own_files(folder: Path) -> set[str]:
    """The files in `folder` that an earlier result put there."""
    try:
        listed = read(folder)
    except FolderError:
        listed = None
    names = _unlisted_result(folder) if listed is None else [*listed]
    if names:
        names += [MANIFEST, *([files.REPORT] if is_our_page(folder / files.REPORT) else [])]
    return {name for name in names if lies_within(folder, name) and (folder / name).is_file()}


def lies_within(folder: Path, name: str) -> bool:
    """A folder may come from anyone, and its manifest must not lead to files elsewhere."""
    parts = PurePosixPath(name).parts
    plain = bool(parts) and not {"..", "/"} & set(parts) and not set("\\:\0") & set(name)
    return plain and (folder / name).parent.resolve() == folder.resolve().joinpath(*parts[:-1])


def _unlisted_result(folder: Path) -> list[str]:
    def holds(name: str, key: str) -> bool:
        try:
            return key in files.read_json(folder / name)
        except FolderError:
            return False

    if holds(files.COMPARISON, "baseline"):
        return [files.COMPARISON, files.RUNS_TABLE, files.COMPARISON_TABLE, files.METRICS_TABLE]
    if holds(files.BOARD, "suite_version"):
        tables = [files.BOARD_RUNS, files.SCORES, files.STANDINGS, files.PAIRS_TABLE]
        latex = ["paper.tex", "board.tex", "methods.tex", "figures.tex", "figures/scores-column.pdf"]
        return [files.BOARD, *(name for name in tables + latex if keeping.is_as_written(folder / name))]
    if not holds(files.ROAD, "boundaries_m"):
        return []
    inner = [
        f"{name}/{path.name}"
        for name in (files.SUMO, files.SCREENSHOTS)
        for path in (folder / name).glob("*")
        if _OUR_SUMO_FILES.fullmatch(path.name) and (folder / files.SUMO / "sumo.log").exists()
    ]
    return [files.SUMMARY, files.SCENARIO, files.ROAD, *(name for name in _COLUMNS if name in files.RUN_FILES), *inner]


def is_our_page(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(4000)
    except OSError:
        return False
    return b'name="generator" content="lanebridge"' in head or b".conclusion, .warning {" in head


def check(folder: Path, name: str, listed: Mapping[str, str] | None, rows: int | None = None) -> None:
    """Refuse a file that is not as it was written. Without a manifest, a table is held to its columns and `rows`."""
    path = folder / name
    try:
        if listed is not None and listed.get(name):
            fault = "it has been changed or cut since it was written" if digest(path) != listed[name] else ""
        else:
            fault = _table_fault(path, _COLUMNS[name], rows) if name in _COLUMNS else ""
    except OSError as error:
        raise FolderError(f"{path}: cannot be read: {error.strerror}") from None
    if fault:
        raise FolderError(f"{path}: damaged: {fault}. Restore it, or run again; edit only copies of results")


def _table_fault(path: Path, columns: set[str], rows: int | None) -> str:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader: Any = csv.reader(file)
            header: list[str] = next(reader, [])
            widths = [len(row) for row in reader]
    except (UnicodeDecodeError, csv.Error):
        return "it is not CSV in UTF-8"
    if missing := sorted(columns - set(header)):
        return f"it has no column {missing[0]!r} between commas"
    if rows is not None and len(widths) != rows:
        return f"it has {len(widths)} rows, where {rows} were written"
    with path.open("rb") as file:
        file.seek(-1, 2)
        return (
            "its last row is cut"
            if file.read() != b"\n"
            else ("a row is cut" if set(widths) - {len(header)} != set() else "")
        )
