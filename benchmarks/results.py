"""Regenerates those of docs/results.md that are not the board's: python benchmarks/results.py [PART]...

Runs are kept in runs/results, so the command resumes. All of it takes about 20 minutes on two cores.
"""

import itertools

from common import DOCS, JOBS, main, markdown, publish
from seeds import FOLDER, ROADS, TTS, UNSAFE, change, difference, every_run, noted, of_delay, runs

import bridge
from analysis.plots.capacity import breakdown_chance as chance_plot
from analysis.plots.capacity import capacity as capacity_plot
from analysis.words.results import comparison_rows

PAGE = "results.md"
SHARES = (0, 0.2, 0.4, 0.6, 0.8, 1)
FIXED_SET_POINTS = (26, 30, 34, 38)
MERGE = "bench/merge"


def lane_orders():
    counts, seeds = [f"lane_orders_{name}" for name in ("asked", "issued", "executed", "undone")], 16
    none, alone = (runs(MERGE, law, {"penetration": 0}, seeds) for law in ("none", "lqi"))
    rows = [["Policy", "CAVs", "Asked", "Issued", "Executed", "Undone", "All lane changes", "Ramp delay, veh·h", "TTS"]]
    cases = {("", 0): alone}
    for share, policy in itertools.product((0.5, 1), ("exclusive", "net")):
        cases[f"`{policy}`", share] = runs(MERGE, "lqi", {"penetration": share, "dispatch.lanes": policy}, seeds)
    for (policy, share), own in cases.items():
        means = (f"{own[key].mean():,.0f}" for key in (*counts, "lane_changes", "ramp_delay_veh_h"))
        rows.append([policy, f"{share:.0%}", *means, change(own, none)])
    publish(PAGE, "lane-orders", markdown(rows))


def who_pays():
    keys = {"output.safety": True}
    metrics = {"connected_delay_s": "Connected, s", "other_delay_s": "Others, s", "delay_s[mainline]": "Mainline, s"}
    metrics |= {"delay_s[ramp]": "Ramp, s", "conflicts": "Conflicts", "ttc_exposed_s": "Time in conflicts, s"}
    none = runs(MERGE, "none", keys)
    rows = [["Controller", *metrics.values()], ["`none`", *(f"{none[key].mean():,.0f}" for key in metrics)]]
    for law in ("alinea", "vsl-flow", "mpc", "gap-merge"):
        rows.append([f"`{law}`", *(difference(runs(MERGE, law, keys), none, key) for key in metrics)])
    publish(PAGE, "who-pays", markdown(rows))


def capacity():
    found = bridge.capacity("merge-cav", penetration=SHARES, seeds="101-104", out=FOLDER / "capacity", jobs=JOBS)
    publish(PAGE, "capacity", markdown(found.rows))
    chance_plot(found.chances.query("penetration in (0, 0.6, 1)"), []).savefig(DOCS / "breakdown.png", dpi=110)
    capacity_plot(found.table, []).savefig(DOCS / "capacity.png", dpi=110)


def automated():
    options = {"seeds": "101-106", "calibrate": True, "out": FOLDER / "automated", "jobs": JOBS}
    found = bridge.compare("merge-cav", ["none", "alinea", "lqi"], penetration=[0, 0.25, 0.5, 0.75, 1], **options)
    cases = {(own.controller[0], own.penetration[0]): own for own in (x.reset_index() for x in found.cases())}
    noted(found.runs)
    rows = [["Automated", "`none`: TTS", "Delay", "`alinea`: TTS", "Of the delay", "`lqi`: TTS", "Of the delay"]]
    for share in found.table.penetration.unique():
        none = cases["none", share]
        rows.append([f"{share:.0%}", *(f"{none[key].mean():.0f} veh·h" for key in (TTS, "delay_veh_h"))])
        rows[-1] += [figure(cases[law, share], none) for law in ("alinea", "lqi") for figure in (change, of_delay)]
    publish(PAGE, "automated", markdown(rows))
    found.plot("curves", as_change=False).savefig(DOCS / "penetration.png", dpi=110)


def rising_share():
    road, key = ROADS / "rising-share.toml", "controllers.alinea.set_point_veh_km"
    cases = {f"Fixed at {x:g}": runs(road, "alinea", {key: x}, 6) for x in FIXED_SET_POINTS}
    best, none = min(cases.values(), key=lambda own: own[TTS].mean()), runs(road, "none", {}, 6)
    for (law, title), x in itertools.product(
        {"least-squares": "The repaired law", "parabola": "Our parabola"}.items(), (26, 38)
    ):
        cases[f"{title}, from {x:g}"] = runs(road, "alinea-adaptive", {key: x, "controllers.estimator.law": law}, 6)
    rows = [["Set-point of `alinea`, veh/km", "Against `none`", "Of the delay", "Against the best fixed one"]]
    for name, own in cases.items():
        rows.append([name, change(own, none), of_delay(own, none), "the best" if own is best else change(own, best)])
    publish(PAGE, "rising-share", markdown(rows))


def cav_lane():
    key = "road.sections.0.reserved"
    options = {"vary": {key: [{}, {"2": "connected"}]}, "baseline": f"{key}={{}}", "seeds": "101-104", "jobs": JOBS}
    found = bridge.compare("cav-lane", ["none"], penetration=[0.2, 0.4, 0.6, 0.8], out=FOLDER / "cav-lane", **options)
    noted(found.runs)
    print(markdown(comparison_rows(found)))
    cases = [own.reset_index() for own in found.cases()]
    rows = [["Connected", "TTS with open lanes", "With the lane", "Delay of a CAV, s", "Of another vehicle, s"]]
    for shared, own in zip(cases[::2], cases[1::2], strict=True):
        rows.append([f"{own.penetration[0]:.0%}", f"{shared[TTS].mean():.0f} veh·h", change(own, shared)])
        rows[-1] += [difference(own, shared, f"{who}_delay_s") for who in ("connected", "other")]
    publish(PAGE, "cav-lane", markdown(rows))


def unsafe():
    """Of the runs that this call's earlier parts have used."""
    counts = (int(sum(run[key] for run in every_run.values())) for key in UNSAFE)
    text = "In the {:,} runs behind the tables of lane orders, of who pays and of time spent below, "
    text += "the counts of collisions, emergency brakings and teleports were {}, {} and {}."
    publish(PAGE, "unsafe", text.format(len(every_run), *counts))


if __name__ == "__main__":
    parts = (lane_orders, who_pays, capacity, automated, rising_share, cav_lane, unsafe)
    main({part.__name__.replace("_", "-"): part for part in parts})
