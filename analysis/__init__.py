"""What came out: result folders, metrics, statistics, plots and reports. Each part is imported on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from analysis.moved import CLASSES, MOVED
from lanebridge_moved import keep

if TYPE_CHECKING:
    from analysis import plots
    from analysis.folders.files import FolderError
    from analysis.measures.statistics import Paired, paired
    from analysis.opening import load
    from analysis.replay import write_replay
    from analysis.reports.latex import write_latex
    from analysis.reports.report import write_report
    from analysis.results import Board, Comparison, Result

keep(MOVED, CLASSES)

__all__ = [
    "Board",
    "Comparison",
    "FolderError",
    "Paired",
    "Result",
    "load",
    "paired",
    "plots",
    "write_latex",
    "write_replay",
    "write_report",
]

_HOMES = {
    "Board": "results",
    **{"Comparison": "results", "Result": "results", "FolderError": "folders.files", "load": "opening"},
    **{"Paired": "measures.statistics", "paired": "measures.statistics", "write_replay": "replay"},
    **{"write_latex": "reports.latex", "write_report": "reports.report"},
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"analysis.{_HOMES[name]}"), name)
    if name != "plots" and f"analysis.{name}" not in MOVED:
        raise AttributeError(f"module 'analysis' has no attribute {name!r}")
    return importlib.import_module(f"analysis.{name}")
