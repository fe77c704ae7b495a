"""Solving the program, once over a whole horizon or again and again."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from controllers.interface import Array, Demand, Grid
from controllers.models.base import steps_per_interval
from controllers.mpc.params import MpcParams
from controllers.mpc.program import Plan, Program, Start
from controllers.params import check_unreserved

SINGLE_STEPS = 3
SMALL_PROGRAM = 6000
"""Variables. Up to here the plainer of Clarabel's factorisations is the quicker."""


class SolveError(RuntimeError):
    """The solver gave no usable plan."""


def step_counts(params: MpcParams, step_s: float) -> list[int]:
    """Each step's length in model steps: single ones at first, then doubling."""
    total = math.ceil(max(params.horizon_s, params.period_s) / step_s - 1e-9)
    longest = max(int(params.longest_step_s / step_s + 1e-9), 1)
    counts = [1] * min(SINGLE_STEPS, total)
    while sum(counts) < total:
        counts.append(min(2 * counts[-1], longest, total - sum(counts)))
    return counts


class Planner:
    """Keeps the program and the solver's symbolic factorisation from one solve to the next.

    The solver runs on one thread and is limited by iterations, never by time, so results do not depend on
    the machine's speed.
    """

    def __init__(self, grid: Grid, params: MpcParams, careful: bool = False) -> None:
        """A `careful` solver refines each of its steps. It is slower, and copes with weights of very different size."""
        check_unreserved(grid)
        step_s = grid.interval_s / steps_per_interval(grid, [grid.diagram], grid.interval_s)
        self.program = Program(grid, params, step_s, step_counts(params, step_s))
        self._careful = careful
        self._solver: Any = None
        self.iterations = 0

    def start(
        self, time_s: float, state: tuple[Array, Array, float], demand: Callable[[float], Demand], lane_shares: Array
    ) -> Start:
        """From density, ramp queues and entry queue, with the demand averaged over each step."""
        program = self.program
        times = time_s + 3600 * program.step_h * np.arange(program.counts.sum())
        demands = list(map(demand, times))
        firsts = np.cumsum(program.counts) - program.counts
        flows, shares = (
            np.add.reduceat(np.array([getattr(d, key) for d in demands]), firsts) / program.counts[:, None]
            for key in ("flow_veh_h", "exit_share")
        )
        return Start(state[0], state[1], state[2] * lane_shares, flows[:, 1:], flows[:, :1] * lane_shares, shares)

    def solve(self, start: Start) -> Plan:
        import clarabel
        from scipy import sparse

        program = self.program
        equal, b, below, d = program.constraints(start)
        unit = sparse.diags(program.unit)
        size = len(program.unit)
        matrix = sparse.vstack([equal @ unit, below @ unit, -sparse.identity(size)], format="csc")
        matrix.sort_indices()
        bounds = np.concatenate([b, d, np.zeros(size)])
        if self._solver is None:
            settings = clarabel.DefaultSettings()
            settings.verbose, settings.presolve_enable, settings.max_threads = False, False, 1
            settings.max_iter = program.params.max_iterations
            settings.direct_solve_method = "qdldl" if size <= SMALL_PROGRAM else "faer"
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-5
            settings.iterative_refinement_enable = self._careful
            cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(d) + size)]
            hessian = sparse.triu(unit @ program.hessian @ unit, format="csc")
            self._solver = clarabel.DefaultSolver(
                hessian, program.linear * program.unit, matrix, bounds, cones, settings
            )
        else:
            self._solver.update(A=matrix, b=bounds)
        solution = self._solver.solve()
        self.iterations = solution.iterations
        if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            raise SolveError(str(solution.status))
        return program.plan(np.array(solution.x) * program.unit)


def open_loop(grid: Grid, params: MpcParams, begin_s: float, duration_s: float, step_s: float = 0) -> Plan:
    """The optimal plan from an empty road, knowing the true demand. Without `step_s`, at full resolution."""
    assert grid.true_demand
    whole = {"horizon_s": duration_s, "longest_step_s": step_s, "max_iterations": 500}
    capacity = grid.diagram.capacity_veh_h[0] * grid.exists[0]
    empty = (np.zeros(grid.shape), np.zeros(len(grid.on_ramps)), 0.0)
    demand = grid.true_demand

    def solve(careful: bool) -> Plan:
        planner = Planner(grid, params.model_copy(update=whole), careful)
        return planner.solve(planner.start(begin_s, empty, demand, capacity / capacity.sum()))

    try:
        return solve(careful=False)
    except SolveError:
        return solve(careful=True)
