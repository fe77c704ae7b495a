"""Plots of a comparison's cases, whatever its axes."""

import numpy as np
from matplotlib.figure import Figure

from analysis.findings.cases import distinct_cases
from analysis.findings.seeds import by_seed
from analysis.folders import sweep
from analysis.folders.comparison import BASELINE, TTS, ComparisonTables
from analysis.plots.style import colour, legend, marker, name_rows, panels, styled
from analysis.plots.sweeps import change_label, curves

MOST_NAMED = 7
"""With more cases than colours, a symbol stands for a controller."""


@styled
def differences(comparison: ComparisonTables, metric: str = TTS) -> Figure:
    """Each case's change in a metric, with its interval."""
    cases = distinct_cases(comparison)
    cases = cases[cases["verdict"] != BASELINE]
    changes = sweep.changes(comparison, metric).loc[cases.index]
    figure, ((ax,),) = panels(1)
    bars = np.abs([changes["value"] - changes["low"], changes["high"] - changes["value"]])
    ax.errorbar(changes["value"], range(len(changes)), xerr=bars, fmt="o", ms=4, color=colour(0), capsize=2)
    ax.axvline(0, color="k", lw=0.8)
    ax.set_xlabel(change_label(metric))
    name_rows(ax, list(cases["label"]))
    return figure


@styled
def seeds(comparison: ComparisonTables) -> Figure:
    """The change in total time spent on each seed. Each case's worst has its seed written beside it."""
    cases = by_seed(comparison)
    figure, ((ax,),) = panels(1)
    for row, case in enumerate(cases):
        rows = row + np.linspace(-0.2, 0.2, len(case.rows))
        ax.plot(case.change_pct, rows, "o", ms=3, alpha=0.6, color=colour(0), label="One seed")
        ax.plot(case.change_pct[case.worst], rows[case.worst], "D", ms=4, color=colour(1), label="The worst")
        seed = comparison.runs["seed"][case.rows[case.worst]]
        where = (case.change_pct[case.worst], rows[case.worst])
        ax.annotate(str(seed), where, (4, 0), textcoords="offset points", va="center", fontsize="small")
    ax.axvline(0, color="k", lw=0.8)
    ax.margins(x=0.12)
    ax.set_xlabel(change_label(TTS))
    name_rows(ax, [case.label for case in cases])
    legend(figure, ax)
    return figure


def gain_by_penetration(comparison: ComparisonTables) -> Figure:
    """The change in total time spent against the share of CAVs."""
    return (
        curves(comparison, axis="penetration")
        if "penetration" in sweep.numeric(comparison)
        else differences(comparison)
    )


@styled
def delay_split(comparison: ComparisonTables) -> Figure:
    """Mean mainline delay against mean ramp delay. Cases on one grey line have the same sum."""
    cases = distinct_cases(comparison)
    ramp, mainline = (comparison.on(f"{side}_delay_veh_h")["mean"].to_numpy() for side in ("ramp", "mainline"))
    figure, ((ax,),) = panels(1, height_in=3.4)
    for k, (label, group) in enumerate(
        cases.groupby("label" if len(cases) <= MOST_NAMED else "controller", sort=False)
    ):
        look = {"color": colour(k), "ms": 6 if len(group) == 1 else 3.5, "label": label, "clip_on": False}
        ax.plot(ramp[group.index], mainline[group.index], marker(k), **look)
    ax.set(xlabel="Ramp delay (veh·h)", ylabel="Mainline delay (veh·h)")
    ax.set(xlim=(0, 1.1 * np.nanmax([*ramp, 1])), ylim=(0, 1.1 * np.nanmax([*mainline, 1])))
    for total in ax.get_yticks()[1] * np.arange(1, 13):
        ax.plot([0, total], [total, 0], color="0.88", lw=0.6, zorder=0)
    legend(figure, ax)
    return figure
