"""The parameter tables of the built-in controllers."""

from pydantic import Field

from controllers.close_up import CloseUpParams
from controllers.estimation.set_points import EstimatorParams
from controllers.evacuate import EvacuateParams
from controllers.follower_stopper import FollowerStopperParams
from controllers.gaps.law import GapMergeParams
from controllers.lane_opt import LaneOptParams
from controllers.lqi.law import LqiParams
from controllers.lqi.metaline import MetalineParams
from controllers.metering.alinea import AlineaParams, PiAlineaParams
from controllers.metering.demand_capacity import DemandCapacityParams
from controllers.metering.density_adaptive import DensityAdaptiveParams
from controllers.metering.hero import HeroParams
from controllers.mpc.params import MpcParams
from controllers.params import Table
from controllers.simple import FixedParams
from controllers.vsl import VslParams


class Settings(Table):
    """The `controllers` table of a scenario."""

    fixed: FixedParams = Field(default_factory=FixedParams)
    alinea: AlineaParams = Field(default_factory=AlineaParams)
    pi_alinea: PiAlineaParams = Field(default_factory=PiAlineaParams)
    metaline: MetalineParams = Field(default_factory=MetalineParams)
    hero: HeroParams = Field(default_factory=HeroParams)
    demand_capacity: DemandCapacityParams = Field(default_factory=DemandCapacityParams)
    density_adaptive: DensityAdaptiveParams = Field(default_factory=DensityAdaptiveParams)
    lqi: LqiParams = Field(default_factory=LqiParams)
    vsl: VslParams = Field(default_factory=VslParams)
    mpc: MpcParams = Field(default_factory=MpcParams)
    lane_opt: LaneOptParams = Field(default_factory=LaneOptParams)
    gap_merge: GapMergeParams = Field(default_factory=GapMergeParams)
    follower_stopper: FollowerStopperParams = Field(default_factory=FollowerStopperParams)
    evacuate: EvacuateParams = Field(default_factory=EvacuateParams)
    close_up: CloseUpParams = Field(default_factory=CloseUpParams)
    estimator: EstimatorParams = Field(default_factory=EstimatorParams)
