"""The regulator in the loop. Equation numbers are those of Tajdari et al. (2022)."""

from typing import Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from controllers import departures
from controllers.ending_lanes import wrong_way
from controllers.interface import LANE, RAMP, Array, Controller, Grid, Mask, Measurement, Orders, require
from controllers.interface import UnsuitableError as Unsuitable
from controllers.lane_policies import beside
from controllers.lqi import design
from controllers.metering.meters import Meters, SetPoints, meter_departures
from controllers.metering.switching import Switch, SwitchParams
from controllers.params import check_segments

REVERSED_VEH = 10.0
"""Set-points count as reversing the law once they have sent this many more CAVs towards a ramp than away from it."""


class NotStabilisableError(Unsuitable):
    def __init__(self, message: str, has_lane_drop: bool = False) -> None:
        super().__init__(message)
        self.has_lane_drop = has_lane_drop


class RegulatorParams(SwitchParams):
    set_point_veh_km: PositiveFloat | list[PositiveFloat] | None = Field(
        default=None, description="At the bottleneck, one value or one per lane; else the critical densities."
    )
    bottlenecks: list[NonNegativeInt] | None = Field(
        default=None, min_length=1, description="Segments held at their set-points; else the road's bottleneck."
    )
    reach_m: float = Field(default=6000.0, gt=0, description="How far upstream of a bottleneck the model reaches.")
    lateral_reach_m: float | None = Field(default=None, gt=0, description="How far lane orders reach; else as far.")
    design_speed_km_h: float | None = Field(
        default=None, gt=0, description="Speed in the linear model; else capacity over critical density."
    )
    integral_weight: float = Field(default=1.0, gt=0, description="w_Q.")
    lateral_weight: float = Field(default=1.0, gt=0, description="w_R1.")
    ramp_weight: float = Field(default=0.001, gt=0, description="w_R2.")
    lane_drop_weight: float = Field(default=100.0, gt=0, description="Weight on the dummy cell behind a lane drop.")
    anti_windup_pole: float = Field(default=0.75, gt=-1, lt=1, description="The eigenvalues of I + Λ·K_I.")
    keep_lane: bool = Field(default=False, description="Forbid CAVs to change against the ordered flow.")
    feed_back: bool = Field(
        default=False, description="Anti-windup uses the lateral flows measured, not those ordered."
    )

    def vehicle_orders(self) -> bool:
        return True


