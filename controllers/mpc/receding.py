"""The program in receding horizon: section 3.3 of Roncoli et al. (2015)."""

from typing import Any

import numpy as np

from controllers import departures
from controllers.estimation.forecast import Forecast, is_busy
from controllers.interface import GAP, LANE, RAMP, Array, Controller, Grid, Measurement, Orders, require, start
from controllers.interface import UnsuitableError as Unsuitable
from controllers.metering.alinea import Alinea, AlineaParams
from controllers.metering.meters import Meters
from controllers.models.base import downstream
from controllers.mpc.params import MpcParams
from controllers.mpc.planner import Planner, SolveError
from controllers.mpc.program import Plan, Start
from controllers.params import speed_features, speed_orders

MAX_CELLS = 300
HELD_SHARE = 0.85
"""A planned flow under this share of what the cell could pass is held back on purpose."""
SPEED_ROUNDING_KM_H = 10.0


class RecedingHorizon(Controller):
    """Plans each period from the measured state. If a solve fails, ALINEA meters and vehicles get no orders."""

    def __init__(self, params: MpcParams, fallback: AlineaParams) -> None:
        self.params = params
        self._fallback = Alinea(fallback)

    def start(self, grid: Grid) -> None:
        p = self.params
        self._meters_ramps = bool(p.ramps and grid.metered.any())
        self._orders_lanes = bool(p.lanes and grid.adjacent.any())
        if not (self._meters_ramps or self._orders_lanes or p.speeds):
            raise Unsuitable("ramps, lanes and speeds are all switched off or absent")
        if self._orders_lanes and LANE not in grid.features:
            raise Unsuitable("this plant takes no lane orders: set controllers.mpc.lanes = false")
        if self._meters_ramps:
            require(grid, RAMP)
        if self._meters_ramps and p.gap_delay_s:
            require(grid, GAP)
        if p.speeds:
            require(grid, *speed_features(p.through))
        if grid.exists.sum() > MAX_CELLS:
            raise Unsuitable(f"it plans the whole road, which must have at most {MAX_CELLS} cells")
        if self._meters_ramps:
            start(self._fallback, grid)
        self._period = max(round(p.period_s / grid.interval_s), 1)
        self.lane_cells = grid.exists & self._orders_lanes
        self.planner = Planner(grid, p.model_copy(update={"period_s": self._period * grid.interval_s}))
        self._forecast, self._meters = Forecast(grid, p), Meters(grid, p)
        self._has_met_closure = False
        self._count = self._solves = self._fallbacks = 0
        self._plan: Plan | None = None
        self._log: dict[str, float | str] = {}

    def step(self, measurement: Measurement) -> Orders:
        self._forecast.observe(measurement)
        self._meters.observe(measurement)
        self._has_met_closure |= any(incident.closed_lanes for incident in measurement.incidents)
        standby = self._fallback.step(measurement).ramp_rate_veh_h if self._meters_ramps else None
        age = self._count % self._period
        self._count = self._count + 1
        if age == 0:
            self._replan(measurement)
        if self._plan is None:
            return Orders(standby, log=self._log)
        p = self.params
        plan = self._plan
        now = self._steps(self._plan, age, age + 1)
        orders: dict[str, Any] = {}
        if self._orders_lanes:
            orders["lateral_flow_veh_h"] = (plan.left - plan.right)[now].mean(axis=0).round()
        if p.speeds:
            orders |= speed_orders(self._speed_limits(plan), p.through, self.grid)
        if self._meters_ramps:
            # Where the plan holds nobody, the signal stays green for bunches that the forecast misses.
            holds = plan.ramp_queue[1 : self._steps(plan, 0, self._period).stop + 1].max(axis=0) > 0.5
            rates = self._meters.signal(np.where(holds, plan.ramp[now].mean(axis=0).round(), np.inf))
            orders["ramp_rate_veh_h"] = rates
            if p.gap_delay_s:
                orders["gap_delay_s"] = p.gap_delay_s * np.isfinite(rates)
        return Orders(log=self._log, **orders)

    def summary(self) -> dict[str, Any]:
        p = self.params
        texts = {
            "its model has no lane closures, so it takes a closed lane for an empty one": self._has_met_closure,
            "held ramps also release into gaps": p.gap_delay_s and self._meters_ramps,
            "mainline delay costs extra": p.holding_weight,
            "later steps of the horizon are longer": (self.planner.program.counts > 1).any(),
            "shares between lanes' densities are charged for, not enforced": p.density_shares,
            "speed limits are shown on signs": p.speeds and p.through != "cavs",
            f"a ramp releases more so that nobody waits over {p.max_wait_s or 0:g} s": p.max_wait_s,
            **{f"it orders no {kind}": not getattr(p, kind) for kind in ("ramps", "lanes", "speeds")},
        }
        counts = {"forecast": p.forecast, "solves": self._solves, "solver_fallbacks": self._fallbacks}
        idle = "no plan held any traffic back" if self._solves else "traffic was never dense enough to plan for"
        return counts | departures.if_idle(idle) | departures.listed(texts)

    def plan_start(self, m: Measurement, planner: Planner) -> Start:
        state = (m.density_veh_km, m.ramp_queue_veh, m.entry_queue_veh)
        return planner.start(m.time_s, state, self._forecast, self._forecast.lane_shares)

    def _replan(self, m: Measurement) -> None:
        self._plan = None
        self._log = {"solver_status": "idle"}
        if not is_busy(self.grid, m):
            return
        self._solves += 1
        try:
            self._plan = self.planner.solve(self.plan_start(m, self.planner))
        except SolveError as error:
            self._fallbacks += 1
            self._log = {"solver_status": str(error)}
        else:
            self._log = {"solver_status": "Solved", "iterations": self.planner.iterations, "cost": self._plan.cost}

    def _steps(self, plan: Plan, first: int, last: int) -> slice:
        """The plan's steps that overlap these control intervals."""
        start, end = np.searchsorted(plan.time_s, np.array([first, last]) * self.grid.interval_s + [1e-6, -1e-6])
        return slice(int(start) - 1, int(end))

    def _speed_limits(self, plan: Plan) -> Array:
        """Planned flow over planned density through the period, where the plan holds traffic back."""
        d = self.planner.program.diagram
        period = self._steps(plan, 0, self._period)
        steps = np.arange(period.stop)  # a long step's flow is bounded by the state at its end
        density = plan.density[steps + (self.planner.program.counts[steps] > 1)]
        flow = plan.flow[period].mean(axis=0)
        possible = np.minimum(d.sending(density), downstream(d.receiving(density), np.inf)).mean(axis=0)
        speed = np.round(flow / np.maximum(density.mean(axis=0), 1e-9) / SPEED_ROUNDING_KM_H) * SPEED_ROUNDING_KM_H
        held = self.grid.continues & (flow < HELD_SHARE * possible) & (possible > 0.2 * d.capacity)
        return np.where(held, np.maximum(speed, self.params.min_speed_km_h), np.inf)
