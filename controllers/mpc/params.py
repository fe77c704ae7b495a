"""The parameters of `mpc`."""

from typing import Annotated

from pydantic import Field, NonNegativeInt

from controllers.estimation.forecast import ForecastParams
from controllers.metering.meters import MeterParams
from controllers.params import Table, Through
from controllers.room import RoomParams

Segments = Annotated[list[NonNegativeInt], Field(min_length=1)]


class LocalCost(Table):
    segments: Segments = Field(description="Where it holds.")
    cost_s: float = Field(ge=0, description="β there.")


class DensityShare(Table):
    segments: Segments | None = Field(default=None, description="Where it holds; else wherever both lanes are.")
    lane: NonNegativeInt = Field(description="The plan keeps this lane's density up.")
    of_lane: NonNegativeInt = Field(description="Against this lane's.")
    share: float = Field(gt=0, le=10, description="P: the least ratio of the two.")


class MpcParams(MeterParams, ForecastParams, RoomParams):
    ramps: bool = Field(default=True, description="Order ramp rates.")
    lanes: bool = Field(default=True, description="Order lateral flows.")
    speeds: bool = Field(default=True, description="Order speeds.")
    through: Through = Field(default="cavs", description="Who is told the speed limits.")
    speeds_last: bool = Field(default=False, description="Order speeds only while no metered ramp has room for more.")
    gap_delay_s: float = Field(
        default=0.0, ge=0, le=60, description="Above 0, held ramps also release into gaps that cost at most this."
    )
    horizon_s: float = Field(default=600.0, gt=0, le=14_400, description="Look-ahead.")
    period_s: float = Field(default=30.0, gt=0, description="Time between two solves.")
    longest_step_s: float = Field(
        default=120.0, ge=0, description="After three model steps, steps double up to this; 0: never."
    )
    ramp_step_s: float = Field(default=30.0, ge=0, description="T^R: ramp rates hold this long.")
    lane_step_s: float = Field(default=30.0, ge=0, description="T^F: lateral flows hold this long.")
    speed_step_s: float = Field(
        default=0.0, ge=0, description="T^Q: longitudinal flows hold this long; 0: one model step."
    )
    capacity_factor: float = Field(
        default=1.0, gt=0, le=2, description="On the model's capacities, as far as they can rise."
    )
    jam_flow_share: float | None = Field(
        default=None, ge=0, le=1, description="q_jam over capacity; else derived from `model.capacity_drop`."
    )
    max_lateral_veh_h: float = Field(default=1200.0, ge=0, description="f_max with 100% CAVs; scaled by their share.")
    own_lateral_veh_h: float = Field(default=400.0, ge=0, description="Added to it: what drivers do unasked.")
    merge_limit: bool = Field(default=False, description="Extension (20): a dense merge cell admits less ramp flow.")
    lateral_loss: float = Field(default=0.0, ge=0, description="α_ef of extension (21).")
    ramp_loss: float = Field(default=0.0, ge=0, description="α_r of extension (21).")
    overflow_weight: float = Field(default=10.0, ge=0, description="M: extra weight on time beyond a queue's limit.")
    lane_change_cost_s: float = Field(default=1.0, ge=0, description="β: cost of one lane change.")
    local_costs: list[LocalCost] = Field(default=[], description="β by location.")
    density_shares: list[DensityShare] = Field(default=[], description="One lane's density above a share of another's.")
    ramp_smoothing: float = Field(default=1e-7, ge=0, description="λ_r, veh·h per (veh/h)².")
    lane_smoothing: float = Field(default=1e-8, ge=0, description="λ_f, veh·h per (veh/h)².")
    speed_time_smoothing: float = Field(default=1e-6, ge=0, description="λ_st, veh·h per (km/h)².")
    speed_space_smoothing: float = Field(default=1e-7, ge=0, description="λ_sl, veh·h per (km/h)².")
    holding_weight: float = Field(
        default=0.1, ge=0, description="Extra weight on mainline delay, so that ramps are held first; 0 in the paper."
    )
    min_speed_km_h: float = Field(default=30.0, gt=0, description="Lowest speed order.")
    max_iterations: int = Field(default=60, ge=1, description="Of the solver; then ALINEA stands in for one period.")

    def vehicle_orders(self) -> bool:
        return True

    def sign_orders(self) -> bool:
        return self.through != "cavs"
