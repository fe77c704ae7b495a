"""Publishes docs/study.md from the runs that study_runs.py has stored: python benchmarks/study.py"""

import pandas as pd
from common import DOCS, markdown, publish
from study_runs import (
    ALINEA,
    ANSWERS,
    LAST_SEED,
    LAWS,
    NONE,
    PENETRATIONS,
    POINTS,
    SEEDS,
    Point,
    family_score,
    road_of,
    score,
    stored,
)

import scenarios
from analysis.plots.style import colour, legend, marker, panels, styled
from analysis.words.board import points
from analysis.words.results import number

PAGE = "study.md"
PAPERS = {
    "The LQI paper": ["lqi", "lqi, exclusive-upstream"],
    "The lane-rate paper": ["lane-opt-alinea"],
    "The QP paper": ["mpc"],
}
PARTIAL = [answer for answer in ANSWERS if ANSWERS[answer]]
DETAILED = [point for law in LAWS for share in (0.0, 0.1, 1.0) if (point := Point(law, share)) in POINTS]
EVERY_DAY = stored()
RUNS = {point: runs[runs.seed <= LAST_SEED] for point, runs in EVERY_DAY.items()}
"""On the 48 days that all points share."""


def gain(point):
    return score(EVERY_DAY[point], EVERY_DAY[NONE])


def gain_cell(point):
    days = len(EVERY_DAY[point])
    return points(gain(point)) + (f" ({days} days)" if days > len(RUNS[point]) else "")


def lead_cell(point, rival):
    return points(score(RUNS[point], RUNS[NONE]) - score(RUNS[rival], RUNS[NONE]))


def label_of(point):
    return named(point.law) if point in (NONE, ALINEA) else f"{named(point.law)} at {point.penetration:.0%}"


def named(law):
    return ", ".join(f"`{word}`" for word in law.split(", "))


def gains():
    columns = {f"{share:.0%} CAVs": (share,) for share in (0.0, *PENETRATIONS)}
    columns |= {f"50%, {answer}": (0.5, answer) for answer in PARTIAL}
    rows = [["Law", *columns]]
    for law in LAWS:
        of_law = (Point(law, *setting) for setting in columns.values())
        rows.append([named(law), *(gain_cell(point) if point in POINTS else "" for point in of_law)])
    return rows


def contrasts():
    lqi, upstream, lane_opt, mpc = LAWS
    pairs = [
        (Point(lqi, 0.0), ALINEA),
        (Point(lqi, 1.0), Point(lqi, 0.0)),
        (Point(upstream, 1.0), Point(lqi, 1.0)),
        (Point(upstream, 1.0), Point(lqi, 0.0)),
        (Point(lane_opt, 1.0), ALINEA),
        (Point(lane_opt, 1.0), Point(lane_opt, 0.1)),
        (Point(mpc, 0.5), ALINEA),
        (Point(mpc, 0.1), Point(mpc, 0.0)),
        (Point(mpc, 1.0), Point(mpc, 0.1)),
    ]
    return [["This", "Against this", "Lead, points"], *([*map(label_of, pair), lead_cell(*pair)] for pair in pairs)]


def by_family():
    none = [RUNS[NONE][RUNS[NONE].drivers == family] for family in SEEDS]
    rows = [
        ["", *map(named, SEEDS)],
        [
            "Capacity drop, as calibrated",
            *(f"{scenarios.load(road_of(name)).model.capacity_drop:.0%}" for name in SEEDS),
        ],
        ["Days that broke down without control", *(f"{runs.broke_down.sum()} of {len(runs)}" for runs in none)],
        ["Delay without control, veh·h", *(f"{runs.delay_veh_h.mean():.0f}" for runs in none)],
    ]
    for point in (ALINEA, *DETAILED):
        rows.append([label_of(point), *(points(family_score(RUNS[point], RUNS[NONE], family)) for family in SEEDS)])
    return rows


def orders():
    columns = {
        "lane_changes": "All lane changes",
        "lane_orders_asked": "Asked",
        "lane_orders_outwards": "Of those, net away from the kerb",
        "lane_orders_executed": "Carried out",
        "speed_orders_issued": "Speed orders",
        "mainline_delay_veh_h": "Mainline delay, veh·h",
        "ramp_delay_veh_h": "Ramp delay, veh·h",
    }
    rows = [["Law", *columns.values(), "Broke down"]]
    for point in (NONE, ALINEA, *DETAILED):
        runs = RUNS[point]
        means = (number(runs[key].mean(), 0) for key in columns)
        rows.append([label_of(point), *means, f"{runs.broke_down.sum()} of {len(runs)}"])
    return rows


def safety():
    runs = pd.concat(EVERY_DAY.values())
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
        ax.axhspan(*(100 * x for x in gain(ALINEA).interval()), color="0.88", label="alinea, which needs no CAVs")
        ax.axhline(0, color="k", lw=0.8)
        for n, law in enumerate(laws):
            k, shift = list(LAWS).index(law), 3 * n
            look = {"color": colour(k), "marker": marker(k)}
            curve = [point for point in POINTS if point == Point(law, point.penetration)]
            draw(ax, [100 * point.penetration + shift for point in curve], list(map(gain, curve)), label=law, **look)
            draw(ax, [130 + shift, 160 + shift], [gain(Point(law, 0.5, x)) for x in PARTIAL], ls="", mfc="w", **look)
        ax.axvline(114, color="0.6", lw=0.6, ls=":")
        ax.set_xticks([0, 25, 50, 100, 130, 160], ["0", "25", "50", "100", "50,\nhalf\nobey", "50,\nad-\nvised"])
        ax.set(title=paper, xlabel="CAVs (%)", xlim=(-6, 175))
    axes[0].set_ylabel("Delay removed (%)")
    legend(fig, axes, columns=5)
    return fig


if __name__ == "__main__":
    publish(PAGE, "gains", markdown(gains()) + f"\n\n`alinea` removes {gain_cell(ALINEA)}%.")
    publish(PAGE, "leads", markdown(contrasts()))
    publish(PAGE, "families", markdown(by_family()))
    publish(PAGE, "orders", markdown(orders()) + f"\n\n{safety()}")
    figure().savefig(DOCS / "study.png", dpi=110)
