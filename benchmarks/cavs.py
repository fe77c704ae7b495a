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
RETUNED_DELAY_S = {"merge": 5, "merge-trucks": 5, "changing-fleet": 4, IDM: 2}
RETUNED = "`gap-merge`, 0% CAVs, tuned for that"
PREVIEWING = "`alinea` with preview"


def preview(weight, density_veh_km, set_point_veh_km):
    keys = {"preview_weight": weight, "preview_density_veh_km": density_veh_km}
    keys |= {"set_point_veh_km": set_point_veh_km, "gain_km_h": 150}
    return {f"controllers.alinea.{key}": value for key, value in keys.items()}


PREVIEWS = {
    "merge": preview(1.5, 15, 32),
    "merge-trucks": preview(3, 12, 33),
    "changing-fleet": preview(1.5, 15, 31),
    IDM: preview(1.5, 15, 32),
}
"""By scenario: the tuned settings of `alinea` with its preview."""


def retuned(scenario):
    return runs(scenario, "gap-merge", UNASSISTED | NO_CAVS | {MAX_DELAY: RETUNED_DELAY_S[scenario]})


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
    for scenario in ("merge", "merge-trucks", "changing-fleet"):
        cases = {f"`{name}`": runs(scenario, name) for name in ("none", "alinea", "pi-alinea", "metaline")}
        cases[PREVIEWING] = runs(scenario, "alinea", PREVIEWS[scenario])
        cases |= {f"`{name}`, 0% CAVs": runs(scenario, name, NO_CAVS) for name in ("lqi", "gap-merge")}
        cases[RETUNED] = retuned(scenario)
        publish("results.md", scenario, against_metering(cases, runs(scenario, "gap-merge")))


def driver_model():
    cases = {f"`{name}`": runs(IDM, name) for name in ("none", "alinea")}
    cases[PREVIEWING] = runs(IDM, "alinea", PREVIEWS[IDM])
    cases["`lqi`, 0% CAVs"] = runs(IDM, "lqi", NO_CAVS)
    cases[RETUNED] = retuned(IDM)
    publish("results.md", "idm", against_metering(cases, runs(IDM, "gap-merge")))


def penetration():
    none, shares = runs("merge", "none"), (0, 0.1, 0.25, 0.5, 1)
    grid = {c: [runs("merge", "gap-merge", {"penetration": p, "compliance": c}) for p in shares] for c in (1, 0.5)}
    rows = [["CAVs", *(f"{p:.0%}" for p in shares)]]
    rows += [[f"{c:.0%} comply", *(change(own, none) for own in row)] for c, row in grid.items()]
    publish("results.md", "penetration", markdown(rows))
    levels = {
        "gap-merge tuned for no CAVs": retuned("merge"),
        "alinea with preview": runs("merge", "alinea", PREVIEWS["merge"]),
        "alinea": runs("merge", "alinea"),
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
    metered, alone, whole = lqi(NO_CAVS), retuned("merge"), gaps()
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
