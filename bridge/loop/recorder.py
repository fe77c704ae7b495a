"""Writes the run folder as the run goes, so that a failure leaves the data so far."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from analysis.folders import files
from analysis.measures import metrics
from bridge.plants.base import Outcome, Reading, by_cell
from bridge.plants.looks import describe_orders
from controllers import Grid, Measurement
from controllers.interface import Array
from controllers.interface.checked import Checked
from controllers.interface.kinds import TO_ROAD, Per, ToRoad
from controllers.metering.waits import Waits
from scenarios.events import Placed
from sumo_networks import CellMap

TRIP_COLUMNS = ("vehicle", "origin", "connected", "compliant", "scheduled_s", "depart_s", "arrival_s")
QUEUE_SPEED_SHARE = 0.4


class Recorder:
    def __init__(self, folder: Path, grid: Grid, cells: CellMap, begin_s: float, events: Sequence[Placed] = ()) -> None:
        self._folder, self._grid, self._begin_s = folder, grid, begin_s
        files.write_json(folder / files.ROAD, describe_road(grid, cells, events))
        self._open = ExitStack()
        self._cells = files.SeriesFile(folder / "cells.csv", ["segment", "lane"], np.argwhere(grid.exists).tolist())
        self._open.callback(self._cells.close)
        self._ramps = files.SeriesFile(folder / "ramps.csv", ["ramp"], [[r.name] for r in grid.on_ramps])
        self._open.callback(self._ramps.close)
        self._log: list[dict[str, Any]] = []
        self._open.callback(lambda: files.write_table(folder / "controller.csv", self._log, ["time_s"]))
        self._head = slice(max(grid.bottleneck - 1, 0), grid.bottleneck + 1)
        self._exits_at_bottleneck = [k for k, ramp in enumerate(grid.off_ramps) if ramp.segment == grid.bottleneck]
        self._bottleneck: list[tuple[float, float, float]] = []
        self._storage = np.array([ramp.max_queue_veh for ramp in grid.on_ramps])
        self._longest = {"max_ramp_queue_veh": 0.0, "max_entry_queue_veh": 0.0, "max_mainline_queue_km": 0.0}
        self._waits = Waits(grid)
        self._longest_wait_s = 0.0
        self._spill_back_s = self._asked = 0.0
        self._arriving = np.zeros(grid.shape[1])
        self._sensed = np.zeros(3)
        self._zeros = np.zeros(grid.shape)
        self._to_cells = [kind for kind in TO_ROAD if kind.column and kind.per is not Per.RAMP]

    def log(self, time_s: float, orders: Checked) -> None:
        if orders.log:
            self._log.append({"time_s": time_s, **spread_out(orders.log)})

    def record(self, reading: Reading, orders: Checked, seen: Measurement, shown: Array | float = np.inf) -> None:
        """One interval: what happened, under which orders and signs, and what the controller is shown of it."""
        m, grid = reading.measurement, self._grid
        columns = {
            "density_veh_km": m.density_veh_km,
            "flow_veh_h": m.flow_veh_h,
            "speed_km_h": np.where(m.density_veh_km > 0, m.speed_km_h, np.nan),
            "outflow_veh_h": m.outflow_veh_h,
            "lateral_flow_veh_h": by_cell(m.lateral_flow_veh_h),
            **{kind.column: self._by_cell(kind, orders) for kind in self._to_cells},
            **reading.extra,
            "sign_shown_km_h": np.reshape(shown, (-1, 1)) + self._zeros,
        }
        if grid.off_ramps:
            columns["exit_flow_veh_h"] = self._exiting(m)
        if seen is not m:
            columns["density_seen_veh_km"] = seen.density_veh_km
            columns["flow_seen_veh_h"] = seen.flow_veh_h
            columns["speed_seen_km_h"] = seen.speed_km_h
            errors = (seen.density_veh_km - m.density_veh_km)[grid.exists]
            self._sensed += [(errors**2).sum(), m.density_veh_km.sum(), len(errors)]
        self._cells.append(m.time_s, {name: values[grid.exists] for name, values in columns.items()})
        ramps = {
            **{kind.column: orders.of(kind) for kind in TO_ROAD if kind.per is Per.RAMP},
            "flow_veh_h": m.ramp_flow_veh_h,
            "queue_veh": m.ramp_queue_veh,
            "demand_veh_h": m.ramp_demand_veh_h,
        }
        self._ramps.append(m.time_s, ramps)
        self._tally(m, orders)

    def _by_cell(self, kind: ToRoad, orders: Checked) -> Array:
        values = orders.of(kind)
        if kind.per is Per.LANE_PAIR:
            return by_cell(values)
        return (np.reshape(values, (-1, 1)) if kind.per is Per.SEGMENT else values) + self._zeros

    def _exiting(self, m: Measurement) -> Array:
        """[segment, lane]: each off-ramp's flow, in the cell that it leaves from."""
        flow = np.zeros(self._grid.shape)
        for ramp, leaving in zip(self._grid.off_ramps, m.exit_flow_veh_h, strict=True):
            lanes = np.flatnonzero(self._grid.exists[ramp.segment])
            flow[ramp.segment, np.clip(ramp.lane, lanes[0], lanes[-1])] += leaving
        return flow

    def _tally(self, m: Measurement, orders: Checked) -> None:
        grid = self._grid
        flow, density = m.flow_veh_h.sum(axis=1), m.density_veh_km.sum(axis=1)
        outflow = m.outflow_veh_h[grid.bottleneck].sum() + m.exit_flow_veh_h[self._exits_at_bottleneck].sum()
        self._arriving += m.outflow_veh_h[self._head.start] * grid.interval_h
        self._bottleneck.append((outflow, flow[self._head].sum(), density[self._head].sum()))
        # Not the flow: on a macroscopic plant it is a step older than the density, so a filling road would seem slow.
        lacking = QUEUE_SPEED_SHARE * grid.diagram.free_speed_km_h - m.speed_km_h
        slow = (m.density_veh_km * lacking).sum(axis=1) > 1e-6
        now = (m.ramp_queue_veh.max(initial=0), m.entry_queue_veh, grid.length_km[slow].sum())
        for key, value in zip(self._longest, now, strict=True):
            self._longest[key] = max(self._longest[key], value)
        self._waits.observe(m)
        if m.ramp_queue_veh.any():
            self._longest_wait_s = self._waits.longest_s().max(initial=self._longest_wait_s)
        self._spill_back_s += grid.interval_s * (m.ramp_queue_veh > self._storage).any()
        self._asked += np.abs(orders.lateral_flow_veh_h).sum() * grid.interval_h

    def finish(self, outcome: Outcome) -> dict[str, Any]:
        """Close the tables and give the figures for the summary."""
        self.close()
        if outcome.trips is not None:
            files.write_table(self._folder / "trips.csv", outcome.trips, TRIP_COLUMNS)
        grid = self._grid
        outflow, flow, density = np.array(self._bottleneck).T
        free_speed = grid.lane_mean(grid.diagram.free_speed_km_h)[self._head].min()
        breakdown = metrics.find_breakdown(outflow, flow, density, free_speed, grid.interval_s)
        figures = {
            **outcome.summary,
            "lane_orders_asked": self._asked,
            **self._longest,
            "max_ramp_wait_s": self._longest_wait_s,
            "spill_back_s": self._spill_back_s,
            **metrics.bottleneck_metrics(outflow, breakdown, self._begin_s, grid.interval_s),
        }
        for lane in np.flatnonzero(grid.exists[self._head.start]).tolist():
            figures[f"lane_share[{lane}]"] = self._arriving[lane] / max(self._arriving.sum(), 1e-9)
        figures["vehicles_at_bottleneck"] = self._arriving.sum()
        squares, total, count = self._sensed
        if total:
            figures["density_error"] = math.sqrt(squares / count) / (total / count)
        return {key: plain(value) for key, value in figures.items()}

    def close(self) -> None:
        self._open.close()


