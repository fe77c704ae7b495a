"""What the macroscopic models share. Arrays may have leading axes, to step many cases at once."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from controllers.interface import LANE, RAMP, SIGN, SPEED, Array, Demand, Diagram, Grid, Mask
from controllers.interface.checked import Checked

TINY = 1e-12
STABILITY_MARGIN = 0.9
PLATOON = 4
"""A speed order holds a vehicle if it, or one of the three ahead, follows it."""


@dataclass(frozen=True)
class State:
    density: Array
    ramp_queue: Array
    entry_queue: Array
    speed: Array | None = None
    """[segment], in second-order models."""


@dataclass(frozen=True)
class Flows:
    """One step's flows, veh/h."""

    inflow: Array
    """[lane]: into the first segment."""
    onward: Array
    """[segment, lane]: to the next segment."""
    exiting: Array
    """[segment, lane]: to off-ramps."""
    left: Array
    """[segment, lane]: to lane + 1."""
    right: Array
    """[segment, lane]: from lane + 1."""
    executed: Array
    """The net lateral flow that orders caused."""
    ramp: Array
    exit: Array
    """[off-ramp]"""


def held_by(share: float) -> float:
    """The share of all vehicles that a speed holds, if this share follows it."""
    return 1 - (1 - share) ** PLATOON


def steps_per_interval(grid: Grid, diagrams: list[Diagram], longest_s: float) -> int:
    """The fewest steps in which no vehicle and no wave crosses a segment (the CFL condition)."""
    fastest = np.max([np.maximum(d.free_speed_km_h, wave_speed(d)).max(axis=1) for d in diagrams], axis=0)
    step_s = min(longest_s, 3600 * (grid.length_km / fastest).min())
    return math.ceil(grid.interval_s / step_s - 1e-6)


def lateral_stiffness(grid: Grid) -> Array:
    """[segment]: the largest eigenvalue of evening out between its lanes; 0 for one lane, and under 4 for any."""
    return np.asarray(2 - 2 * np.cos(np.pi * (grid.lanes - 1) / grid.lanes))


def crossing_share(grid: Grid, diagrams: list[Diagram]) -> Array:
    """[segment]: how many times over its fastest traffic crosses it in a control interval."""
    return np.asarray(
        np.max([d.free_speed_km_h.max(axis=1) for d in diagrams], axis=0) * grid.interval_h / grid.length_km
    )


def wave_speed(d: Diagram) -> Array:
    return d.capacity_veh_h / (d.jam_density_veh_km - d.critical_density_veh_km)


def exponent(free_speed: Array, capacity: Array, critical_density: Array) -> Array:
    """α, such that v·ρ·exp(−(ρ/ρcr)^α / α) peaks at the capacity."""
    return np.asarray(-1 / np.log(np.minimum(capacity / (free_speed * critical_density), 0.999)))


def fit(available: Array, wanted: Array) -> Array:
    """The share of `wanted` that fits into `available`."""
    return np.asarray(np.clip(available / np.maximum(wanted, TINY), 0, 1))


def to_cells(lower: Array, upper: Array) -> Array:
    """Sum values between lanes onto the lane on their right (`lower`) and on their left (`upper`)."""
    cells = np.zeros((*lower.shape[:-1], lower.shape[-1] + 1))
    cells[..., :-1] = lower
    cells[..., 1:] += upper
    return cells


def downstream(values: Array, beyond: float | Array) -> Array:
    """Each cell's value in the next segment."""
    shifted = np.empty_like(values)
    shifted[..., :-1, :], shifted[..., -1, :] = values[..., 1:, :], beyond
    return shifted


def upstream(values: Array, before: float | Array) -> Array:
    shifted = np.empty_like(values)
    shifted[..., 1:, :], shifted[..., 0, :] = values[..., :-1, :], before
    return shifted


class Model:
    """A road with one fundamental diagram. `obeying` is the share of vehicles that follow orders."""

    features: ClassVar[frozenset[str]] = frozenset({RAMP, LANE, SPEED, SIGN})

    def __init__(self, grid: Grid, diagram: Diagram, step_s: float, obeying: float) -> None:
        self.grid = grid
        self.diagram = diagram
        self.step_h = step_s / 3600
        self.obeying = obeying
        self.to_flow = grid.length_km[:, None] / self.step_h
        """A density times this is the flow that moves it in one step."""
        self.ramp_segments, lanes = np.array([(r.segment, r.lane) for r in grid.on_ramps], int).reshape(-1, 2).T
        self.at_ramps: Any = (..., self.ramp_segments, lanes)
        self.ramp_capacity = np.array([ramp.max_rate_veh_h for ramp in grid.on_ramps])
        self.speed_effect = held_by(obeying)
        self.heeding = 1.0
        """The share of drivers who follow signs."""

    @classmethod
    def stable_steps(cls, grid: Grid, diagrams: list[Diagram], longest_s: float, params: Any) -> tuple[int, Any]:
        """How many steps a control interval needs for no disturbance to grow, and the parameters for that step."""
        return steps_per_interval(grid, diagrams, longest_s), params

    def close(self, cells: Mask) -> None:
        """Let nobody into these cells."""

    def empty(self) -> State:
        return State(np.zeros(self.grid.shape), np.zeros(len(self.grid.on_ramps)), np.zeros(()))

    def step(self, state: State, demand: Demand, orders: Checked) -> tuple[State, Flows]:
        raise NotImplementedError

    def on_cells(self, ramp_flow: Array) -> Array:
        cells = np.zeros((*ramp_flow.shape[:-1], *self.grid.shape))
        np.add.at(cells, self.at_ramps, ramp_flow)
        return cells

    def ramp_wishes(self, state: State, demand: Demand, orders: Checked) -> Array:
        waiting = state.ramp_queue / self.step_h + demand.flow_veh_h[1:]
        return np.asarray(np.minimum(np.minimum(waiting, self.ramp_capacity), orders.ramp_rate_veh_h))

    def limited(self, speed: Array, limit: Array, sign: Array | float = np.inf) -> Array:
        """A speed under a sign, and under a limit that only some vehicles are told."""
        speed = speed - held_by(self.heeding) * np.maximum(speed - sign, 0)
        return np.asarray(speed - self.speed_effect * np.maximum(speed - limit, 0))

    def queues(self, state: State, demand: Demand, flows: Flows) -> tuple[Array, Array]:
        ramp = state.ramp_queue + self.step_h * (demand.flow_veh_h[1:] - flows.ramp)
        entry = state.entry_queue + self.step_h * (demand.flow_veh_h[0] - flows.inflow.sum(axis=-1))
        return np.maximum(ramp, 0), np.maximum(entry, 0)
