"""The built-in controllers by name."""

from dataclasses import replace
from typing import Any

from controllers.close_up import CloseUp
from controllers.estimation.set_points import Adaptive
from controllers.evacuate import Evacuate
from controllers.follower_stopper import FollowerStopper, JamsOnly
from controllers.gaps.law import GapMerge
from controllers.lane_opt import LaneOpt
from controllers.layered import Layered
from controllers.lqi.law import Lqi
from controllers.lqi.metaline import Metaline
from controllers.metering.alinea import Alinea
from controllers.metering.demand_capacity import DemandCapacity
from controllers.metering.density_adaptive import DensityAdaptive
from controllers.metering.hero import Hero
from controllers.mpc.law import Mpc
from controllers.record import OURS, PUBLISHED, Bounds, Builtin, Keys, MeasuredRoad
from controllers.room import ending
from controllers.settings import Settings
from controllers.simple import Existing, Fixed, NoControl
from controllers.vsl import Vsl

__all__ = ["BUILTIN", "PUBLISHED", "Builtin", "Settings"]

IDM_GAP_DELAY_S = 4.0
"""With IDM drivers, gaps that delay the mainline by the usual 8 s cost more than they gain."""

_GAIN_KM_H, _RAMP_WEIGHT = (3, 80), (1e-4, 5e-3)
_ALINEA_KEYS = {"alinea.gain_km_h": _GAIN_KM_H}
_LQI_KEYS = {"lqi.ramp_weight": _RAMP_WEIGHT}
_LANE_OPT_KEYS = {"lane_opt.ramp_weight": (0.1, 0.9), "lane_opt.lane_change_cost_s": (0, 3)}
_ESTIMATOR_KEYS = {"estimator.share": (0.8, 1.1), "estimator.memory_s": (120, 1800)}


def _with(params: Any, **keys: Any) -> Any:
    return params.model_copy(update=keys)


def _fixed_keys(settings: Settings) -> dict[str, Bounds]:
    meters = not settings.fixed.cells or settings.fixed.ramp_rate_veh_h is not None
    return {"fixed.ramp_rate_veh_h": (240, 1560)} if meters else {}


def _vsl_keys(settings: Settings) -> dict[str, Bounds]:
    gain = {"vsl.gain_km_h": (0.5, 10.0)} if settings.vsl.law == "limit" else {"vsl.flow_gain_km_h": (0.0, 150.0)}
    return {**gain, **(_ALINEA_KEYS if settings.vsl.meter_first else {})}


def _mpc_keys(settings: Settings) -> dict[str, Bounds]:
    gaps = {"mpc.gap_delay_s": (0.5, 10)} if settings.mpc.gap_delay_s else {}
    return {"mpc.capacity_factor": (0.9, 1.15), "mpc.holding_weight": (0, 0.5), **gaps}


def _suit_vsl(road: MeasuredRoad) -> Keys:
    """At a lane drop or a closure, the queue stands in the segment before."""
    grid = road.grid
    narrows = ending(grid, grid.bottleneck).any() or (road.has_closure and grid.bottleneck > 0)
    return {"vsl.segment": grid.bottleneck - 1} if narrows else {}


def _suit_lqi(road: MeasuredRoad) -> Keys:
    """The published law has no form without a ramp. Released programs run `lqi` on such roads all the same."""
    has_meter = any(ramp.metered and ramp.segment <= road.grid.bottleneck for ramp in road.grid.on_ramps)
    return {} if has_meter else {"lqi.target": "balance"}


def _suit_gap_merge(road: MeasuredRoad) -> Keys:
    keys: Keys = {"gap_merge.make_room": True, "gap_merge.least_flow": 1.0} if road.has_vehicles else {}
    return keys | ({"gap_merge.max_delay_s": IDM_GAP_DELAY_S} if road.car_following == {"IDM"} else {})


def _suit_estimator(road: MeasuredRoad) -> Keys:
    return {"estimator.share": 0.93} if road.has_vehicles else {}


