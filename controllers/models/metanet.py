"""METANET, a second-order model of whole cross-sections: equations (54)–(57) of Tajdari and Roncoli (2023)."""

from typing import Any

import numpy as np
from pydantic import Field

from controllers.interface import RAMP, SIGN, SPEED, Array, Demand, Diagram, Grid
from controllers.interface.checked import Checked
from controllers.models.base import Flows, Model, State, exponent, fit, steps_per_interval
from controllers.params import Table


class MetanetParams(Table):
    relaxation_s: float = Field(default=20.0, gt=0, description="τ.")
    anticipation_km2_h: float = Field(default=35.0, ge=0, description="ν.")
    kappa_veh_km: float = Field(default=13.0, gt=0, description="κ.")
    merging: float = Field(default=0.8, ge=0, description="δ.")
    min_speed_km_h: float = Field(default=7.0, gt=0, description="Lowest speed.")


class Metanet(Model):
    """All lanes of a segment hold the same values; the diagram is the mean of theirs."""

    features = frozenset({RAMP, SPEED, SIGN})

    def __init__(self, grid: Grid, diagram: Diagram, step_s: float, obeying: float, params: MetanetParams) -> None:
        super().__init__(grid, diagram, step_s, obeying)
        self.params = params
        self._free, self._capacity = (grid.lane_mean(diagram.free_speed_km_h), grid.lane_mean(diagram.capacity_veh_h))
        self._critical = grid.lane_mean(diagram.critical_density_veh_km)
        self._jam = grid.lane_mean(diagram.jam_density_veh_km)
        self._alpha = exponent(self._free, self._capacity, self._critical)

    @classmethod
    def stable_steps(cls, grid: Grid, diagrams: list[Diagram], longest_s: float, params: Any) -> tuple[int, Any]:
        """Anticipation sends waves ahead of the vehicles, at up to √(ν/τ), and these too may not cross a segment.

        Nor may the speed overshoot what it relaxes to.
        """
        critical = np.max([grid.lane_mean(d.critical_density_veh_km) for d in diagrams], axis=0)
        lead = np.sqrt(
            params.anticipation_km2_h * 3600 / params.relaxation_s * critical / (critical + params.kappa_veh_km)
        )
        fastest = lead + np.max([grid.lane_mean(d.free_speed_km_h) for d in diagrams], axis=0)
        longest_s = min(longest_s, params.relaxation_s / 2, 3600 * (grid.length_km / fastest).min())
        return steps_per_interval(grid, diagrams, longest_s), params

    def step(self, state: State, demand: Demand, orders: Checked) -> tuple[State, Flows]:
        grid = self.grid
        to_flow = self.to_flow[:, 0] * self.grid.lanes
        joins = self.ramp_segments
        density = grid.lane_mean(state.density)
        speed = self._free if state.speed is None else state.speed
        space = np.clip((self._jam - density) / (self._jam - self._critical), 0, 1)
        room = np.maximum(self._jam - density, 0) * to_flow
        ramp = np.minimum(self.ramp_wishes(state, demand, orders), self.ramp_capacity * space[joins])
        ramp = ramp * fit(room, self.on_cells(ramp).sum(axis=1))[joins]
        merging = self.on_cells(ramp).sum(axis=1)
        sent = np.minimum(density * speed * grid.lanes, density * to_flow)  # (56)
        onward = sent.copy()
        exits = np.zeros(len(grid.off_ramps))
        for k, (off, share) in enumerate(zip(grid.off_ramps, demand.exit_share, strict=True)):
            onward[off.segment] *= fit(np.array(off.capacity_veh_h), share * onward[off.segment])
            exits[k] = share * onward[off.segment]
            onward[off.segment] -= exits[k]
        waiting = float(state.entry_queue) / self.step_h + demand.flow_veh_h[0]
        entry = min(waiting, grid.lanes[0] * self._capacity[0] * space[0])
        # The model's equations alone would let a density pass the jam density.
        arriving = np.minimum(np.append(entry, onward[:-1]), np.maximum(room - merging, 0))
        onward[:-1] = arriving[1:]
        exiting = np.bincount([off.segment for off in grid.off_ramps], exits, len(room)) if len(exits) else 0 * room
        following = np.maximum(density + (arriving - onward - exiting + merging) / to_flow, 0)  # (54)
        share = grid.exists / grid.lanes[:, None]
        none = np.zeros(grid.adjacent.shape)
        flows = Flows(
            arriving[0] * share[0], onward[:, None] * share, exiting[:, None] * share, none, none, none, ramp, exits
        )
        speed = self._next_speed(density, speed, merging, orders)
        return State(following[:, None] * grid.exists, *self.queues(state, demand, flows), speed), flows

    def _next_speed(self, density: Array, speed: Array, merging: Array, orders: Checked) -> Array:
        """Equations (55) and (57). Traffic enters at the first segment's speed and leaves freely."""
        p = self.params
        length = self.grid.length_km
        relax = 3600 * self.step_h / p.relaxation_s
        step = self.step_h / length
        desired = self._free * np.exp(
            -(np.minimum(density / self._critical, 1e3) ** np.minimum(self._alpha, 50)) / self._alpha
        )
        behind = np.append(speed[0], speed[:-1])
        ahead = np.append(density[1:], min(density[-1], self._critical[-1]))
        allowed = self.limited(desired, orders.speed_limit_km_h.min(axis=1), orders.sign_limit_km_h)
        relaxation = relax * (allowed - speed)
        convection = step * speed * (behind - speed)
        anticipation = p.anticipation_km2_h * relax / length * (ahead - density) / (density + p.kappa_veh_km)
        merging_loss = p.merging * step / self.grid.lanes * merging * speed / (density + p.kappa_veh_km)
        following = speed + relaxation + convection - anticipation - merging_loss
        return np.asarray(np.clip(following, p.min_speed_km_h, 1 / step))
