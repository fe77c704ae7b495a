"""The part of papers.py on the QP paper: its two scenarios, without control and at the optimum."""

from dataclasses import dataclass

import numpy as np
from common import DOCS, beside, markdown, publish

import bridge
from analysis import Result
from analysis.plots.style import DASHES, colour, panels, styled
from bridge.setup.resolving import resolve
from bridge.setup.roads import grid_of
from controllers import Grid
from controllers.mpc.planner import Planner
from controllers.mpc.program import Plan

NAME, STEP_S, FIRST_HOUR = "corridor-ctm", 60, 5
SCENARIOS = {
    "Scenario 1": ({}, 1973, 22.4),
    "Scenario 2": ({"demand.second.scale": 1.3, "demand.third.scale": 1.3}, 3561, 52.2),
}
"""The keys, and the paper's TTS without control and its gain."""
PAPER_WEIGHTS = {"overflow_weight": 4800, "lane_change_cost_s": 43, "lane_smoothing": 1e-6}
PAPER_WEIGHTS |= {"speed_time_smoothing": 1.6e-3, "speed_space_smoothing": 1.6e-2}
PAPER_WEIGHTS["local_costs"] = [{"segments": [0, 6, 10], "cost_s": 0}]
"""Changes are free just before each on-ramp."""
PAPER_TTS_BY_STEP_S = {7.5: 1514, 15: 1522, 30: 1532, 60: 1549, 120: 1576}
PART_FROM_S, PART_S = 1800, 480


@dataclass
class Case:
    none: Result
    plan: Plan
    grid: Grid

    @property
    def hours(self):
        return FIRST_HOUR + self.plan.time_s[1:] / 3600

    @property
    def gain(self):
        return 100 * (1 - self.plan.tts_veh_h / self.none.summary["tts_veh_h"])

    def speeds(self):
        """[step, segment, lane]. What leaves by an exit is part of a cell's flow."""
        flow, density = self.plan.flow.copy(), self.plan.density[1:]
        for ramp, share in zip(self.grid.off_ramps, self.grid.true_demand(7200).exit_share, strict=True):
            flow[:, ramp.segment, ramp.lane] += flow[:, ramp.segment].sum(axis=1) * share / (1 - share)
        free = np.broadcast_to(self.grid.diagram.free_speed_km_h, flow.shape)
        return np.minimum(np.divide(flow, density, out=free.copy(), where=density > 1), free)


def solve(keys):
    none = bridge.run(NAME, "none", overrides=keys)
    grid = grid_of(resolve(NAME, keys))
    return Case(none, bridge.optimal_plan(NAME, overrides=keys, step_s=STEP_S), grid)


def qp():
    theirs = solve({f"controllers.mpc.{key}": value for key, value in PAPER_WEIGHTS.items()})
    cases = {name: solve(keys) for name, (keys, _, _) in SCENARIOS.items()}
    rows = [["Case", "Role", "Paper", "Ours", "Share of the paper's effect"]]
    for name, case in cases.items():
        (_, tts, gain), none = SCENARIOS[name], case.none.summary["tts_veh_h"]
        rows.append([f"{name}, no control, TTS", "fitted", f"{tts:,}", f"{none:,.0f}", ""])
        rows.append([f"{name}, optimum", "predicted", *beside(gain, case.gain)])
    rows.insert(3, ["The same, with the paper's weights", "predicted", *beside(22.4, theirs.gain)])
    publish("papers.md", "qp", markdown(rows))
    plot_speeds(cases).savefig(DOCS / "qp-speeds.png", dpi=100)
    plot_actions(cases).savefig(DOCS / "qp-actions.png", dpi=100)


