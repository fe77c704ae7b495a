"""The parts of results.py on what connected vehicles add to ramp metering."""

from functools import partial
from pathlib import Path

import numpy as np
from common import DOCS, markdown, publish
from seeds import TTS, change, runs

from analysis import paired
from analysis.plots.style import DASHES, colour, legend, marker, panels, styled

IDM = Path(__file__).with_name("merge-idm.toml")
MAX_DELAY = "controllers.gap_merge.max_delay_s"
NO_CAVS = {"penetration": 0}
UNASSISTED = {
    MAX_DELAY: 5,
    "dispatch.gaps.unassisted_delay_s": 2,
    "dispatch.gaps.behind_s": 1.1,
    "dispatch.gaps.headway_s": 1.3,
}
"""The settings of `gap-merge` as tuned for a road without CAVs."""
RETUNED = "`gap-merge`, 0% CAVs, tuned for that"


def against_metering(cases, ours):
    """Rows for `cases`, the uncontrolled one first, and then for `ours`."""
    none, rows = next(iter(cases.values())), []
    for name, own in (cases | {"**`gap-merge`, 50% CAVs**": ours}).items():
        changes = ("" if own is none else change(own, none), "" if own is ours else change(ours, own))
        safety = (f"{own.hard_brakes.mean():,.0f}", f"{own.emergency_brakes.sum()}, {own.collisions.sum()}")
        rows.append([name, f"{own[TTS].mean():.1f}", *changes, f"{own.max_ramp_queue_veh.mean():.0f}", *safety])
    header = ["Case", "TTS, veh·h", "Against `none`", "The last row against this one", "Longest ramp queue"]
    return markdown([[*header, "Hard brakes", "Emergency brakes, collisions"], *rows])


def headline():
    for scenario in ("merge", "merge-trucks"):
        cases = {f"`{name}`": runs(scenario, name) for name in ("none", "alinea", "pi-alinea", "metaline")}
        cases |= {f"`{name}`, 0% CAVs": runs(scenario, name, NO_CAVS) for name in ("lqi", "gap-merge")}
        cases[RETUNED] = runs(scenario, "gap-merge", UNASSISTED | NO_CAVS)
        publish("results.md", scenario, against_metering(cases, runs(scenario, "gap-merge")))


def driver_model():
    cases = {f"`{name}`": runs(IDM, name) for name in ("none", "alinea")}
    cases["`lqi`, 0% CAVs"] = runs(IDM, "lqi", NO_CAVS)
    cases[RETUNED] = runs(IDM, "gap-merge", UNASSISTED | NO_CAVS | {MAX_DELAY: 2})
    publish("results.md", "idm", against_metering(cases, runs(IDM, "gap-merge")))


def penetration():
    none, shares = runs("merge", "none"), (0, 0.1, 0.25, 0.5, 1)
    grid = {c: [runs("merge", "gap-merge", {"penetration": p, "compliance": c}) for p in shares] for c in (1, 0.5)}
    rows = [["CAVs", *(f"{p:.0%}" for p in shares)]]
    rows += [[f"{c:.0%} comply", *(change(own, none) for own in row)] for c, row in grid.items()]
    publish("results.md", "penetration", markdown(rows))
    levels = {
        "gap-merge tuned for no CAVs": runs("merge", "gap-merge", UNASSISTED | NO_CAVS),
        **{name: runs("merge", name) for name in ("metaline", "alinea")},
    }
    plot_penetration(none, shares, grid, levels).savefig(DOCS / "penetration.png", dpi=110)


@styled
def plot_penetration(none, shares, grid, levels):
    figure, ((ax,),) = panels(1, height_in=2.8)
    for k, (compliance, row) in enumerate(grid.items()):
        gains = [paired(own[TTS], none[TTS]) for own in row]
        bars = np.transpose([(g.change_high_pct - g.change_pct, g.change_pct - g.change_low_pct) for g in gains])
        look = {"color": colour(k), "marker": marker(k), "capsize": 3, "label": f"gap-merge, {compliance:.0%} comply"}
        ax.errorbar(100 * np.array(shares) + 0.8 * k - 0.4, [-g.change_pct for g in gains], bars, **look)
    for (name, own), dashes in zip(levels.items(), DASHES[1:], strict=True):
        ax.axhline(-paired(own[TTS], none[TTS]).change_pct, color="0.4", ls=dashes, lw=1, label=name)
    ax.set(xlabel="Connected vehicles (%)", ylabel="TTS saved on merge (%), with 95% CI", ylim=(0, None))
    legend(figure, ax, 3)
    return figure


def attempts():
    lqi, gaps = (partial(runs, "merge", name) for name in ("lqi", "gap-merge"))
    metered, alone, whole = lqi(NO_CAVS), gaps(UNASSISTED | NO_CAVS), gaps()
    cases = [
        ("Lateral flows of `lqi`", lqi(), metered),
        ("The same, and no changes against them", lqi({"controllers.lqi.keep_lane": True}), metered),
        ("Releasing into gaps, without CAVs, in place of `lqi`'s metering", alone, metered),
        ("Both keep-lane orders on top of that", gaps(UNASSISTED | {"dispatch.gaps.open_gaps": False}), alone),
        ("Those and opening gaps: all of `gap-merge`", whole, alone),
        ("Merging late, given the rest", whole, gaps({"dispatch.gaps.merge_late": False})),
        ("Keeping out of the gaps, given the rest", whole, gaps({"controllers.gap_merge.keep_lane_m": 0})),
    ]
    rows = [["Measure", "TTS without, veh·h", "With", "Change"]]
    rows += [[name, f"{old[TTS].mean():.1f}", f"{new[TTS].mean():.1f}", change(new, old)] for name, new, old in cases]
    publish("cavs.md", "attempts", markdown(rows))
