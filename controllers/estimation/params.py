"""The parameters of the estimators of the set-point."""

from typing import Literal

from pydantic import Field

from controllers.params import Table


class EstimatorParams(Table):
    enabled: bool = Field(default=False, description="Adapt the set-points of whichever controller runs.")
    law: Literal["parabola", "least-squares", "paper"] = Field(
        default="parabola", description="Our fit; the set-point paper's law, repaired; or that law as printed."
    )
    share: float = Field(default=1.0, gt=0, le=2, description="The set-point is this share of the estimate.")
    window_s: float = Field(default=60.0, gt=0, description="Measurements are averaged over this time.")
    memory_s: float = Field(default=600.0, gt=0, description="Time constant of forgetting, counted in busy traffic.")
    light_traffic: float = Field(
        default=0.7, gt=0, lt=1, description="Below this share of the estimate it holds still."
    )
    probe: float = Field(default=0.1, ge=0, le=1, description="How far above the densities seen the estimate may lead.")
    prior_spread_veh_km: float = Field(
        default=1.0, gt=0, description="Densities must spread more than this to outweigh the present estimate."
    )
    min_veh_km: float = Field(default=10.0, gt=0, description="Lowest estimate.")
    max_veh_km: float = Field(default=70.0, gt=0, description="Highest estimate.")
    spring: float = Field(default=10.0, gt=0, description="K_r of the reference model, per minute squared.")
    damper: float = Field(default=2.0, gt=0, description="C_r of the reference model, per minute.")
    states: Literal["integrals", "errors", "means"] = Field(
        default="integrals", description="With `paper`: X as in (9), as the errors (4) and (5), or as windowed means."
    )
    time_unit_s: float = Field(default=3600.0, gt=0, description="With `paper`: the unit of time in its equations.")
    growth_rate: float = Field(default=10.0, gt=0, description="With the paper's two laws: Γ(0).")
    beta: float = Field(default=0.001, gt=0, description="With the paper's two laws: β.")
    invert_gain: bool = Field(default=False, description="With `paper`: step Γ's inverse by (33), in place of (51).")
