"""Figures that follow a sweep's shape. Each comes with a caption that says what it shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.folders import sweep
from analysis.folders.comparison import BASELINE, TTS, ComparisonTables, value_label
from analysis.folders.files import FolderError
from analysis.measures.statistics import NOISE
from analysis.plots.style import DASHES, colour, is_narrow, legend, marker, panels, styled
from analysis.words.cases import SHARES, held_fixed
from analysis.words.results import described, number, titled

MOST_PANELS = 12
_REFERENCE_DASHES = ("--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))


def change_label(metric: str) -> str:
    name, unit, _ = described(metric)
    return "Change in total time spent (%)" if metric == TTS else f"{name}: difference" + (f" ({unit})" if unit else "")


def _label(keys: list[str], values: Any) -> str:
    return ", ".join(
        str(x) if key == "controller" else value_label(key, x) for key, x in zip(keys, values, strict=True)
    )


def _groups(rows: Any, keys: list[str]) -> list[tuple[str, Any]]:
    if not keys:
        return [("", rows)]
    return [(_label(keys, values), group) for values, group in rows.groupby(keys, sort=False, dropna=False)]


def _grid(count: int, height_in: float) -> tuple[Figure, list[Any]]:
    columns = min(count, 2 if count == 4 or (is_narrow() and count != 3) else 3)
    rows = -(-count // columns)
    figure, axes = panels(rows, columns, height_in=height_in if count > 1 else 3.0, sharex=True, sharey=True)
    for k in range(count, rows * columns):
        axes.flat[k].remove()
        axes.flat[k - columns].tick_params(labelbottom=True)
    return figure, list(axes.flat[:count])


def _in_full(count: int) -> str:
    return f" These are the first {MOST_PANELS} of {count} panels." if count > MOST_PANELS else ""


@dataclass(frozen=True)
class Curves:
    """A metric against one numeric axis. A second one gives the lines, and controllers and the rest the panels."""

    comparison: ComparisonTables
    metric: str
    axis: str
    as_change: bool

    def _parts(self) -> tuple[Any, Any, list[str], list[str]]:
        """The cases that follow the axis and those that ignore it; the keys of lines and of panels."""
        comparison = self.comparison
        if self.axis not in sweep.numeric(comparison):
            raise FolderError(f"this comparison has no numeric axis {self.axis!r} with several values")
        table = (sweep.changes if self.as_change else sweep.means)(comparison, self.metric)
        if self.as_change:  # a line of nothing but baselines is the zero line
            line = table.groupby([key for key in comparison.axes if key != self.axis], dropna=False)["verdict"]
            table = table[~line.transform(lambda verdicts: (verdicts == BASELINE).all()).astype(bool)]
        second = [key for key in sweep.numeric(comparison) if key != self.axis and table[key].nunique() > 1][:1]
        rest = [key for key in sweep.swept(comparison) if key not in (self.axis, *second) and table[key].nunique() > 1]
        flat = [name for name, rows in table.groupby("controller") if sweep.ignores(rows, [self.axis], rest)]
        is_flat = table["controller"].isin(flat if len(flat) < table["controller"].nunique() else [])
        moving = table[~is_flat]
        if second:
            return moving, table[is_flat], second, ["controller", *rest]
        if rest and moving["controller"].nunique() == 1 and not is_flat.any():
            return moving, table[is_flat], rest[:1], ["controller", *rest[1:]]
        return moving, table[is_flat], ["controller"], rest

    @property
    def caption(self) -> str:
        moving, flat, _, by_panel = self._parts()
        shown = change_label(self.metric) if self.as_change else titled(self.metric)
        against = f", against {self.comparison.baseline}," if self.as_change else ""
        along = {"penetration": "the share of connected vehicles"}.get(self.axis, self.axis)
        text = f"{shown}{against} by {along}."
        if moving["low"].notna().any() or flat["low"].notna().any():
            text += " Bands are 95% intervals" + (" of paired seeds." if self.as_change else " of each mean.")
        if len(flat):
            text += f" Level lines do not depend on it: {', '.join(dict.fromkeys(flat['controller']))}."
        return f"{text}{_in_full(len(_groups(moving, by_panel)))} {held_fixed(self.comparison)}"

    @styled
    def draw(self) -> Figure:
        moving, flat, by_line, by_panel = self._parts()
        groups = _groups(moving, by_panel)[:MOST_PANELS]
        scale = 100 if self.axis in SHARES else 1
        figure, axes = _grid(len(groups), height_in=2.4)
        names = [label for label, _ in _groups(moving, by_line)]
        for ax, (title, rows) in zip(axes, groups, strict=True):
            for label, line in _groups(rows, by_line):
                line = line.sort_values(self.axis)
                k = names.index(label)
                x = scale * line[self.axis].to_numpy(float)
                ax.fill_between(x, line["low"], line["high"], color=colour(k), alpha=0.15, lw=0)
                look = {"color": colour(k), "marker": marker(k), "ls": DASHES[k // 7 % len(DASHES)], "ms": 3.5}
                ax.plot(x, line["value"], label=label, **look)
            same = flat
            for key in (key for key in by_panel if key != "controller"):
                same = same[same[key] == rows[key].iloc[0]]
            for k, r in enumerate(same.drop_duplicates("controller").to_dict("records")):
                ax.axhline(r["value"], color="0.25", lw=1, ls=_REFERENCE_DASHES[k % 4], label=r["controller"])
                if np.isfinite(r["low"]):
                    ax.axhspan(r["low"], r["high"], color="0.5", alpha=0.1, lw=0)
            if self.as_change:
                ax.axhline(0, color="k", lw=0.6)
            ax.set_title(title)
            ax.xaxis.set_major_locator(MaxNLocator(3 if is_narrow() and len(groups) > 2 else 6, steps=[1, 2, 2.5, 5]))
        _name_axes(figure, axes, self.axis, change_label(self.metric) if self.as_change else titled(self.metric))
        legend(figure, axes, 6)
        return figure


def _name_axes(figure: Figure, axes: list[Any], x: str, y_label: str) -> None:
    """Once for all panels. The legend takes the place of a label below the figure, so a panel has that one."""
    if len(axes) == 1:
        axes[0].set(xlabel=SHARES.get(x, x), ylabel=y_label)
        return
    figure.supylabel(y_label, size="medium")
    columns = axes[0].get_subplotspec().get_geometry()[1]
    for ax in axes[-columns:]:
        ax.set_xlabel("CAVs (%)" if x == "penetration" and is_narrow() else SHARES.get(x, x))


@dataclass(frozen=True)
class Map:
    """A metric's change over two numeric axes, with its values. Each controller that they affect has a panel."""

    comparison: ComparisonTables
    metric: str

    def _parts(self) -> tuple[str, str, list[tuple[str, Any]]]:
        if len(axes := sweep.numeric(self.comparison)[:2]) < 2:
            raise FolderError("a map needs two numeric axes with several values")
        rest = [key for key in sweep.swept(self.comparison) if key not in axes]
        groups = _groups(sweep.changes(self.comparison, self.metric), ["controller", *rest])
        return axes[0], axes[1], [group for group in groups if group[1]["value"].nunique() > 1]

    @property
    def has_panels(self) -> bool:
        return len(sweep.numeric(self.comparison)) > 1 and bool(self._parts()[2])

    @property
    def caption(self) -> str:
        x, y, groups = self._parts()
        text = f"{change_label(self.metric)}, against {self.comparison.baseline}, by {x} and {y}."
        if any((rows["verdict"] == NOISE).any() for _, rows in groups):
            text += " A value in brackets is within noise: its 95% interval includes zero."
        return f"{text}{_in_full(len(groups))} {held_fixed(self.comparison)}"

    @styled
    def draw(self) -> Figure:
        x, y, groups = self._parts()
        if not (groups := groups[:MOST_PANELS]):
            raise FolderError(f"no controller depends on {x} or {y}")
        xs, ys = (sorted(set(self.comparison.table[key])) for key in (x, y))
        columns = 1 if is_narrow() or len(xs) > 8 else min(len(groups), 2 if len(xs) > 5 or len(groups) == 4 else 3)
        rows = -(-len(groups) // columns)
        figure, axes = panels(rows, columns, height_in=0.5 + 0.32 * len(ys), sharex=True, sharey=True)
        top = max(float(np.nanmax(np.abs(group["value"]))) for _, group in groups) or 1
        decimals = 1 if self.metric == TTS else described(self.metric)[2]
        size = min(7 if is_narrow() else 8, 15 * (figure.get_figwidth() - 0.7) / columns / len(xs))
        for ax, (title, group) in zip(axes.flat, groups, strict=False):
            values = group.pivot(index=y, columns=x, values="value").reindex(index=ys, columns=xs)
            ax.pcolormesh(range(len(xs)), range(len(ys)), values, cmap="RdBu_r", vmin=-1.15 * top, vmax=1.15 * top)
            for r in group.to_dict("records"):
                text = number(r["value"], decimals, "+" if r["value"] else "")
                is_dark = abs(r["value"]) > 0.65 * top
                look = {"ha": "center", "va": "center", "size": size, "color": "w" if is_dark else "k"}
                ax.text(xs.index(r[x]), ys.index(r[y]), f"({text})" if r["verdict"] == NOISE else text, **look)
            ax.set_title(title)
            for axis, key, ticks in ((ax.xaxis, x, xs), (ax.yaxis, y, ys)):
                axis.set_ticks(range(len(ticks)), [f"{v * (100 if key in SHARES else 1):.4g}" for v in ticks])
        for k in range(len(groups), axes.size):
            axes.flat[k].remove()
            axes.flat[k - columns].tick_params(labelbottom=True)
        figure.supxlabel(SHARES.get(x, x), size="medium")
        figure.supylabel(SHARES.get(y, y), size="medium")
        return figure


def curves(comparison: ComparisonTables, metric: str = TTS, axis: str | None = None, as_change: bool = True) -> Figure:
    """A metric along a numeric axis, by default the first: its change against the baseline, or its mean."""
    return Curves(comparison, metric, axis or next(iter(sweep.numeric(comparison)), "penetration"), as_change).draw()


def value_map(comparison: ComparisonTables, metric: str = TTS) -> Figure:
    """A metric's change over the first two numeric axes, such as penetration and compliance."""
    return Map(comparison, metric).draw()
