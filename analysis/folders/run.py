"""One finished run, read from its folder."""

import tomllib
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from analysis.folders import files, manifest, placing
from analysis.folders.files import FolderError
from analysis.measures import health

if TYPE_CHECKING:
    from pandas import DataFrame

_TEXT_COLUMNS = (
    "vehicle",
    "origin",
    "ramp",
    "type",
    "controller",
    "scenario",
    "folder",
    "error",
    "station",
    "task",
    "warnings",
    "order",
    "answer",
    "following",
    "refusing",
)

_UNLESS_SET = {"plant": "sumo", "controller": "none", "penetration": 0.5, "compliance": 1.0, "seed": 1}


def read_table(path: Path) -> "DataFrame":
    import pandas as pd

    try:
        # Only an empty field is missing: a ramp may be called "NA", and a vehicle "007".
        table = pd.read_csv(
            path, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""], low_memory=False
        )
    except (OSError, ValueError) as error:
        raise FolderError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    for column in table.columns:
        if not pd.api.types.is_numeric_dtype(table[column]):
            table[column] = table[column].map(files.from_text)
    return table.rename(columns=files.from_text)


class RunTables:
    """A run's summary and tables. A table is read when first used; one that the run lacks is empty."""

    def __init__(self, folder: Path) -> None:
        self.folder: Path | None = folder
        self._home = folder
        source = placing.source_of(folder)
        self.summary: dict[str, Any] = files.read_json(source / files.SUMMARY)
        self.road: dict[str, Any] = files.read_json(source / files.ROAD)
        self._listed = manifest.read(source)
        try:
            self._rows = self._expected_rows(source)
        except (KeyError, TypeError, ZeroDivisionError) as error:
            raise FolderError(f"{folder}: {files.SUMMARY} or {files.ROAD} is damaged: {error!r}") from None
        for name in (files.SUMMARY, files.ROAD, *self._rows):
            manifest.check(source, name, self._listed, self._rows.get(name))

    def _expected_rows(self, source: Path) -> dict[str, int | None]:
        """By table that the run has; None where the summary cannot tell."""
        s, road = self.summary, self.road
        intervals = round(s["simulated_s"] / road["interval_s"])
        rows: dict[str, int | None] = {
            "cells.csv": intervals * sum(map(len, road["lanes"])),
            "ramps.csv": intervals * len(road["on_ramps"]),
            "controller.csv": None,
        }
        if s["plant"] == "sumo":
            rows["trips.csv"] = s["vehicles_demanded"]
        known = self._listed or [path.name for path in source.glob("*.csv")]
        return {name: None for table in files.TABLES if (name := f"{table}.csv") in known} | rows

    @property
    def warnings(self) -> list[str]:
        """Why the figures may not be trusted; none for a healthy run."""
        return health.of_run(self.summary)

    def __repr__(self) -> str:
        s = self.summary
        return f"<Result {s['scenario']}, {s['controller']}, seed {s['seed']}: {s['tts_veh_h']:.1f} veh·h>"

    @cached_property
    def cells(self) -> "DataFrame":
        return self._table("cells")

    @cached_property
    def ramps(self) -> "DataFrame":
        return self._table("ramps")

    @cached_property
    def trips(self) -> "DataFrame":
        return self._table("trips")

    @cached_property
    def controller(self) -> "DataFrame":
        return self._table("controller")

    @cached_property
    def trajectories(self) -> "DataFrame":
        return self._table("trajectories")

    @cached_property
    def loops(self) -> "DataFrame":
        return self._table("loops")

    def cube(self, column: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The ends of the intervals in seconds, and a column of `cells` as [time, segment, lane]."""
        cells = self.cells
        times, index = np.unique(cells["time_s"], return_inverse=True)
        values = np.full((len(times), len(self.road["lanes"]), cells["lane"].max() + 1), np.nan)
        values[index, cells["segment"], cells["lane"]] = cells[column]
        return times, values

    def _table(self, name: str) -> "DataFrame":
        import pandas as pd

        file = f"{name}.csv"
        source = placing.source_of(self._home)
        if file not in self._rows:
            return pd.DataFrame()
        manifest.check(source, file, self._listed, self._rows[file])  # another run may have replaced it by now
        return read_table(source / file)

    def detach(self) -> None:
        """Read every table now, so that the folder can go."""
        for name in files.TABLES:
            getattr(self, name)
        self.folder = None


class UnfinishedRun(RunTables):
    """The tables of a run that stopped early. Its summary only names it."""

    def __init__(self, folder: Path) -> None:
        self.folder = self._home = folder
        source = placing.source_of(folder)
        self.road = files.read_json(source / files.ROAD)
        self._listed = manifest.read(source)
        self._rows = {name: None for table in files.TABLES if (source / (name := f"{table}.csv")).exists()}
        try:
            settings = tomllib.loads((source / files.SCENARIO).read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise FolderError(f"{source / files.SCENARIO}: cannot be read: {error}") from None
        if self.cells.empty:
            raise FolderError(f"{folder}: the run stopped within its first interval")
        warning = f"Unfinished run: it stopped at {self.cells['time_s'].max():g} s, so it has no totals."
        self.summary = {
            **_UNLESS_SET,
            **settings,
            "scenario": settings.get("name", "scenario"),
            "tts_veh_h": None,
            health.KEY: [warning],
        }
