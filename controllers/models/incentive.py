"""The incentive-based lane model: equations (1)–(3) of Nagalur Subraveti et al. (2021).

The paper describes the incentives, the weighted density and the capacity drop in words only. Their formulas
here are this project's.

What the paper gives only in words is ours. Drivers compare a cell and the next two, weighted 0.4, 0.4 and 0.2. The
incentive is 1, ± `keep_right` in free flow, + `cooperation` × ramp flow / capacity at and before a merge. Supply falls
by `drop_slope` × the share by which the cell upstream is past critical. Ramp flow is treated as in `ctm`.
"""

import math
from dataclasses import replace
from typing import Any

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
    downstream,
    fit,
    lateral_stiffness,
    steps_per_interval,
    upstream,
)
from controllers.models.first_order import FirstOrder
from controllers.params import Table

LOOK_AHEAD = (0.4, 0.4, 0.2)
"""The weights of a cell and the next two in the density that drivers compare."""


class IncentiveParams(Table):
    keep_right: float = Field(default=0.1, ge=0, le=1, description="Incentive towards the kerb in free flow.")
    cooperation: float = Field(
        default=0.5, ge=0, description="Incentive to leave a merge lane, per lane capacity of ramp flow."
    )
    drop_slope: float = Field(
        default=0.35, ge=0, lt=1, description="Share of capacity that a cell loses when the one before is jammed."
    )


def probability(incentive: Array, own: Array, other: Array) -> Array:
    """Equation (3)."""
    return np.asarray(np.clip((incentive * own - other) / (own + other + TINY), 0, 1))


class Incentive(FirstOrder):
    def __init__(self, grid: Grid, diagram: Diagram, step_s: float, obeying: float, params: IncentiveParams) -> None:
        triangular = replace(diagram, critical_density_veh_km=diagram.capacity_veh_h / diagram.free_speed_km_h)
        super().__init__(grid, triangular, step_s, obeying)
        self.params = params
        lanes = np.arange(grid.shape[1] - 1)
        # Drivers make way towards the middle of the road.
        self._leftwards = lanes < np.array([np.flatnonzero(row).mean() for row in grid.exists])[:, None]

    @classmethod
    def stable_steps(cls, grid: Grid, diagrams: list[Diagram], longest_s: float, params: Any) -> tuple[int, Any]:
        """Lateral flows even out half a difference at the speed of traffic, on top of the flow along the road."""
        needed = (crossing_share(grid, diagrams) * (1 + lateral_stiffness(grid) / 4)).max() / STABILITY_MARGIN
        return max(steps_per_interval(grid, diagrams, longest_s), math.ceil(needed - 1e-9)), params

    def sending(self, density: Array) -> Array:
        return np.asarray(np.minimum(self.diagram.free_speed_km_h * density, self.diagram.capacity_veh_h))

    def step(self, state: State, demand: Demand, orders: Checked) -> tuple[State, Flows]:
        density = state.density
        ramp = self.ramp_flows(state, demand, orders, self.room(state))
        merging = self.on_cells(ramp)
        sending = self.sending(density)
        sending = density * self.limited(
            sending / (density + TINY), orders.speed_limit_km_h, np.reshape(orders.sign_limit_km_h, (-1, 1))
        )
        left, right = self._probabilities(density, merging)
        lateral = self.with_orders(left * sending[..., :-1], right * sending[..., 1:], sending, orders)
        lateral = lateral.within_source(sending)
        wished, taken = self.exit_wishes(np.maximum(sending - lateral.leaving, 0), demand)
        arrivals = self.arrivals(state, demand, wished)
        # The cell holds the acceleration lane too, so ramp flow takes from its room but not from its supply.
        share = fit(np.minimum(self._receiving(density), self.room(state) - merging), arrivals + lateral.entering)
        return self.advance(state, demand, arrivals * share, wished, taken, lateral.within_target(share), ramp)

    def _probabilities(self, density: Array, merging: Array) -> tuple[Array, Array]:
        """Equations (2) and (3), for changes to the left and to the right."""
        p = self.params
        d = self.diagram
        goes_on = self.grid.continues
        second = np.where(goes_on, downstream(density, density[..., -1, :]), density)
        third = np.where(goes_on, downstream(second, second[..., -1, :]), second)
        weighted = LOOK_AHEAD[0] * density + LOOK_AHEAD[1] * second + LOOK_AHEAD[2] * third
        keep_right = p.keep_right * (density < d.critical_density_veh_km)
        make_way = p.cooperation * (merging + downstream(merging, 0)) / d.capacity_veh_h
        lower = weighted[..., :-1]
        upper = weighted[..., 1:]
        left = probability(1 - keep_right[..., :-1] + make_way[..., :-1] * self._leftwards, lower, upper)
        right = probability(1 + keep_right[..., 1:] + make_way[..., 1:] * ~self._leftwards, upper, lower)
        return np.maximum(left * self.may_left, self.must_left), np.maximum(right * self.may_right, self.must_right)

    def _receiving(self, density: Array) -> Array:
        """The supply, whose ceiling falls linearly as the cell upstream fills beyond its critical density."""
        d = self.diagram
        excess = np.maximum(density - d.critical_density_veh_km, 0) / (d.jam_density_veh_km - d.critical_density_veh_km)
        ceiling = d.capacity_veh_h * (1 - self.params.drop_slope * upstream(excess, 0))
        return np.asarray(np.minimum(ceiling, self.wave_speed * (d.jam_density_veh_km - density)))
