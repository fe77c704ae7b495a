"""Plots of point detectors, real and simulated."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from analysis.plots.style import DENSITY, colour, legend, panels, styled
from analysis.traffic.loops import Loops

Clock = Callable[[float], str]
MOST_COLUMNS, MOST_PANELS, MOST_LABELS = 700, 12, 32
_TICKS_S = (60, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400, 7 * 86_400, 30 * 86_400)


def _time_axis(ax: Any, loops: Loops, clock: Clock, ticks: int) -> None:
    span_s = len(loops.count) * loops.interval_s
    ax.xaxis.set_major_locator(MultipleLocator(next((s for s in _TICKS_S if span_s / s <= ticks), span_s / ticks)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: clock(time_s).replace(" ", "\n")))


@styled
def speed_maps(maps: Mapping[str, Loops], clock: Clock) -> Figure:
    """Speed over space and time, side by side. Traffic runs upwards; grey is no record."""
    first = next(iter(maps.values()))
    figure, (axes,) = panels(1, len(maps), height_in=2.4 + 0.06 * min(len(first.names), 30), sharex=True, sharey=True)
    top = max(float(loops.free_speed_km_h.max()) for loops in maps.values())
    for ax, (title, loops) in zip(axes, maps.items(), strict=True):
        mesh = _speed_map(ax, loops, top)
        ax.set(title=title, facecolor="#d9d9d9")
        _time_axis(ax, loops, clock, 10 // len(maps) + 1)
    figure.colorbar(mesh, ax=axes, label="Speed (km/h)")
    figure.supylabel(_name_stations(axes[0], first, MOST_LABELS), size="medium")
    return figure


@styled
def speed_by_day(days: Mapping[str, Loops], zero_s: float) -> Figure:
    """A map for each day, on one axis of clock times. `zero_s` is the clock at the loops' time 0."""
    first = next(iter(days.values()))
    columns = 1 if len(days) < 4 else 2
    figure, axes = panels(-(-len(days) // columns), columns, height_in=1.6, sharex=True, sharey=True)
    top = max(float(loops.free_speed_km_h.max()) for loops in days.values())
    for ax, (title, loops) in zip(axes.flat, days.items(), strict=False):
        mesh = _speed_map(ax, replace(loops, begin_s=(loops.begin_s + zero_s) % 86_400), top)
        ax.set(title=title, facecolor="#d9d9d9")
    longest = max(days.values(), key=lambda loops: len(loops.count))
    _time_axis(axes[0, 0], longest, lambda s: f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}", 12 // columns)
    for ax in axes.flat[len(days) :]:
        ax.set_visible(False)
    figure.colorbar(mesh, ax=axes, label="Speed (km/h)", aspect=40)
    figure.supylabel(_name_stations(axes[0, 0], first, 8), size="medium")
    return figure


def _places(loops: Loops) -> tuple[Any, bool]:
    spread = loops.located and len(set(loops.position_m)) == len(loops.names) > 1
    return loops.position_m / 1000 if spread else np.arange(len(loops.names), dtype=float), spread


def _speed_map(ax: Any, loops: Loops, top_km_h: float) -> Any:
    at = _places(loops)[0]
    half = np.diff(at) / 2 if len(at) > 1 else np.array([0.5])
    rows = np.concatenate([[at[0] - half[0]], at[:-1] + half[: len(at) - 1], [at[-1] + half[-1]]])
    means = loops.every(max(60, len(loops.count) * loops.interval_s / MOST_COLUMNS))
    columns = np.append(means.time_s, means.time_s[-1] + means.interval_s)
    return ax.pcolormesh(columns, rows, means.mean_speed_km_h.T, cmap="viridis", vmin=0, vmax=top_km_h, rasterized=True)


def _name_stations(ax: Any, loops: Loops, most: int) -> str:
    """Returns the axis's label."""
    (at, spread) = _places(loops)
    shown = slice(None, None, -(-len(loops.names) // most))
    ax.set_yticks(at[shown], [name[:16] for name in loops.names[shown]])
    for panel in ax.figure.axes[:-1]:
        panel.tick_params(axis="y", labelsize=7)
    return "Station, to scale" if spread else "Station"


@styled
def flow_against_density(loops: Loops) -> Figure:
    """Five-minute means of all stations, by lane. Density is flow over speed."""
    means = loops.every(300)
    lanes = np.flatnonzero(loops.has_lane.any(axis=0)).tolist()
    figure, (axes,) = panels(1, len(lanes), height_in=2.4, sharex=True, sharey=True)
    for ax, lane in zip(axes, lanes, strict=True):
        flow = means.count[:, :, lane].ravel() * 3600 / means.interval_s
        ax.plot(flow / means.speed_km_h[:, :, lane].ravel(), flow, ".", ms=1.5, color=colour(0), rasterized=True)
        ax.set(title=f"Lane {lane}" + (" (kerb side)" if lane == 0 else ""), xlabel=DENSITY)
    axes[0].set(ylabel="Flow (veh/h/lane)", xlim=0, ylim=0)
    return figure


@styled
def station_series(series: Mapping[str, Loops], clock: Clock) -> Figure:
    """Five-minute speeds and flows of up to twelve stations, from downstream."""
    first = next(iter(series.values()))
    stations = np.unique(np.linspace(0, len(first.names) - 1, MOST_PANELS).round().astype(int))[::-1]
    figure, axes = panels(len(stations), 2, height_in=1.3, sharex=True, sharey="col")
    for n, (label, loops) in enumerate(series.items()):
        means = loops.every(300)
        for row, k in zip(axes, stations, strict=True):
            for ax, values in zip(row, (means.mean_speed_km_h, means.flow_veh_h), strict=True):
                ax.plot(
                    means.time_s + means.interval_s / 2, values[:, k], ("-", "--")[n % 2], color=colour(n), label=label
                )
            row[0].set_ylabel(first.names[k][:16])
    for ax, title in zip(axes[0], ("Speed (km/h)", "Flow (veh/h)"), strict=True):
        ax.set(title=title, ylim=0)
        _time_axis(ax, first, clock, 6)
    legend(figure, axes[0, 0])
    return figure
