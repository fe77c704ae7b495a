"""What the two multi-lane cell transmission models share: orders, ramps, ending lanes and conservation."""

from dataclasses import dataclass

import numpy as np

from controllers.interface import Array, Demand, Diagram, Grid, Mask
from controllers.interface.checked import Checked
from controllers.models.base import Flows, Model, State, downstream, fit, to_cells, upstream, wave_speed

URGENCY = (1.0, 0.5, 0.25)
"""How pressing it is to leave a lane that ends with this segment, the next, or the one after."""


@dataclass(frozen=True)
class Lateral:
    left: Array
    right: Array
    ordered_left: Array
    ordered_right: Array

    def scaled(self, left: Array, right: Array) -> "Lateral":
        return Lateral(self.left * left, self.right * right, self.ordered_left * left, self.ordered_right * right)

    def within_source(self, available: Array) -> "Lateral":
        share = fit(available, self.leaving)
        return self.scaled(share[..., :-1], share[..., 1:])

    def within_target(self, share: Array) -> "Lateral":
        return self.scaled(share[..., 1:], share[..., :-1])

    @property
    def leaving(self) -> Array:
        return to_cells(self.left, self.right)

    @property
    def entering(self) -> Array:
        return to_cells(self.right, self.left)


class FirstOrder(Model):
    def __init__(self, grid: Grid, diagram: Diagram, step_s: float, obeying: float) -> None:
        super().__init__(grid, diagram, step_s, obeying)
        self.wave_speed = wave_speed(diagram)
        self.close(np.zeros(grid.shape, dtype=bool))

    def close(self, cells: Mask) -> None:
        """Drivers leave a closed lane as they do one that ends."""
        grid = self.grid
        self._open = grid.exists & ~cells
        # Those whom a closure catches within it drive on and out.
        self._continues = grid.exists & np.vstack([self._open[1:] | (cells[:-1] & cells[1:]), grid.exists[-1:]])
        self.must_left, self.must_right = _lane_ends(grid, self._open)
        self.may_left = grid.adjacent & (self.must_right == 0)
        self.may_right = grid.adjacent & (self.must_left == 0)
        first = self.diagram.capacity_veh_h[0] * self._open[0]
        self._entry_shares = first / first.sum()
        self.may_left &= ~cells[:, 1:]
        self.may_right &= ~cells[:, :-1]
        self._lets_in = ~cells[:, 1:], ~cells[:, :-1]

    def room(self, state: State) -> Array:
        return np.asarray(np.maximum(self.diagram.jam_density_veh_km - state.density, 0) * self.to_flow)

    def ramp_flows(self, state: State, demand: Demand, orders: Checked, room: Array) -> Array:
        """Ramps have priority, as far as their cell has room."""
        wishes = self.ramp_wishes(state, demand, orders)
        return np.asarray(wishes * fit(room, self.on_cells(wishes))[self.at_ramps])

    def entry_wishes(self, state: State, demand: Demand) -> Array:
        return np.asarray((state.entry_queue / self.step_h + demand.flow_veh_h[0])[..., None] * self._entry_shares)

    def with_orders(self, left: Array, right: Array, content: Array, orders: Checked) -> Lateral:
        """Drivers' own lateral flows with the ordered ones: equations (44) and (47) of Tajdari et al. (2022).

        Where a flow is ordered, or the lane is to be kept, obeying vehicles change only as their route needs.
        """
        flow, keep = orders.lateral_flow_veh_h, orders.keep_lane
        own_left = 1 - self.obeying * ((flow != 0) | keep[..., :-1]) * (self.must_left == 0)
        own_right = 1 - self.obeying * ((flow != 0) | keep[..., 1:]) * (self.must_right == 0)
        ordered_left = np.clip(flow, 0, self.obeying * content[..., :-1]) * self._lets_in[0]
        ordered_right = np.clip(-flow, 0, self.obeying * content[..., 1:]) * self._lets_in[1]
        return Lateral(own_left * left + ordered_left, own_right * right + ordered_right, ordered_left, ordered_right)

    def exit_wishes(self, sending: Array, demand: Demand) -> tuple[Array, list[Array]]:
        """What is left to go on, and what each off-ramp takes by lane: from its own lane first."""
        onward = sending.copy()
        taken = []
        for ramp, share in zip(self.grid.off_ramps, demand.exit_share, strict=True):
            row = onward[..., ramp.segment, :]
            # A full off-ramp holds up everyone behind.
            row *= fit(np.array(ramp.capacity_veh_h), share * row.sum(axis=-1, keepdims=True))
            order = np.argsort(np.abs(np.arange(row.shape[-1]) - ramp.lane), kind="stable")
            reached = np.minimum(row[..., order].cumsum(axis=-1), share * row.sum(axis=-1, keepdims=True))
            taken.append(np.diff(reached, prepend=0)[..., np.argsort(order)])
            row[...] = np.maximum(row - taken[-1], 0)
        return onward * self._continues, taken

    def advance(
        self,
        state: State,
        demand: Demand,
        arriving: Array,
        wished: Array,
        taken: list[Array],
        lateral: Lateral,
        ramp: Array,
    ) -> tuple[State, Flows]:
        """The conservation law. `arriving` enters each cell from upstream, of the `wished` that left it."""
        onward = downstream(arriving, wished[..., -1, :])
        exiting = np.zeros_like(onward)
        exits = np.zeros((*onward.shape[:-2], len(taken)))
        for k, (off, share) in enumerate(zip(self.grid.off_ramps, demand.exit_share, strict=True)):
            # First in, first out: a queue downstream holds back the leavers too.
            sent, passed = (x[..., off.segment, :].sum(axis=-1, keepdims=True) for x in (wished, onward))
            lanes = taken[k] * (np.where(sent > 0, fit(passed, sent), 1) if share < 1 else 1)
            exiting[..., off.segment, :] += lanes
            exits[..., k] = lanes.sum(axis=-1)
        executed = lateral.ordered_left - lateral.ordered_right
        flows = Flows(arriving[..., 0, :], onward, exiting, lateral.left, lateral.right, executed, ramp, exits)
        net = arriving - onward - exiting + lateral.entering - lateral.leaving + self.on_cells(ramp)
        return State(np.maximum(state.density + net / self.to_flow, 0), *self.queues(state, demand, flows)), flows

    def arrivals(self, state: State, demand: Demand, wished: Array) -> Array:
        """What wants to enter each cell from upstream."""
        return upstream(wished, self.entry_wishes(state, demand))


def _lane_ends(grid: Grid, is_open: Mask) -> tuple[Array, Array]:
    """[segment, lane]: the urgency of moving to lane + 1, and from it, because a lane ends or is closed."""
    left, right = np.zeros(grid.adjacent.shape), np.zeros(grid.adjacent.shape)
    onward = np.vstack([is_open[1:], is_open[-1:]])
    for i, j in np.argwhere(grid.exists & ~onward):
        lanes = np.flatnonzero(onward[i])
        leftwards = j < lanes[np.abs(lanes - j).argmin()]
        side, pair = (left, j) if leftwards else (right, j - 1)
        for back, urgency in enumerate(URGENCY[: i + 1]):
            side[i - back, pair] = max(side[i - back, pair], urgency)
    return left * grid.adjacent, right * grid.adjacent
