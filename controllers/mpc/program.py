"""The quadratic program. Equation numbers are those of Roncoli et al. (2015).

Steps of one model step T are the paper's. A longer step bounds its flows by the state at its end, which is
stable at any length, and weighs the cost as the short steps that it stands for would.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.interface import Array, Grid, Mask, UnsuitableError
from controllers.mpc.params import DensityShare, MpcParams
from controllers.mpc.rows import Index, Rows, Term
from controllers.params import check_segments

TYPICAL_RAMP_SHARE = 0.25
"""Of a merge's flow. It sets how dense the merge gets in a queue, and so the slope that gives the drop."""
KNEE_SHARE = 0.7
"""The free speed holds up to this share of capacity, if the critical speed is lower."""
FLOW_UNIT, DENSITY_UNIT = 1000.0, 20.0


@dataclass(frozen=True)
class Start:
    """The state and demand to plan from. Demand is [step, ...], and its entries are the first segment's lanes."""

    density: Array
    ramp_queue: Array
    entry_queue: Array
    ramp_demand: Array
    entry_demand: Array
    exit_share: Array


@dataclass(frozen=True)
class Plan:
    """States are [step + 1, ...] and flows [step, ...]. Queues include what overflows their limit."""

    time_s: Array
    density: Array
    ramp_queue: Array
    entry_queue: Array
    flow: Array
    left: Array
    right: Array
    ramp: Array
    entry: Array
    cost: float
    tts_veh_h: float
    """The first term of the cost, with the extra queues."""


class Diagram:
    """The piecewise-linear fundamental diagram: lines (slope, intercept) that bound a flow by a density."""

    def __init__(self, grid: Grid, p: MpcParams) -> None:
        d = grid.diagram
        self.free, self.critical, self.jam = (d.free_speed_km_h, d.critical_density_veh_km, d.jam_density_veh_km)
        self.capacity = capacity = np.minimum(p.capacity_factor * d.capacity_veh_h, self.free * self.critical)
        lost = d.capacity_drop / (d.capacity_drop + TYPICAL_RAMP_SHARE)
        lost = lost if p.jam_flow_share is None else 1 - p.jam_flow_share
        wave = capacity / (self.jam - self.critical)
        knee_slope = (1 - KNEE_SHARE) * capacity / (self.critical - KNEE_SHARE * capacity / self.free)
        self.rising = [(self.free, 0 * capacity), (knee_slope, capacity - knee_slope * self.critical)]  # (7)
        self.falling = (-lost * wave, capacity + lost * wave * self.critical)  # (8)
        self.supply = (-wave, wave * self.jam)  # (10)

    def sending(self, density: Array) -> Array:
        return np.asarray(
            np.min([slope * density + at_zero for slope, at_zero in [*self.rising, self.falling]], axis=0)
        )

    def receiving(self, density: Array) -> Array:
        return np.asarray(np.minimum(self.capacity, self.supply[0] * density + self.supply[1]))


