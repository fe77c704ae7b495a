"""What came out: result folders, metrics, statistics, plots and reports."""

from analysis.folder import FolderError
from analysis.result import Result, load

__all__ = ["FolderError", "Result", "load"]
