"""One look for all figures. Colours are Okabe and Ito's, and never the only thing that tells lines apart."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from analysis.result import Result

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP*Xh"
DASHES = ("-", "--", "-.", ":")
WIDTH_IN = 8.0
TIME = "Time (min)"
POSITION = "Position (km)"
DENSITY = "Density (veh/km/lane)"

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a "$" in a user's name is a dollar sign
}

P = ParamSpec("P")


def styled(plot: Callable[P, Figure]) -> Callable[P, Figure]:
    @functools.wraps(plot)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with matplotlib.rc_context(_SETTINGS):
            return plot(*args, **kwargs)

    return wrapped


def panels(rows: int, columns: int = 1, height_in: float = 2.2, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH_IN, 0.8 + rows * height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def marker(k: int) -> str:
    return MARKERS[k % len(MARKERS)]


def legend(figure: Figure, axes: Any, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def blocks(result: Result, values: NDArray[Any], window_s: float = 60.0) -> NDArray[np.float64]:
    """Means over consecutive windows along the first axis."""
    size = min(max(round(window_s / result.road["interval_s"]), 1), len(values))
    whole = len(values) // size * size
    return np.asarray(values[:whole].reshape(-1, size, *values.shape[1:]).mean(axis=1))
