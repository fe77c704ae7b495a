"""Cause and effect in one run, on one time axis."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analysis.folders.run import RunTables
from analysis.measures.bottlenecks import passing
from analysis.plots.style import DASHES, TIME, blocks, colour, panels, styled

MOST_LOGGED, MOST_LINES, MOST_TEXTS = 4, 4, 8


@dataclass
class _Panel:
    title: str
    lines: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    """By name: times in seconds, and values. A single line needs no name."""
    levels: list[str] = field(default_factory=list)
    """The texts that the values stand for."""


@styled
def timeline(result: RunTables) -> Figure:
    """What was measured, what the controller logged and ordered, what vehicles did, and what followed."""
    stages = (_measured, _logged, _orders, _followed)
    shown = [panel for stage in stages for panel in stage(result) if panel.lines]
    figure, axes = panels(len(shown), height_in=0.95, sharex=True)
    for ax, panel in zip(axes[:, 0], shown, strict=True):
        for k, (name, (times_s, values)) in enumerate(list(panel.lines.items())[:MOST_LINES]):
            look = {
                "color": colour(k),
                "ls": DASHES[k],
                "lw": 1,
                "drawstyle": "steps-post" if panel.levels else "default",
            }
            ax.plot(np.asarray(times_s) / 60, values, label=name, **look)
        ax.set_title(panel.title, loc="left", fontsize=8)
        if panel.levels:
            ax.set_yticks(range(len(panel.levels)), panel.levels)
        if any(panel.lines):
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, frameon=False)
    axes[-1, 0].set_xlabel(TIME)
    return figure


def _by_minute(result: RunTables, values: Any) -> tuple[Any, Any]:
    return blocks(result, result.cube("lane")[0]), blocks(result, np.asarray(values, dtype=float))


def _measured(result: RunTables) -> Iterator[_Panel]:
    segment = result.road["bottleneck"]
    log = result.controller
    panel = _Panel(f"Measured: density in segment {segment} (veh/km/lane)")
    for name, column in (("True", "density_veh_km"), ("As sensed", "density_seen_veh_km")):
        if column in result.cells:
            times, density = result.cube(column)
            panel.lines[name] = times, np.nanmean(density[:, segment], axis=1)
    set_points = [name for name in log if re.match(rf"set_point_veh_km\[{segment}[],]", name)]
    if set_points:
        panel.lines["Set-point"] = log["time_s"], log[set_points].mean(axis=1)
    yield panel


def _logged(result: RunTables) -> Iterator[_Panel]:
    log = result.controller
    groups = dict[str, list[str]]()
    for name in (name for name in log if name != "time_s" and not name.startswith("set_point_veh_km")):
        groups.setdefault(name.partition("[")[0], []).append(name)
    for base, names in list(groups.items())[:MOST_LOGGED]:
        panel = _Panel(f"Logged: {base}")
        texts = log[names].select_dtypes(exclude="number").dropna(how="all").astype(str)
        if len(texts.columns):
            common = texts.stack().value_counts().index[:MOST_TEXTS].tolist()
            panel.levels = [text[:24] for text in common]
        for name in names:
            values = texts[name].map({text: k for k, text in enumerate(common)}) if name in texts else log[name]
            panel.lines[name.removeprefix(base).strip("[]")] = log["time_s"], values.reindex(log.index)
        yield panel


def _orders(result: RunTables) -> Iterator[_Panel]:
    """Each kind of order, with what vehicles did beside it."""
    for name, of_ramp in list(result.ramps.groupby("ramp", sort=False))[:MOST_LINES]:
        if of_ramp["rate_ordered_veh_h"].notna().any():
            lines = {
                "Ordered": (of_ramp["time_s"], of_ramp["rate_ordered_veh_h"]),
                "Passed": _by_minute(result, of_ramp["flow_veh_h"]),
            }
            yield _Panel(f"Ordered and done: rate at {name} (veh/h; none is green)", lines)
    times, speed = result.cube("speed_km_h")
    for title, column in (("speed of CAVs", "speed_limit_ordered_km_h"), ("signs", "sign_shown_km_h")):
        if column in result.cells and result.cells[column].notna().any():
            limits = np.ma.masked_invalid(result.cube(column)[1]).reshape(len(times), -1)
            driven = np.ma.masked_invalid(speed).reshape(limits.shape) + 0 * limits
            lines = {"Ordered": (times, limits.mean(axis=1)), "Driven there": (times, driven.mean(axis=1))}
            yield _Panel(f"Ordered and done: {title} (km/h)", lines)
    if result.summary["lane_orders_asked"]:
        columns = {"Asked": "lateral_flow_ordered_veh_h", "Executed": "lateral_flow_executed_veh_h"}
        flows = {name: np.nansum(np.abs(result.cube(column)[1]), axis=(1, 2)) for name, column in columns.items()}
        yield _Panel(
            "Ordered and done: lane changes (veh/h)", {name: _by_minute(result, x) for name, x in flows.items()}
        )


def _followed(result: RunTables) -> Iterator[_Panel]:
    segment = result.road["bottleneck"]
    yield _Panel(
        f"Followed: flow out of segment {segment} (veh/h)", {"": _by_minute(result, passing(result)[:, segment])}
    )
    times, density = result.cube("density_veh_km")
    on_road = np.nansum(density, axis=2) @ np.diff(result.road["boundaries_m"]) / 1000
    lines = {"On the road": (times, on_road)}
    if result.road["on_ramps"]:
        lines["In ramp queues"] = times, result.ramps.groupby("time_s")["queue_veh"].sum()
    yield _Panel("Followed: vehicles", lines)
