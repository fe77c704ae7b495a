"""Opens a result folder of either kind."""

import os
from pathlib import Path
from typing import Any

from analysis import folder as files
from analysis.comparison import Comparison
from analysis.folder import FolderError
from analysis.result import Result


def load(folder: str | os.PathLike[str]) -> Any:
    """The `Result` of a run folder, or the `Comparison` of a comparison folder."""
    path = Path(folder)
    if (path / files.SUMMARY).exists():
        return Result(path)
    if (path / files.COMPARISON).exists():
        return Comparison(path)
    if (path / files.SCENARIO).exists():
        raise FolderError(f"{path}: the run did not finish (there is no {files.SUMMARY})")
    if (path / "runs").is_dir():
        raise FolderError(f"{path}: holds no finished comparison; repeat its command to resume it")
    raise FolderError(f"{path}: not a result folder" if path.exists() else f"{path}: no such folder")
