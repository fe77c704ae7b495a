"""The multi-lane cell transmission model with capacity drop: equations (35)–(48) of Tajdari et al. (2022)."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from controllers.interface import Array, Demand, Diagram, Grid
from controllers.interface.checked import Checked
from controllers.models.base import (
    STABILITY_MARGIN,
    TINY,
    Flows,
    State,
    crossing_share,
    exponent,
    fit,
    lateral_stiffness,
    steps_per_interval,
    to_cells,
    upstream,
)
from controllers.models.first_order import FirstOrder
from controllers.params import Table


class CtmParams(Table):
    jam_flow_share: float = Field(default=0.6, gt=0, le=1, description="γ: share of capacity that a jammed cell sends.")
    lateral_loss: float = Field(default=0.8, ge=0, description="ν: capacity lost per vehicle entering from the side.")
    aggressiveness: float = Field(default=0.6, gt=0, le=1, description="μ: how readily drivers change lanes.")
    attraction: float = Field(default=1.0, gt=0, description="G: above 1, drivers favour the lane to their left.")
    ramp_supply_share: float = Field(
        default=0.0, ge=0, le=1, description="Share of a ramp's flow that (40) takes from the supply; 1 as printed."
    )
    net_lateral: bool = Field(
        default=False, description="Lateral flows are net, as in (44): for ν, ordered ones too, and in `lane_changes`."
    )
    drop: Literal["paper", "model"] = Field(
        default="paper", description="The capacity drop comes from γ and ν, or is `model.capacity_drop`, as in a twin."
    )
    capacity_factor: float = Field(default=1.0, ge=0.5, le=2, description="On all capacities; `calibrate` fits it.")


FULL_DROP_LOAD = 1.1
"""With `drop = "model"`, the drop sets in between the critical density and this multiple of it."""


def attractiveness(own: Array, other: Array) -> Array:
    """Equation (39), before μ."""
    return np.asarray(np.maximum(own - other, 0) / (own + other + TINY))


def with_capacity_factor(diagram: Diagram, factor: float) -> Diagram:
    """The critical densities stay, unless traffic at the free speed needs more."""
    if factor == 1:
        return diagram
    capacity = factor * diagram.capacity_veh_h
    critical = np.maximum(diagram.critical_density_veh_km, capacity / diagram.free_speed_km_h)
    return replace(diagram, capacity_veh_h=capacity, critical_density_veh_km=critical)


class Ctm(FirstOrder):
    def __init__(self, grid: Grid, diagram: Diagram, step_s: float, obeying: float, params: CtmParams) -> None:
        diagram = with_capacity_factor(diagram, params.capacity_factor)
        super().__init__(grid, diagram, step_s, obeying)
        self.params = params
        self._alpha = exponent(diagram.free_speed_km_h, diagram.capacity_veh_h, diagram.critical_density_veh_km)

    @classmethod
    def stable_steps(cls, grid: Grid, diagrams: list[Diagram], longest_s: float, params: Any) -> tuple[int, Any]:
        """The paper's lateral flow evens out a fixed share of a difference in each step, however short that is.

        Together with the flow along the road, it then overshoots where a lane has two neighbours or a segment is
        short. So the share is spread over as many steps as that takes.
        """
        diagrams = [with_capacity_factor(diagram, params.capacity_factor) for diagram in diagrams]
        plain = steps_per_interval(grid, diagrams, longest_s)
        along = crossing_share(grid, diagrams) / plain
        across = params.aggressiveness / 2 * lateral_stiffness(grid)
        # Von Neumann's bound for the mode that alternates between cells is 2 · along + across ≤ 2.
        steps = max(
            plain, math.ceil(plain * (along + across / 2).max() / STABILITY_MARGIN - 1e-9) * (grid.shape[1] > 1)
        )
        return steps, params.model_copy(update={"aggressiveness": params.aggressiveness * plain / steps})

    def step(self, state: State, demand: Demand, orders: Checked) -> tuple[State, Flows]:
        p = self.params
        density = state.density
        room = self.room(state)
        content = density * self.to_flow
        ramp = self.ramp_flows(state, demand, orders, room)
        room = room - self.on_cells(ramp)
        lower = p.attraction * density[..., :-1]
        upper = density[..., 1:]
        left = np.maximum(attractiveness(lower, upper) * self.may_left, self.must_left)
        right = np.maximum(attractiveness(upper, lower) * self.may_right, self.must_right)
        willing = p.aggressiveness * content
        lateral = self.with_orders(willing[..., :-1] * left, willing[..., 1:] * right, content, orders)
        lateral = lateral.within_source(content)
        lateral = lateral.within_target(fit(room, lateral.entering))  # (36)
        if p.net_lateral:
            net = lateral.left - lateral.right
            lateral = replace(lateral, left=np.maximum(net, 0), right=np.maximum(-net, 0))
        entering = lateral.entering
        unasked = entering - to_cells(lateral.ordered_right, lateral.ordered_left)
        capacity = self._capacity(density)
        sending = self._sending(density, entering if p.net_lateral else unasked, capacity)
        sending = density * self.limited(
            sending / (density + TINY), orders.speed_limit_km_h, np.reshape(orders.sign_limit_km_h, (-1, 1))
        )
        wished, taken = self.exit_wishes(np.clip(sending, 0, np.maximum(content - lateral.leaving, 0)), demand)
        supply = self._receiving(density, capacity) - p.ramp_supply_share * self.on_cells(ramp)
        receiving = np.clip(supply, 0, np.maximum(room - entering, 0))
        arriving = np.minimum(self.arrivals(state, demand, wished), receiving)  # (40)
        return self.advance(state, demand, arriving, wished, taken, lateral, ramp)

    def _capacity(self, density: Array) -> Array:
        """With the model's drop, a segment loses it while a queue stands in it or just before it."""
        d = self.diagram
        if self.params.drop == "paper":
            return d.capacity_veh_h
        critical = (d.critical_density_veh_km * self._open).sum(axis=-1, keepdims=True)
        load = density.sum(axis=-1, keepdims=True) / critical
        queued = np.clip((np.maximum(load, upstream(load, 0)) - 1) / (FULL_DROP_LOAD - 1), 0, 1)
        return np.asarray(d.capacity_veh_h * (1 - d.capacity_drop * queued))

    def _sending(self, density: Array, entering: Array, capacity: Array) -> Array:
        """Equations (41) and (43)."""
        d, p = self.diagram, self.params
        load = np.minimum(density / d.critical_density_veh_km, 1)
        free = d.free_speed_km_h * density * np.exp(-(load**self._alpha) / self._alpha)
        if p.drop == "model":
            return np.asarray(np.minimum(free, capacity))
        queued = (1 - p.jam_flow_share) * self.wave_speed * (d.jam_density_veh_km - density)
        queued += p.jam_flow_share * d.capacity_veh_h - p.lateral_loss * entering
        return np.where(load < 1, free, np.maximum(queued, 0))

    def _receiving(self, density: Array, capacity: Array) -> Array:
        """Equation (42)."""
        d = self.diagram
        return np.asarray(np.minimum(capacity, self.wave_speed * (d.jam_density_veh_km - density)))
