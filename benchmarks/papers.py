"""Regenerates docs/papers.md: python benchmarks/papers.py [lqi|tune|set-point|lane-rates|shapes|qp]"""

import itertools
import tempfile

from common import main, markdown, publish
from qp_paper import qp

import bridge

LQI_PAPER = {
    False: ((25, 15163), (26.1, 11926), (26.4, 10969), (26.6, 9938)),
    True: ((22, 5648), (23.6, 4769), (23.9, 4474), (24.2, 4143)),
}
"""With and without activation, from 25 to 100% CAVs: the gain and the lane changes."""


def gain(summary, none):
    return f"{100 * (1 - summary['tts_veh_h'] / none['tts_veh_h']):.1f}%"


def pair(values):
    return "{:.1f}, {:.1f}".format(*values)


def lqi():
    none = bridge.run("merge-ctm", "none").summary
    rows = [["Case", "Role", "Paper", "Ours", "Lane changes: paper", "Ours"]]
    rows.append(["No control, TTS", "fitted", "1,060", f"{none['tts_veh_h']:,.0f}", "15,210"])
    rows[-1].append(f"{none['lane_changes']:,.0f}")

    def add(name, role, paper, changes, controller, **keys):
        own = bridge.run("merge-ctm", controller, **keys).summary
        rows.append([name, role, f"{paper}%", gain(own, none), f"{changes:,}", f"{own['lane_changes']:,.0f}"])

    add("ALINEA", "fitted", 15, 12982, "alinea")
    for active, papers in LQI_PAPER.items():
        for share, paper in zip((0.25, 0.5, 0.75, 1), papers, strict=True):
            name = f"LQI, {share:.0%} CAVs, {'with activation' if active else 'always on'}"
            add(name, "predicted", *paper, "lqi", penetration=share, overrides={"controllers.lqi.activation": active})
    publish("papers.md", "lqi", markdown(rows))


def tune():
    key = "controllers.lqi.set_point_veh_km"
    grid = {
        point: bridge.run("merge-ctm", "lqi", overrides={key: list(point)}).summary["tts_veh_h"]
        for point in itertools.product(range(20, 27, 2), range(24, 31, 2))
    }
    best = min(grid, key=grid.get)
    with tempfile.TemporaryDirectory() as folder:
        tuned = bridge.tune("merge-ctm", "lqi", out=folder, overrides={key: [28, 24]})
    rows = [
        ["Set-points", "Lane 0", "Lane 1", "TTS, veh·h"],
        ["Start", 28, 24, f"{tuned.start_tts:.1f}"],
        ["`tune`, 60 iterations", *(f"{x:.1f}" for x in tuned.values.values()), f"{tuned.tts:.1f}"],
        ["Best of a grid, 20 to 26 by 24 to 30", *best, f"{grid[best]:.1f}"],
    ]
    publish("papers.md", "tune", markdown(rows))


def set_point():
    key, uncontrolled = "controllers.alinea.set_point_veh_km", bridge.run("merge-metanet", "none")
    none, merge = uncontrolled.summary, uncontrolled.cells.query("segment == 14 and lane == 0")
    observed = [half.density_veh_km[half.flow_veh_h.idxmax()] for _, half in merge.groupby(merge.time_s > 7200)]
    rows = [["Case", "Role", "Paper", "Ours", "Critical density at the end of each peak"]]
    rows.append(
        [
            "No control, TTS",
            "fitted",
            "1,690",
            f"{none['tts_veh_h']:,.0f}",
            f"{pair(observed)} (observed)",
        ]
    )
    cases = [("Known set-points", 6.3, {"controllers.alinea.set_point_schedule": [[7200, 28]]})]
    for name, paper, keys in [*cases, ("Fixed at 33", 3.9, {key: 33}), ("Fixed at 28", 3.1, {key: 28})]:
        own = bridge.run("merge-metanet", "alinea", overrides=keys).summary
        rows.append([name, "predicted" if key in keys else "fitted", f"{paper}%", gain(own, none), ""])
    for guess, paper in ((20, 4.0), (28, 4.8), (33, 5.9), (40, 4.2)):
        result = bridge.run("merge-metanet", "alinea-adaptive", overrides={key: guess})
        ends = result.controller.set_index("time_s")["critical_density_veh_km[14]"][[2430, 10530]]
        rows.append(
            [
                f"Estimated, from {guess}",
                "predicted",
                f"{paper}%",
                gain(result.summary, none),
                pair(ends),
            ]
        )
    publish("papers.md", "set-point", markdown(rows))


