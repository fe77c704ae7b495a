"""Regenerates those of docs/results.md that are not the board's: python benchmarks/results.py [PART]...

Runs are kept in runs/results, so the command resumes. All of it takes about 10 minutes on two cores.
"""

from xml.etree import ElementTree

from common import DOCS, JOBS, main, markdown, publish
from seeds import FOLDER, UNSAFE, difference, every_run, runs

import bridge
from analysis.plots.capacity import breakdown_chance as chance_plot
from analysis.plots.capacity import capacity as capacity_plot

PAGE = "results.md"
SHARES = (0, 0.2, 0.4, 0.6, 0.8, 1)
MERGE = "bench/merge"


def who_pays():
    keys = {"output.safety": True}
    metrics = {"connected_delay_s": "Connected, s", "other_delay_s": "Others, s", "delay_s[mainline]": "Mainline, s"}
    metrics |= {"delay_s[ramp]": "Ramp, s", "conflicts": "Conflicts", "ttc_exposed_s": "Time in conflicts, s"}
    none = runs(MERGE, "none", keys)
    rows = [["Controller", *metrics.values()], ["`none`", *(f"{none[key].mean():,.0f}" for key in metrics)]]
    for law in ("alinea", "vsl-flow", "mpc", "close-up"):
        rows.append([f"`{law}`", *(difference(runs(MERGE, law, keys), none, key) for key in metrics)])
    publish(PAGE, "who-pays", markdown(rows))


def responses():
    """The tutorial's study."""
    axes = {"compliance": [0.5, 1], "vary": {"response.speed.extent": [0.5, 0.75, 1]}}
    found = bridge.compare(MERGE, ["none", "vsl-flow"], **axes, seeds="101-108", out=FOLDER / "responses", jobs=JOBS)
    found.plot("curves", axis="response.speed.extent").savefig(DOCS / "responses.png", dpi=110)


def time_loss():
    """Our delay without control, against SUMO's own time loss plus the wait to enter."""
    folder = FOLDER / "time-loss"
    trips = bridge.run(MERGE, seed=101, out=folder, overwrite=True).trips
    records = ElementTree.parse(folder / "sumo/tripinfo.xml").iter("tripinfo")
    sumos_s = sum(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in records)
    excess_s = trips.delay_s.sum() - sumos_s
    print(f"Our delay is larger by {excess_s / len(trips):.2f} s a trip, or {excess_s / sumos_s:.1%}.")


def capacity():
    found = bridge.capacity("merge-cav", penetration=SHARES, seeds="101-104", out=FOLDER / "capacity", jobs=JOBS)
    publish(PAGE, "capacity", markdown(found.rows))
    chance_plot(found.chances.query("penetration in (0, 0.6, 1)"), []).savefig(DOCS / "breakdown.png", dpi=110)
    capacity_plot(found.table, []).savefig(DOCS / "capacity.png", dpi=110)


def unsafe():
    """Of the runs that this call's earlier parts have used."""
    counts = (int(sum(run[key] for run in every_run.values())) for key in UNSAFE)
    text = "The {:,} runs behind this table had these counts: "
    text += "collisions {}, emergency brakings {}, teleports {}."
    publish(PAGE, "unsafe", text.format(len(every_run), *counts))


if __name__ == "__main__":
    parts = (who_pays, responses, time_loss, capacity, unsafe)
    main({part.__name__.replace("_", "-"): part for part in parts})
