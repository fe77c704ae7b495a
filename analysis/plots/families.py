"""Each controller's gain against the capacity drop of the drivers."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from analysis.measures.families import Family
from analysis.plots.style import colour, legend, marker, panels, styled


@styled
def gain_by_drop(families: Sequence[Family]) -> Figure:
    figure, ((ax,),) = panels(1, height_in=3.2)
    drops_pct = np.array([100 * (family.drop or 0) for family in families])
    controllers = list(families[0].by_controller)
    for k, controller in enumerate(controllers):
        changes = [family.change(controller) for family in families]
        removed = np.array([-change.change_pct for change in changes])
        errors = [
            [c.change_high_pct - c.change_pct for c in changes],
            [c.change_pct - c.change_low_pct for c in changes],
        ]
        aside = 0.12 * (k - (len(controllers) - 1) / 2)
        ax.errorbar(drops_pct + aside, removed, errors, fmt=marker(k), color=colour(k), capsize=2, label=controller)
    for family, drop_pct in zip(families, drops_pct, strict=True):
        ax.axvline(drop_pct, color="0.85", lw=0.8, zorder=0)
        ax.text(drop_pct, 1.01, family.name, rotation=45, transform=ax.get_xaxis_transform())
    ax.axhline(0, color="k", lw=0.6)
    ax.set(xlabel="Capacity drop of the drivers (%)", ylabel="Delay removed (%)", xlim=(-1, drops_pct.max() + 1))
    legend(figure, ax)
    return figure
