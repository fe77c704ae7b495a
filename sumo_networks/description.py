"""The two ways to name a road: describe one, or point at SUMO files."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, model_validator

MAX_SEGMENTS = 5000
MAX_LANES = 12
MAX_AUXILIARY_M = 1000.0
"""A ramp's lane that runs beside the mainline for longer than this is a mainline lane."""
MAINLINE = "mainline"
OTHER = "other"

CONNECTED = "connected"
RESERVED_CLASSES = ("custom1", "custom2", "hov")
"""SUMO's classes for the vehicles of a road's first group with a reserved lane, of its second, and of both."""
Side = Literal["left", "right"]
Group = Literal["connected"] | tuple[str, ...]
QueueLimit = Annotated[float, Field(gt=0, allow_inf_nan=True)]


class _Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, ser_json_inf_nan="constants"
    )


class Section(_Table):
    segments: int = Field(default=1, ge=1, le=MAX_SEGMENTS, description="Number of segments.")
    segment_length_m: float = Field(default=500.0, ge=50, le=10_000, description="Length of each.")
    lanes: int = Field(ge=1, le=MAX_LANES, description="Mainline lanes.")
    side: Literal["left", "right"] = Field(
        default="left", description="Where lanes are dropped or added against the section before."
    )
    speed_limit_km_h: float | None = Field(default=None, ge=10, le=250, description="Local limit; else the road's.")
    reserved: dict[NonNegativeInt, Literal["connected"] | Annotated[list[str], Field(min_length=1)]] = Field(
        default={}, description="By lane: it is only for `connected` vehicles, or for a list of the fleet's kinds."
    )


class OnRamp(_Table):
    segment: int = Field(ge=0, description="The ramp joins at the start of this segment.")
    side: Side = Field(default="right", description="Of the road; `right` is the kerb.")
    lanes: int = Field(default=1, ge=1, le=2, description="Of the ramp. The outer one of two ends half-way.")
    adds_lane: bool = Field(default=False, description="It goes on as the lane that a section gains there.")
    acceleration_lane_m: float = Field(default=250.0, ge=30, le=MAX_AUXILIARY_M, description="Length of that lane.")
    storage_m: float = Field(default=300.0, ge=30, le=5000, description="Ramp length before the signal.")
    signal_to_merge_m: float = Field(default=200.0, ge=10, le=1000, description="Ramp length after the signal.")
    signal: bool = Field(default=True, description="Whether the ramp can be metered.")
    speed_limit_km_h: float = Field(default=80.0, ge=10, le=250, description="Limit on the ramp.")
    max_queue_veh: QueueLimit | None = Field(
        default=None, description="Queue that controllers may build, `inf` for any; else what the storage holds."
    )


class OffRamp(_Table):
    segment: int = Field(ge=0, description="The ramp leaves at the end of this segment.")
    side: Side = Field(default="right", description="Of the road; `right` is the kerb.")
    lanes: int = Field(default=1, ge=1, le=2, description="Of the ramp. The outer one of two begins half-way.")
    takes_lane: bool = Field(default=False, description="The lane that a section drops there leaves with it.")
    deceleration_lane_m: float = Field(default=150.0, ge=30, le=MAX_AUXILIARY_M, description="Length of that lane.")
    length_m: float = Field(default=250.0, ge=30, le=5000, description="Length of the ramp.")
    speed_limit_km_h: float = Field(default=80.0, ge=10, le=250, description="Limit on the ramp.")


class SideLane(NamedTuple):
    """An acceleration, deceleration or weaving lane."""

    start_m: float
    end_m: float
    side: Side
    depth: int
    """0 beside the mainline, 1 beyond that."""
    on_ramp: str | None
    off_ramp: str | None