class Program:
    """min cᵀx + ½·xᵀHx with equal·x = b, below·x ≤ d and x ≥ 0, built once for a road and a time grid.

    `counts` gives each step's length in model steps of `step_s`.
    """

    def __init__(self, grid: Grid, params: MpcParams, step_s: float, counts: list[int]) -> None:
        self.grid = grid
        self.params = params
        self.diagram = Diagram(grid, params)
        self.step_h = step_s / 3600
        self.counts = np.array(counts)
        self.time_s = step_s * np.concatenate([[0], np.cumsum(counts)])
        self._hours = self.step_h * self.counts[:, None]
        # Σ T·x over the short steps that a long one stands for, if x changes evenly.
        self._at_end = (self._hours + self.step_h) / 2
        self._at_start = (self._hours - self.step_h) / 2
        self._units: list[Array] = []
        self._declare()
        self.equal, self.below, self._squares = Rows(), Rows(), Rows()
        self.unit = np.concatenate(self._units)
        """A typical size of each variable."""
        self.linear = np.zeros(len(self.unit))
        self._dynamics()
        self._lateral_bounds()
        self._longitudinal_bounds()
        self._density_shares()
        self._linear_costs()
        self._quadratic_costs()
        squares = self._squares.matrix(len(self.unit))
        self.hessian = 2 * (squares.T @ squares).tocsc()
        self._fixed = (self.equal.matrix(len(self.unit)), self.below.matrix(len(self.unit)))

    def _variables(self, where: Mask, unit: float, hold_s: float | None = None) -> Index:
        """Variable numbers by [step, ...], or with `hold_s` None by [step + 1, ...] for a state."""
        blocks = np.arange(len(self.time_s) - (hold_s is not None))
        if hold_s:
            blocks = np.unique(np.floor(self.time_s[:-1] / hold_s + 1e-9), return_inverse=True)[1]
        index = np.full((blocks[-1] + 1, *where.shape), -1)
        count = len(index) * int(where.sum())
        index[:, where] = sum(map(len, self._units)) + np.arange(count).reshape(len(index), -1)
        self._units.append(np.full(count, unit))
        return index[blocks]

    def _declare(self) -> None:
        grid, p = self.grid, self.params
        ramps = np.ones(len(grid.on_ramps), bool)
        self._cells = tuple(np.array([(r.segment, r.lane) for r in grid.on_ramps], int).reshape(-1, 2).T)
        self._at_ramps: Any = (slice(None), *self._cells)
        self._metered = grid.metered & p.ramps
        self._storage = np.array([ramp.max_queue_veh for ramp in grid.on_ramps]) * 1.0
        self._storage[~self._metered] = 0
        self.density = self._variables(grid.exists, DENSITY_UNIT)
        self.ramp_queue, self.entry_queue = (self._variables(x, DENSITY_UNIT) for x in (ramps, grid.exists[0]))
        self.overflow = self._variables(np.isfinite(self._storage), DENSITY_UNIT, 0)
        self.flow = self._variables(grid.continues, FLOW_UNIT, p.speed_step_s)
        self.left, self.right = (self._variables(grid.adjacent, FLOW_UNIT, p.lane_step_s) for _ in range(2))
        self.ramp = self._variables(ramps, FLOW_UNIT, p.ramp_step_s)
        self.entry = self._variables(grid.exists[0], FLOW_UNIT, 0)
        self._shortfalls = [
            self._variables(self._both_lanes(share_rule), DENSITY_UNIT, 0) for share_rule in p.density_shares
        ]
        none = np.full((len(self.counts), grid.shape[0], 1), -1)
        self._leaving = [np.concatenate([self.left, none], axis=2), np.concatenate([none, self.right], axis=2)]
        self._entering = [np.concatenate([none, self.left], axis=2), np.concatenate([self.right, none], axis=2)]
        self._arriving = np.concatenate([self.entry[:, None], self.flow[:, :-1]], axis=1)
        self._bounding = np.where((self.counts > 1)[:, None, None], self.density[1:], self.density[:-1])

    def _dynamics(self) -> None:
        """Equations (1) to (3). The ramp's queue w and extra queue W are held as their sum and as W."""
        rows, hours = self.equal, self._hours
        self._fill = (hours / self.grid.length_km)[:, :, None]
        self._initial = [rows.add(x[0] >= 0, 0, (1, x[0])) for x in (self.density, self.ramp_queue, self.entry_queue)]
        gains = [(-self._fill, x) for x in (self._arriving, *self._entering)]
        losses = [(self._fill, x) for x in (self.flow, *self._leaving)]
        change = ((1, self.density[1:]), (-1, self.density[:-1]))
        self._balance = rows.add(self.density[1:] >= 0, 0, *change, *gains, *losses)
        rows.extend(self._balance[self._at_ramps], (-self._fill[:, self._cells[0], 0], self.ramp))
        self._queueing = [
            rows.add(out >= 0, 0, (1, queue[1:]), (-1, queue[:-1]), (hours, out))
            for queue, out in ((self.ramp_queue, self.ramp), (self.entry_queue, self.entry))
        ]
        limit = np.where(np.isfinite(self._storage), self._storage, 0)
        self.below.add(self.overflow >= 0, limit, (1, self.ramp_queue[1:]), (-1, self.overflow))

    def _at_most(self, where: Mask, line: tuple[Any, Any], density: Index, *flows: Term) -> Index:
        """Rows Σ flows ≤ slope·density + intercept, in the flows' unit."""
        terms = [(np.divide(c, FLOW_UNIT), v) for c, v in (*flows, (-line[0], density))]
        return self.below.add(where, line[1] / FLOW_UNIT, *terms)

    def _lateral_bounds(self) -> None:
        """Equations (4) to (6)."""
        grid = self.grid
        p = self.params
        cells = self._bounding >= 0
        to_flow = grid.length_km[:, None] / self.step_h
        self._at_most(cells, (to_flow, 0), self._bounding, *((1, x) for x in self._leaving))
        self._at_most(cells, (-to_flow, to_flow * self.diagram.jam), self._bounding, *((1, x) for x in self._entering))
        most = p.own_lateral_veh_h + p.lanes * grid.penetration * p.max_lateral_veh_h
        # Drivers leave a lane that ends whether they are told to or not.
        ends = grid.exists & ~grid.continues
        for flows, source in ((self.left, ends[:, :-1]), (self.right, ends[:, 1:])):
            self.below.add(_first_use(flows) & ~source, most / FLOW_UNIT, (1 / FLOW_UNIT, flows))

    def _longitudinal_bounds(self) -> None:
        """Equations (7) to (10), (20) and (21), and the capacities of ramps."""
        grid = self.grid
        p = self.params
        d = self.diagram
        density = self._bounding
        sends = self.flow >= 0
        receives = (self._arriving >= 0) & (density >= 0)
        self._at_most(sends, d.rising[0], density, (1, self.flow))
        self._at_most(sends & (d.rising[1][1] > 1), d.rising[1], density, (1, self.flow))
        dropping = self._at_most(
            sends, d.falling, density, (1, self.flow), *((p.lateral_loss, x) for x in self._entering)
        )
        self.below.extend(dropping[self._at_ramps], (p.ramp_loss / FLOW_UNIT, self.ramp))
        self.below.add(receives & _first_use(self._arriving), d.capacity / FLOW_UNIT, (1 / FLOW_UNIT, self._arriving))
        self._at_most(receives, d.supply, density, (1, self._arriving))
        top = np.array([ramp.max_rate_veh_h for ramp in grid.on_ramps])
        self.below.add(_first_use(self.ramp), top / FLOW_UNIT, (1 / FLOW_UNIT, self.ramp))
        merge = self.density[1:][self._at_ramps]
        jam = d.jam[self._cells]
        self.below.add(merge >= 0, jam, (1, merge))
        if p.merge_limit:
            slope = top / (jam - d.critical[self._cells])
            self._at_most(self.ramp >= 0, (-slope, slope * jam), density[self._at_ramps], (1, self.ramp))
        self._exit_capacity = []
        for ramp in grid.off_ramps:
            self._exit_capacity.append(self.below.add(np.ones(len(self.counts), bool), 0))
            self.below.extend(self._exit_capacity[-1][:, None], (1 / FLOW_UNIT, self.flow[:, ramp.segment]))

    def _both_lanes(self, rule: DensityShare) -> Mask:
        """[segment]"""
        grid = self.grid
        where = np.zeros(self.grid.shape[0], bool)
        if max(rule.lane, rule.of_lane) >= grid.shape[1] or rule.lane == rule.of_lane:
            raise UnsuitableError(f"density_shares needs two different lanes from 0 to {grid.shape[1] - 1}")
        where[check_segments(grid, "density_shares.segments", rule.segments or range(len(where)))] = True
        return where & grid.exists[:, rule.lane] & grid.exists[:, rule.of_lane]

    def _density_shares(self) -> None:
        """ρ ≥ P·ρ of another lane. A measured state may be far from that, so a shortfall is charged, not forbidden."""
        for rule, short in zip(self.params.density_shares, self._shortfalls, strict=True):
            density, other = self.density[1:, :, rule.lane], self.density[1:, :, rule.of_lane]
            self.below.add(short >= 0, 0, (rule.share, other), (-1, density), (-1, short))
            self._charge(self._hours * self.grid.length_km * max(self.params.overflow_weight, 1), short)

    def _charge(self, cost: Any, variables: Index) -> None:
        cost, variables = np.broadcast_arrays(cost, variables)
        np.add.at(self.linear, variables[variables >= 0], cost[variables >= 0])

    def _linear_costs(self) -> None:
        """The first three terms of (11), and the weight on mainline delay."""
        p = self.params
        hours = self._hours
        length = self.grid.length_km[:, None]
        at_end, at_start = self._at_end, self._at_start
        for weight, part in ((at_end, slice(1, None)), (at_start, slice(-1))):
            self._charge(weight[:, :, None] * length, self.density[part])
            self._charge(weight, self.ramp_queue[part])
            self._charge(weight * (1 + p.overflow_weight), self.entry_queue[part])
        self._charge(at_end * p.overflow_weight, self.overflow)
        self._charge(at_start[1:] * p.overflow_weight, self.overflow[:-1])
        cost_s = np.full(length.shape, p.lane_change_cost_s)
        for local in p.local_costs:
            cost_s[check_segments(self.grid, "local_costs.segments", local.segments)] = local.cost_s
        for flows in (self.left, self.right):
            self._charge(hours[:, :, None] * cost_s / 3600, flows)
        # A QP bounds flows only from above, so it would hold the mainline as readily as a ramp.
        self._charge(p.holding_weight * hours[:, :, None] * length, self._bounding)
        self._charge(-p.holding_weight * hours[:, :, None] * length / self.diagram.free, self.flow)

    def _quadratic_costs(self) -> None:
        """The last four terms of (11), with the sign that (14) derives."""
        p = self.params
        d = self.diagram
        step_s = 3600 * self.step_h
        gap_s = np.diff(self.time_s[1:] + self.time_s[:-1]) / 2

        def spread(weight: float, hold_s: float, like: Index) -> Array:
            """A change over n holds costs as n changes of one n-th."""
            holds = np.maximum(gap_s / max(hold_s, step_s), 1)
            return np.asarray(np.sqrt(weight / holds).reshape(-1, *[1] * (like.ndim - 1)))

        smoothed = [(self.ramp, p.ramp_smoothing, p.ramp_step_s)]
        for x, weight, hold_s in smoothed + [(f, p.lane_smoothing, p.lane_step_s) for f in (self.left, self.right)]:
            root = spread(weight, hold_s, x)
            self._squares.add(x[1:] != x[:-1], 0, (root, x[1:]), (-root, x[:-1]))
        q, rho = self.flow, self._bounding
        root = spread(p.speed_time_smoothing, 0, q) / d.critical
        self._squares.add(
            q[1:] >= 0, 0, (root, q[1:]), (-root, q[:-1]), (-root * d.free, rho[1:]), (root * d.free, rho[:-1])
        )
        root = np.sqrt(p.speed_space_smoothing * self.counts)[:, None, None] / d.critical[1:]
        here = np.s_[:, 1:]
        before = np.s_[:, :-1]
        free = d.free[1:]
        terms = ((root, q[here]), (-root, q[before]), (-root * free, rho[here]), (root * free, rho[before]))
        self._squares.add((q[here] >= 0) & (q[before] >= 0), 0, *terms)

    def constraints(self, start: Start) -> tuple[Any, Array, Any, Array]:
        """equal, b, below and d for a start. The matrices keep their pattern; only exit shares enter them."""
        b, d = self.equal.values(), self.below.values()
        states = (np.minimum(start.density, self.diagram.jam), start.ramp_queue, start.entry_queue)
        arrivals = (self._hours * start.ramp_demand, self._hours * start.entry_demand)
        for rows, values in zip([*self._initial, *self._queueing], [*states, *arrivals], strict=True):
            b[rows[rows >= 0]] = values[rows >= 0]
        equal, below = self._fixed
        if self.grid.off_ramps:
            exits = Rows()
            exits.count = self.equal.count
            share = np.clip(start.exit_share, 1e-6, 0.95)
            for ramp, rows, turning in zip(
                self.grid.off_ramps, self._exit_capacity, (share / (1 - share)).T, strict=True
            ):
                taken = turning[:, None] * self._fill[:, ramp.segment]
                exits.extend(self._balance[:, ramp.segment, ramp.lane, None], (taken, self.flow[:, ramp.segment]))
                lanes = self.diagram.capacity[ramp.segment].sum()
                d[rows] = np.minimum(ramp.capacity_veh_h / turning, 2 * lanes) / FLOW_UNIT
            equal = equal + exits.matrix(len(self.unit))
        return equal, b, below, d

    def plan(self, x: Array) -> Plan:
        value = np.append(np.maximum(x, 0), 0)
        states = {key: value[getattr(self, key)] for key in ("density", "ramp_queue", "entry_queue")}
        flows = {key: value[getattr(self, key)] for key in ("flow", "left", "right", "ramp", "entry")}
        vehicles = states["density"].sum(axis=2) @ self.grid.length_km
        vehicles += states["ramp_queue"].sum(axis=1) + states["entry_queue"].sum(axis=1)
        tts = (self._at_end[:, 0] @ vehicles[1:] + self._at_start[:, 0] @ vehicles[:-1]).item()
        cost = float(self.linear @ x + x @ self.hessian @ x / 2)
        return Plan(self.time_s, **states, **flows, cost=cost, tts_veh_h=tts)


def _first_use(variables: Index) -> Mask:
    """True at the first step of each variable that holds for several."""
    return np.asarray((variables >= 0) & (np.diff(variables, axis=0, prepend=-2) != 0))
