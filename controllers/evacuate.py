"""Cell orders that clear the way before a closure that has been reported, or before a lane drop."""

import numpy as np
from pydantic import Field

from controllers import departures
from controllers.ending_lanes import kept_out
from controllers.interface import LANE, Controller, Grid, Measurement, Orders, require
from controllers.params import Params
from controllers.room import ReachParams, Room, ending


class EvacuateParams(Params, ReachParams):
    reach_m: float = Field(default=2000.0, gt=0, description="How far before a closure the orders begin.")

    def vehicle_orders(self) -> bool:
        return True


class Evacuate(Controller):
    """Orders a closed lane's whole flow towards the nearest open lane, and the CAVs of open lanes to stay."""

    def __init__(self, params: EvacuateParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        require(grid, LANE)
        self._drop = Room(grid, [grid.bottleneck] if ending(grid, grid.bottleneck).any() else [], self.params.room_m)

    def step(self, measurement: Measurement) -> Orders:
        grid = self.grid
        ends = self.grid.boundaries_m
        log = {"incidents": len(measurement.incidents)}
        closures = [incident for incident in measurement.incidents if incident.closed_lanes]
        if self._drop.is_needed(measurement) and not closures:
            return Orders(lateral_flow_veh_h=self._drop.lateral(measurement), keep_lane=self._drop.keep, log=log)
        lateral = np.zeros(grid.adjacent.shape)
        keep = np.zeros(grid.shape, dtype=bool)
        for incident in closures:
            near = (ends[1:] > incident.from_m - self.params.reach_m) & (ends[:-1] < incident.to_m)
            before = near & (ends[:-1] < incident.from_m)
            open_lanes = np.setdiff1d(np.flatnonzero(grid.exists[incident.segments[0]]), incident.closed_lanes)
            keep[np.ix_(near, open_lanes)] = True
            for lane in incident.closed_lanes:
                way = np.sign(open_lanes[np.abs(open_lanes - lane).argmin()] - lane)
                lateral[before, lane - (way < 0)] = way * measurement.flow_veh_h[before, lane]
        return Orders(lateral_flow_veh_h=kept_out(lateral, grid, closures), keep_lane=keep, log=log)

    def summary(self) -> dict[str, str]:
        return departures.if_idle("no closure was reported, and no lane drop was busy")
