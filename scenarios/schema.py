"""The keys of a scenario file."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from controllers.catalogue import Settings
from controllers.estimation.loops import SensingParams
from controllers.gaps.timetable import Gaps
from controllers.lane_policies import POLICIES
from controllers.models.ctm import CtmParams
from controllers.models.incentive import IncentiveParams
from controllers.models.metanet import MetanetParams
from controllers.params import Table
from scenarios.detectors.settings import DetectorSettings
from scenarios.drivers.presets import Family, in_family
from scenarios.errors import suggest
from scenarios.events import MAX_EVENTS, Event
from scenarios.fleet import VehicleKind
from scenarios.origins import MAX_FLOW_VEH_H, Origin
from scenarios.responses import Manner, ResponseKeys
from scenarios.traffic_record import RecordedTraffic
from sumo_networks.description import CONNECTED, MAINLINE, Network, Road

FORMAT_VERSION = 1
MAX_DURATION_S = 7 * 86_400
MAX_SEED = 2**31 - 1

Share = Annotated[float, Field(ge=0, le=1)]
PerLane = PositiveFloat | Annotated[list[PositiveFloat], Field(min_length=1)]
Bound = Annotated[float, Field(gt=0, allow_inf_nan=True)]
PlantName = Literal["sumo", "ctm", "metanet", "incentive"]


class LaneValues(Table):
    """One value for all lanes, or one per lane from lane 0. A key left out keeps its value."""

    free_speed_km_h: PerLane | None = Field(default=None, description="At most the local limit, if that is lower.")
    capacity_veh_h: PerLane | None = Field(default=None, description="Per lane.")
    critical_density_veh_km: PerLane | None = Field(default=None, description="Density at capacity.")
    jam_density_veh_km: PerLane | None = Field(default=None, description="Density at standstill.")


class LocalModel(LaneValues):
    segments: list[Annotated[int, Field(ge=0)]] = Field(min_length=1, description="Where these values hold.")


class ModelChange(LaneValues):
    time_s: float = Field(ge=0, description="From then on, macroscopic plants use these values everywhere.")


class Model(LaneValues):
    calibrated_step_s: float | None = Field(default=None, gt=0, description="SUMO's step then; another one warns.")
    calibrated: bool = Field(default=False, description="Set by `calibrate`; controllers on SUMO warn without it.")
    calibrated_for: RecordedTraffic | None = Field(
        default=None, description="The traffic then, else the file's own; a run with other traffic warns."
    )
    capacity_drop: Share = Field(default=0.1, description="Share of capacity lost while a queue stands.")
    ramp_capacity_veh_h: float = Field(default=1800.0, gt=0, description="Per lane of an on-ramp.")
    exit_capacity_veh_h: float = Field(default=1800.0, gt=0, description="Of an off-ramp.")
    local: list[LocalModel] = Field(default=[], description="Other values for some segments.")
    changes: list[ModelChange] = Field(default=[], description="Other values from some time on.")


class SignalTiming(Table):
    min_green_s: float = Field(default=1.0, gt=0, le=60, description="Shortest green.")
    amber_s: float = Field(default=1.0, gt=0, le=10, description="Shortest amber; longer if a vehicle cannot stop.")
    min_red_s: float = Field(default=1.0, gt=0, le=60, description="Shortest red.")
    cars_per_green: int = Field(default=1, ge=1, le=50, description="Fewest per green; high rates release more.")


class Signs(Table):
    segments: list[Annotated[int, Field(ge=0)]] | None = Field(
        default=None, description="A gantry stands at the start of these, and holds to the next; else of all."
    )
    step_km_h: float = Field(default=10.0, gt=0, description="Limits are multiples of this.")
    min_km_h: float = Field(default=20.0, gt=0, description="Lowest limit.")
    max_drop_km_h: Bound = Field(default=20.0, description="From one gantry to the next; `inf` for any.")
    max_change_km_h: Bound = Field(default=20.0, description="In one update of a sign; `inf` for any.")
    min_display_s: float = Field(default=60.0, ge=0, description="Least time that a limit is shown.")
    compliance: Share = Field(default=1.0, description="Share of drivers who treat a sign as they do a fixed limit.")


class Dispatch(Table):
    compliance_per: Literal["driver", "order"] = Field(default="driver", description="When compliance is drawn.")
    delay_s: float = Field(default=0.0, ge=0, le=600, description="Communication delay of orders to vehicles.")
    jitter_s: float = Field(default=0.0, ge=0, le=600, description="Further delay of a message: 0 to this, at random.")
    loss: Share = Field(default=0.0, description="Share of orders to vehicles that never arrive.")
    lanes: str | None = Field(
        default=None,
        description="The [lane policy](lanes.md): `exclusive`, `exclusive-upstream`, `net` or `FILE.py:CLASS`; else "
        "that of the law's paper.",
    )
    count_spontaneous: bool | None = Field(
        default=None,
        description="In place of `lanes`: true is `net`; false leaves CAVs free, and orders on top of all own changes.",
    )
    min_lateral_flow_veh_h: float = Field(default=20.0, ge=0, description="Smaller lateral flows are not ordered.")
    order_timeout_s: float = Field(default=10.0, gt=0, description="A lane order lapses after this.")
    hold_lane_s: float = Field(default=20.0, ge=0, description="A vehicle keeps its new lane this long.")
    rest_s: float = Field(default=45.0, ge=0, description="Least time between two lane orders to one vehicle.")
    exit_margin_m: float = Field(
        default=500.0, ge=0, description="Room that an order leaves for each lane change the route then needs."
    )
    deceleration_m_s2: float = Field(default=1.5, gt=0, le=4.5, description="Towards a speed limit.")
    gaps: Gaps = Field(default_factory=Gaps)

    @field_validator("lanes")
    @classmethod
    def _known_policy(cls, name: str | None) -> str | None:
        if name is None or name in POLICIES or name.rpartition(":")[0].endswith(".py"):
            return name
        raise ValueError(f"is {name!r}, but should be {', '.join(POLICIES)} or FILE.py:CLASS")

    @model_validator(mode="after")
    def _one_policy(self) -> Self:
        if self.lanes and self.count_spontaneous is not None:
            raise ValueError("lanes and count_spontaneous both choose the lane policy; keep only lanes")
        return self


class Sumo(Table):
    backend: Literal["libsumo", "traci"] = Field(default="libsumo", description="Both give the same trips.")
    step_s: float | None = Field(default=None, ge=0.01, le=5, description="Else the imported value, or 0.5.")
    lateral_resolution_m: float | None = Field(
        default=None, ge=0.05, le=4, description="Turns on SUMO's sublane model, which the lane changes of SL2015 need."
    )
    sample_s: float = Field(default=5.0, gt=0, le=30, description="Time between two readings of all vehicles.")


class Macro(Table):
    step_s: float = Field(
        default=10.0, ge=0.5, description="Longest model step; shorter if the CFL condition needs it."
    )
    ctm: CtmParams = Field(default_factory=CtmParams)
    metanet: MetanetParams = Field(default_factory=MetanetParams)
    incentive: IncentiveParams = Field(default_factory=IncentiveParams)


class Loop(Table):
    position_m: float = Field(description="From the start of segment 0.")
    name: str | None = Field(default=None, description="Else its position.")
    side_lanes: bool = Field(default=False, description="Count acceleration and deceleration lanes too.")


class Output(Table):
    trajectories: bool = Field(default=False, description="Write `trajectories.csv`.")
    trajectory_interval_s: float | None = Field(
        default=None, gt=0, le=3600, description="Time between its rows; else `sumo.sample_s`. It changes no trip."
    )
    emissions: bool = Field(default=False, description="Measure fuel, CO2, NOx and particles; SUMO then runs slower.")
    comfort: bool = Field(default=False, description="Measure acceleration and jerk at every step, which takes longer.")
    safety: bool = Field(default=False, description="Measure time to collision; a run then takes longer.")
    conflict_ttc_s: float = Field(default=3.0, gt=0, le=20, description="A shorter time to collision is a conflict.")
    loop_interval_s: float = Field(default=30.0, ge=5, le=3600, description="Of the point detectors.")
    loops: list[Loop] = Field(default=[], max_length=2000, description="Point detectors, which write `loops.csv`.")

    @property
    def has_trajectories(self) -> bool:
        """Asking for their interval asks for them."""
        return self.trajectories or self.trajectory_interval_s is not None


class Days(Table):
    demand_spread: float = Field(default=0.0, ge=0, le=0.3, description="Deviation of a factor on all demand.")
    peak_shift_s: float = Field(default=0.0, ge=0, le=7200, description="Deviation of the time of the whole profile.")


class Scenario(Table):
    """A road, its demand and drivers, and the settings of a run. The manual lists its keys."""

    format_version: int = Field(default=FORMAT_VERSION, description="Version of this file format.")
    name: str = Field(default="scenario", min_length=1, description="Else the file's name.")
    description: str = Field(default="", description="Free text.")
    validation: str = Field(default="", description="How it was checked against a real road; `fit` sets it.")
    validation_met: bool | None = Field(default=None, description="Whether it then met both marks; if not, runs warn.")
    validated_for: RecordedTraffic | None = Field(default=None, description="The traffic then, else the file's own.")
    plant: PlantName = Field(default="sumo", description="What simulates the traffic.")
    controller: str = Field(default="none", description="A built-in name.")
    penetration: Share = Field(default=0.5, description="Share of vehicles that are connected.")
    compliance: Share = Field(default=1.0, description="Share of connected vehicles that follow orders.")
    seed: int = Field(default=1, ge=0, le=MAX_SEED, description="Fixes arrivals, drivers, connection and compliance.")
    tuned_seeds: list[int] = Field(default=[], description="Set by `calibrate` and `tune`; reporting on them warns.")
    set_by_calibrate: dict[str, bool | int | float | str | list[float]] | None = Field(
        default=None, description="The controllers' keys as `calibrate` set them. One that differs now is yours."
    )
    begin_s: float = Field(default=0.0, ge=0, le=1e9, description="The demand period starts here, on an empty road.")
    duration_s: float = Field(default=3600.0, gt=0, le=MAX_DURATION_S, description="Length of the demand period.")
    max_clearance_s: float = Field(
        default=3600.0, ge=0, le=MAX_DURATION_S, description="How long the road may then take to empty."
    )
    control_interval_s: float = Field(default=10.0, ge=1, le=900, description="Time between two orders.")
    bottleneck: int | None = Field(default=None, ge=0, description="Its segment; else guessed from the geometry.")
    road: Road | None = Field(default=None, description="A road to build.")
    network: Network | None = Field(default=None, description="Or existing SUMO files.")
    demand: dict[str, Origin] = Field(default={}, description="By origin: `mainline`, or an on-ramp's name.")
    demand_scale: float = Field(default=1.0, ge=0, le=100, description="One factor on every origin's flow.")
    load: float | None = Field(
        default=None,
        gt=0,
        le=10,
        description="Scales all demand, so that its peak is this multiple of the bottleneck's calibrated capacity.",
    )
    days: Days = Field(default_factory=Days, description="How demand differs from seed to seed.")
    fleet: dict[str, VehicleKind] = Field(default={}, description="Kinds of vehicle by name; else the preset `car`.")
    drivers: Family | None = Field(default=None, description="Puts every kind's preset into this family.")
    events: list[Event] = Field(default=[], max_length=MAX_EVENTS, description="Closures, slow stretches and weather.")
    model: Model = Field(default_factory=Model)
    controllers: Settings = Field(default_factory=Settings)
    own: dict[str, dict[str, Any]] = Field(default={}, description="By class name: arguments for your controller.")
    dispatch: Dispatch = Field(default_factory=Dispatch)
    response: ResponseKeys = Field(default_factory=ResponseKeys, description="How drivers answer orders and signs.")
    signal: SignalTiming = Field(default_factory=SignalTiming)
    signs: Signs = Field(default_factory=Signs, description="Roadside speed limits.")
    sumo: Sumo = Field(default_factory=Sumo)
    macro: Macro = Field(default_factory=Macro)
    sensing: SensingParams = Field(default_factory=SensingParams)
    detectors: DetectorSettings = Field(default_factory=DetectorSettings, description="How to read detector files.")
    output: Output = Field(default_factory=Output)

    @property
    def end_s(self) -> float:
        return self.begin_s + self.duration_s

    @property
    def kinds(self) -> dict[str, VehicleKind]:
        """The fleet as it drives."""
        fleet = self.fleet or {"car": VehicleKind()}
        if not self.drivers:
            return fleet
        return {n: k.model_copy(update={"drivers": in_family(k.drivers, self.drivers)}) for n, k in fleet.items()}

    def penetration_of(self, kind: VehicleKind) -> float:
        return self.penetration if kind.penetration is None else kind.penetration

    @property
    def has_one_penetration(self) -> bool:
        """Whether `penetration` alone says who is connected."""
        by_type = self.network is not None and self.network.connected_types is not None
        return not by_type and all(kind.penetration is None for kind in self.fleet.values())

    @property
    def manners(self) -> dict[str, Manner]:
        """How drivers answer, by kind of order."""
        return self.response.manners(self.compliance, self.signs.compliance)

    @property
    def has_days(self) -> bool:
        """Whether the seed also draws the demand, or which events happen."""
        return self.days != Days() or any(event.probability < 1 for event in self.events)

    @property
    def depends_on_penetration(self) -> bool:
        """Whether the share of connected vehicles changes the traffic, even without any order."""
        has_lane = self.road is not None and CONNECTED in self.road.reservations
        return has_lane or any(kind.drives_otherwise_when_connected for kind in self.kinds.values())

    @field_validator("format_version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"is {version}, but this lanebridge reads version {FORMAT_VERSION}: upgrade it")
        return version

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if (self.road is None) == (self.network is None):
            raise ValueError("give either a [road] to build or a [network] to attach to")
        if self.road:
            if not self.demand:
                raise ValueError("demand: a built road needs some, such as [demand.mainline]")
            self.check_demand_names(list(self.road.on_ramps), list(self.road.off_ramps))
            for kind in {name for group in self.road.reservations if group != CONNECTED for name in group} - set(
                self.kinds
            ):
                raise ValueError(f"road.sections: a lane is reserved for {kind!r}, which is no kind of the fleet")
        if self.demand and self.network and self.network.connected_types is not None:
            raise ValueError(
                "network.connected_types: names types of SUMO's route files, which the scenario's own demand "
                "replaces; use fleet.NAME.penetration"
            )
        scaling = {"demand_scale": self.demand_scale != 1, "load": self.load is not None, "days": self.days != Days()}
        if not self.demand and any(scaling.values()):
            key = next(key for key, is_set in scaling.items() if is_set)
            raise ValueError(f"{key}: applies to the scenario's own demand, and not to SUMO's route files")
        if scaling["load"] and scaling["demand_scale"]:
            raise ValueError("load and demand_scale both set the size of the demand; keep one")
        for name, origin in self.demand.items():
            if (top := np.max(origin.flow_veh_h) * origin.scale * self.demand_scale) > MAX_FLOW_VEH_H:
                raise ValueError(
                    f"demand_scale: makes {top:,.0f} veh/h at {name}, past the limit of {MAX_FLOW_VEH_H:,}"
                )
            if wrong_kinds := sorted(origin.fleet.keys() - self.fleet.keys()):
                kind = wrong_kinds[0]
                raise ValueError(f"demand.{name}.fleet.{kind}: no such kind" + suggest(kind, self.fleet))
        return self

    def check_demand_names(self, on_ramps: list[str], off_ramps: list[str]) -> None:
        for name, origin in self.demand.items():
            if name not in (MAINLINE, *on_ramps):
                raise ValueError(f"demand.{name}: no such origin" + suggest(name, [MAINLINE, *on_ramps]))
            if wrong_ramps := sorted(origin.exit_shares.keys() - set(off_ramps)):
                ramp = wrong_ramps[0]
                raise ValueError(f"demand.{name}.exit_shares.{ramp}: no such off-ramp" + suggest(ramp, off_ramps))
