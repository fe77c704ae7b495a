"""What came out: result folders, metrics, statistics, plots and reports.

The plots are in `analysis.plots`, which is imported on first use, as are pandas and matplotlib.
"""

import importlib
from typing import Any

from analysis.comparison import Comparison
from analysis.folder import FolderError
from analysis.latex import write_latex
from analysis.opening import load
from analysis.replay import write_replay
from analysis.report import write_report
from analysis.result import Result
from analysis.statistics import Paired, paired

__all__ = [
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


def __getattr__(name: str) -> Any:
    if name != "plots":
        raise AttributeError(f"module 'analysis' has no attribute {name!r}")
    return importlib.import_module("analysis.plots")
