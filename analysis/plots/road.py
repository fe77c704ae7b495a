"""A schematic of a road's cells and ramps."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analysis.plots.style import POSITION, colour, legend, panels, styled

ROW_KM = 12.0


def _beside(ramp: Mapping[str, Any], lanes: list[int]) -> float:
    on_left = ramp.get("on_left", ramp["lane"] == lanes[-1] > lanes[0])
    return lanes[-1] + 0.9 if on_left else lanes[0] - 0.9


@styled
def road_map(road: Mapping[str, Any]) -> Figure:
    """Draw the content of a `road.json`, in rows of up to 12 km. Numbers are segments."""
    ends = np.array(road["boundaries_m"]) / 1000
    top = max(max(lanes) for lanes in road["lanes"])
    rows = min(math.ceil(ends[-1] / ROW_KM), 12)
    row_km = ends[-1] / rows
    figure, axes = panels(rows, height_in=1.2 + 0.12 * top, sharey=True)
    for row, ax in enumerate(axes[:, 0]):
        low = row * row_km
        high = (row + 1) * row_km
        for i in np.flatnonzero((ends[1:] > low) & (ends[:-1] < high)):
            narrow = i == road["bottleneck"]
            style = {"color": colour(4), "hatch": "///"} if narrow else {"color": "0.8"}
            ax.barh(road["lanes"][i], ends[i + 1] - ends[i], 1, ends[i], edgecolor="white", **style)
            ax.text(ends[i : i + 2].mean(), top + 0.7, i, ha="center", size=6, clip_on=True)
        if reserved := road.get("reserved"):
            x, y = np.transpose([(ends[i : i + 2].mean(), lane) for i, lane in reserved])
            ax.plot(x, y, "d", color="k", mfc="w", ms=5, label="Reserved lane")
        kinds = (
            ("On-ramp with signal", "^", colour(2), [r for r in road["on_ramps"] if r["metered"]]),
            ("On-ramp without", "X", colour(1), [r for r in road["on_ramps"] if not r["metered"]]),
            ("Off-ramp", "v", colour(0), road["off_ramps"]),
        )
        named = []
        for label, mark, tint, ramps in kinds:
            here = [ramp for ramp in ramps if low <= ramp["position_m"] / 1000 <= high]
            sides = [_beside(ramp, road["lanes"][ramp["segment"]]) for ramp in here]
            ax.plot([r["position_m"] / 1000 for r in here], sides, mark, color=tint, label=label)
            named += [(ramp["position_m"] / 1000, ramp["name"], tint) for ramp in here]
        for k, (km, name, tint) in enumerate(sorted(named)):  # staggered, as ramps come in clusters
            ax.text(km, -1.8 - 0.55 * (k % 4), name[:24], ha="center", size=6, color=tint)
        ax.set(xlim=(low, high), ylim=(-3.7, top + 1.5), yticks=range(top + 1), ylabel="Lane")
    axes[0, 0].set_title(f"Cells; the bottleneck, hatched, is segment {road['bottleneck']}")
    axes[-1, 0].set_xlabel(POSITION)
    legend(figure, axes[0, 0])
    return figure
