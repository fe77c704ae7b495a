"""Per-lane density from connected vehicles' reports and a few loops, by a Kalman filter."""

from dataclasses import replace

import numpy as np

from controllers.estimation.loops import Detectors, Loops
from controllers.interface import Array, Grid, Mask, Measurement, UnsuitableError
from controllers.metering.meters import Smoothed
from controllers.models.base import to_cells, wave_speed

MAX_CELLS = 1500
PARTS, STATES = 4, 400
"""Cells are cut into this many parts, as far as this many states allow. Whole cells would smear platoons."""
VEHICLE_KM = 0.005

SPEED_MEMORY_S = 60.0
"""A cell without a report keeps its speed, and drifts to its neighbours' over this time."""
SPEED_TRUST_VEH = 0.3
"""Reports of this many vehicles weigh as much as the speed held so far."""
LATERAL_MEMORY_S = 600.0
DRIFT = 0.04
"""Variance that the model's error adds to a part in 10 s, in vehicles² for each vehicle in it."""
EXCHANGE = 0.08
"""The same for unseen lane changes, which take from one part what they give its neighbour."""
COUNT_VARIANCE = 0.25
"""Of a loop's count about density times speed, in vehicles²."""
REPORT_MEMORY = 15.0
"""The same CAVs are counted again and again, so each count weighs this much less than a fresh sample."""
QUEUE_ERROR = 0.12
"""Relative error of the density that the fundamental diagram gives for a queue's speed."""
QUEUE_SPEED_SHARE = 0.7
"""Below this share of the critical speed, a cell is taken to hold a queue."""


