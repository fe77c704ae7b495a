"""The part of results.py on the bundled roads with three and four lanes."""

import pandas as pd
from common import markdown, publish
from seeds import NO_CAVS, TTS, brief, runs, unsafe_events

CASES = [(law, False) for law in ("alinea", "metaline", "hero", "lqi")]
CASES += [(law, True) for law in ("lqi", "mpc", "gap-merge", "vsl")]
"""A controller, and whether it has CAVs."""
HALF = {f"demand.{origin}.scale": 0.5 for origin in ("mainline", "first", "second", "third")}
ROADS = {
    "`three-lane`": ("three-lane", {}, None),
    "`corridor`": ("corridor", {}, None),
    "`corridor`, half the demand": ("corridor", HALF, 3),
}


def wide_roads():
    columns = [["Controller", "`none`, veh·h", *(f"`{law}`" for law, _ in CASES)]]
    columns.append(["CAVs", "", *("50%" if helped else "0%" for _, helped in CASES)])
    used = []
    for title, (name, keys, count) in ROADS.items():
        none = runs(name, "none", keys, count)
        found = [runs(name, law, keys | ({} if helped else NO_CAVS), count) for law, helped in CASES]
        columns.append([title, f"{none[TTS].mean():.0f}", *(brief(own, none) for own in found)])
        used += [none, *found]
    table = markdown(list(zip(*columns, strict=True)))
    publish("results.md", "wide-roads", f"{table}\n\n{unsafe_events(pd.concat(used).to_dict('records'))}")
