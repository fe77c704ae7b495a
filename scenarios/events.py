"""Things that happen to the road: lane closures, slow stretches and weather."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from controllers.interface import Array, Diagram, Incident, Mask
from controllers.params import Table
from scenarios.errors import ScenarioError
from sumo_networks.cellmap import CellMap
from sumo_networks.ways import Closure

MAX_EVENTS = 2000
RUN_UP_M = 150.0
"""Drivers enter at speed, and need this much road to stop before a closure."""


class Event(Table):
    begin_s: float = Field(ge=0, description="When it starts.")
    end_s: float = Field(gt=0, description="When it ends.")
    segments: list[NonNegativeInt] | None = Field(
        default=None, min_length=1, description="Neighbours, where it holds; else `from_m` to `to_m`, or everywhere."
    )
    from_m: float | None = Field(default=None, description="Where it starts, in place of `segments`.")
    to_m: float | None = Field(default=None, description="Where it ends.")
    close_lanes: list[NonNegativeInt] = Field(default=[], description="Lanes that carry no traffic.")
    speed_limit_km_h: float | None = Field(default=None, ge=5, description="Nobody drives faster.")
    speed_factor: float = Field(default=1.0, ge=0.1, le=1, description="On the speed that each driver wants.")
    headway_factor: float = Field(default=1.0, ge=1, le=3, description="On each driver's time gap.")
    probability: float = Field(
        default=1.0,
        ge=0,
        le=1,
        description="Share of seeds on which it happens. Events that begin together share a draw.",
    )
    notice_m: float = Field(default=200.0, ge=50, le=5000, description="Drivers see a closure from this far.")
    report_delay_s: Annotated[float, Field(ge=0, allow_inf_nan=True)] = Field(
        default=60.0, description="Controllers learn of it this late; `inf` for never."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end_s <= self.begin_s:
            raise ValueError(f"end_s must come after begin_s, {self.begin_s:g}")
        if self.segments and (self.from_m is not None or self.to_m is not None):
            raise ValueError("give segments, or from_m and to_m, but not both")
        if self.segments and max(self.segments) - min(self.segments) >= len(set(self.segments)):
            raise ValueError("segments must be neighbours; give an event for each stretch")
        if not (self.close_lanes or self.speed_limit_km_h or self.speed_factor < 1 or self.headway_factor > 1):
            raise ValueError("does nothing: give close_lanes, speed_limit_km_h, speed_factor or headway_factor")
        if self.close_lanes and not (self.segments or (self.from_m is not None and self.to_m is not None)):
            raise ValueError("a closure needs segments, or from_m and to_m")
        return self


@dataclass(frozen=True)
class Placed:
    """An event on its road. Positions count from the start of segment 0."""

    event: Event
    incident: Incident

    def lasts(self, time_s: float) -> bool:
        return self.event.begin_s - 1e-6 <= time_s < self.event.end_s - 1e-6

    def is_known(self, time_s: float) -> bool:
        return self.lasts(time_s) and time_s >= self.event.begin_s + self.event.report_delay_s - 1e-6


def place_events(events: list[Event], cells: CellMap) -> list[Placed]:
    """Refuses an event that is off the road."""
    placed = []
    for k, event in enumerate(events):
        try:
            placed.append(Placed(event, _incident(event, cells)))
            if event.close_lanes:
                _check_closure(placed[-1].incident, cells)
        except ValueError as error:
            raise ScenarioError(f"events.{k}: {error}") from None
    return placed


def _incident(event: Event, cells: CellMap) -> Incident:
    ends = cells.boundaries_m - cells.boundaries_m[0]
    (first_m, last_m) = cells.extent_m
    from_m, to_m = first_m if event.from_m is None else event.from_m, last_m if event.to_m is None else event.to_m
    if event.segments:
        if max(event.segments) >= len(ends) - 1:
            raise ValueError(f"segments names {max(event.segments)}, but the road has 0 to {len(ends) - 2}")
        from_m = float(ends[min(event.segments)])
        to_m = float(ends[max(event.segments) + 1])
    if not first_m - 0.5 <= from_m < to_m <= last_m + 0.5:
        raise ValueError(f"{from_m:g} to {to_m:g} m must run forwards, within the road's {first_m:g} to {last_m:g} m")
    segments = tuple(np.flatnonzero((ends[1:] > from_m + 1e-6) & (ends[:-1] < to_m - 1e-6)).tolist())
    limit = event.speed_limit_km_h or math.inf
    lanes = tuple(sorted(set(event.close_lanes)))
    return Incident(segments, from_m, to_m, lanes, limit, event.speed_factor, event.headway_factor)


def _check_closure(incident: Incident, cells: CellMap) -> None:
    if not incident.segments:
        raise ValueError("a closure must lie on the segments")
    for lane in (
        lane for lane in incident.closed_lanes if not cells.exists[list(incident.segments), lane : lane + 1].any()
    ):
        raise ValueError(f"close_lanes names lane {lane}, which the road does not have there")
    if incident.from_m - cells.extent_m[0] < RUN_UP_M:
        raise ValueError(f"a closure needs {RUN_UP_M:g} m of road before it, for drivers to leave the lane")


def as_closure(event: Placed, cells: CellMap) -> Closure:
    incident = event.incident
    start_m = float(cells.boundaries_m[0])
    return Closure(start_m + incident.from_m, start_m + incident.to_m, incident.closed_lanes)


def closed_cells(placed: list[Placed], exists: Mask, time_s: float) -> Mask:
    closed = np.zeros(exists.shape, dtype=bool)
    for incident in (p.incident for p in placed if p.lasts(time_s) and p.incident.closed_lanes):
        closed[np.ix_(incident.segments, incident.closed_lanes)] = True
    return closed & exists


def speed_factors(placed: list[Placed], segments: int, time_s: float) -> Array:
    """[segment]: the factor on whichever limit is in force."""
    factors = np.ones(segments)
    for incident in (p.incident for p in placed if p.lasts(time_s)):
        factors[list(incident.segments)] = np.minimum(factors[list(incident.segments)], incident.speed_factor)
    return factors


def diagram_under(placed: list[Placed], diagram: Diagram, time_s: float) -> Diagram:
    """Capacity follows from the speed and the time gap, as on a triangular diagram with the same jam density."""
    old, jam = diagram.free_speed_km_h, diagram.jam_density_veh_km
    speed = old.copy()
    gap_factor = np.ones(old.shape)
    for incident in (p.incident for p in placed if p.lasts(time_s)):
        rows = list(incident.segments)
        speed[rows] = np.minimum(speed[rows], incident.speed_limit_km_h)
        gap_factor[rows] = np.maximum(gap_factor[rows], incident.headway_factor)
    speed *= speed_factors(placed, len(old), time_s)[:, None]
    if (speed == old).all() and (gap_factor == 1).all():
        return diagram
    gap_h = 1 / diagram.capacity_veh_h - 1 / (old * jam)
    capacity = 1 / (gap_factor * gap_h + 1 / (speed * jam))
    critical = diagram.critical_density_veh_km * (capacity / speed) / (diagram.capacity_veh_h / old)
    critical = np.maximum(np.minimum(critical, (jam + capacity / speed) / 2), capacity / speed)
    return replace(diagram, free_speed_km_h=speed, capacity_veh_h=capacity, critical_density_veh_km=critical)
