"""Optimised lane-change rates before a merge, alone or with D-ALINEA (Nagalur Subraveti et al., 2021)."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from controllers import departures
from controllers.ending_lanes import kept_out, wrong_way
from controllers.estimation.forecast import Forecast, ForecastParams, is_busy
from controllers.interface import (
    LANE,
    Array,
    Controller,
    Diagram,
    Grid,
    Measurement,
    Orders,
    UnsuitableError,
    require,
    start,
)
from controllers.interface.checked import check
from controllers.lqi.design import upstream_of
from controllers.metering.alinea import Alinea, AlineaParams
from controllers.metering.meters import Smoothed
from controllers.models.base import State
from controllers.models.incentive import Incentive, IncentiveParams
from controllers.params import Params, check_unreserved

PAPERS_ZONE_M, PAPERS_PERIOD_S, PAPERS_FLOOR_VEH_H = 600.0, 60.0, 300.0


class LaneOptParams(Params, ForecastParams):
    zone_m: float = Field(
        default=600.0, gt=0, description="Lane changes are controlled this far before the bottleneck."
    )
    period_s: float = Field(default=60.0, gt=0, description="Time between two optimisations.")
    horizon_s: float = Field(default=360.0, gt=0, le=3600, description="Look-ahead.")
    moves: int = Field(default=2, ge=1, le=60, description="Periods with rates of their own; the last rates hold on.")
    ramp_weight: float = Field(
        default=0.5, ge=0, le=1, description="Weight of time in ramp queues; time on the mainline gets the rest."
    )
    lane_change_cost_s: float = Field(default=0.5, ge=0, description="Cost of one ordered change.")
    max_iterations: int = Field(default=4, ge=1, description="Of SQP, which starts from the last solution.")
    keep_lane: bool = Field(default=True, description="Forbid CAVs in the zone all other changes, as the paper does.")
    calibrated: bool = Field(
        default=False, description="The model takes its critical densities and its capacity drop from `[model]`."
    )
    min_imbalance: float = Field(
        default=0.0,
        ge=0,
        description="Without metering, it acts only while the kerb lane's load exceeds the far lane's by this much.",
    )
    model: IncentiveParams = Field(default_factory=IncentiveParams)

    def vehicle_orders(self) -> bool:
        return True


class LaneOpt(Controller):
    """Minimises (6) over the probabilities P of moving left, in receding horizon on the incentive model.

    A cell's ordered lateral flow is P times what its connected vehicles can send.
    """

    MAX_CELLS = 400
    DIFFERENCE = 0.01
    DECIMALS = 6
    """Of a probability. SLSQP's last bits vary with processor and thread count; rounded, they seldom steer traffic."""

    def __init__(self, params: LaneOptParams, metering: AlineaParams | None = None) -> None:
        self.params = params
        self._meter = Alinea(metering) if metering else None

    def start(self, grid: Grid) -> None:
        p = self.params
        require(grid, LANE)
        check_unreserved(grid)
        if grid.exists.sum() > self.MAX_CELLS:
            raise UnsuitableError(f"it predicts the whole road, which must have at most {self.MAX_CELLS} cells")
        diagram, model = _calibrated(grid, p.model) if p.calibrated else (grid.diagram, p.model)
        self._steps, _ = Incentive.stable_steps(grid, [diagram], grid.interval_s, model)
        self._model = Incentive(grid, diagram, grid.interval_s / self._steps, grid.penetration, model)
        zone = upstream_of(grid, [grid.bottleneck], p.zone_m)
        zone[grid.bottleneck] = False
        self._pairs = self._model.may_left & zone[:, None]
        if not self._pairs.any():
            raise UnsuitableError("no lane change to the left is possible in the zone before the bottleneck")
        self._zone_m = 1000 * float(grid.length_km[zone].sum())
        self._has_kept_out = False
        self.lane_cells = grid.exists & zone[:, None]
        self._idle = replace(check(Orders(), grid), keep_lane=grid.exists & zone[:, None] & p.keep_lane)
        if self._meter:
            if self._meter.params.measure != "density":
                raise UnsuitableError('D-ALINEA measures density: set controllers.alinea.measure = "density"')
            start(self._meter, grid)
            self.set_points = self._meter.set_points
        self._forecast = Forecast(grid, p)
        self._rates = np.zeros((p.moves, self._pairs.sum()))
        self._period = max(round(p.period_s / grid.interval_s), 1)
        self._count = 0
        self._active, self._fallbacks = False, 0
        self._density = Smoothed(grid.interval_s, p.smoothing_s)

    def step(self, measurement: Measurement) -> Orders:
        self._forecast.observe(measurement)
        orders = self._meter.step(measurement) if self._meter else Orders()
        has_use = self._has_use(measurement)
        if self._count % self._period == 0:
            self._active = has_use and self.grid.penetration > 0 and is_busy(self.grid, measurement)
            if self._active:
                self._optimise(measurement)
        self._count += 1
        log = {**orders.log, "active": int(self._active), "mean_probability": self._active * self._rates[0].mean()}
        if not self._active:
            return replace(orders, log=log)
        lateral = self._lateral(self._rates[0], measurement.density_veh_km)
        self._has_kept_out |= bool((wrong_way(self.grid, measurement.incidents)[self._pairs] > 0).any())
        lateral = kept_out(lateral, self.grid, measurement.incidents)
        zone = self._idle.keep_lane if self.params.keep_lane else None
        return Orders(orders.ramp_rate_veh_h, lateral, log=log, lane_zone=zone)

    def summary(self) -> dict[str, Any]:
        p = self.params
        texts: dict[str, object] = {
            "it plans in a receding horizon, where the paper plans the whole run": True,
            "its model's incentives and capacity drop are ours, as the paper gives them only in words": True,
            f"its zone is {self._zone_m:,.0f} m of whole segments, where the paper's is {PAPERS_ZONE_M:g} m": (
                abs(self._zone_m - PAPERS_ZONE_M) > 1
            ),
            f"it charges {p.lane_change_cost_s:g} s for each lane change, where the paper charges nothing": (
                p.lane_change_cost_s
            ),
            "it orders nobody into a lane that ends or is closed": self._has_kept_out,
            "connected vehicles may also change lanes by themselves": not p.keep_lane,
            "it acts only while the kerb lane is much fuller than the far lane": p.min_imbalance,
        }
        if self._meter:
            texts |= _d_alinea_departures(self._meter.params, self.grid)
            texts |= dict.fromkeys(self._meter.summary()[departures.KEY], True)
        idle = "traffic never needed lane changes" if self.grid.penetration else "no vehicle is connected"
        return (
            {"forecast": p.forecast, "solver_fallbacks": self._fallbacks}
            | departures.if_idle(idle)
            | departures.listed(texts)
        )

    def _has_use(self, m: Measurement) -> bool:
        """Where drivers fill the lanes evenly by themselves, room helps only vehicles that a signal holds."""
        grid = self.grid
        least = self.params.min_imbalance
        load = self._density.update(m.density_veh_km) / grid.diagram.critical_density_veh_km
        lanes = load[grid.bottleneck, grid.exists[grid.bottleneck]]
        holds = self._meter is not None and (m.ramp_queue_veh >= 1).any()
        return bool(not least or holds or lanes[0] - lanes[-1] >= least * max(lanes.mean(), 1))

    def _lateral(self, rates: Array, density: Array) -> Array:
        flow = np.zeros((*rates.shape[:-1], *self._pairs.shape))
        flow[..., self._pairs] = rates
        return flow * self.grid.penetration * self._model.sending(density)[..., :-1]

    def _optimise(self, m: Measurement) -> None:
        from scipy.optimize import minimize

        shape, size = self._rates.shape, self._rates.size
        best: list[Any] = [np.inf, np.zeros(size)]

        def cost_and_gradient(x: Array) -> tuple[float, Array]:
            x = x.round(self.DECIMALS)
            steps = np.where(x > 0.5, -self.DIFFERENCE, self.DIFFERENCE)
            costs = self.predict(np.vstack([x, x + np.diag(steps)]).reshape(-1, *shape), m)
            if costs[0] < best[0]:
                best[:] = costs[0], x
            return costs[0], (costs[1:] - costs[0]) / steps

        # The cost has kinks and flats, so the search starts from the best of a few simple plans.
        last = np.vstack([self._rates[1:], self._rates[-1:]]).ravel()
        starts = np.vstack([last, *(np.full(size, level) for level in (0, 0.05, 0.1, 0.2, 0.4, 0.8))])
        first = starts[self.predict(starts.reshape(-1, *shape), m).argmin()]
        options = {"maxiter": self.params.max_iterations, "ftol": 1e-3}
        minimize(cost_and_gradient, first, jac=True, method="SLSQP", bounds=[(0, 1)] * size, options=options)
        self._fallbacks += not np.isfinite(best[0])
        self._rates = np.clip(best[1], 0, 1).reshape(shape)

    def predict(self, rates: Array, m: Measurement) -> Array:
        """The weighted time spent, veh·h, under each of several plans [plan, move, pair]."""
        p = self.params
        grid = self.grid
        model = self._model
        count = len(rates)
        density = np.minimum(m.density_veh_km, grid.diagram.jam_density_veh_km)
        state = State(*(np.repeat([x], count, axis=0) for x in (density, m.ramp_queue_veh, m.entry_queue_veh)))
        cost = np.zeros(count)
        orders = self._idle
        ramp_rate = np.repeat([self._meter.rate], count, axis=0) if self._meter else orders.ramp_rate_veh_h
        for k in range(max(round(p.horizon_s / grid.interval_s), 1)):
            demand = self._forecast(m.time_s + k * grid.interval_s)
            if self._meter:
                ramp_rate, signal = self._meter.predict(ramp_rate, state.density, state.ramp_queue, k)
                orders = replace(orders, ramp_rate_veh_h=signal)
            lateral = self._lateral(rates[:, min(k // self._period, p.moves - 1)], state.density)
            orders = replace(orders, lateral_flow_veh_h=lateral)
            for _ in range(self._steps):
                state, _ = model.step(state, demand, orders)
            mainline = state.density.sum(axis=-1) @ grid.length_km + state.entry_queue
            cost += 2 * ((1 - p.ramp_weight) * mainline + p.ramp_weight * state.ramp_queue.sum(axis=-1))
            cost += lateral.sum(axis=(1, 2)) * p.lane_change_cost_s / 3600
        return cost * grid.interval_h


def _d_alinea_departures(params: AlineaParams, grid: Grid) -> dict[str, object]:
    """The paper's meter measures downstream of the acceleration lane, once a minute."""
    period_s = max(1, round((params.period_s or 0) / grid.interval_s)) * grid.interval_s
    measures_in_merge = any(
        grid.boundaries_m[params.segments.get(ramp.name, ramp.segment)]
        < np.nan_to_num(ramp.position_m + ramp.acceleration_lane_m, nan=grid.boundaries_m[ramp.segment + 1]) - 1
        for ramp in grid.on_ramps
        if ramp.metered
    )
    return {
        "D-ALINEA measures at the merge, where the paper measures past the acceleration lane": measures_in_merge,
        f"D-ALINEA steps every {period_s:g} s, where the paper's steps every {PAPERS_PERIOD_S:g} s": (
            period_s != PAPERS_PERIOD_S
        ),
        f"D-ALINEA's floor is {params.min_rate_veh_h:g} veh/h, where the paper's is {PAPERS_FLOOR_VEH_H:g}": (
            params.min_rate_veh_h != PAPERS_FLOOR_VEH_H
        ),
    }


def _calibrated(grid: Grid, params: IncentiveParams) -> tuple[Diagram, IncentiveParams]:
    """A triangle through the measured peak, and the slope at which a queue half-way to jam loses the measured drop.

    With the free speed as its slope, the triangle peaks at so low a density that flowing traffic looks jammed.
    """
    d = grid.diagram
    through_peak = replace(d, free_speed_km_h=d.capacity_veh_h / d.critical_density_veh_km)
    return through_peak, params.model_copy(update={"drop_slope": min(2 * d.capacity_drop, 0.9)})
