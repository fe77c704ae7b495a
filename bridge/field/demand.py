"""The demand that a road's counts imply."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analysis.measures.breakdown import Array, centred_mean, spells
from analysis.traffic.loops import Loops, bridged, weighted
from analysis.traffic.yardstick import measure, queued
from bridge.field.site import Site, Station
from scenarios.origins import MAX_FLOW_VEH_H
from sumo_networks.cellmap import CellMap, Entry, Exit
from sumo_networks.description import MAINLINE

STEP_S = 300.0
RAMP_SMOOTHING_S = 900.0
"""A ramp's flow is a small difference of two noisy counts."""
PRIOR_WEIGHT = 0.01
LEVEL_SMOOTHING_S = 3600.0
"""The first station gives the mainline's course. The others correct only its level, as a queue blurs their timing."""
LONGEST_BACKLOG_SHARE = 0.25
"""Of the time for which a queue covers the first station. Demand is then half as much again as its discharge."""
MAX_DENSITY_VEH_KM = 150.0
MAX_EXIT_SHARE = 0.9
BOUNDARY_M = 400.0
SURGE_S, REPAID_S = 300.0, 2700.0


@dataclass(frozen=True)
class Unknowns:
    """What the counts cannot tell."""

    backlog_s: float = 200.0
    """How long vehicles have waited upstream, while the queue reaches past the first station."""
    hidden_share: float = 0.08
    """Of the mainline's flow, on each ramp whose flow is not settled by the stations around it."""
    surge: float = 0.0
    """The share by which demand ran ahead of the counts just before the road broke down. It is missing afterwards.

    The counts of those minutes are what the bottleneck let through, so they alone set off no queue on time.
    """


