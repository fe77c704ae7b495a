"""The part of papers.py on the set-point paper: its law, repaired, and our parabola on `merge-metanet`."""

import functools
import itertools

import numpy as np
from common import DOCS, beside, gain, markdown, publish

import bridge
from analysis.plots.style import DASHES, colour, panels, styled
from analysis.words.results import number

PAGE, NAME, KEY = "papers.md", "merge-metanet", "controllers.alinea.set_point_veh_km"
CHANGE_S, PEAK_ENDS_S, CRITICAL_VEH_KM = 7200, [2430, 10530], (33, 28)
GUESSES = {"4-a": (33, 5.9), "4-b": (28, 4.8), "5-a": (40, 4.2), "5-b": (20, 4.0)}
"""By the paper's scenario: the first estimate, and its gain."""
LAWS = {"least-squares": "The repaired law", "parabola": "Our parabola"}
SPRINGS, DAMPERS = (1, 5, 10, 15, 20), (1, 2, 5, 9)
LIGHT_S, LIGHT_VEH_H, NOISY_RUNS = 10_800, (1000, 1500, 2000, 2600, 3000), 100


@functools.cache
def uncontrolled():
    return bridge.run(NAME, "none")


def saved(result):
    return gain(result.summary, uncontrolled().summary)


def estimated(guess, **keys):
    keys = {f"controllers.estimator.{key}": value for key, value in keys.items()}
    return bridge.run(NAME, "alinea-adaptive", overrides=keys | {KEY: guess})


def at_peak_ends(result, name="critical_density_veh_km"):
    return result.controller.set_index("time_s")[f"{name}[14]"][PEAK_ENDS_S].to_numpy()


def pair(values, form=".1f"):
    return " and ".join(f"{x:{form}}" for x in values)


def set_point():
    merge = uncontrolled().cells.query("segment == 14 and lane == 0")
    peaks = [half.loc[half.flow_veh_h.idxmax()] for _, half in merge.groupby(merge.time_s > CHANGE_S)]
    rows = [["Case", "Role", "Paper", "Ours", "Share of the paper's effect", "Critical densities", "Capacities"]]
    rows.append(["No control, TTS", "fitted", "1,690", f"{uncontrolled().summary['tts_veh_h']:,.0f}", ""])
    rows[-1] += [pair(x.density_veh_km for x in peaks), pair((x.flow_veh_h for x in peaks), ",.0f")]
    cases = [("2: known set-points", "fitted", 6.3, {"controllers.alinea.set_point_schedule": [[CHANGE_S, 28]]})]
    cases += [("3-a: fixed at 33", "predicted", 3.9, {KEY: 33}), ("3-b: fixed at 28", "predicted", 3.1, {KEY: 28})]
    for name, role, paper, keys in cases:
        rows.append([name, role, *beside(paper, saved(bridge.run(NAME, "alinea", overrides=keys))), "", ""])
    results = {}
    for law, (name, (guess, paper)) in itertools.product(LAWS, GUESSES.items()):
        result = results[law, guess] = estimated(guess, law=law)
        rows.append([f"{name}: {LAWS[law].lower()}, from {guess}", "predicted", *beside(paper, saved(result))])
        rows[-1] += [pair(at_peak_ends(result)), pair(at_peak_ends(result, "capacity_veh_h"), ",.0f")]
    publish(PAGE, "set-point", markdown(rows))
    plot_estimates(results).savefig(DOCS / "estimates.png", dpi=110)


@styled
def plot_estimates(results):
    figure, axes = panels(1, 2, height_in=2.6, sharey=True)
    for ax, (law, title) in zip(axes[0], LAWS.items(), strict=True):
        ax.plot([0, CHANGE_S / 60, CHANGE_S / 60, 240], np.repeat(CRITICAL_VEH_KM, 2), color="0.6", label="Observed")
        for k, (guess, _) in enumerate(GUESSES.values()):
            log = results[law, guess].controller
            look = {"color": colour(k), "ls": DASHES[k], "lw": 0.9, "label": f"From {guess}"}
            ax.plot(log.time_s / 60, log["critical_density_veh_km[14]"], **look)
        ax.set(title=title, xlabel="Time (min)", xlim=(0, 240))
    axes[0, 0].set_ylabel("Critical density (veh/km)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def after_light_traffic():
    """Three hours of light traffic, and then the first peak, seen through loops with 5% noise."""

    def run(controller, flow, keys=None, seed=1):
        road = {"duration_s": LIGHT_S + 3600, "model.changes": [], "sensing.mode": "loops"}
        road["demand.mainline"] = {"time_s": [LIGHT_S - 300, LIGHT_S], "flow_veh_h": [flow, 3290]}
        times = [LIGHT_S + after_s for after_s in (600, 630, 2430, 2460)]
        road["demand.ramp"] = {"time_s": times, "flow_veh_h": [255, 1010, 1010, 255]}
        return bridge.run(NAME, controller, seed=seed, overrides=road | (keys or {})).summary["tts_veh_h"]

    none = {flow: run("none", flow) for flow in LIGHT_VEH_H}
    cases = itertools.cycle(itertools.product(LIGHT_VEH_H, (guess for guess, _ in GUESSES.values())))
    cases = list(enumerate(itertools.islice(cases, NOISY_RUNS), 101))
    rows = [["Estimator", "Runs that lose time", "Mean saved, veh·h", "Least saved"]]
    for law, title in LAWS.items():
        keys = {"controllers.estimator.law": law}
        saved_h = [none[flow] - run("alinea-adaptive", flow, keys | {KEY: x}, seed) for seed, (flow, x) in cases]
        rows.append(
            [title, f"{sum(x < 0 for x in saved_h)} of {NOISY_RUNS}", number(np.mean(saved_h)), number(min(saved_h))]
        )
    publish(PAGE, "after-light-traffic", markdown(rows))


def sensitivity():
    cases = itertools.product(SPRINGS, DAMPERS)
    savings = [saved(estimated(33, spring=spring, damper=damper)) for spring, damper in cases]
    text = f"From 33, it saves {min(savings):.1f} to {max(savings):.1f}% with K_r from 1 to 20 and C_r from 1 to 9."
    publish(PAGE, "sensitivity", text)
