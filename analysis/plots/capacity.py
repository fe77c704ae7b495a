"""Capacity against the share of connected vehicles, and the chance of a breakdown against flow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analysis.folders.comparison import case_labels
from analysis.measures.capacity import BASIC, FACTORS_BY_KIND, MANUAL_SHARES
from analysis.plots.style import DASHES, colour, legend, marker, panels, styled


@styled
def capacity(table: Any, varied: Sequence[str]) -> Figure:
    """The flow before breakdown and the discharge. The manual's factors start from the first line's value at 0%."""
    figure, (axes,) = panels(1, 2, height_in=3, sharex=True, sharey=True)
    lines = table.assign(label=case_labels(table.assign(penetration=0), table, varied)).groupby("label", sort=False)
    for ax, name, title in zip(axes, ("capacity", "discharge"), ("Before breakdown", "In the queue"), strict=True):
        for k, (label, rows) in enumerate(lines):
            rows = rows.sort_values("penetration")
            x = 100 * rows["penetration"].to_numpy()
            mean, low, high = (rows[f"{name}{part}_veh_h"].to_numpy(float) for part in ("", "_low", "_high"))
            look = {"color": colour(k), "marker": marker(k), "ls": DASHES[k % len(DASHES)], "ms": 4, "capsize": 2}
            ax.errorbar(x, mean, [mean - low, high - mean], label=label, **look)
            if name == "capacity" and (bound := rows["lower_bound"].to_numpy(bool)).any():
                ax.plot(x[bound], mean[bound], "^", ms=10, mfc="none", color="k", label="At least this")
        ax.set(title=title, xlabel="Connected vehicles (%)")
    if len(start := table[table["penetration"] == 0].dropna(subset="capacity_veh_h")):
        kind = start["kind"].iloc[0] if "kind" in start else BASIC
        flows = start["capacity_veh_h"].iloc[0] * np.array(FACTORS_BY_KIND[kind])
        x = 100 * np.array(MANUAL_SHARES)
        look = {"color": "0.8", "lw": 3, "label": f"Highway Capacity Manual, {kind}"}
        axes[0].fill_between(x, flows.min(axis=0), flows.max(axis=0), **look)
    axes[0].set_ylabel("Flow (veh/h)")
    legend(figure, axes[0])
    return figure


@styled
def breakdown_chance(curves: Any, varied: Sequence[str]) -> Figure:
    """A step for each flow that ended in a breakdown. With few cases, their 95% intervals are shaded."""
    figure, ((ax,),) = panels(1, height_in=3)
    cases = curves.assign(label=case_labels(curves, curves, varied)).groupby("label", sort=False)
    for k, (label, rows) in enumerate(cases):
        flow = rows["flow_veh_h"].to_numpy()
        look = {"color": colour(k), "ls": DASHES[k % len(DASHES)], "marker": marker(k), "ms": 3}
        ax.step([flow[0], *flow], [0, *rows["probability"]], where="post", label=label, **look)
        if len(cases) <= 3:
            low, high = (rows[key].astype(float).ffill() for key in ("low", "high"))
            ax.fill_between(flow, low, high, step="post", color=colour(k), alpha=0.15, lw=0)
    ax.set(xlabel="5-minute flow (veh/h)", ylabel="Chance of a breakdown", ylim=(0, 1.02))
    legend(figure, ax)
    return figure
