"""A detector file's stations on a scenario's road, and the same stations in its runs."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis import Result
from analysis.measures.breakdown import spells
from analysis.traffic.loops import Loops, weighted
from bridge.field.records import Field, read_field
from bridge.plants.abilities import plant_of
from bridge.setup.notes import note
from bridge.setup.roads import cells_of
from scenarios import Scenario, ScenarioError
from scenarios.errors import suggest
from sumo_networks import CellMap, RoadError

LONGEST_GAP_S = 1800.0
"""The period ends where no station has a record for this long."""
FILLING_MARGIN = 1.3
"""On the time that the first vehicles need to reach a station at its free speed."""


@dataclass(frozen=True)
class Station:
    name: str
    position_m: float
    side_lanes: bool
    lanes: slice
    """Those that it measures, of the road's there from the kerb."""
    unseen: int
    """How many lanes at the kerb it does not measure."""


@dataclass(frozen=True)
class Site:
    field: Field
    cells: CellMap
    stations: list[Station]
    measured: Loops
    """Within the scenario's period, and without the minutes in which the empty road fills."""
    whole: Loops
    """With those minutes."""
    warnings: list[str]

    def run_keys(self) -> dict[str, Any]:
        """What makes a run measure as the stations did, and do nothing else that costs time."""
        loops = [{"name": s.name, "position_m": s.position_m, "side_lanes": s.side_lanes} for s in self.stations]
        end_s = self.whole.time_s[-1] + self.whole.interval_s
        keys = {"output.loops": loops, "output.loop_interval_s": self.whole.interval_s, "max_clearance_s": 0}
        return keys | {"duration_s": float(end_s - self.whole.begin_s)}

    def simulated(self, folder: Path) -> Loops:
        """A run's loops, over the lanes and intervals that the road's have."""
        real = self.measured
        table = Result(folder).loops
        count, speed = np.full(real.count.shape, np.nan), np.full(real.count.shape, np.nan)
        for k, station in enumerate(self.stations):
            of_station = table[table["station"] == station.name]
            shape = (-1, of_station["lane"].nunique())
            counts, speeds = (
                of_station[key].to_numpy(float).reshape(shape)[:, station.lanes] for key in ("count", "speed_km_h")
            )
            if not self.field.records.by_lane:
                counts, speeds = counts.sum(axis=1, keepdims=True), weighted(speeds, counts, axis=1)[:, None]
            size = min(len(counts), len(count))
            count[:size, k, : counts.shape[1]], speed[:size, k, : counts.shape[1]] = counts[:size], speeds[:size]
        heard = np.isfinite(real.count)
        return replace(real, count=np.where(heard, count, np.nan), speed_km_h=np.where(heard, speed, np.nan))


def locate(scenario: Scenario, file: str | os.PathLike[str]) -> Site:
    if not plant_of(scenario).has_vehicles:
        raise ScenarioError(f'plant: {scenario.plant} has no vehicles for point detectors to count; set plant = "sumo"')
    cells = cells_of(scenario)
    ramps = [ramp.name for ramp in cells.ramps]
    for station, ramp in scenario.detectors.ramps.items():
        if ramp not in ramps:
            raise ScenarioError(f"detectors.ramps.{station}: no such ramp as {ramp!r}{suggest(ramp, ramps)}")
    field = read_field(file, scenario.detectors, scenario.begin_s, ramps)
    if not (field.mainline.located and field.records.on_road):
        raise ScenarioError(
            f"{field.path}: does not say where on the road its stations are; set detectors.positions_m, or for "
            "markers detectors.origin_marker"
        )
    note(" ".join(field.records.reading))
    stations = []
    off_road = []
    warnings = field.warnings()
    for k, name in enumerate(field.mainline.names):
        try:
            stations.append(_station(field, k, cells))
        except RoadError:
            off_road.append(name)
    if not stations:
        raise ScenarioError(
            f"{field.path}: no station lies on the road, from {cells.extent_m[0]:g} to {cells.extent_m[1]:g} m"
        )
    if off_road:
        warnings.append(f"Off the scenario's road, and left out: {', '.join(off_road)}.")
    loops = field.mainline.only(station.name for station in stations).between(scenario.begin_s, scenario.end_s)
    silent = np.asarray(np.isnan(loops.count).all(axis=(1, 2)))
    if gaps := [a for a, b in spells(silent) if (b - a) * loops.interval_s >= LONGEST_GAP_S]:
        loops = loops.between(scenario.begin_s, loops.time_s[gaps[0]])
    if not np.isfinite(loops.mean_speed_km_h).any():
        raise ScenarioError(f"{field.path}: has no vehicle within the scenario's duration_s of {scenario.duration_s:g}")
    if abs(loops.begin_s - scenario.begin_s) > 1e-6:
        raise ScenarioError(f"{field.path}: detectors.start must be the start of one of its intervals")
    if len(loops.count) < len(field.mainline.between(scenario.begin_s, math.inf).count):
        span = f"{field.clock(loops.begin_s)} to {field.clock(loops.time_s[-1] + loops.interval_s)}"
        note(f"of {field.path.name}, {span} is used; detectors.day, detectors.start and duration_s choose another part")
    return Site(field, cells, stations, _once_filled(loops, cells), loops, warnings)


def _station(field: Field, k: int, cells: CellMap) -> Station:
    name = field.mainline.names[k]
    position_m = float(field.mainline.position_m[k])
    main, every = (len(cells.cross_section(position_m, side_lanes)) for side_lanes in (False, True))
    if not field.records.by_lane:
        return Station(name, position_m, False, slice(None), 0)
    count = int(np.flatnonzero(field.mainline.has_lane[k]).max(initial=0)) + 1
    if count > every:
        raise ScenarioError(
            f"{field.path}: station {name} has {count} lanes, and the road {every} at {position_m:g} m; check its "
            "position, or put it in detectors.leave_out"
        )
    there = every if count > main else main
    if field.records.from_median:
        return Station(name, position_m, count > main, slice(there - count, there), there - count)
    return Station(name, position_m, count > main, slice(count), 0)


def _once_filled(loops: Loops, cells: CellMap) -> Loops:
    """A run starts on an empty road, which no station can be expected to match until traffic has reached it."""
    filled_s = loops.begin_s + FILLING_MARGIN * 3.6 * (loops.position_m - cells.extent_m[0]) / loops.free_speed_km_h
    empty = (loops.time_s[:, None] < filled_s)[:, :, None]
    empty &= not empty[-1].any()  # unless nothing else would be left
    return replace(
        loops, count=np.where(empty, np.nan, loops.count), speed_km_h=np.where(empty, np.nan, loops.speed_km_h)
    )
