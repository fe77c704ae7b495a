"""Plots of runs and comparisons. Each function returns a matplotlib figure; save it with `savefig`."""

from analysis.plots.comparison import delay_split, differences, gain_by_penetration
from analysis.plots.maps import lateral_flow, space_time, trajectories
from analysis.plots.series import bottleneck_density, estimates, fundamental_diagram, ramps

__all__ = [
    "bottleneck_density",
    "delay_split",
    "differences",
    "estimates",
    "fundamental_diagram",
    "gain_by_penetration",
    "lateral_flow",
    "ramps",
    "space_time",
    "trajectories",
]