class Counts:
    """Only the stations that are not held out."""

    def __init__(self, site: Site) -> None:
        self._stations = [s for s in site.stations if s.name not in site.field.held_out]
        self._cells, self._loops = site.cells, site.whole.only(s.name for s in self._stations)
        self._filled = site.measured.only(self._loops.names)
        self._ramps: list[Entry | Exit] = sorted(site.cells.ramps, key=lambda r: r.position_m)
        self._means, self._queued = self._loops.every(STEP_S), queued(self._loops)
        period = self._loops.begin_s, self._loops.time_s[-1] + self._loops.interval_s
        self._edges_s = np.append(self._means.time_s, period[1])
        self._counted = {name: self._flow(loops.between(*period)) for name, loops in site.field.ramps.items()}
        self._signs = np.array([[1, *(self._sign(ramp, s) for ramp in self._ramps)] for s in self._stations], float)

    @property
    def queue_passes_first_station(self) -> bool:
        return bool(self._queued[:, 0].any())

    @cached_property
    def onset_s(self) -> float | None:
        """When the longest queue formed that had its head on this road."""
        found = [onset for onset in measure(self._filled).breakdowns if onset.counted_at != onset.station]
        return max(found, key=lambda onset: onset.duration_s).time_s if found else None

    def _surge(self, surge: float) -> Array:
        """[step]: the factor on demand."""
        if self.onset_s is None:
            return np.ones(len(self._edges_s) - 1)
        ahead_s = np.interp(self._edges_s - self.onset_s, [-SURGE_S, 0, SURGE_S, REPAID_S], [0, 1, 1, 0]) * SURGE_S
        return np.asarray(1 + surge * np.diff(ahead_s) / np.diff(self._edges_s))

    @property
    def hidden_ramps(self) -> list[str]:
        """Those whose flow can be traded against another's without changing any count."""
        from scipy.linalg import null_space

        free = np.abs(null_space(np.vstack([self._signs, self._ramp_rows()]))).sum(axis=1) > 1e-9
        return [ramp.name for ramp, open_ in zip(self._ramps, free[1:], strict=True) if open_]

    def _flow(self, loops: Loops) -> Array:
        return bridged(loops.every(STEP_S).flow_veh_h[:, 0])

    def _ramp_rows(self) -> Array:
        counted = [k + 1 for k, ramp in enumerate(self._ramps) if ramp.name in self._counted]
        return np.eye(1 + len(self._ramps))[counted]

    def _sign(self, ramp: Entry | Exit, station: Station) -> int:
        """Whether a ramp's flow adds to a station's count, or is missing from it."""
        x = station.position_m + self._cells.boundaries_m[0]
        if isinstance(ramp, Entry):
            lane_end_m = max((p.end_m for p in self._cells.acceleration_lane(ramp).values()), default=ramp.position_m)
            # Beside an acceleration lane, most of its traffic has joined by half-way.
            return int(x >= (ramp.position_m if station.side_lanes else (ramp.position_m + lane_end_m) / 2))
        # A lane that the station does not see and that ends in the next exit carries that exit's traffic.
        is_next = ramp is next((r for r in self._cells.exits if r.position_m > x), None)
        return -int(ramp.position_m <= x or (is_next and station.unseen > 0 and _ends_lane(ramp, self._cells)))

    def _entered(self) -> Array:
        """[step, station]: each station's flow, plus the growth of what is stored on the road before it.

        That undoes both the travel time and the queue, in which counts show discharge and not demand.
        """
        loops = self._filled
        flow = np.column_stack([bridged(series) for series in loops.flow_veh_h.T])
        pace = weighted(1 / np.maximum(loops.speed_km_h, 1), loops.count, axis=2)  # a slow lane holds the most
        pace = np.column_stack([bridged(series) for series in pace.T])
        density = np.minimum(flow * pace, MAX_DENSITY_VEH_KM * np.maximum(loops.has_lane.sum(axis=1), 2))
        density = centred_mean(density, loops.interval_s, STEP_S)
        lengths_km = np.diff(loops.position_m, prepend=self._cells.extent_m[0]) / 1000
        # Before the first station, a queue counts through `backlog_s`.
        between = np.column_stack(
            [
                centred_mean(flow[:, 0], loops.interval_s, STEP_S) / loops.free_speed_km_h[0],
                (density[:, 1:] + density[:, :-1]) / 2,
            ]
        )
        stored = np.cumsum(between * lengths_km, axis=1)
        passed = np.vstack([np.zeros(len(lengths_km)), np.cumsum(flow, axis=0) * loops.interval_s / 3600])
        times = np.append(loops.time_s, self._edges_s[-1])
        entered = []
        for k in range(len(lengths_km)):
            total = np.interp(self._edges_s, times, passed[:, k])
            total += np.interp(self._edges_s, loops.time_s + loops.interval_s / 2, stored[:, k])
            entered.append(np.diff(total) / np.diff(self._edges_s) * 3600)
        return np.maximum(np.column_stack(entered), 0)

    def _backlog(self, backlog_s: float, flow: Array) -> Array:
        """[step]: the flow that builds a queue before the first station, in half of its time, and clears it."""
        waiting = np.zeros(len(self._edges_s))
        loops = self._loops
        covered = centred_mean(self._queued[:, 0].astype(float), loops.interval_s, STEP_S) > 0
        for first, last in spells(covered):
            start_s = loops.time_s[first]
            length_s = (last - first) * loops.interval_s
            most = (
                min(backlog_s, LONGEST_BACKLOG_SHARE * length_s) * np.interp(start_s, self._edges_s[:-1], flow) / 3600
            )
            left = most * (last == len(covered))
            waiting += np.interp(self._edges_s, start_s + length_s * np.arange(3) / 2, [0, most, left])
        return np.asarray(np.diff(waiting) / np.diff(self._edges_s) * 3600)

    def demand(self, unknowns: Unknowns) -> dict[str, dict[str, Any]]:
        """The scenario's `demand` table."""
        from scipy.optimize import nnls

        entered, rows = self._entered(), self._ramp_rows()
        smooth = centred_mean(entered, self._means.interval_s, RAMP_SMOOTHING_S)
        counted = np.array([self._counted[r.name] for r in self._ramps if r.name in self._counted]).reshape(
            len(rows), len(entered)
        )
        # Differences between neighbours, or the error in what a whole queue stores would pass for ramp flow.
        steps = np.diff(self._signs, axis=0, prepend=0)
        system = np.vstack([steps, 10 * rows, PRIOR_WEIGHT * np.eye(1 + len(self._ramps))[1:]])
        flows = np.zeros((len(entered), 1 + len(self._ramps)))
        for t, counts in enumerate(smooth):
            prior = np.full(len(self._ramps), PRIOR_WEIGHT * unknowns.hidden_share * counts.mean())
            flows[t] = nnls(system, np.concatenate([np.diff(counts, prepend=0), 10 * counted[:, t], prior]))[0]
        mainline = entered - flows[:, 1:] @ self._signs[:, 1:].T
        level = centred_mean(mainline.mean(axis=1) - mainline[:, 0], self._means.interval_s, LEVEL_SMOOTHING_S)
        flows[:, 0] = np.maximum(mainline[:, 0] + level, 0)
        passing = flows[:, 0].copy()
        leaves = {}
        for ramp, flow in zip(self._ramps, flows[:, 1:].T, strict=True):
            if isinstance(ramp, Exit):
                leaves[ramp] = np.minimum(flow / np.maximum(passing, 1), MAX_EXIT_SHARE)
            passing += flow if isinstance(ramp, Entry) else -passing * leaves[ramp]
        flows[:, 0] += self._backlog(unknowns.backlog_s, flows[:, 0])
        flows *= self._surge(unknowns.surge)[:, None]
        origins = {MAINLINE: (-np.inf, flows[:, 0])}
        origins |= {r.name: (r.position_m, flows[:, k + 1]) for k, r in enumerate(self._ramps) if isinstance(r, Entry)}
        return {name: self._origin(flow, joins_m, leaves) for name, (joins_m, flow) in origins.items()}

    def _origin(self, flow: Array, joins_m: float, leaves: dict[Exit, Array]) -> dict[str, Any]:
        shares = {}
        rest = np.ones(len(flow))
        for ramp in (ramp for ramp in leaves if ramp.position_m > joins_m):
            shares[ramp.name] = (np.floor(1000 * rest * leaves[ramp]) / 1000).tolist()
            rest = rest * (1 - leaves[ramp])
        flows = np.clip(flow, 0, MAX_FLOW_VEH_H).round().tolist()
        return {"time_s": self._edges_s[:-1].tolist(), "flow_veh_h": flows, "shape": "steps", "exit_shares": shares}

    def queue_from_downstream(self) -> list[dict[str, Any]]:
        """Events that hold the road past the last station at its measured speed, while a queue stands there.

        Unless a merge or a lane drop lies just ahead, which the model has to get right by itself.
        """
        cells = self._cells
        at_m = self._stations[-1].position_m
        x = at_m + cells.boundaries_m[0]
        lanes = cells.exists.sum(axis=1)
        narrows = cells.boundaries_m[1:-1][np.diff(lanes) < 0]
        counted = [e.position_m for e in cells.entries if e.name in self._counted]
        if any(cause_m > x for cause_m in [*narrows, *counted]):
            return []
        to_m = min(at_m + BOUNDARY_M, cells.extent_m[1])
        place = {"from_m": round(min(at_m, to_m - 100), 1), "to_m": np.floor(to_m).item(), "report_delay_s": np.inf}
        in_queue = np.interp(self._means.time_s + self._means.interval_s / 2, self._loops.time_s, self._queued[:, -1])
        speed = bridged(self._means.mean_speed_km_h[:, -1])
        return [
            {"begin_s": self._edges_s[t].item(), "end_s": self._edges_s[t + 1].item(), **place}
            | {"speed_limit_km_h": max(round(speed[t]), 5)}
            for t in np.flatnonzero(in_queue > 0.5)
        ]


def _ends_lane(ramp: Exit, cells: CellMap) -> bool:
    start_m = cells.boundaries_m[0]
    before, after = (min(ramp.position_m + step - start_m, cells.extent_m[1]) for step in (-20, 50))
    return len(cells.cross_section(before, side_lanes=True)) > len(cells.cross_section(after, side_lanes=True))