def control_steps():
    """At the model's own step, and so for a part of the morning, from the uncontrolled road's state."""
    keys = SCENARIOS["Scenario 2"][0]
    s, none = resolve(NAME, keys), bridge.run(NAME, "none", overrides=keys | {"duration_s": 2 * PART_FROM_S})
    grid, (time_s, density) = grid_of(s), none.cube("density_veh_km")
    state, ours = (density[time_s == PART_FROM_S][0], np.zeros(len(grid.on_ramps)), 0.0), []
    for step_s in PAPER_TTS_BY_STEP_S:
        holds = {f"{kind}_step_s": step_s for kind in ("ramp", "lane", "speed")}
        whole = {"horizon_s": PART_S, "longest_step_s": 0, "max_iterations": 500}
        planner = Planner(grid, s.controllers.mpc.model_copy(update=holds | whole))
        ours.append(planner.solve(planner.start(PART_FROM_S, state, grid.true_demand, np.full(4, 0.25))).tts_veh_h)
    rows = [["Control step, s", *(f"{x:g}" for x in PAPER_TTS_BY_STEP_S)]]
    for name, tts in (("Paper", list(PAPER_TTS_BY_STEP_S.values())), ("Ours", ours)):
        rows.append([name, f"{tts[0]:,.0f} veh·h", *(f"{x / tts[0] - 1:+.1%}".replace("-", "−") for x in tts[1:])])
    publish("papers.md", "control-steps", markdown(rows))


@styled
def plot_speeds(cases):
    maps = {}
    for name, case in cases.items():
        time_s, speed = case.none.cube("speed_km_h")
        maps[f"{name}\nno control"] = FIRST_HOUR + time_s / 3600, speed
        maps[f"{name}\noptimum"] = case.hours, case.speeds()
    figure, axes = panels(len(maps), 4, height_in=1.15, sharex=True, sharey=True)
    ends_km = case.grid.boundaries_m / 1000
    for row, (name, (hours, speed)) in zip(axes, maps.items(), strict=True):
        for lane, ax in enumerate(row):
            edges = np.append(FIRST_HOUR, hours)
            mesh = ax.pcolormesh(edges, ends_km, speed[:, :, lane].T, cmap="magma", vmin=0, vmax=100)
        row[0].set(ylabel=f"{name}\nkm", xlim=(FIRST_HOUR, FIRST_HOUR + 4))
    for lane in range(4):
        axes[0, lane].set_title(f"Lane {lane}")
        axes[-1, lane].set_xlabel("Hour of the day")
    figure.colorbar(mesh, ax=axes, label="Speed (km/h)", shrink=0.6)
    return figure


@styled
def plot_actions(cases):
    figure, axes = panels(6, len(cases), height_in=1.25, sharex=True, sharey="row")
    for column, (name, case) in zip(axes.T, cases.items(), strict=True):
        (entry, metered, queue, lateral, speed, density), plan, grid, hours = column, case.plan, case.grid, case.hours
        demand = np.array([grid.true_demand(time_s).flow_veh_h for time_s in plan.time_s[:-1]])
        entry.plot(hours, demand[:, 0], "k", lw=1)
        speeds = case.speeds()
        for r, ramp in enumerate(grid.on_ramps):
            look, before = {"color": colour(r), "ls": DASHES[r], "lw": 1}, (slice(None), ramp.segment - 1, 0)
            metered.plot(hours, demand[:, 1 + r], color="0.7", lw=0.7)
            metered.plot(hours, plan.ramp[:, r], **look, label=f"At the {ramp.name} ramp")
            queue.plot(hours, plan.ramp_queue[1:, r], **look)
            queue.axhline(ramp.max_queue_veh, color="0.7", lw=0.7)
            lateral.plot(hours, (plan.left - plan.right)[before], **look)
            speed.plot(hours, speeds[before], **look)
        density.plot(hours, plan.density[1:, grid.bottleneck, 0], "k", lw=1)
        density.axhline(grid.diagram.critical_density_veh_km[grid.bottleneck, 0], color="0.7", lw=0.7)
        entry.set_title(name)
        density.set(xlabel="Hour of the day", xlim=(FIRST_HOUR + 0.1, FIRST_HOUR + 3.9))
    labels = ["Mainline demand\n(veh/h)", "Ramp flow\n(veh/h)", "Ramp queue\n(veh)", "Lane 0 to 1\nbefore it (veh/h)"]
    labels += ["Lane 0's speed\nbefore it (km/h)", "Lane 0 at the hill\n(veh/km)"]
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set_ylabel(label)
    figure.legend(*axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