_ALINEA = Builtin(
    "Local feedback ramp metering",
    Alinea,
    ("alinea",),
    PUBLISHED,
    lambda _: _ALINEA_KEYS,
    paper="ALINEA as in Tajdari, Roncoli and Papageorgiou, 2022",
)
_LQI = Builtin(
    "Ramp metering and lane changes by one regulator",
    Lqi,
    ("lqi",),
    PUBLISHED,
    tunable=lambda _: _LQI_KEYS,
    suited=_suit_lqi,
    imports=("scipy.linalg",),
    paper="Tajdari, Roncoli and Papageorgiou, 2022",
)
_VSL = Builtin(
    "Feedback speed limits before the bottleneck",
    Vsl,
    ("vsl", "alinea"),
    PUBLISHED,
    _vsl_keys,
    _suit_vsl,
    paper="feedback mainstream traffic flow control, by Carlson, Papamichail and Papageorgiou, 2011",
)
_MPC = Builtin(
    "Predictive control of ramps, lanes and speeds by a QP",
    Mpc,
    ("mpc", "alinea"),
    PUBLISHED,
    tunable=_mpc_keys,
    imports=("scipy.sparse", "clarabel"),
    paper="Roncoli, Papageorgiou and Papamichail, 2015",
)
_LANE_OPT = Builtin(
    "Optimised lane-change rates before the merge",
    LaneOpt,
    ("lane_opt",),
    PUBLISHED,
    tunable=lambda _: _LANE_OPT_KEYS,
    suited=lambda road: {"lane_opt.calibrated": True} if road.has_vehicles else {},
    imports=("scipy.optimize",),
    paper="Nagalur Subraveti, Knoop and van Arem, 2021",
)
_FOLLOWER_STOPPER = Builtin(
    "CAVs damp stop-and-go waves",
    FollowerStopper,
    ("follower_stopper",),
    PUBLISHED,
    tunable=lambda _: {"follower_stopper.speed_km_h": (30, 110)},
    needs_model=False,
    paper="Stern and others, 2018",
)

