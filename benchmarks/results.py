"""Regenerates the tables and the plot of docs/results.md and docs/cavs.md: python benchmarks/results.py [PART]...

Runs are kept in runs/results, so the command resumes. All of it takes about two hours on two cores.
"""

import cavs
import numpy as np
import unseen
import wide
from common import DOCS, main, markdown, publish
from seeds import NO_CAVS, TTS, brief, change, every_run, runs, unsafe_events

from analysis import paired
from analysis.plots.style import colour, legend, panels, styled

METERED = {
    "merge": "two lanes",
    "merge-trucks": "trucks, short ramp",
    "country": "three lanes",
    "orbital": "four lanes, three ramps",
}
UNMETERED = {"lane-drop": "no ramp", "incident": "a closed lane"}
CASES = [(law, False) for law in ("alinea", "metaline", "lqi", "mpc", "gap-merge")]
CASES += [(law, True) for law in ("lqi", "mpc", "gap-merge", "vsl", "evacuate")]
"""A controller, and whether it has CAVs."""
FIXED_SET_POINTS = (25, 27.5, 29.7, 32)


def overview_runs(name):
    """By case, for those that have something to act on."""
    if name in METERED:
        cases = [case for case in CASES if case[0] != "evacuate"]
    else:
        cases = [case for case in CASES if case[1] and case[0] != "gap-merge"]
    return {(law, helped): runs(name, law, {} if helped else NO_CAVS) for law, helped in cases}


def overview():
    found = {name: (runs(name, "none"), overview_runs(name)) for name in METERED | UNMETERED}
    rows = [["Controller", "CAVs", *(f"`{name}`" for name in found)]]
    rows.append(["`none`, veh·h", "", *(f"{none[TTS].mean():.0f}" for none, _ in found.values())])
    for case in CASES:
        cells = (brief(own[case], none) if case in own else "" for none, own in found.values())
        rows.append([f"`{case[0]}`", "50%" if case[1] else "0%", *cells])
    publish("results.md", "overview", markdown(rows))
    plot_overview(found).savefig(DOCS / "results.png", dpi=110)


@styled
def plot_overview(found):
    laws = list(dict.fromkeys(law for law, _ in CASES))
    figure, axes = panels(2, 3, height_in=2.1, sharex=True, sharey=True)
    for ax, (name, (none, own)) in zip(axes.flat, found.items(), strict=True):
        for helped, label, shape in ((False, "No CAVs", "o"), (True, "50% CAVs", "D")):
            shown = [law for law in laws if (law, helped) in own]
            gains = [paired(own[law, helped][TTS], none[TTS]) for law in shown]
            bars = np.reshape(
                [(g.change_high_pct - g.change_pct, g.change_pct - g.change_low_pct) for g in gains], (-1, 2)
            )
            rows = [laws.index(law) + 0.3 * helped - 0.15 for law in shown]
            look = {"color": colour(helped), "fmt": shape, "ms": 4, "lw": 1, "label": label}
            ax.errorbar([-g.change_pct for g in gains], rows, xerr=bars.T, **look)
        ax.axvline(0, color="0.3", lw=0.8)
        ax.grid(axis="x", color="0.9")
        ax.set(title=f"{name}: {(METERED | UNMETERED)[name]}", ylim=(len(laws) - 0.5, -0.5))
        ax.set_yticks(range(len(laws)), laws)
    axes[1, 1].set_xlabel("Total time spent saved against no control (%), with 95% intervals")
    legend(figure, axes[0, 0])
    return figure


def rain():
    key = "controllers.alinea.set_point_veh_km"
    cases = {f"Fixed at {x:g}": runs("rain", "alinea", {key: x}) for x in FIXED_SET_POINTS}
    best, none = min(cases.values(), key=lambda own: own[TTS].mean()), runs("rain", "none")
    cases |= {f"Estimated, from {x:g}": runs("rain", "alinea-adaptive", {key: x}) for x in (22, 29.7, 38)}
    rows = [["Set-point of `alinea`, veh/km", "Against `none`", "Against the best fixed one"]]
    rows += [[name, change(own, none), "the best" if own is best else change(own, best)] for name, own in cases.items()]
    publish("results.md", "rain", markdown(rows))


def safety():
    """Of the runs that this call's earlier parts have used."""
    publish("results.md", "safety", unsafe_events(every_run.values()))


if __name__ == "__main__":
    parts = (unseen.new_roads, overview, cavs.added, cavs.without_ramps, cavs.equal_budget, rain, unseen.driver_model)
    parts += (unseen.idm_gaps, cavs.lane_laws, cavs.penetration, cavs.sensors, safety, wide.wide_roads)
    main({part.__name__.replace("_", "-"): part for part in parts})
