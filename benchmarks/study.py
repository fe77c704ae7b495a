"""Publishes docs/study.md from the runs that study_runs.py has stored: python benchmarks/study.py"""

import pandas as pd
from common import DOCS, markdown, publish
from study_runs import ANSWERS, LAWS, PENETRATIONS, POINTS, RUNS_FILE, SEEDS, Point, road_of

import scenarios
from analysis.measures.scores import overall, task_score
from analysis.plots.style import colour, legend, marker, panels, styled
from analysis.words.board import points

PAGE = "study.md"
NONE, ALINEA = Point("none", 0.0), Point("alinea", 0.0)
PAPERS = {
    "The LQI paper": ["lqi", "lqi, exclusive-upstream"],
    "The lane-rate paper": ["lane-opt-alinea"],
    "The QP paper": ["mpc"],
}
PARTIAL = [answer for answer in ANSWERS if ANSWERS[answer]]
RUNS = {Point(*key): runs.sort_values("seed") for key, runs in pd.read_csv(RUNS_FILE).groupby(list(Point._fields))}


def of_family(point, family):
    return RUNS[point][RUNS[point].drivers == family]


def family_score(point, family):
    return task_score(*(of_family(case, family).delay_veh_h.to_numpy() for case in (point, NONE)))


def score(point):
    """The mean over the families, each on days of its own."""
    return overall([family_score(point, family) for family in SEEDS], own_days=True)


def named(law):
    return ", ".join(f"`{word}`" for word in law.split(", "))


def by_point(cell):
    heads = [f"{share:.0%} CAVs" for share in PENETRATIONS] + [f"50%, {answer}" for answer in PARTIAL]
    rows = [[named(law), *(cell(point) for point in POINTS if point.law == law)] for law in LAWS]
    return [["Law", *heads], *rows]


def by_family():
    shown = [ALINEA, *(Point(law, share) for law in LAWS for share in (0.1, 0.5, 1.0))]
    none = [of_family(NONE, family) for family in SEEDS]
    rows = [
        ["", *map(named, SEEDS)],
        [
            "Capacity drop, as calibrated",
            *(f"{scenarios.load(road_of(name)).model.capacity_drop:.0%}" for name in SEEDS),
        ],
        ["Days that broke down without control", *(f"{runs.broke_down.sum()} of {len(runs)}" for runs in none)],
        ["Delay without control, veh·h", *(f"{runs.delay_veh_h.mean():.0f}" for runs in none)],
    ]
    for point in shown:
        label = named(point.law) + (f" at {point.penetration:.0%}" if point.penetration else "")
        rows.append([label, *(points(family_score(point, family)) for family in SEEDS)])
    return rows


def orders():
    columns = {
        "lane_changes": "All lane changes",
        "lane_orders_asked": "Asked",
        "lane_orders_executed": "Carried out",
        "speed_orders_issued": "Speed orders",
        "mainline_delay_veh_h": "Mainline delay, veh·h",
        "ramp_delay_veh_h": "Ramp delay, veh·h",
    }
    rows = [["Law", *columns.values(), "Broke down"]]
    for point in (NONE, ALINEA, *(Point(law, share) for law in LAWS for share in (0.1, 1.0))):
        runs = RUNS[point]
        label = named(point.law) + (f" at {point.penetration:.0%}" if point.penetration else "")
        rows.append(
            [label, *(f"{runs[key].mean():,.0f}" for key in columns), f"{runs.broke_down.sum()} of {len(runs)}"]
        )
    return rows


def safety():
    runs = pd.concat(RUNS.values())
    counts = {key: int(runs[key].sum()) for key in ("collisions", "emergency_brakes", "teleports")}
    return (
        f"The {len(runs):,} runs had {counts['collisions']} collisions, {counts['teleports']} teleports and "
        f"{counts['emergency_brakes']} emergency brakings."
    )


def draw(ax, x, found, **look):
    values = [100 * each.value for each in found]
    halves = [100 * (each.interval()[1] - each.value) for each in found]
    ax.errorbar(x, values, halves, ms=4, capsize=2, **look)


@styled
def figure():
    fig, (axes,) = panels(1, len(PAPERS), height_in=2.8, sharey=True)
    for ax, (paper, laws) in zip(axes, PAPERS.items(), strict=True):
        ax.axhspan(*(100 * x for x in score(ALINEA).interval()), color="0.88", label="alinea, which needs no CAVs")
        ax.axhline(0, color="k", lw=0.8)
        for n, law in enumerate(laws):
            k, shift = list(LAWS).index(law), 3 * n
            look = {"color": colour(k), "marker": marker(k)}
            by_share = [score(Point(law, share)) for share in PENETRATIONS]
            draw(ax, [100 * share + shift for share in PENETRATIONS], by_share, label=law, **look)
            draw(ax, [130 + shift, 160 + shift], [score(Point(law, 0.5, x)) for x in PARTIAL], ls="", mfc="w", **look)
        ax.axvline(114, color="0.6", lw=0.6, ls=":")
        ticks = [f"{100 * share:.0f}" for share in PENETRATIONS] + ["50,\nhalf\nobey", "50,\nad-\nvised"]
        ax.set_xticks([*(100 * share for share in PENETRATIONS), 130, 160], ticks)
        ax.set(title=paper, xlabel="CAVs (%)", xlim=(0, 175))
    axes[0].set_ylabel("Delay removed (%)")
    legend(fig, axes, columns=5)
    return fig


if __name__ == "__main__":
    publish(
        PAGE,
        "gains",
        markdown(by_point(lambda x: points(score(x)))) + f"\n\n`alinea` removes {points(score(ALINEA))}%.",
    )
    publish(PAGE, "leads", markdown(by_point(lambda x: points(score(x) - score(ALINEA)))))
    publish(PAGE, "families", markdown(by_family()))
    publish(PAGE, "orders", markdown(orders()) + f"\n\n{safety()}")
    figure().savefig(DOCS / "study.png", dpi=110)
