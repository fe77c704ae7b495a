"""A macroscopic twin beside SUMO."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from analysis.folders.run import RunTables
from analysis.measures.twin import Delays
from analysis.plots.maps import POSITION, SPEED, TIME, draw_map
from analysis.plots.style import colour, legend, panels, styled


@styled
def side_by_side(sumo: RunTables, model: RunTables, delays: Mapping[str, Delays]) -> Figure:
    """The speed maps of one run of each, and their delays at each demand."""
    figure, (axes,) = panels(1, 3, height_in=2.6, width_ratios=(3, 3, 2))
    top = max(np.nanmax(run.cube("speed_km_h")[1], initial=1) for run in (sumo, model))
    for ax, title, run in zip(axes, ("SUMO", "Twin"), (sumo, model), strict=False):
        (times, speed) = run.cube("speed_km_h")
        density = run.cube("density_veh_km")[1]
        vehicles = np.nansum(density, axis=2)
        mean = np.nansum(speed * density, axis=2) / np.where(vehicles > 0.5, vehicles, np.nan)
        mesh = draw_map(ax, run, times, mean, cmap="viridis", vmin=0, vmax=top)
        ax.set(title=title, xlabel=TIME, xlim=(None, sumo.cube("lane")[0][-1] / 60))
    axes[0].set_ylabel(POSITION)
    figure.colorbar(mesh, ax=axes[1], label=SPEED)
    x = np.arange(len(delays))
    pairs = list(delays.values())
    spread = [each.high - each.sumo for each in pairs]
    axes[2].bar(x - 0.2, [each.sumo for each in pairs], 0.4, yerr=spread, color=colour(0), label="SUMO, 95% interval")
    axes[2].bar(x + 0.2, [each.model for each in pairs], 0.4, color=colour(1), label="Twin")
    axes[2].set(title="Delay (veh·h)", ylim=0)
    axes[2].set_xticks(x, list(delays))
    legend(figure, axes[2])
    return figure
