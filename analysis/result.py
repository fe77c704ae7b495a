"""One finished run, read from its folder."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from analysis import folder as files
from analysis.folder import FolderError

if TYPE_CHECKING:
    from pandas import DataFrame

_TEXT_COLUMNS = ("vehicle", "origin", "ramp", "type", "controller", "scenario", "folder", "error")


def read_table(path: Path) -> "DataFrame":
    import pandas as pd

    try:
        # Only an empty field is missing: a ramp may be called "NA", and a vehicle "007".
        table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise FolderError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    for column in table.columns:
        if not pd.api.types.is_numeric_dtype(table[column]):
            table[column] = table[column].map(files.from_text)
    return table.rename(columns=files.from_text)


class Result:
    """A run's summary and tables. A table is read when first used; one that the run lacks is empty."""

    def __init__(self, folder: Path) -> None:
        self.folder: Path | None = folder
        self.summary: dict[str, Any] = files.read_json(folder / files.SUMMARY)
        self.road: dict[str, Any] = files.read_json(folder / files.ROAD)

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
        return self._table("trips", optional=self.summary["plant"] != "sumo")

    @cached_property
    def controller(self) -> "DataFrame":
        return self._table("controller")

    @cached_property
    def trajectories(self) -> "DataFrame":
        return self._table("trajectories", optional=True)

    def cube(self, column: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The ends of the intervals in seconds, and a column of `cells` as [time, segment, lane]."""
        cells = self.cells
        times, index = np.unique(cells["time_s"], return_inverse=True)
        values = np.full((len(times), len(self.road["lanes"]), cells["lane"].max() + 1), np.nan)
        values[index, cells["segment"], cells["lane"]] = cells[column]
        return times, values

    def _table(self, name: str, optional: bool = False) -> "DataFrame":
        import pandas as pd

        assert self.folder is not None, "detach() has read every table"
        path = self.folder / f"{name}.csv"
        return pd.DataFrame() if optional and not path.exists() else read_table(path)

    def detach(self) -> None:
        """Read every table now, so that the folder can go."""
        for name in files.TABLES:
            getattr(self, name)
        self.folder = None