class Regulator(Controller):
    """Holds each lane of the bottleneck at its set-point with lateral flows and ramp rates: (21) and (23)."""

    NOMINAL_LOAD = 0.8
    """The nominal mainline demand, as a share of the flow at the set-points."""

    def __init__(self, params: RegulatorParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        p = self.params
        require(grid, LANE)
        segments = sorted(set(check_segments(grid, "bottlenecks", p.bottlenecks or [grid.bottleneck])))
        self.set_points = SetPoints(segments, self._initial_set_points(segments))
        self._held = np.zeros(grid.shape, dtype=bool)
        self._held[segments] = grid.exists[segments]
        zone = design.upstream_of(grid, segments, p.reach_m)
        if grid.barred is not None and grid.barred[segments].any():
            raise Unsuitable("it fills every lane of the bottleneck, and one is closed to connected vehicles")
        design.check_size(int(grid.exists[zone].sum()))
        ordered = zone & design.upstream_of(grid, segments, p.lateral_reach_m or p.reach_m)
        lateral = grid.orderable & ordered[:, None]
        ramps = self.metered_ramps(zone)
        if ramps:
            require(grid, RAMP)
        speed = grid.diagram.capacity_veh_h / grid.diagram.critical_density_veh_km
        speed = np.full(grid.shape, p.design_speed_km_h) if p.design_speed_km_h else speed
        self.model = model = design.linear_model(grid, zone, lateral, ramps, speed)
        self._select = np.eye(len(model.a))[model.state_of[self._held]]
        self._combine = self.outputs(segments)
        c = self._combine @ self._select
        if not design.is_stabilisable(model, c):
            raise NotStabilisableError(
                f"the system is not stabilisable: lane changes and {len(ramps)} metered ramps within reach "
                f"cannot set every lane's density in segments {segments}. Each bottleneck needs a metered "
                "ramp of its own upstream; without one, use our lqi-balance",
                has_lane_drop=model.dummies > 0,
            )
        state_weights = np.repeat(
            [0, p.lane_drop_weight, p.integral_weight], [model.cells.sum(), model.dummies, len(c)]
        )
        self._input_weights = np.repeat([p.lateral_weight, p.ramp_weight], [lateral.sum(), len(ramps)])
        self.gains = design.gains(model, c, state_weights, self._input_weights, p.anti_windup_pole)
        self._meters = Meters(grid, p)
        self._nominal_for: Array | None = None
        self._z = np.zeros(len(c))
        self._reallocated = np.zeros(model.b.shape[1])
        self._switch = Switch(grid, p, self.set_points, ramps)
        self._rate = self._meters.max_rate[ramps]
        self._from_ramps = _away_from_ramps(grid, segments)
        self._away_veh = 0.0
        self._has_kept_out = False
        # In (44), CAVs make only the ordered changes. Two options are for CAVs that stay free.
        self._lane_zone = None if p.keep_lane or p.feed_back else beside(lateral)
        self.lane_cells = beside(lateral)

    def step(self, measurement: Measurement) -> Orders:
        density, model, k = measurement.density_veh_km, self.model, self.gains
        self._meters.observe(measurement)
        self._update_nominal()
        error = np.concatenate([density[model.cells], np.zeros(model.dummies)]) - self._x_nominal
        if self._switch.turns_on(density, self._meters):
            # Start from what the road does unaided, so that switching on causes no jolt.
            ramp_flow, self._reallocated[:] = self._meters.max_rate[model.ramps], 0
            unaided = np.concatenate([np.zeros(model.lateral.sum()), ramp_flow])
            self._z = np.linalg.pinv(k.integral) @ (self._u_nominal - unaided - k.proportional @ error)
        if not self._switch.active:
            return Orders(log=self._log())
        wanted = self._u_nominal + self._reallocated - k.proportional @ error - k.integral @ self._z
        acts = self._switch.taking_part(self._meters, self._rate)
        count = int(model.lateral.sum())
        applied = np.clip(wanted, *self._bounds(measurement, acts))
        lateral = applied[:count].copy()
        self._rate = np.where(acts, wanted[count:], np.inf)
        if self.params.feed_back:
            applied[:count] = measurement.lateral_flow_veh_h[model.lateral]
        self._z = self._z + k.c @ error + k.windup @ (applied - wanted)
        if len(model.ramps) > 1:
            # What one ramp cannot deliver moves to the others. Left as saturation, it would leave an offset.
            cut = (applied - wanted)[-len(model.ramps) :]
            self._reallocated[-len(cut) :] += (1 - self.params.anti_windup_pole) * (cut - cut.mean())
        return self._orders(lateral)

    def summary(self) -> dict[str, Any]:
        p = self.params
        ramps = len(self.model.ramps)
        texts = {
            **self.lane_departures(),
            "inflow in (7) takes the receiving segment's length": np.ptp(self.grid.length_km) > 1e-3,
            "anti-windup ignores the lateral flows of lanes that end": self.model.dummies,
            "vehicles at the end of a lane go on in the next, where the paper's dummy cell swallows them": (
                self.model.dummies
            ),
            "it stays on until the ramp queues have gone": p.activation and p.serve_queues and ramps,
            "a ramp upstream is held only once the nearer one fills": p.recruit_at and ramps > 1,
            "what one ramp cannot deliver moves to the others": ramps > 1,
            "anti-windup uses the lateral flows measured, not those ordered": p.feed_back,
        }
        idle = departures.if_idle(f"the bottleneck never reached {p.activate_at:.0%} of its set-points")
        return idle | departures.listed(texts | (meter_departures(p, self.grid) if ramps else {}))

    def lane_departures(self) -> dict[str, object]:
        return {
            "the bounds (47) on lateral flows are scaled by the share of CAVs": self.grid.penetration < 1,
            "connected vehicles may not change against the ordered flow": self.params.keep_lane,
            "connected vehicles also change lanes by themselves": self._lane_zone is None,
            "it orders nobody into a lane that ends or is closed": self._has_kept_out,
            "its set-points reverse the law: on balance it sent CAVs towards the merge lane, where the paper's send "
            "them away from it": self._away_veh < -REVERSED_VEH,
        }

    def metered_ramps(self, zone: Mask) -> list[int]:
        return [r for r, ramp in enumerate(self.grid.on_ramps) if ramp.metered and zone[ramp.segment]]

    def _initial_set_points(self, segments: list[int]) -> Array:
        given = self.params.set_point_veh_km
        exists = self.grid.exists[segments]
        values = self.grid.diagram.critical_density_veh_km[segments] * exists
        if isinstance(given, list) and len(given) != exists.sum():
            raise Unsuitable(f"set_point_veh_km has {len(given)} values for {exists.sum()} bottleneck lanes")
        if given is not None:
            values[exists] = given
        return values

    def outputs(self, segments: list[int]) -> Array:
        """What is integrated, from the errors of the bottleneck's cells: each of them."""
        return np.eye(int(self._held.sum()))

    def _update_nominal(self) -> None:
        target = self.set_points.density_veh_km[self.grid.exists[self.set_points.segments]]
        if self._nominal_for is not None and np.array_equal(target, self._nominal_for):
            return
        model, grid = self.model, self.grid
        first = int(np.flatnonzero(model.cells.any(axis=1))[0])
        flow = (target * model.speed_km_h[self._held]).sum() / len(self.set_points.segments)
        share = grid.diagram.capacity_veh_h[first] * grid.exists[first]
        lanes = self.NOMINAL_LOAD * flow * (share / share.sum())[grid.exists[first]]
        inflow = np.zeros(len(model.a))
        inflow[: len(lanes)] = lanes * grid.interval_h / grid.length_km[first]
        # The nominal state leaves a dropped lane empty, as its dummy cell always reads.
        dummies = np.eye(len(model.a))[model.cells.sum() :]
        held = np.vstack([self.gains.c, dummies])
        wanted = np.concatenate([self._combine @ target, np.zeros(model.dummies)])
        self._x_nominal, self._u_nominal = design.nominal(model, held, wanted, inflow, self._input_weights)
        self._nominal_for = target

    def _bounds(self, m: Measurement, acts: Mask) -> tuple[Array, Array]:
        """Equations (47), scaled by the share of CAVs, and (48)."""
        grid, model = self.grid, self.model
        movable = grid.penetration * m.density_veh_km * grid.length_km[:, None] / grid.interval_h
        wrong = wrong_way(grid, m.incidents)
        self._has_kept_out |= bool(wrong[model.lateral].any())
        outwards = np.where(wrong > 0, 0, movable[:, :-1])[model.lateral]
        kerbwards = np.where(wrong < 0, 0, movable[:, 1:])[model.lateral]
        floor = self._meters.floor()[model.ramps]
        most = np.maximum(self._meters.available()[model.ramps], floor)
        return np.concatenate([-kerbwards, np.where(acts, floor, most)]), np.concatenate([outwards, most])

    def _orders(self, flows: Array) -> Orders:
        model = self.model
        rates = None
        keep = None
        if len(model.ramps):
            # The signal gets the wanted rate: one cut to the mean demand would stop every bunch of arrivals.
            rates = np.full(len(self.grid.on_ramps), np.inf)
            rates[model.ramps] = self._rate
            rates = self._meters.signal(rates)
        lateral = np.zeros(model.lateral.shape)
        lateral[model.lateral] = flows
        self._away_veh += (lateral * self._from_ramps).sum() * self.grid.interval_h
        if self.params.keep_lane:
            keep = np.pad(lateral > 0, ((0, 0), (1, 0))) | np.pad(lateral < 0, ((0, 0), (0, 1)))
        return Orders(rates, lateral, keep, log=self._log(), lane_zone=self._lane_zone)

    def _log(self) -> dict[str, float | str]:
        return {"active": int(self._switch.active), **self.set_points.log()}


def _away_from_ramps(grid: Grid, segments: list[int]) -> Array:
    """[segment, lane pair]: the sign of a flow that leaves the lane which a ramp joins at one of these segments."""
    away = np.zeros(grid.adjacent.shape)
    for ramp in grid.on_ramps:
        if ramp.segment in segments:
            away[: ramp.segment + 1, ramp.lane : ramp.lane + 1] = 1
            away[: ramp.segment + 1, max(ramp.lane - 1, 0) : ramp.lane] = -1
    return away
