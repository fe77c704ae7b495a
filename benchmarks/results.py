"""Regenerates those of docs/results.md that are not the board's: python benchmarks/results.py [PART]...

Runs are kept in runs/results, so the command resumes. All of it takes about 20 minutes on two cores.
"""

import itertools

from common import DOCS, JOBS, main, markdown, publish
from seeds import FOLDER, ROADS, UNSAFE, difference, every_run, noted, removed, runs

import bridge
from analysis.plots.capacity import breakdown_chance as chance_plot
from analysis.plots.capacity import capacity as capacity_plot

PAGE = "results.md"
SHARES = (0, 0.2, 0.4, 0.6, 0.8, 1)
FIXED_SET_POINTS = (26, 32, 38)
MERGE = "bench/merge"


def lane_orders():
    counts, seeds = [f"lane_orders_{name}" for name in ("asked", "executed", "undone")], 12
    none, alone = (runs(MERGE, law, {"penetration": 0}, seeds) for law in ("none", "lqi"))
    rows = [["Policy", "CAVs", "Asked", "Executed", "Undone", "All changes", "Ramp delay, veh·h", "Delay removed, %"]]
    cases = {("", 0): alone}
    for share, policy in itertools.product((0.5, 1), ("exclusive", "net")):
        cases[f"`{policy}`", share] = runs(MERGE, "lqi", {"penetration": share, "dispatch.lanes": policy}, seeds)
    for (policy, share), own in cases.items():
        means = (f"{own[key].mean():,.0f}" for key in (*counts, "lane_changes", "ramp_delay_veh_h"))
        rows.append([policy, f"{share:.0%}", *means, removed(own, none)])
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
    found = bridge.compare("merge-cav", ["none", "alinea"], penetration=[0, 0.5, 1], **options)
    cases = {(case.controller[0], case.penetration[0]): case for case in (x.reset_index() for x in found.cases())}
    noted(found.runs)
    rows = [["Automated", "Delay without control, veh·h", "Removed by `alinea`, %"]]
    for share in found.table.penetration.unique():
        none = cases["none", share]
        rows.append([f"{share:.0%}", f"{none.delay_veh_h.mean():.0f}", removed(cases["alinea", share], none)])
    publish(PAGE, "automated", markdown(rows))
    found.plot("curves", as_change=False).savefig(DOCS / "penetration.png", dpi=110)


def rising_share():
    road, key = ROADS / "rising-share.toml", "controllers.alinea.set_point_veh_km"
    cases = {f"Fixed at {x:g}": runs(road, "alinea", {key: x}, 6) for x in FIXED_SET_POINTS}
    none = runs(road, "none", {}, 6)
    for (law, title), x in itertools.product(
        {"least-squares": "The repaired law", "parabola": "Our parabola"}.items(), (26, 38)
    ):
        cases[f"{title}, from {x:g}"] = runs(road, "alinea-adaptive", {key: x, "controllers.estimator.law": law}, 6)
    rows = [["Set-point of `alinea`, veh/km", "Delay removed, %"]]
    rows += [[name, removed(case, none)] for name, case in cases.items()]
    publish(PAGE, "rising-share", markdown(rows))


def cav_lane():
    key = "road.sections.0.reserved"
    options = {"vary": {key: [{}, {"2": "connected"}]}, "baseline": f"{key}={{}}", "seeds": "101-104", "jobs": JOBS}
    found = bridge.compare("cav-lane", ["none"], penetration=[0.2, 0.4, 0.6, 0.8], out=FOLDER / "cav-lane", **options)
    noted(found.runs)
    cases = [reserved.reset_index() for reserved in found.cases()]
    rows = [
        ["Connected", "Delay with open lanes, veh·h", "Removed by the lane, %", "Added for a CAV, s", "For others, s"]
    ]
    for shared, reserved in zip(cases[::2], cases[1::2], strict=True):
        rows.append([f"{reserved.penetration[0]:.0%}", f"{shared.delay_veh_h.mean():.0f}", removed(reserved, shared)])
        rows[-1] += [difference(reserved, shared, f"{who}_delay_s") for who in ("connected", "other")]
    publish(PAGE, "cav-lane", markdown(rows))


def unsafe():
    """Of the runs that this call's earlier parts have used."""
    counts = (int(sum(run[key] for run in every_run.values())) for key in UNSAFE)
    text = "The {:,} runs behind this page's tables of delay, the board's aside, had {} collisions, "
    text += "{} emergency brakings and {} teleports."
    publish(PAGE, "unsafe", text.format(len(every_run), *counts))


if __name__ == "__main__":
    parts = (lane_orders, who_pays, capacity, automated, rising_share, cav_lane, unsafe)
    main({part.__name__.replace("_", "-"): part for part in parts})
