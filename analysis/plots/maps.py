"""Plots of a run over space and time."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from pandas import DataFrame

from analysis.folders.files import FolderError
from analysis.folders.orders import texts
from analysis.folders.run import RunTables
from analysis.plots.style import DENSITY, POSITION, TIME, blocks, panels, styled

SPEED = "Speed (km/h)"


def draw_map(axes: Any, result: RunTables, times: Any, values: Any, **options: Any) -> Any:
    """Draw [time, segment] values, each row centred on its time, and mark the ramps."""
    half = (times[1] - times[0] if len(times) > 1 else result.road["interval_s"]) / 2
    edges = np.append(times - half, times[-1] + half) - result.road["interval_s"] / 2
    axes.set_facecolor("#d9d9d9")
    mesh = axes.pcolormesh(
        edges / 60, np.array(result.road["boundaries_m"]) / 1000, values.T, rasterized=True, **options
    )
    for kind, mark in (("on_ramps", "<"), ("off_ramps", ">")):
        for ramp in result.road[kind]:
            beside = {"transform": axes.get_yaxis_transform(), "clip_on": False}
            axes.plot(1.012, ramp["position_m"] / 1000, mark, color="k", ms=4, **beside)
    return mesh


def _mark_events(axes: Any, result: RunTables, lane: int, last_s: float) -> None:
    for event in result.road.get("events", ()):
        if lane in event["closed_lanes"] or not event["closed_lanes"]:
            style: Any = {"hatch": "////", "color": "#D55E00"} if event["closed_lanes"] else {"ls": "--", "color": "w"}
            corner = (event["begin_s"] / 60, event["from_m"] / 1000)
            size = ((min(event["end_s"], last_s) - event["begin_s"]) / 60, (event["to_m"] - event["from_m"]) / 1000)
            axes.add_artist(Rectangle(corner, *size, fill=False, lw=1, **style))  # so that it widens no axis


MARKS = {"Ordinary": "#b0b0b0", "Connected": "#0072b2", "Connected, under an order": "#d55e00"}
MAPS = {
    "density": ("density_veh_km", DENSITY, "magma_r"),
    "speed": ("speed_km_h", SPEED, "viridis"),
    "flow": ("flow_veh_h", "Flow (veh/h/lane)", "cividis"),
    "speed-orders": ("speed_limit_ordered_km_h", "Limit for CAVs (km/h)", "viridis"),
    "signs": ("sign_shown_km_h", "Sign (km/h)", "viridis"),
    "keep-lane": ("keep_lane_ordered", "Keep lane (1 is yes)", "Purples"),
    "time-gaps": ("time_gap_ordered_s", "Time gap for CAVs (s)", "viridis"),
    "accelerations": ("acceleration_ordered_m_s2", "Acceleration for CAVs (m/s²)", "viridis"),
}
"""By quantity: its column of `cells`, its label and its colours."""


@styled
def space_time(result: RunTables, quantity: str = "density") -> Figure:
    """A map for each lane, of one of `MAPS`. ◀ and ▶ mark on-ramps and off-ramps; grey is no lane, vehicle or order."""
    column, label, colours = MAPS[quantity]
    times, values = result.cube(column)
    figure, axes = panels(values.shape[2], height_in=1.7, sharex=True, sharey=True)
    top = np.nanmax(values, initial=1)
    for lane, ax in enumerate(axes[::-1, 0]):
        mesh = draw_map(ax, result, times, values[:, :, lane], cmap=colours, vmin=0, vmax=top)
        _mark_events(ax, result, lane, times[-1])
        reserved = any(reserved_lane == lane for _, reserved_lane in result.road.get("reserved", ()))
        ax.set(
            title=f"Lane {lane}" + (" (kerb side)" if lane == 0 else "") + (", reserved" if reserved else ""),
            ylabel=POSITION,
        )
    axes[-1, 0].set_xlabel(TIME)
    figure.colorbar(mesh, ax=axes, label=label, aspect=30)
    return figure


@styled
def lateral_flow(result: RunTables) -> Figure:
    """Net lateral flows per minute: asked by the controller, executed under orders, and of all vehicles."""
    columns = {
        "Asked": "lateral_flow_ordered_veh_h",
        "Executed": "lateral_flow_executed_veh_h",
        "All vehicles": "lateral_flow_veh_h",
    }
    times = result.cube("lane")[0]
    flows = {name: blocks(result, result.cube(c)[1]) for name, c in columns.items() if c in result.cells}
    pairs = max(flows["Asked"].shape[2] - 1, 1)
    figure, axes = panels(pairs, len(flows), sharex=True, sharey=True)
    top = max(max(np.nanpercentile(np.abs(values), 99.5) for values in flows.values()), 1)
    for lane, row in enumerate(axes[::-1]):
        for ax, (name, values) in zip(row, flows.items(), strict=True):
            mesh = draw_map(ax, result, blocks(result, times), values[:, :, lane], cmap="PuOr_r", vmin=-top, vmax=top)
            ax.set_title(f"{name}: lane {lane} to {lane + 1}")
        row[0].set_ylabel(POSITION)
    figure.supxlabel(TIME, size=9)
    figure.colorbar(mesh, ax=axes, label="Net lateral flow (veh/h)", extend="both")
    return figure


@styled
def trajectories(
    result: RunTables, from_s: float | None = None, until_s: float | None = None, mark: bool = False
) -> Figure:
    """Every vehicle's path: by default for ten minutes around the breakdown.

    Paths are coloured by speed. With `mark`, they tell ordinary vehicles, connected ones and those under orders apart.
    """
    table = result.trajectories
    if table.empty:
        raise FolderError("this run has no trajectories: run it with --set output.trajectories=true")
    middle = result.summary["breakdown_s"] or table["time_s"].median()
    from_s = max(middle - 300, table["time_s"].min()) if from_s is None else from_s
    until_s = from_s + 600 if until_s is None else until_s
    table = table[table["time_s"].between(from_s, until_s) & ~table["on_ramp"]].sort_values(["vehicle", "time_s"])
    points = np.column_stack([table["time_s"] / 60, table["position_m"] / 1000])
    vehicle, lanes, speed = (table[key].to_numpy() for key in ("vehicle", "lane", "speed_km_h"))
    figure, axes = panels(lanes.max(initial=0) + 1, height_in=2.8, sharex=True, sharey=True)
    marks = _marks(table)
    scale = Normalize(0, speed.max(initial=1))
    for lane, ax in enumerate(axes[::-1, 0]):
        k = np.flatnonzero((vehicle[1:] == vehicle[:-1]) & (lanes[1:] == lane))
        lines = LineCollection(list(np.stack([points[k], points[k + 1]], axis=1)), cmap="viridis", norm=scale)
        lines.set(linewidth=0.4, rasterized=True)
        if mark:
            lines.set(color=np.array(list(MARKS.values()))[marks[k + 1]], linewidth=0.3 + 0.25 * marks[k + 1])
        else:
            lines.set_array(speed[k + 1])
        ax.add_collection(lines)
        ax.set(title=f"Lane {lane}", ylabel=POSITION, xlim=(from_s / 60, until_s / 60))
        ax.autoscale(axis="y", tight=True)
    axes[-1, 0].set_xlabel(TIME)
    if mark:
        handles = [Line2D([], [], color=colour, label=name) for name, colour in MARKS.items()]
        figure.legend(handles=handles, loc="outside upper center", ncols=len(MARKS), frameon=False)
    else:
        figure.colorbar(lines, ax=axes, label=SPEED, aspect=30)
    return figure


def _marks(table: DataFrame) -> np.ndarray:
    """Each row's place in `MARKS`. Folders from before orders were recorded by vehicle have none under orders."""
    is_ordered = texts(table["order"]).ne("") if "order" in table else False
    return np.asarray(np.where(table["connected"] & is_ordered, 2, table["connected"].astype(int)))
