"""Plots of a run at its bottleneck and ramps."""

import numpy as np
from matplotlib.figure import Figure

from analysis.folders.files import FolderError
from analysis.folders.run import RunTables
from analysis.plots.style import DASHES, DENSITY, TIME, blocks, colour, legend, marker, panels, styled

MOST_RAMPS = 6


@styled
def fundamental_diagram(result: RunTables, segment: int | None = None) -> Figure:
    """One-minute flow against density for each lane of a segment, by default the bottleneck."""
    segment = result.road["bottleneck"] if segment is None else segment
    density, flow = (blocks(result, result.cube(c)[1][:, segment]) for c in ("density_veh_km", "flow_veh_h"))
    figure, ((ax,),) = panels(1, height_in=3)
    for lane in result.road["lanes"][segment]:
        ax.plot(density[:, lane], flow[:, lane], marker(lane), color=colour(lane), ms=3, label=f"Lane {lane}")
    ax.set(title=f"Segment {segment}", xlabel=DENSITY, ylabel="Flow (veh/h/lane)", xlim=0, ylim=0)
    legend(figure, ax, 6)
    return figure


@styled
def bottleneck_density(result: RunTables, segment: int | None = None) -> Figure:
    """One-minute density of each lane and of their mean, with the set-points that the controller logged."""
    segment = result.road["bottleneck"] if segment is None else segment
    times, density = result.cube("density_veh_km")
    lanes = result.road["lanes"][segment]
    log = result.controller
    curves = {f"Lane {lane}": (density[:, segment, lane], f"[{segment},{lane}]") for lane in lanes}
    curves["Mean of the lanes"] = (density[:, segment, lanes].mean(axis=1), f"[{segment}]")
    figure, axes = panels(len(curves), height_in=1.3, sharex=True, sharey=True)
    minutes = blocks(result, times) / 60
    for ax, (name, (values, index)) in zip(axes[:, 0], curves.items(), strict=True):
        ax.plot(minutes, blocks(result, values), color=colour(0), label="Measured")
        if f"set_point_veh_km{index}" in log:
            ax.plot(log["time_s"] / 60, log[f"set_point_veh_km{index}"], "--", color=colour(1), label="Set-point")
        ax.set_title(f"{name}, segment {segment}")
    axes[-1, 0].set(xlabel=TIME, ylim=0)
    figure.supylabel(DENSITY, size=9)
    legend(figure, max(axes[:, 0], key=lambda ax: len(ax.lines)))
    return figure


@styled
def ramps(result: RunTables, names: list[str] | None = None) -> Figure:
    """Two-minute flows and the queue at each on-ramp; by default at the six with the longest queues."""
    table = result.ramps
    known = {ramp["name"]: ramp for ramp in result.road["on_ramps"]}
    if not known:
        raise FolderError("this road has no on-ramp")
    longest = table.groupby("ramp")["queue_veh"].max().nlargest(MOST_RAMPS).index
    names = names or [name for name in known if name in longest]
    by_gaps = "gap_delay_ordered_s" in table and table["gap_delay_ordered_s"].any()
    ordered = "Ordered, besides releases into gaps (none: green)" if by_gaps else "Ordered (none: green)"
    figure, axes = panels(len(names), 2, sharex=True)
    for name, (rates, queue) in zip(names, axes, strict=True):
        of_ramp = table[table["ramp"] == name]
        minutes = of_ramp["time_s"].to_numpy() / 60
        rates.plot(minutes, of_ramp["rate_ordered_veh_h"], color=colour(4), lw=0.6, label=ordered)
        for k, (column, label) in enumerate((("flow_veh_h", "Flow"), ("demand_veh_h", "Demand"))):
            smooth = (blocks(result, x, 120) for x in (minutes, of_ramp[column].to_numpy()))
            rates.plot(*smooth, DASHES[k], color=colour(6 * k), label=label)
        rates.set(title=f"{name}: flows", ylabel="Flow (veh/h)", ylim=0)
        queue.plot(minutes, of_ramp["queue_veh"], color=colour(0))
        if known[name]["max_queue_veh"] is not None:
            queue.axhline(known[name]["max_queue_veh"], color="k", ls=":")
        limit = " (dotted: its limit)" if known[name]["max_queue_veh"] is not None else ""
        queue.set(title=f"{name}: queue{limit}", ylabel="Queue (veh)", ylim=(0, max(queue.get_ylim()[1], 5)))
    for ax in axes[-1]:
        ax.set_xlabel(TIME)
    legend(figure, axes[0, 0])
    return figure


@styled
def estimates(result: RunTables) -> Figure:
    """The online estimator's critical density and capacity, by [segment] or [segment,lane]."""
    log = result.controller
    kinds = {"critical_density_veh_km": "Critical density\n(veh/km/lane)", "capacity_veh_h": "Capacity\n(veh/h/lane)"}
    if not any(column.startswith("critical_density_veh_km") for column in log):
        raise FolderError("this run had no estimator")
    figure, axes = panels(2, height_in=1.8, sharex=True)
    for ax, (kind, label) in zip(axes[:, 0], kinds.items(), strict=True):
        for k, column in enumerate(c for c in log if c.startswith(kind)):
            where = "Segment " + column.removeprefix(kind).strip("[]").replace(",", ", lane ")
            ax.plot(log["time_s"] / 60, np.asarray(log[column]), DASHES[k % 4], color=colour(k), label=where)
        ax.set_ylabel(label)
    axes[-1, 0].set_xlabel(TIME)
    legend(figure, axes[0, 0])
    return figure
