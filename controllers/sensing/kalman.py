"""Per-lane density from connected vehicles' reports and a few loops, by a Kalman filter."""

from dataclasses import replace

import numpy as np

from controllers.interface import Array, Grid, Mask, Measurement, UnsuitableError
from controllers.metering import Smoothed
from controllers.models.base import wave_speed
from controllers.sensing.detectors import Detectors, Loops

MAX_CELLS = 1500
VEHICLE_KM = 0.005

SPEED_MEMORY_S = 60.0
"""A cell without a report keeps its speed, and drifts to its neighbours' over this time."""
LATERAL_MEMORY_S = 300.0
DRIFT = 0.04
"""Variance that the model's error adds to a cell in 10 s, in vehicles² for each vehicle in it."""
EXCHANGE = 0.06
"""The same for unseen lane changes, which take from one cell what they give its neighbour."""
COUNT_VARIANCE = 1.5
"""Of a loop's count about density times speed, in vehicles²."""
REPORT_MEMORY = 8.0
"""The same CAVs are counted again and again, so each count weighs this much less than a fresh sample."""
QUEUE_ERROR = 0.3
"""Relative error of the density that the fundamental diagram gives for a queue's speed."""


class KalmanSensing:
    """The state is every cell's density. CAVs' speeds make the conservation law linear in it."""

    def __init__(self, grid: Grid, detectors: Detectors) -> None:
        if grid.exists.sum() > MAX_CELLS:
            raise UnsuitableError(f"sensing.mode: the Kalman filter handles up to {MAX_CELLS} cells")
        self._grid, self._detectors = grid, detectors
        self._index = np.cumsum(grid.exists).reshape(grid.shape) - 1
        self._length = np.broadcast_to(grid.length_km[:, None], grid.shape)
        size = int(grid.exists.sum())
        self._x, self._p = np.zeros(size), np.zeros((size, size))
        self._speed = grid.diagram.free_speed_km_h.copy()
        self._lateral, self._reported = (Smoothed(grid.interval_s, LATERAL_MEMORY_S) for _ in range(2))

    def observe(self, truth: Measurement, connected: Measurement | None) -> Measurement:
        """Of `truth`, only what loops count is used: at the entry, on the ramps and at the detectors."""
        assert connected is not None
        grid = self._grid
        self._follow_speeds(connected)
        loops = self._detectors.read(truth)
        inflow = truth.inflow_veh_h * self._detectors.errors(truth.inflow_veh_h.shape)
        lateral = self._predict(inflow, truth, connected)
        self._correct(loops, connected)
        density, speed = self._density(), self._speed * grid.exists
        return replace(
            truth,
            density_veh_km=density,
            flow_veh_h=density * speed,
            speed_km_h=speed,
            outflow_veh_h=density * speed * grid.continues,
            lateral_flow_veh_h=lateral,
            occupancy=np.minimum(density * VEHICLE_KM, 1),
            inflow_veh_h=inflow,
        )

    def _density(self) -> Array:
        density = np.zeros(self._grid.shape)
        density[self._grid.exists] = self._x
        return density

    def _follow_speeds(self, connected: Measurement) -> None:
        grid, present = self._grid, connected.density_veh_km * self._length
        along = np.pad(self._speed, ((1, 1), (0, 0)), mode="edge")
        around = (along[:-2] + along[2:] + 0.1 * grid.diagram.free_speed_km_h) / 2.1
        held = self._speed + min(grid.interval_s / SPEED_MEMORY_S, 1) * (around - self._speed)
        self._speed = held + present / (present + 0.3) * (connected.speed_km_h - held)

    def _predict(self, inflow: Array, truth: Measurement, connected: Measurement) -> Array:
        """Advance the state by one interval. Returns the lateral flows assumed."""
        grid, index, size = self._grid, self._index, len(self._x)
        steps = int(np.ceil((self._speed * grid.interval_h / self._length).max() + 1e-9))
        step = grid.interval_h / steps / self._length
        a, fed = np.eye(size), np.zeros(grid.shape)

        def move(where: Mask, speed: Array, down: int, left: int) -> None:
            """Vehicles leave the cells `where` at `speed` times their density, for a neighbouring cell."""
            i, j = np.nonzero(where)
            a[index[i, j], index[i, j]] -= step[i, j] * speed[i, j]
            i, j = i[i + down < grid.shape[0]], j[i + down < grid.shape[0]]
            ahead = [np.flatnonzero(row)[[0, -1]] for row in grid.exists[i + down]]
            lane = np.clip(j + left, *np.array(ahead, int).reshape(-1, 2).T)
            np.add.at(a, (index[i + down, lane], index[i, j]), step[i + down, lane] * speed[i, j])

        # Lateral flow per density, as CAVs show it; a cell sends at most a fifth of its vehicles each way.
        net, seen = (
            self._lateral.update(connected.lateral_flow_veh_h),
            self._reported.update(connected.density_veh_km),
        )
        left = np.minimum(np.pad(np.maximum(net, 0), ((0, 0), (0, 1))) / (seen + 1), 0.2 / step)
        right = np.minimum(np.pad(np.maximum(-net, 0), ((0, 0), (1, 0))) / (seen + 1), 0.2 / step)
        move(grid.exists, np.minimum(self._speed, 1 / step - left - right), 1, 0)
        move(left > 0, left, 0, 1)
        move(right > 0, right, 0, -1)
        fed[0] = inflow
        for on, flow in zip(grid.on_ramps, truth.ramp_flow_veh_h, strict=True):
            fed[on.segment, on.lane] += flow
        for off, flow in zip(grid.off_ramps, truth.exit_flow_veh_h, strict=True):
            if off.segment + 1 < grid.shape[0]:
                lanes = np.flatnonzero(grid.exists[off.segment + 1])
                fed[off.segment + 1, np.clip(off.lane, lanes[0], lanes[-1])] -= flow
        for _ in range(steps):
            self._x, self._p = a @ self._x + (step * fed)[grid.exists], a @ self._p @ a.T
        self._x = np.maximum(self._x, 0)
        density = self._density()
        spread = (density + 2) / self._length * grid.interval_s / 10
        self._p[np.diag_indices(size)] += DRIFT * spread[grid.exists]
        lower, upper = index[:, :-1][grid.adjacent], index[:, 1:][grid.adjacent]
        exchange = EXCHANGE * ((spread[:, :-1] + spread[:, 1:]) / 2)[grid.adjacent]
        for i, j, sign in ((lower, lower, 1), (upper, upper, 1), (lower, upper, -1), (upper, lower, -1)):
            self._p[i, j] += sign * exchange
        return np.asarray((left * density)[:, :-1] - (right * density)[:, 1:])

    def _correct(self, loops: Loops, connected: Measurement) -> None:
        """Each source gives a density and a variance for some cells; they are fused cell by cell."""
        grid, d, share = self._grid, self._grid.diagram, self._grid.penetration
        density, speed = self._density(), np.maximum(self._speed, 1)
        wave = wave_speed(d)
        queue = d.jam_density_veh_km * wave / (wave + speed)
        in_queue = speed < 0.7 * d.capacity_veh_h / d.critical_density_veh_km
        sampling = REPORT_MEMORY * (density + 2) * (1 - share) / (max(share, 1e-9) * self._length)
        counting = COUNT_VARIANCE / (speed * grid.interval_h) ** 2
        sources = [
            (loops.heard & grid.continues, loops.flow / speed, counting + (0.1 * density) ** 2),
            (grid.exists & (share > 0), connected.density_veh_km / max(share, 1e-9), sampling + 0.01),
            (in_queue, queue, (QUEUE_ERROR * queue) ** 2),
        ]
        weight = np.sum([where / variance for where, _, variance in sources], axis=0)[grid.exists]
        weighted = np.sum([where * value / variance for where, value, variance in sources], axis=0)[grid.exists]
        k = np.flatnonzero(weight)
        gain = np.linalg.solve(self._p[np.ix_(k, k)] + np.diag(1 / weight[k]), self._p[k]).T
        self._x = np.clip(self._x + gain @ (weighted[k] / weight[k] - self._x[k]), 0, d.jam_density_veh_km[grid.exists])
        self._p = self._p - gain @ self._p[k]
        self._p = (self._p + self._p.T) / 2
