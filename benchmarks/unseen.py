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
    found = {name: [runs(name, *case) for case in cases.values()] for name in ("merge", "merge-idm")}
    means = {name: [own[TTS].mean() for own in column] for name, column in found.items()}
    rows = [["Controller", "`motorway` drivers", "Rank", "IDM drivers", "Rank"]]
    for k in sorted(range(len(cases)), key=means["merge"].__getitem__):
        rows.append([list(cases)[k]])
        for name, own in means.items():
            rows[-1] += [change(found[name][k], runs(name, "none")), 1 + sorted(own).index(own[k])]
    note = f"Spearman's correlation of the two rankings is {spearmanr(*means.values()).statistic:.2f}."
    for count in (None, MORE_SEEDS):
        helped, alone = (runs("merge-idm", "gap-merge", keys, count) for keys in ({}, NO_CAVS))
        note += f"\nOver {len(alone)} seeds with IDM drivers, CAVs change `gap-merge`'s TTS by {change(helped, alone)}."
    publish("results.md", "idm", f"{markdown(rows)}\n\n{note}")
