"""Opens a result folder of any kind."""

import os
from pathlib import Path
from typing import Any

from analysis.folders import files, placing
from analysis.folders.files import FolderError
from analysis.folders.run import UnfinishedRun
from analysis.results import Board, Comparison, Result


def load(folder: str | os.PathLike[str], unfinished: bool = False) -> Any:
    """The `Result` of a run folder, the `Comparison` of a comparison, or the `Board` of a benchmark.

    With `unfinished`, a run that stopped early gives the tables that it has, which is enough for a replay.
    """
    path = Path(folder)
    source = placing.source_of(path)
    if (source / files.SUMMARY).exists():
        return Result(path)
    if (source / files.COMPARISON).exists():
        return Comparison(path)
    if (source / files.BOARD).exists():
        return Board.read(path)
    if unfinished and (source / files.SCENARIO).exists() and (source / files.ROAD).exists():
        return UnfinishedRun(path)
    if (path / files.SCENARIO).exists() or ((path / placing.STAGING).exists() and not (path / "runs").exists()):
        raise FolderError(f"{path}: the run did not finish (there is no {files.SUMMARY})")
    if (path / "runs").is_dir():
        raise FolderError(f"{path}: holds no finished comparison; repeat its command to resume it")
    raise FolderError(f"{path}: not a result folder" if path.exists() else f"{path}: no such folder")
