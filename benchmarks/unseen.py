"""The parts of results.py on roads and drivers for which no controller was made."""

from common import markdown, publish
from scipy.stats import spearmanr
from seeds import NO_CAVS, TTS, brief, change, road, runs

NEW_ROADS = ("orbital", "town", "country")
LAWS = (
    *("alinea", "pi-alinea", "metaline", "hero", "lqi", "vsl", "mpc", "gap-merge", "lane-opt", "lane-opt-alinea"),
    *("follower-stopper", "alinea-adaptive", "lqi-adaptive"),
)
LIGHT_SHARE, LIGHT_SEEDS = 0.6, 3
MORE_SEEDS = 20
AS_ON_MERGE = {"controllers.gap_merge.max_delay_s": 8}
"""So that no controller has a value that was chosen for IDM drivers."""


def new_roads():
    columns = [["", "`none`, veh·h", *(f"`{law}`" for law in LAWS)]]
    for name in NEW_ROADS:
        light = {f"demand.{origin}.scale": LIGHT_SHARE for origin in road(name).demand}
        for title, keys, count in (("peak", {}, None), ("light", light, LIGHT_SEEDS)):
            none = runs(name, "none", keys, count)
            laws = ["alinea" if law == "hero" and len(road(name).road.on_ramps) == 1 else law for law in LAWS]
            changes = [brief(runs(name, law, keys, count), none) for law in laws]
            columns.append([f"`{name}`, {title}", f"{none[TTS].mean():.0f}", *changes])
    publish("results.md", "new-roads", markdown(list(zip(*columns, strict=True))))


def driver_model():
    cases = {f"`{law}`": (law, {}) for law in ("alinea", "metaline", "vsl")}
    for law in ("lqi", "mpc", "gap-merge"):
        cases |= {f"`{law}`, no CAVs": (law, NO_CAVS), f"`{law}`": (law, {})}
    found = {
        name: [runs(name, law, keys | same) for law, keys in cases.values()]
        for name, same in (("merge", {}), ("merge-idm", AS_ON_MERGE))
    }
    means = {name: [own[TTS].mean() for own in column] for name, column in found.items()}
    rows = [["Controller", "`motorway` drivers", "Rank", "IDM drivers", "Rank"]]
    for k in sorted(range(len(cases)), key=means["merge"].__getitem__):
        rows.append([list(cases)[k]])
        for name, own in means.items():
            rows[-1] += [change(found[name][k], runs(name, "none")), 1 + sorted(own).index(own[k])]
    note = f"Spearman's correlation of the two rankings is {spearmanr(*means.values()).statistic:.2f}."
    publish("results.md", "idm", f"{markdown(rows)}\n\n{note}")


def idm_gaps():
    rows = [["`gap-merge` with IDM drivers", "50% CAVs against none"]]
    for label, own in (("`max_delay_s = 8`, as above", AS_ON_MERGE), ("As `calibrate` leaves it", {})):
        helped, alone = (runs("merge-idm", "gap-merge", own | keys, MORE_SEEDS) for keys in ({}, NO_CAVS))
        rows.append([label, change(helped, alone)])
    publish("results.md", "idm-gaps", markdown(rows))
