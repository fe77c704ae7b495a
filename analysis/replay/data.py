"""What the replay's page needs of a run. Arrays travel as base64 of little-endian numbers."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.folders import orders
from analysis.folders.run import RunTables

MEASURED = {
    "speed_km_h": {"name": "Speed", "unit": "km/h"},
    "density_veh_km": {"name": "Density", "unit": "veh/km"},
    "flow_veh_h": {"name": "Flow", "unit": "veh/h"},
}
SIGN = {"sign_shown_km_h": {"name": "Sign", "unit": "km/h"}}
RAMP_COLUMNS = ("rate_ordered_veh_h", "flow_veh_h", "queue_veh")
MOST_POINTS = 600_000
MOST_SERIES = 40


def _packed(values: ArrayLike, kind: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=kind).tobytes()).decode()


def describe_run(label: str, run: RunTables) -> dict[str, Any]:
    times = run.cube("lane")[0]
    columns = MEASURED | orders.cell_orders(run) | SIGN
    cubes = {column: run.cube(column)[1] for column in columns if column in run.cells}
    ramps = {c: run.ramps[c].to_numpy(float) for c in RAMP_COLUMNS} if run.road["on_ramps"] else {}
    log = run.controller.select_dtypes(["number", "bool"])
    series = {
        name: _packed(np.column_stack([log["time_s"], log[name].astype(float)]))
        for name in [name for name in log if name != "time_s"][:MOST_SERIES]
    }
    return {
        "label": label,
        "tts": run.summary["tts_veh_h"],
        "breakdown_s": run.summary.get("breakdown_s"),
        "warnings": run.warnings,
        "road": run.road,
        "columns": columns,
        "looks": orders.looks(run),
        "times": times.tolist(),
        "lanes": cubes["speed_km_h"].shape[2],
        # A column that says nothing all through is left out.
        "cells": {c: _packed(x) for c, x in cubes.items() if c in MEASURED or np.nan_to_num(x).any()},
        "ramps": {column: _packed(values) for column, values in ramps.items()},
        "series": series,
        "texts": _texts(run),
        "vehicles": _vehicles(run),
    }


def _texts(run: RunTables) -> dict[str, list[list[Any]]]:
    """By logged text: the times at which it changed, and what to."""
    log = run.controller
    found = {}
    for name in list(log.columns.difference(log.select_dtypes(["number", "bool"]).columns))[:MOST_SERIES]:
        texts = log[name].fillna("").astype(str).str[:200]
        changes = texts != texts.shift()
        found[name] = [log["time_s"][changes].tolist(), texts[changes].tolist()]
    return found if len(log) else {}


def _vehicles(run: RunTables) -> dict[str, Any] | None:
    table = run.trajectories
    if table.empty:
        return None
    times = np.unique(table["time_s"])[:: -(-len(table) // MOST_POINTS)]
    table = table[table["time_s"].isin(times)]
    numbers, names = table["vehicle"].factorize()
    states, state_names = orders.states(table).factorize()
    return {
        "names": names.tolist(),
        "times": times.tolist(),
        "starts": np.searchsorted(table["time_s"], [*times, np.inf]).tolist(),
        "number": _packed(numbers, "<u2" if len(names) < 2**16 else "<u4"),
        "position": _packed(table["position_m"]),
        "speed": _packed(table["speed_km_h"].round().clip(0, 255), "u1"),
        "states": [name.split("+") if name else [] for name in state_names],
        "state": _packed(states, "u1"),
        # The lane in four bits, whether it is connected, and whether it is on a ramp.
        "flags": _packed(table["lane"].clip(0, 15) + 16 * table["connected"] + 128 * table["on_ramp"], "u1"),
    }