class Road(_Table):
    """A corridor to build. Segments and lanes count from 0, downstream and from the right."""

    speed_limit_km_h: float = Field(default=100.0, ge=10, le=250, description="Limit on the mainline.")
    lead_in_m: float = Field(default=500.0, ge=50, le=50_000, description="Road before the first segment.")
    lead_out_m: float = Field(default=1000.0, ge=50, le=50_000, description="Road after the last segment.")
    sections: list[Section] = Field(min_length=1, description="Runs of like segments, in driving order.")
    on_ramps: dict[str, OnRamp] = Field(default={}, description="On-ramps by name.")
    off_ramps: dict[str, OffRamp] = Field(default={}, description="Off-ramps by name.")

    @property
    def boundaries_m(self) -> list[float]:
        """Where segments meet, measured from the start of the lead-in."""
        points = [self.lead_in_m]
        for section in self.sections:
            start = points[-1]
            points += [start + section.segment_length_m * (i + 1) for i in range(section.segments)]
        return points

    @property
    def lanes_by_section(self) -> list[list[int]]:
        spans = []
        rightmost = 0
        count = self.sections[0].lanes
        for section in self.sections:
            if section.side == "right":
                rightmost += count - section.lanes
            count = section.lanes
            spans.append(range(rightmost, rightmost + count))
        return [[lane - min(span.start for span in spans) for lane in lanes] for lanes in spans]

    @property
    def reservations(self) -> list[Group]:
        """The distinct groups for which lanes are reserved."""
        return list(dict.fromkeys(as_group(users) for section in self.sections for users in section.reserved.values()))

    def side_lanes(self) -> list[SideLane]:
        """In driving order. An acceleration lane that runs into the next exit's lane makes one weaving lane with it."""
        at = self.boundaries_m
        lanes = []
        for name, on in self.on_ramps.items():
            for depth in range(on.lanes - on.adds_lane):
                end_m = at[on.segment] + on.acceleration_lane_m / (1 + depth)
                lanes.append(SideLane(at[on.segment], end_m, on.side, depth, name, None))
        for name, off in self.off_ramps.items():
            for depth in range(off.lanes - off.takes_lane):
                start_m = at[off.segment + 1] - off.deceleration_lane_m / (1 + depth)
                end_m = at[off.segment + 1]
                beside = (x for x in lanes if (x.side, x.depth, x.off_ramp) == (off.side, depth, None))
                if entry := next((x for x in beside if x.start_m < end_m and start_m < x.end_m), None):
                    lanes[lanes.index(entry)] = entry._replace(end_m=end_m, off_ramp=name)
                else:
                    lanes.append(SideLane(start_m, end_m, off.side, depth, None, name))
        return sorted(lanes, key=lambda lane: lane[:4])

    @model_validator(mode="after")
    def _ramps_fit(self) -> Self:
        count = sum(section.segments for section in self.sections)
        if count > MAX_SEGMENTS:
            raise ValueError(f"{count} segments exceed the limit of {MAX_SEGMENTS}")
        names = [*self.on_ramps, *self.off_ramps, MAINLINE, OTHER]
        ramps: dict[str, OnRamp | OffRamp] = {**self.on_ramps, **self.off_ramps}
        for name, ramp in ramps.items():
            if names.count(name) > 1:
                raise ValueError(f"the ramp name {name!r} is taken")
            if ramp.segment >= count:
                raise ValueError(f"ramp {name!r} is at segment {ramp.segment}, but the last is {count - 1}")
        self._check_side_lanes()
        self._check_gains_and_drops()
        self._check_reservations()
        return self

    def _check_side_lanes(self) -> None:
        for side in ("left", "right"):
            free_from, before = 10.0, "the start of the road"
            for lane in (lane for lane in self.side_lanes() if (lane.side, lane.depth) == (side, 0)):
                if lane.start_m < free_from:
                    raise ValueError(f"the side lane of ramp {lane.on_ramp or lane.off_ramp!r} overlaps {before}")
                free_from = lane.end_m
                before = f"that of ramp {lane.off_ramp or lane.on_ramp!r}"
            if free_from > self.boundaries_m[-1] + self.lead_out_m - 10:
                raise ValueError(f"the road ends before {before}: lengthen lead_out_m")

    def _check_gains_and_drops(self) -> None:
        lanes = [
            numbers for numbers, s in zip(self.lanes_by_section, self.sections, strict=True) for _ in range(s.segments)
        ]
        asked = [(n, "adds_lane", r.side, r.segment, r.segment - 1) for n, r in self.on_ramps.items() if r.adds_lane]
        asked += [
            (n, "takes_lane", r.side, r.segment, r.segment + 1) for n, r in self.off_ramps.items() if r.takes_lane
        ]
        for name, key, side, wide, narrow in asked:
            outer = lanes[wide][0 if side == "right" else -1]
            if not 0 <= narrow < len(lanes) or outer in lanes[narrow]:
                raise ValueError(
                    f"ramp {name!r} has {key}, so segment {wide} needs a lane more than segment {narrow}, on the {side}"
                )
            at_m = self.boundaries_m[max(wide, narrow)]
            if wrong_lanes := [x for x in self.side_lanes() if x.side == side and x.start_m < at_m < x.end_m]:
                lane = wrong_lanes[0]
                raise ValueError(f"the side lane of ramp {lane.on_ramp or lane.off_ramp!r} runs across ramp {name!r}")
        for ramps in (self.on_ramps, self.off_ramps):
            if len({(ramp.segment, ramp.side) for ramp in ramps.values()}) < len(ramps):
                raise ValueError("two ramps of one kind share a segment and a side")

    def _check_reservations(self) -> None:
        for k, (section, lanes) in enumerate(zip(self.sections, self.lanes_by_section, strict=True)):
            if wrong_lanes := sorted(section.reserved.keys() - set(lanes)):
                lane = wrong_lanes[0]
                raise ValueError(
                    f"sections.{k}.reserved names lane {lane}, but its lanes are {lanes[0]} to {lanes[-1]}"
                )
        if len(self.reservations) > 2:
            raise ValueError("lanes can be reserved for at most two different groups of vehicles")


def as_group(reserved: Literal["connected"] | list[str]) -> Group:
    return tuple(sorted(set(reserved))) if isinstance(reserved, list) else reserved


class Network(_Table):
    """A corridor within existing SUMO files."""

    file: str = Field(description="A `.sumocfg`, or a `.net.xml` that takes its demand from the scenario.")
    from_edge: str = Field(description="First edge of the mainline.")
    to_edge: str = Field(description="Last edge of the mainline.")
    cell_length_m: float = Field(default=500.0, ge=50, le=10_000, description="Aim for the length of segments.")
    metered: list[str] | None = Field(default=None, description="The on-ramps that controllers may meter; else all.")
    connected_types: list[str] | None = Field(
        default=None, description="The project's vehicle types that are connected, in place of `penetration`."
    )
    add_signals: bool = Field(default=True, description="Give each unsignalised on-ramp a signal.")
    mend_junctions: bool = Field(
        default=False, description="Straighten and speed up junctions that slow the mainline or a ramp to a crawl."
    )
    cut_at_merges: bool = Field(
        default=False, description="Start a segment at each merge, even a short one; `import` sets it."
    )
    idle_signals: Literal["program", "green"] = Field(
        default="program", description="What a ramp's own signal shows while it has no rate; `import` sets green."
    )
    signal_to_merge_m: float = Field(
        default=150.0, ge=10, le=1000, description="How far before the merge; at most half the ramp."
    )
    max_queue_veh: dict[str, QueueLimit] = Field(
        default={}, description="By ramp: the queue that controllers may build; else what the ramp holds."
    )
