"""Regenerates the tables and the plot of docs/results.md and docs/cavs.md: python benchmarks/results.py [PART]...

Runs are kept in runs/results, so the command resumes. All of it takes about three hours on two cores.
"""

import pandas as pd
from cavs import attempts, driver_model, headline, penetration
from common import main, markdown, publish
from lane_use import lane_use
from seeds import FOLDER, TTS, change, runs

import bridge
import scenarios
from analysis import paired
from controllers.catalogue import BUILTIN

TABLES = {
    "two-lanes": ("merge", "merge-trucks", "merge-offramp", "changing-fleet"),
    "wider": ("lane-drop", "three-lane", "corridor"),
}
NO_PREVIEW = {
    f"controllers.alinea.{key}": value
    for key, value in {"preview_weight": 0, "set_point_veh_km": 37, "gain_km_h": 200}.items()
}
"""ALINEA as published, tuned for `three-lane`."""
SET_POINT = "controllers.{}.set_point_veh_km".format


def measured(scenario):
    """By controller: its runs, or a word on why there are none."""
    found = {}
    for controller in BUILTIN:
        if controller == "hero" and len(scenarios.load(scenario).road.on_ramps) == 1:
            found[controller] = "as `alinea`"  # with no ramp to recruit
            continue
        try:
            found[controller] = runs(scenario, controller)
        except bridge.InputError as error:
            if "cannot run on" not in str(error):
                raise
            found[controller] = "refused"
    return found


def controllers():
    for name, names in TABLES.items():
        columns = [["", *(f"`{c}`" for c in BUILTIN), "Emergency brakes, collisions, teleports: all runs"]]
        for scenario in names:
            none, *others = found = measured(scenario).values()
            cells = [own if isinstance(own, str) else change(own, none) for own in others]
            every = pd.concat(own for own in found if not isinstance(own, str))
            trouble = ", ".join(str(every[key].sum()) for key in ("emergency_brakes", "collisions", "teleports"))
            columns.append([f"`{scenario}`", f"{none[TTS].mean():.1f} veh·h", *cells, f"{trouble} in {len(every)}"])
        publish("results.md", name, markdown(list(zip(*columns, strict=True))))


def rivals():
    pairs = [("merge", "lqi", "alinea"), ("three-lane", "lane-opt-alinea", "alinea")]
    pairs += [("corridor", "hero", "alinea"), ("corridor", "mpc", "hero")]
    rows = [["Scenario", "Controller", "Against", "Change", "Lane orders executed", "Speed orders followed"]]
    for scenario, controller, rival in pairs:
        own = runs(scenario, controller)
        orders = (f"{own[key].mean():,.0f}" for key in ("lane_orders_executed", "speed_orders_followed"))
        rows.append([f"`{scenario}`", f"`{controller}`", f"`{rival}`", change(own, runs(scenario, rival)), *orders])
    publish("results.md", "rivals", markdown(rows))


def preview():
    none, rows = runs("three-lane", "none"), [["Against `none`", "ALINEA as published", "With preview"]]
    for controller in ("alinea", "lane-opt-alinea"):
        changes = (change(runs("three-lane", controller, keys), none) for keys in (NO_PREVIEW, {}))
        rows.append([f"`{controller}`", *changes])
    publish("results.md", "preview", markdown(rows))


def share_kept(own, none, reference):
    gain = none[TTS] - own[TTS]
    kept = paired(gain, none[TTS] - reference[TTS])
    return "{:.0f}% ({:.0f} to {:.0f})".format(
        *(100 + x for x in (kept.change_pct, kept.change_low_pct, kept.change_high_pct))
    )


def robustness():
    """What is left of a controller's gain on `merge` without tuning or without exact data."""
    none, tuned = runs("merge", "none"), {c: runs("merge", c) for c in ("alinea", "lqi")}
    found, settings = bridge.calibrate("merge", out=FOLDER, overwrite=True), scenarios.load("merge").controllers
    cases = [("`alinea`, as `calibrate` leaves it", runs(found.scenario, "alinea"), "alinea")]
    for law in tuned:
        for word, factor in (("low", 0.7), ("high", 1.3)):
            start = (factor * pd.Series(getattr(settings, law).set_point_veh_km)).round(2).tolist()
            keys = {SET_POINT(law): start if law == "lqi" else start[0]}
            cases.append((f"`{law}-adaptive`, starting 30% too {word}", runs("merge", f"{law}-adaptive", keys), law))
    sensed = runs("merge", "lqi", {"sensing.mode": "connected", "penetration": 0.2})
    cases.append(("`lqi` at 20% CAVs, on Kalman estimates", sensed, "lqi"))
    rows = [["Case", "Against `none`", "Share of the tuned controller's gain"]]
    rows += [[case, change(own, none), share_kept(own, none, tuned[law])] for case, own, law in cases]
    blind = runs("merge", "none", {"sensing.mode": "connected", "penetration": 0.2})
    m, errors = (
        found.measured,
        [f"{x.mean():.1%} ({x.min():.1%} to {x.max():.1%})" for x in (sensed.density_error, blind.density_error)],
    )
    notes = (
        f"On seeds 1 to 6, `calibrate` finds a breakdown at {m.capacity_veh_h.sum():,.0f} veh/h and a capacity drop of "
        f"{m.capacity_drop:.1%}. The Kalman filter's relative RMSE of density, as mean and range over the seeds, is "
        f"{errors[0]} under `lqi` and {errors[1]} without control."
    )
    publish("results.md", "robustness", f"{markdown(rows)}\n\n{notes}")


if __name__ == "__main__":
    parts = (headline, penetration, driver_model, controllers, rivals, preview, robustness, attempts, lane_use)
    main({part.__name__.replace("_", "-"): part for part in parts})