class KalmanSensing:
    """The state is the density of each part of each cell. CAVs' speeds make the conservation law linear in it.

    Everything measured is a mean over the interval, and so a linear function of the state at its start. That
    state is corrected first, and then carried to the interval's end.
    """

    def __init__(self, grid: Grid, detectors: Detectors) -> None:
        cells = int(grid.exists.sum())
        if cells > MAX_CELLS:
            raise UnsuitableError(f"sensing.mode: the Kalman filter handles up to {MAX_CELLS} cells")
        self._grid, self._detectors = grid, detectors
        self._parts = parts = min(max(STATES // cells, 1), PARTS)
        self._exists = self._fine(grid.exists) > 0
        self._index = np.cumsum(self._exists).reshape(self._exists.shape) - 1
        self._length = np.broadcast_to(grid.length_km[:, None], grid.shape)
        self._members = self._index.reshape(-1, parts, grid.shape[1]).transpose(1, 0, 2)[:, grid.exists]
        """[part, cell]: the state of each part."""
        self._nearest = np.array([np.clip(range(len(row)), *np.flatnonzero(row)[[0, -1]]) for row in self._exists])
        self._x = np.zeros(cells * parts)
        self._p = np.zeros((cells * parts,) * 2)
        self._speed = grid.diagram.free_speed_km_h.copy()
        self._lateral, self._reported = (Smoothed(grid.interval_s, LATERAL_MEMORY_S) for _ in range(2))

    def observe(self, truth: Measurement, connected: Measurement | None) -> Measurement:
        """Of `truth`, only what loops count is used: at the entry, on the ramps and at the detectors."""
        assert connected is not None
        grid = self._grid
        size = len(self._x)
        self._follow_speeds(connected)
        loops = self._detectors.read(truth)
        inflow = truth.inflow_veh_h * self._detectors.errors(truth.inflow_veh_h.shape)
        left, right = self._lateral_rates(connected)
        a, fed, steps = self._transition(left, right, inflow, truth, connected)
        # The states before and after each step, as affine maps of the first: the last column is the constant.
        now = np.eye(size, size + 1)
        before = np.zeros((size, size + 1))
        for _ in range(steps):
            before += now / steps
            now = a @ now
            now[:, -1] += fed
        cell_mean = (before + (now - np.eye(size, size + 1)) / (2 * steps))[self._members].mean(axis=0)
        self._correct(cell_mean, before[self._members[-1]], loops, connected)
        start = np.append(self._x, 1)
        density = np.zeros(grid.shape)
        density[grid.exists] = np.maximum(cell_mean @ start, 0)
        # This interval's count of CAVs weighs fully here, where it is used only once.
        share = grid.penetration
        variance = np.ones(grid.shape)
        variance[grid.exists] += ((cell_mean[:, :-1] @ self._p) * cell_mean[:, :-1]).sum(axis=1)
        weight = variance / (share * variance + (1 - share) * (density + 2) / self._length)
        density = np.maximum(density + weight * (connected.density_veh_km - share * density), 0)
        self._x = np.maximum(now @ start, 0)
        self._p = now[:, :-1] @ self._p @ now[:, :-1].T
        self._add_process_noise()
        speed = self._speed * grid.exists
        return replace(
            truth,
            density_veh_km=density,
            flow_veh_h=density * speed,
            speed_km_h=speed,
            outflow_veh_h=density * speed * grid.continues,
            lateral_flow_veh_h=(left * density)[:, :-1] - (right * density)[:, 1:],
            occupancy=np.minimum(density * VEHICLE_KM, 1),
            inflow_veh_h=inflow,
        )

    def _fine(self, cells: Array | Mask) -> Array:
        return np.repeat(cells.astype(np.float64), self._parts, axis=0)

    def _follow_speeds(self, connected: Measurement) -> None:
        grid = self._grid
        present = connected.density_veh_km * self._length
        along = np.pad(self._speed, ((1, 1), (0, 0)), mode="edge")
        around = (along[:-2] + along[2:] + 0.1 * grid.diagram.free_speed_km_h) / 2.1
        held = self._speed + min(grid.interval_s / SPEED_MEMORY_S, 1) * (around - self._speed)
        self._speed = held + present / (present + SPEED_TRUST_VEH) * (connected.speed_km_h - held)

    def _lateral_rates(self, connected: Measurement) -> tuple[Array, Array]:
        """Lateral flow per density to the left and to the right, as CAVs show it."""
        net, seen = self._lateral.update(connected.lateral_flow_veh_h), self._reported.update(connected.density_veh_km)
        left = np.pad(np.maximum(net, 0), ((0, 0), (0, 1)))
        return left / (seen + 1), np.pad(np.maximum(-net, 0), ((0, 0), (1, 0))) / (seen + 1)

    def _transition(
        self, left: Array, right: Array, inflow: Array, truth: Measurement, connected: Measurement
    ) -> tuple[Array, Array, int]:
        """x ← a·x + fed, and the number of such steps in an interval."""
        grid, index, parts = self._grid, self._index, self._parts
        unseen = (1 - grid.penetration) / parts  # the changes of CAVs are known, and fed in as they happened
        moves = [
            (self._fine(self._speed), 1, 0),
            (self._fine(left) * unseen, 0, 1),
            (self._fine(right) * unseen, 0, -1),
        ]
        step = grid.interval_h * parts / self._fine(self._length)
        steps = int(np.ceil((step * sum(rate for rate, _, _ in moves))[self._exists].max() + 1e-9))
        step = step / steps
        a = np.eye(len(self._x))
        for rate, down, across in moves:
            i, j = np.nonzero(self._exists & (rate > 0))
            a[index[i, j], index[i, j]] -= step[i, j] * rate[i, j]
            i, j = i[i + down < len(index)], j[i + down < len(index)]
            lane = self._nearest[i + down, j + across]
            np.add.at(a, (index[i + down, lane], index[i, j]), step[i + down, lane] * rate[i, j])
        fed = self._fine(to_cells(-connected.lateral_flow_veh_h, connected.lateral_flow_veh_h)) / parts
        fed[0] += inflow
        for on, flow in zip(grid.on_ramps, truth.ramp_flow_veh_h, strict=True):
            fed[on.segment * parts, on.lane] += flow
        for off, flow in zip(grid.off_ramps, truth.exit_flow_veh_h, strict=True):
            if (row := (off.segment + 1) * parts) < len(index):
                fed[row, self._nearest[row, off.lane]] -= flow
        return a, (step * fed)[self._exists], steps

    def _correct(self, cell_mean: Array, last_part: Array, loops: Loops, connected: Measurement) -> None:
        """Each source gives a density and a variance for some cells, of their mean or of their last part."""
        grid = self._grid
        d = self._grid.diagram
        share = self._grid.penetration
        density = np.zeros(grid.shape)
        speed = np.maximum(self._speed, 1)
        density[grid.exists] = np.maximum(cell_mean @ np.append(self._x, 1), 0)
        queue = d.jam_density_veh_km * wave_speed(d) / (wave_speed(d) + speed)
        in_queue = speed < QUEUE_SPEED_SHARE * d.capacity_veh_h / d.critical_density_veh_km
        sampling = REPORT_MEMORY * (density + 2) * (1 - share) / (max(share, 1e-9) * self._length)
        counting = COUNT_VARIANCE / (speed * grid.interval_h) ** 2 + (0.1 * density) ** 2
        sources = [
            (last_part, loops.heard & grid.continues, loops.flow / speed, counting),
            (cell_mean, grid.exists & (share > 0), connected.density_veh_km / max(share, 1e-9), sampling + 0.01),
            (cell_mean, in_queue & grid.exists, queue, (QUEUE_ERROR * queue) ** 2),
        ]
        chosen = [(rows[where[grid.exists]], value[where], variance[where]) for rows, where, value, variance in sources]
        rows, value, variance = map(np.concatenate, zip(*chosen, strict=True))
        seen = rows[:, :-1] @ self._p
        gain = np.linalg.solve(seen @ rows[:, :-1].T + np.diag(variance), seen).T
        jam = self._fine(d.jam_density_veh_km)[self._exists]
        self._x = np.clip(self._x + gain @ (value - rows @ np.append(self._x, 1)), 0, jam)
        self._p = self._p - gain @ seen
        self._p = (self._p + self._p.T) / 2

    def _add_process_noise(self) -> None:
        density = np.zeros(self._exists.shape)
        index = self._index
        density[self._exists] = self._x
        spread = (density + 2) * self._parts / self._fine(self._length) * self._grid.interval_s / 10
        self._p[np.diag_indices(len(self._x))] += DRIFT * spread[self._exists]
        pairs = self._exists[:, :-1] & self._exists[:, 1:]
        lower = index[:, :-1][pairs]
        upper = index[:, 1:][pairs]
        exchange = EXCHANGE * ((spread[:, :-1] + spread[:, 1:]) / 2)[pairs]
        for i, j, sign in ((lower, lower, 1), (upper, upper, 1), (lower, upper, -1), (upper, lower, -1)):
            self._p[i, j] += sign * exchange
