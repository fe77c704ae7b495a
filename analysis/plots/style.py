"""One look for all figures. Colours are Okabe and Ito's, and never the only thing that tells lines apart."""

import functools
import io
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from analysis.folders.run import RunTables

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP*Xh"
DASHES = ("-", "--", "-.", ":")
WIDTH_IN, COLUMN_IN = 8.0, 3.4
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

_IN_A_COLUMN = {"font.size": 7, "axes.titlesize": 7, "lines.linewidth": 1}
_narrow = ContextVar("narrow", default=False)

P = ParamSpec("P")


@contextmanager
def column_width() -> Iterator[None]:
    """Within this, figures are made for one column of a paper, with fonts that publishers can embed."""
    token = _narrow.set(True)
    try:
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            yield
    finally:
        _narrow.reset(token)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it without pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def styled(plot: Callable[P, Figure]) -> Callable[P, Figure]:
    @functools.wraps(plot)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with matplotlib.rc_context(_SETTINGS | (_IN_A_COLUMN if _narrow.get() else {})):
            figure = plot(*args, **kwargs)
            _wrap_titles(figure)
            return figure

    return wrapped


def wrap(text: Text, room_in: float) -> None:
    """Break a text into lines that are no longer than this."""
    figure = text.get_figure(root=True)
    whole = text.get_text()
    assert figure
    side = "height" if text.get_rotation() == 90 else "width"
    width = len(whole)
    while width > 4 and getattr(text.get_window_extent(), side) / figure.dpi > room_in:
        width = int(0.9 * width)
        text.set_text(textwrap.fill(whole, width, break_on_hyphens=False))


def _wrap_titles(figure: Figure) -> None:
    width_in, height_in = figure.get_size_inches()
    height_in -= sum(box.get_window_extent().height for box in figure.legends) / figure.dpi
    for ax in figure.axes:
        if spec := ax.get_subplotspec():
            rows, columns = spec.get_topmost_subplotspec().get_geometry()[:2]
            ticks_in = getattr(ax, "ticks_in", 0.0)
            for text in (ax.title, ax.xaxis.label):
                wrap(text, (width_in - 0.6 - ticks_in) / columns - 0.05)
            wrap(ax.yaxis.label, max((height_in - 0.45) / rows, 0.8))
    for text in figure.texts:
        wrap(text, height_in - 0.2 if text.get_rotation() == 90 else width_in - 0.2)


def name_rows(ax: Any, labels: Sequence[str]) -> None:
    """Write the labels beside the rows, in at most 60% of the figure's width. The figure grows to hold them."""
    figure = ax.figure
    texts = [tick.label1 for tick in ax.set_yticks(range(len(labels)), labels)]
    for text in texts:
        wrap(text, 0.6 * figure.get_figwidth())
    ax.set_yticks(range(len(labels)), [text.get_text() for text in texts])
    sizes = np.array([text.get_window_extent().size for text in texts] or [[0, 0]]) / figure.dpi
    ax.ticks_in = sizes[:, 0].max()
    figure.set_figheight(0.9 + len(labels) * (sizes[:, 1].max() + (0.04 if len(labels) > 15 else 0.1)))
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)


def is_narrow() -> bool:
    return _narrow.get()


def panels(rows: int, columns: int = 1, height_in: float = 2.2, **options: Any) -> tuple[Figure, Any]:
    size = (COLUMN_IN, 0.7 + 0.6 * rows * height_in) if _narrow.get() else (WIDTH_IN, 0.8 + rows * height_in)
    figure = _Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def marker(k: int) -> str:
    return MARKERS[k % len(MARKERS)]


def legend(figure: Figure, axes: Any, columns: int = 4) -> None:
    """Below the panels, in as many columns as fit. Each label of `axes`, one or many, stands once."""
    entries: dict[str, Any] = {}
    for ax in np.ravel(axes):
        entries |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    room_in = figure.get_figwidth() - 0.15
    for count in range(min(columns, len(entries)), 0, -1):
        box = figure.legend(entries.values(), entries, loc="outside lower center", ncols=count, columnspacing=1.2)
        for text in box.get_texts():
            wrap(text, room_in - 0.6)
        if count == 1 or box.get_window_extent().width / figure.dpi <= room_in:
            figure.set_figheight(figure.get_figheight() + max(box.get_window_extent().height / figure.dpi - 0.25, 0))
            return
        box.remove()


def blocks(result: RunTables, values: NDArray[Any], window_s: float = 60.0) -> NDArray[np.float64]:
    """Means over consecutive windows along the first axis."""
    size = min(max(round(window_s / result.road["interval_s"]), 1), len(values))
    whole = len(values) // size * size
    return np.asarray(values[:whole].reshape(-1, size, *values.shape[1:]).mean(axis=1))
