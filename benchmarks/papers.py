"""Regenerates the tables of docs/papers.md: python benchmarks/papers.py [lqi|tune|set-point|lane-rates]"""

import itertools
import tempfile

from common import main, markdown, publish

import bridge

PAPER_WEIGHTS = {"controllers.lqi": {"min_rate_veh_h": 0}}


def gain(summary, none):
    return f"{100 * (1 - summary['tts_veh_h'] / none['tts_veh_h']):.1f}%"


def lqi():
    none = bridge.run("merge-ctm", "none").summary
    rows = [["Case", "Paper", "Ours", "Lane changes ordered", "Largest error at the peak, veh/km"]]
    rows.append(["No control, TTS", "1,060", f"{none['tts_veh_h']:,.0f}", "", ""])

    def add(name, paper, controller, **keys):
        result = bridge.run("merge-ctm", controller, **keys)
        times, density = result.cube("density_veh_km")
        error = abs(density[(times >= 5400) & (times <= 5700), 9] - [22, 26]).max()
        rows.append(
            [name, paper, gain(result.summary, none), f"{result.summary['lane_orders_asked']:,.0f}", f"{error:.1f}"]
        )

    add("ALINEA", "15%", "alinea")
    best = min(
        itertools.product((24, 26, 28, 30), (15, 53)),
        key=lambda p: bridge.run("merge-ctm", "alinea", overrides=alinea_keys(*p)).summary["tts_veh_h"],
    )
    add("ALINEA, best of 8 (set-point {}, gain {})".format(*best), "", "alinea", overrides=alinea_keys(*best))
    for active, papers in ((False, (25, 26.1, 26.4, 26.6)), (True, (22, 23.6, 23.9, 24.2))):
        for share, paper in zip((0.25, 0.5, 0.75, 1), papers, strict=True):
            name = f"LQI, {share:.0%} CAVs, {'with activation' if active else 'always on'}"
            add(name, f"{paper}%", "lqi", penetration=share, overrides={"controllers.lqi.activation": active})
    for share, paper in ((0.25, "22%"), (1, "24.2%")):
        add(
            f"LQI, {share:.0%} CAVs, with activation, the paper's weights",
            paper,
            "lqi",
            penetration=share,
            overrides=PAPER_WEIGHTS,
        )
    publish("papers.md", "lqi", markdown(rows))


def alinea_keys(set_point, gain_km_h):
    return {"controllers.alinea.set_point_veh_km": set_point, "controllers.alinea.gain_km_h": gain_km_h}


def tune():
    key = "controllers.lqi.set_point_veh_km"
    grid = {
        point: bridge.run("merge-ctm", "lqi", overrides={key: list(point)}).summary["tts_veh_h"]
        for point in itertools.product(range(20, 27), range(24, 31))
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
    rows = [["Case", "Paper", "Ours", "Critical density at the end of each peak"]]
    rows.append(
        ["No control, TTS", "1,690", f"{none['tts_veh_h']:,.0f}", "{:.1f}, {:.1f} (observed)".format(*observed)]
    )
    cases = [("Known set-points", 6.3, {"controllers.alinea.set_point_schedule": [[7200, 28]]})]
    for name, paper, keys in [*cases, ("Fixed at 33", 3.9, {key: 33}), ("Fixed at 28", 3.1, {key: 28})]:
        rows.append([name, f"{paper}%", gain(bridge.run("merge-metanet", "alinea", overrides=keys).summary, none), ""])
    for guess, paper in ((20, 4.0), (28, 4.8), (33, 5.9), (40, 4.2)):
        result = bridge.run("merge-metanet", "alinea-adaptive", overrides={key: guess})
        ends = result.controller.set_index("time_s")["critical_density_veh_km[14]"][[2700, 10500]]
        rows.append(
            [f"Estimated, from {guess}", f"{paper}%", gain(result.summary, none), "{:.1f}, {:.1f}".format(*ends)]
        )
    publish("papers.md", "set-point", markdown(rows))


def lane_rates():
    none = bridge.run("three-lane-incentive", "none").summary
    rows = [["Case", "Paper", "Ours", "Mainline delay, veh·h", "Ramp delay, veh·h"]]
    rows.append(["No control, TTS", "", f"{none['tts_veh_h']:.0f}", f"{none['mainline_delay_veh_h']:.0f}", 0])
    cases = [("Metering", "4%", "alinea", 0.5), ("Lane changes", "about 17%", "lane-opt", 0.5)]
    cases += [(f"Both, ramp weight {w}", "17%" * (w == 0.5), "lane-opt-alinea", w) for w in (0.1, 0.3, 0.5, 0.7, 0.9)]
    for name, paper, controller, weight in cases:
        keys = {"controllers.lane_opt.ramp_weight": weight}
        s = bridge.run("three-lane-incentive", controller, penetration=1, overrides=keys).summary
        rows.append([name, paper, gain(s, none), f"{s['mainline_delay_veh_h']:.0f}", f"{s['ramp_delay_veh_h']:.0f}"])
    publish("papers.md", "lane-rates", markdown(rows))


if __name__ == "__main__":
    main({"lqi": lqi, "tune": tune, "set-point": set_point, "lane-rates": lane_rates})
