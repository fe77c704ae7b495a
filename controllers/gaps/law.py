"""Ramp metering by gaps: vehicles leave the signal when the kerb lane will have room for them."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from controllers import departures
from controllers.gaps.releases import GapReleases
from controllers.gaps.timetable import Gaps
from controllers.interface import (
    GAP,
    RAMP,
    Controller,
    Grid,
    Measurement,
    Orders,
    UnsuitableError,
    VehicleOrders,
    Vehicles,
    Watch,
    require,
)
from controllers.lqi.design import upstream_of
from controllers.metering.meters import FloorParams, Meters, Smoothed
from controllers.params import check_hysteresis
from controllers.room import Room, RoomParams


class GapMergeParams(FloorParams, RoomParams):
    max_delay_s: float = Field(default=8.0, gt=0, le=60, description="Most that a gap may delay a mainline vehicle.")
    activate_at: float = Field(
        default=0.85, gt=0, description="Arriving flow, as a share of the merge's capacity, that switches on."
    )
    deactivate_at: float = Field(default=0.75, ge=0, description="Share that switches off, once the queue has gone.")
    least_flow: float = Field(
        default=0.0, ge=0, le=2, description="The rate fills a flowing merge to this share of its capacity."
    )
    keep_lane_m: float = Field(
        default=800.0, ge=0, description="This far before the merge, CAVs beside the kerb lane keep out of its gaps."
    )

    @model_validator(mode="after")
    def _hysteresis(self) -> Self:
        check_hysteresis(self.activate_at, self.deactivate_at)
        return self

    def vehicle_orders(self) -> bool:
        return True


class GapMerge(Controller):
    """At each busy merge, orders the lowest ramp rate that the queue allows, and gap releases on top of it.

    There is no set-point: the bound on the mainline's delay limits how many vehicles get a gap.
    """

    SMOOTHING_S = 60.0

    def __init__(self, params: GapMergeParams, rules: Gaps | None = None) -> None:
        """Without `rules`, a run gives it those of the scenario's `dispatch.gaps`."""
        self.params, self.rules = params, rules

    def start(self, grid: Grid) -> None:
        require(grid, RAMP, GAP)
        if not any(r.metered and grid.exists[max(r.segment - 1, 0), r.lane] for r in grid.on_ramps):
            raise UnsuitableError("it finds gaps for merging, and every metered ramp here adds a lane of its own")
        self._releases: GapReleases | None = None
        self._meters, self._arriving = Meters(grid, self.params), Smoothed(grid.interval_s, self.SMOOTHING_S)
        self._mainline = Smoothed(grid.interval_s, self.SMOOTHING_S)
        self._merges = [ramp.segment for ramp in grid.on_ramps]
        self._capacity = (grid.diagram.capacity_veh_h * grid.exists).sum(axis=1)[self._merges]
        self._critical = grid.lane_mean(grid.diagram.critical_density_veh_km)[self._merges]
        self._active = np.zeros(len(grid.on_ramps), dtype=bool)
        self._rooms = [Room(grid, [segment], self.params.room_m) for segment in self._merges]
        self._kept = np.zeros((len(grid.on_ramps), *grid.shape), dtype=bool)
        for kept, ramp in zip(self._kept, grid.on_ramps, strict=True):
            lanes = np.flatnonzero(grid.exists[ramp.segment])
            if self.params.keep_lane_m and len(lanes) > 1:
                beside = ramp.lane + (-1 if ramp.lane == lanes[-1] else 1)
                kept[upstream_of(grid, [ramp.segment], self.params.keep_lane_m), beside] = True
        by_ramp = [room.cells for room in self._rooms] if self.params.make_room else list(self._kept)
        self.lane_cells = np.any(np.array(by_ramp)[grid.metered], axis=0)

    def watch(self) -> list[Watch]:
        self._releases = GapReleases(self.grid, self.rules or Gaps())
        return self._releases.zones

    def steer(self, vehicles: Vehicles) -> VehicleOrders | None:
        return self._releases.steer(vehicles) if self._releases else None

    def step(self, measurement: Measurement) -> Orders:
        p = self.params
        m = measurement
        grid = self.grid
        self._meters.observe(m)
        entering = np.append(m.inflow_veh_h.sum(), m.outflow_veh_h.sum(axis=1))[self._merges]
        load = self._arriving.update(entering + m.ramp_demand_veh_h) / self._capacity
        jammed = grid.lane_mean(m.density_veh_km)[self._merges] > self._critical
        stays = self._active & ((load >= p.deactivate_at) | (m.ramp_queue_veh >= 1))
        self._active = active = grid.metered & ((load > p.activate_at) | jammed | stays)
        if self._releases:
            self._releases.max_delay_s = p.max_delay_s * active
        # Where gaps are few or unseen, a ramp that waited for them would leave capacity unused.
        spare = p.least_flow * self._capacity - self._mainline.update(entering)
        rate = np.maximum(self._meters.floor(), np.where(jammed, 0, spare))
        lateral = None
        keep = self._kept[active].any(axis=0)
        if p.make_room and active.any():
            rooms = [self._rooms[r] for r in np.flatnonzero(active)]
            flows = np.array([room.lateral(m) for room in rooms])
            lateral = flows.max(axis=0).clip(0) + flows.min(axis=0).clip(None, 0)
            keep = np.any([r.keep for r in rooms], 0)
        return Orders(
            ramp_rate_veh_h=np.where(active, rate, np.inf),
            lateral_flow_veh_h=lateral,
            # Whoever only calls `step` gets the same releases through this order.
            gap_delay_s=None if self._releases else p.max_delay_s * active,
            keep_lane=keep,
            log={"active": int(active.sum())},
        )

    def summary(self) -> dict[str, str]:
        return departures.if_idle(f"no merge reached {self.params.activate_at:.0%} of its capacity")