def spread_out(values: Mapping[Any, Any]) -> dict[str, Any]:
    """With an entry for each element of an array or a table, as `name[0]`, `name[0,1]` or `name.key`."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= spread_out({f"{key}.{inner}": entry for inner, entry in value.items()})
        elif isinstance(value, list | tuple) or int(getattr(value, "ndim", 0)):
            elements = np.ndenumerate(np.array(value, dtype=object))
            flat |= spread_out({f"{key}[{','.join(map(str, index))}]": entry for index, entry in elements})
        else:
            flat[str(key)] = plain(value)
    return flat


def plain(value: Any) -> Any:
    """A value as JSON and CSV can hold it."""
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)


def describe_road(grid: Grid, cells: CellMap, events: Sequence[Placed] = ()) -> dict[str, Any]:
    """The content of `road.json`. Positions count from the start of segment 0."""
    start_m = cells.boundaries_m[0]

    def where(ramp: Any) -> dict[str, Any]:
        position_m = round(float(ramp.position_m - start_m), 2)
        return {
            "name": ramp.name,
            "segment": ramp.segment,
            "lane": ramp.lane,
            "position_m": position_m,
            "on_left": ramp.on_left,
        }

    return {
        "format_version": files.FORMAT_VERSION,
        "interval_s": grid.interval_s,
        "boundaries_m": (cells.boundaries_m - start_m).round(2).tolist(),
        "lanes": [np.flatnonzero(row).tolist() for row in grid.exists],
        "reserved": np.argwhere(cells.reserved).tolist(),
        "bottleneck": grid.bottleneck,
        "on_ramps": [
            where(entry)
            | {"signal_m": round(float(entry.signal.position_m - start_m), 2) if entry.signal else None}
            | {"metered": r.metered, "max_queue_veh": r.max_queue_veh if math.isfinite(r.max_queue_veh) else None}
            for entry, r in zip(cells.entries, grid.on_ramps, strict=True)
        ],
        "off_ramps": [where(ramp) for ramp in cells.exits],
        "gantries": list(grid.gantries),
        "events": [
            {"begin_s": e.event.begin_s, "end_s": e.event.end_s, **asdict(e.incident)}
            | {"speed_limit_km_h": e.event.speed_limit_km_h}
            for e in events
        ],
        **describe_orders(),
    }