def lane_rates():
    none = bridge.run("three-lane-incentive", "none").summary
    rows = [["Case", "Role", "Paper", "Ours", "Mainline delay, veh·h", "Ramp delay, veh·h"]]
    rows.append(["No control, TTS", "", "", f"{none['tts_veh_h']:.0f}", f"{none['mainline_delay_veh_h']:.0f}", 0])
    cases = [
        ("Metering", "4%", "alinea"),
        ("Lane changes", "about 17%", "lane-opt"),
        ("Both", "17%", "lane-opt-alinea"),
    ]
    for name, paper, controller in cases:
        s = bridge.run("three-lane-incentive", controller, penetration=1).summary
        role = "fitted" if controller == "alinea" else "predicted"
        rows.append(
            [name, role, paper, gain(s, none), f"{s['mainline_delay_veh_h']:.0f}", f"{s['ramp_delay_veh_h']:.0f}"]
        )
    publish("papers.md", "lane-rates", markdown(rows))


def demand(time_s, **flows):
    return {f"demand.{origin}": {"time_s": time_s, "flow_veh_h": own} for origin, own in flows.items()}


def late_peak(hold_s, mainline, ramp):
    """Each origin's flow before, at and after the peak."""
    flows = {origin: [q for q in own for _ in range(2)] for origin, own in (("mainline", mainline), ("ramp", ramp))}
    return demand([0, 9000, 9600, 9600 + hold_s, 10200 + hold_s, 14400], **flows)


def one_peak(mainline, ramp):
    shape = (0, 0, 1, 1, 0)
    flows = {"mainline": [mainline * (0.74, 1)[k] for k in shape], "ramp": [ramp * (0.5, 1)[k] for k in shape]}
    return demand([0, 600, 1200, 2400, 3000], **flows)


OTHER_SHAPES = [
    ("merge-ctm", "Busy from the start", late_peak(435, (3505, 3600, 3100), (400, 1000, 400)), "lqi", "23.6%"),
    ("merge-ctm", "A peak of 4,000 + 600 veh/h", late_peak(1250, (3700, 4000, 3000), (200, 600, 200)), "lqi", "23.6%"),
    ("three-lane-incentive", "A peak of 3,395 + 1,400 veh/h", one_peak(3395, 1400), "lane-opt", "about 17%"),
    ("three-lane-incentive", "A peak of 6,100 + 368 veh/h", one_peak(6100, 368), "lane-opt", "about 17%"),
]


def shapes():
    rows = [["Scenario", "Demand", "No control, TTS", "ALINEA", "Lane control", "Paper"]]
    for name, shape, keys, controller, paper in OTHER_SHAPES:
        settings = keys | {"penetration": 0.5 if controller == "lqi" else 1}
        none, *own = (bridge.run(name, c, overrides=settings).summary for c in ("none", "alinea", controller))
        rows.append([f"`{name}`", shape, f"{none['tts_veh_h']:,.0f}", *(gain(s, none) for s in own), paper])
    publish("papers.md", "shapes", markdown(rows))


if __name__ == "__main__":
    main({"lqi": lqi, "tune": tune, "set-point": set_point, "lane-rates": lane_rates, "shapes": shapes, "qp": qp})
