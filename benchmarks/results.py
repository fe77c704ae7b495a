"""Regenerates the tables of docs/results.md: python benchmarks/results.py [PART]...

Runs are kept in runs/results, so the command resumes. All of it takes a few hours on two cores.
"""

import pandas as pd
from common import main, markdown, publish

import bridge
import scenarios
from analysis import paired
from analysis.wording import interval
from bridge.experiments.batch import Workers, carry_out, require_success, workplace
from bridge.experiments.plan import make_plan

FOLDER = "runs/results"
SEEDS = range(101, 111)
TUNING_SEEDS = range(1, 5)
TTS = "tts_veh_h"
SET_POINT = "controllers.{}.set_point_veh_km".format


def runs(scenario, controller, keys=None, seeds=SEEDS):
    plan = make_plan(scenario, keys or {}, {"controller": [controller]}, seeds)
    with workplace(FOLDER) as folder:
        return pd.DataFrame(require_success(carry_out(plan, folder, Workers(), None)))


def change(own, baseline):
    if own is baseline:
        return ""
    result = paired(own[TTS], baseline[TTS])
    return interval(result.change_pct, result.change_low_pct, result.change_high_pct, unit="%")


def table(name, cases, rival):
    """`cases` maps names to runs, the uncontrolled ones first. Each is also set against the case `rival`."""
    none = next(iter(cases.values()))
    rows = [
        ["Case", "TTS, veh·h", "Against `none`", f"Against {rival}", "Lane orders executed", "Speed orders followed"]
    ]
    rows[0] += ["Hard brakes", "Emergency brakes", "Collisions, teleports"]
    for case, own in cases.items():
        means = (f"{own[key].mean():,.0f}" for key in ("lane_orders_executed", "speed_orders_followed", "hard_brakes"))
        totals = (own.emergency_brakes.sum(), f"{own.collisions.sum()}, {own.teleports.sum()}")
        against = (change(own, none), "" if own is none else change(own, cases[rival]))
        rows.append([case, f"{own[TTS].mean():.1f}", *against, *means, *totals])
        assert own.vehicles_unfinished.sum() == 0, case
    publish("results.md", name, markdown(rows))


def plain(scenario, *controllers, keys=None):
    return {f"`{controller}`": runs(scenario, controller, keys) for controller in ("none", *controllers)}


def merge():
    cases = plain("merge", "alinea", "lqi", "mpc")
    table("merge", cases | {"`lqi`, 0% CAVs": runs("merge", "lqi", {"penetration": 0})}, "`alinea`")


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


def changing_fleet():
    name, key = "changing-fleet", SET_POINT("alinea")
    tried = {x: runs(name, "alinea", {key: x}, TUNING_SEEDS)[TTS].mean() for x in (21, 24, 27, 30, 33)}
    best = min(tried, key=tried.get)
    rival = f"`alinea` at {best} veh/km"
    cases = plain(name, "alinea-adaptive", "lqi", "lqi-adaptive")
    table(name, {"`none`": cases.pop("`none`"), rival: runs(name, "alinea", {key: best})} | cases, rival)


def three_lane():
    table("three-lane", plain("three-lane", "alinea", "lane-opt-alinea"), "`alinea`")


def corridor():
    table("corridor", plain("corridor", "alinea", "hero", "mpc"), "`alinea`")


if __name__ == "__main__":
    main({part.__name__.replace("_", "-"): part for part in (merge, robustness, changing_fleet, three_lane, corridor)})