BUILTIN = {
    "none": Builtin("No control: the baseline", NoControl, source="", needs_model=False),
    "existing": Builtin(
        "The programs that an imported network's ramp signals came with", Existing, source="", needs_model=False
    ),
    "fixed": Builtin(
        "Constant ramp rates, lateral flows or speed limits", Fixed, ("fixed",), "", _fixed_keys, needs_model=False
    ),
    "alinea": _ALINEA,
    "pi-alinea": Builtin(
        "ALINEA with a proportional term, for distant bottlenecks",
        Alinea,
        ("pi_alinea",),
        PUBLISHED,
        tunable=lambda _: {"pi_alinea.gain_km_h": _GAIN_KM_H, "pi_alinea.proportional_gain_km_h": (0, 150)},
        paper="PI-ALINEA, by Wang, Kosmatopoulos, Papageorgiou and Papamichail, 2014",
    ),
    "metaline": Builtin(
        "Coordinated ramp metering by one regulator",
        Metaline,
        ("metaline",),
        PUBLISHED,
        tunable=lambda _: {"metaline.ramp_weight": _RAMP_WEIGHT},
        imports=("scipy.linalg",),
        paper="the standard METALINE",
    ),
    "hero": Builtin(
        "ALINEA with upstream ramps lending their storage",
        Hero,
        ("alinea", "hero"),
        PUBLISHED,
        tunable=lambda _: {**_ALINEA_KEYS, "hero.activate_queue": (0.15, 0.8)},
        paper="HERO, by Papamichail and others, 2010",
    ),
    "demand-capacity": Builtin(
        "The Dutch road authority's meter: capacity less the flow upstream",
        DemandCapacity,
        ("demand_capacity",),
        PUBLISHED,
        tunable=lambda _: {
            "demand_capacity.capacity_factor": (0.9, 1.1),
            "demand_capacity.start_flow_veh_h": (1000, 1700),
        },
        paper="the Dutch road authority's law",
    ),
    "density-adaptive": Builtin(
        "Minnesota's meter: by the density beyond the ramp, with limits on wait and queue",
        DensityAdaptive,
        ("density_adaptive",),
        PUBLISHED,
        tunable=lambda _: {"density_adaptive.critical_share": (0.6, 1.2)},
        paper="Minnesota's IRIS",
    ),
    "lqi": _LQI,
    "vsl": _VSL,
    "mpc": _MPC,
    "lane-opt": _LANE_OPT,
    "lane-opt-alinea": replace(
        _LANE_OPT,
        summary="The same, with D-ALINEA",
        tables=("lane_opt", "alinea"),
        tunable=lambda _: {**_LANE_OPT_KEYS, **_ALINEA_KEYS},
    ),
    "follower-stopper": _FOLLOWER_STOPPER,
    "vsl-flow": replace(
        _VSL,
        summary="Speed limits that let through the flow that the bottleneck can take",
        make=lambda params, metering: Vsl(_with(params, law="flow"), metering),
        source=OURS,
        tunable=lambda settings: _vsl_keys(_with(settings, vsl=_with(settings.vsl, law="flow"))),
    ),
    "follower-stopper-jams": replace(
        _FOLLOWER_STOPPER,
        summary="follower-stopper, in moving jams alone",
        make=JamsOnly,
        source=OURS,
        needs_model=True,
    ),
    "lqi-balance": replace(
        _LQI,
        summary="The regulator of lqi, which only evens out the lanes and needs no ramp",
        make=lambda params: Lqi(_with(params, target="balance")),
        source=OURS,
    ),
    "lqi-room": replace(
        _LQI,
        summary="The ramp rates of lqi, and CAVs that make room",
        make=lambda params: Lqi(_with(params, make_room=True)),
        source=OURS,
    ),
    "mpc-room": replace(
        _MPC,
        summary="The ramp rates of mpc, CAVs that make room, and speeds only as a last resort",
        make=lambda params, fallback: Mpc(_with(params, make_room=True, speeds_last=True), fallback),
        source=OURS,
    ),
    "gap-merge": Builtin(
        "Ramp vehicles released into gaps that CAVs open",
        GapMerge,
        ("gap_merge",),
        tunable=lambda _: {
            "gap_merge.max_delay_s": (1, 14),
            "gap_merge.least_flow": (0, 1.1),
            "gap_merge.activate_at": (0.75, 1),
        },
        suited=_suit_gap_merge,
    ),
    "layered": Builtin(
        "demand-capacity with vsl-flow; at a weave, gap-merge",
        lambda *_: Layered(),
        ("demand_capacity", "vsl", "alinea", "gap_merge"),
        tunable=lambda _: {"demand_capacity.capacity_factor": (0.9, 1.1), "vsl.flow_gain_km_h": (0.0, 150.0)},
    ),
    "evacuate": Builtin(
        "CAVs leave a lane well before a reported closure",
        Evacuate,
        ("evacuate",),
        tunable=lambda _: {"evacuate.reach_m": (300, 4000), "evacuate.room_m": (300, 3000)},
        needs_model=False,
    ),
    "close-up": Builtin(
        "Shorter gaps and brisker driving around an active bottleneck; it assumes vehicles that can keep them",
        CloseUp,
        ("close_up",),
        tunable=lambda _: {"close_up.before_m": (0, 1500), "close_up.activate_at": (0.4, 1.0)},
        paper="after Kesting, Treiber, Schönhof and Helbing, 2008",
    ),
    "alinea-adaptive": Builtin(
        "ALINEA with its set-point estimated online; estimator.law chooses how",
        lambda law, estimator: Adaptive(Alinea(law), estimator),
        ("alinea", "estimator"),
        tunable=lambda _: {**_ALINEA_KEYS, **_ESTIMATOR_KEYS},
        suited=_suit_estimator,
        imports=("scipy.linalg",),
        paper="Tajdari and Roncoli, 2023",
    ),
    "alinea-least-squares": Builtin(
        "ALINEA with its set-point from the 2023 paper's estimator, repaired",
        lambda law, estimator: Adaptive(Alinea(law), _with(estimator, law="least-squares")),
        ("alinea", "estimator"),
        tunable=lambda _: {**_ALINEA_KEYS, "estimator.share": _ESTIMATOR_KEYS["estimator.share"]},
        suited=_suit_estimator,
        paper="Tajdari and Roncoli, 2023",
    ),
    "lqi-adaptive": replace(
        _LQI,
        summary="LQI with its set-points estimated likewise",
        make=lambda law, estimator: Adaptive(Lqi(law), estimator),
        tables=("lqi", "estimator"),
        paper="Tajdari, Roncoli and Papageorgiou, 2022, with Tajdari and Roncoli, 2023",
        source=OURS,
        tunable=lambda _: {**_LQI_KEYS, **_ESTIMATOR_KEYS},
    ),
}

LEADING = ("layered", "vsl-flow", "gap-merge", "evacuate", "close-up", "alinea-least-squares")
"""Those of ours that lists show beside the published laws. The others are variants, and keep their names."""
