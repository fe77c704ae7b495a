"""Regenerates docs/papers.md: python benchmarks/papers.py [PART]..."""

import itertools
import tempfile

from common import beside, gain, main, markdown, publish
from qp_paper import control_steps, qp
from scipy.optimize import brentq
from set_point_paper import after_light_traffic, sensitivity, set_point

import bridge

PAGE = "papers.md"
LQI_PAPER = {
    False: ((25, 15163), (26.1, 11926), (26.4, 10969), (26.6, 9938)),
    True: ((22, 5648), (23.6, 4769), (23.9, 4474), (24.2, 4143)),
}
"""With and without activation, from 25 to 100% CAVs: the gain and the lane changes."""
OFF_RAMP_VEH_H = {"none": 677, "lqi": 545}


def lqi():
    none = bridge.run("merge-ctm", "none").summary
    rows = [["Case", "Paper", "Ours", "Share of the paper's effect", "Lane changes: paper", "Ours"]]
    rows.append(["No control, TTS", "1,060", f"{none['tts_veh_h']:,.0f}", "", "15,210", f"{none['lane_changes']:,.0f}"])

    def add(name, paper, changes, controller, **keys):
        summary = bridge.run("merge-ctm", controller, **keys).summary
        rows.append([name, *beside(paper, gain(summary, none)), f"{changes:,}", f"{summary['lane_changes']:,.0f}"])

    add("ALINEA", 15, 12982, "alinea")
    for active, papers in LQI_PAPER.items():
        for share, paper in zip((0.25, 0.5, 0.75, 1), papers, strict=True):
            name = f"LQI, {share:.0%} CAVs, {'with activation' if active else 'always on'}"
            add(name, *paper, "lqi", penetration=share, overrides={"controllers.lqi.activation": active})
    publish(PAGE, "lqi", markdown(rows))


def off_ramp():
    def tts(share, controller="none", active=False):
        keys = {"road.off_ramps.exit.segment": 2, "demand.mainline.exit_shares.exit": share}
        keys["controllers.lqi.activation"] = active
        return bridge.run("merge-ctm", controller, penetration=0.5, overrides=keys).summary["tts_veh_h"]

    none, paper = OFF_RAMP_VEH_H.values()
    share = brentq(lambda x: tts(x) - none, 0.01, 0.3, xtol=1e-4)
    rows = [["Case", "Role", "Paper, veh·h", "Ours", "Difference", "Share of the paper's effect"]]
    rows.append([f"No control, with {share:.1%} leaving", "fitted", none, f"{tts(share):.0f}", "", ""])
    for name, active in (("always on", False), ("with activation", True)):
        ours = tts(share, "lqi", active)
        rows.append([f"LQI, {name}", "predicted", paper, f"{ours:.0f}", f"{ours / paper - 1:+.1%}".replace("-", "−")])
        rows[-1].append(f"{(none - ours) / (none - paper):.0%}")
    publish(PAGE, "off-ramp", markdown(rows))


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
    publish(PAGE, "tune", markdown(rows))


def three_lanes(controller, **keys):
    return bridge.run("three-lane-incentive", controller, penetration=1, **keys)


def delays(summary):
    return [f"{summary[f'{place}_delay_veh_h']:.1f}" for place in ("mainline", "ramp")]


def lane_rates():
    none = three_lanes("none").summary
    rows = [["Case", "Role", "Paper", "Ours", "Share of the paper's effect", "Mainline delay, veh·h", "Ramp delay"]]
    rows.append(["No control, TTS", "", "", f"{none['tts_veh_h']:.0f}", "", *delays(none)])
    for name, paper, law in (
        ("Metering", 4, "alinea"),
        ("Lane changes", 17, "lane-opt"),
        ("Both", 17, "lane-opt-alinea"),
    ):
        summary = three_lanes(law).summary
        rows.append([name, "predicted", *beside(paper, gain(summary, none)), *delays(summary)])
    publish(PAGE, "lane-rates", markdown(rows))


def lane_counts():
    rows = [["Case", "Kerb to middle lane: paper", "Ours", "Middle to far lane: paper", "Ours"]]
    for name, law, paper in (("No control", "none", (396, 191)), ("Lane changes", "lane-opt", (707, 439))):
        result = three_lanes(law)
        flows = result.cells.query("13 <= segment < 15").groupby("lane").lateral_flow_veh_h.sum()
        ours = [f"{flows[lane] * result.road['interval_s'] / 3600:.0f}".replace("-", "−") for lane in (0, 1)]
        rows.append([name, paper[0], ours[0], paper[1], ours[1]])
    publish(PAGE, "lane-counts", markdown(rows))


def trade_off():
    """With a fifth more mainline demand, as lane changes alone serve the bundled one without a queue."""
    keys = {"demand.mainline.scale": 1.2}
    none = three_lanes("none", overrides=keys).summary
    rows = [["Case", "TTS saved", "Mainline delay, veh·h", "Ramp delay"], ["No control", "", *delays(none)]]
    cases = {"Metering": ("alinea", 0.5), "Lane changes": ("lane-opt", 0.5)}
    cases |= {f"Both, `ramp_weight = {x:g}`": ("lane-opt-alinea", x) for x in (0, 0.25, 0.5, 0.75, 1)}
    for name, (law, weight) in cases.items():
        summary = three_lanes(law, overrides=keys | {"controllers.lane_opt.ramp_weight": weight}).summary
        rows.append([name, f"{gain(summary, none):.1f}%".replace("-", "−"), *delays(summary)])
    publish(PAGE, "trade-off", markdown(rows))


if __name__ == "__main__":
    parts = (
        lqi,
        off_ramp,
        tune,
        set_point,
        after_light_traffic,
        sensitivity,
        lane_rates,
        lane_counts,
        trade_off,
        qp,
        control_steps,
    )
    main({part.__name__.replace("_", "-"): part for part in parts})
