"""Cell orders that take connected vehicles out of a lane before a closure that has been reported."""

import numpy as np
from pydantic import Field

from controllers.interface import LANE, Controller, Grid, Measurement, Orders, require
from controllers.params import Params


class EvacuateParams(Params):
    reach_m: float = Field(default=1000.0, gt=0, description="How far before a closure the orders begin.")

    def vehicle_orders(self) -> bool:
        return True


class Evacuate(Controller):
    """Orders a closed lane's whole flow towards the nearest open lane, and that lane's CAVs to stay."""

    def __init__(self, params: EvacuateParams) -> None:
        self.params = params

    def start(self, grid: Grid) -> None:
        require(grid, LANE)

    def step(self, measurement: Measurement) -> Orders:
        grid, ends = self.grid, self.grid.boundaries_m
        lateral, keep = np.zeros(grid.adjacent.shape), np.zeros(grid.shape, dtype=bool)
        for incident in (incident for incident in measurement.incidents if incident.closed_lanes):
            before = (ends[1:] > incident.from_m - self.params.reach_m) & (ends[:-1] < incident.from_m)
            open_lanes = np.setdiff1d(np.flatnonzero(grid.exists[incident.segments[0]]), incident.closed_lanes)
            for lane in incident.closed_lanes:
                target = open_lanes[np.abs(open_lanes - lane).argmin()]
                way = np.sign(target - lane)
                lateral[before, lane - (way < 0)] = way * measurement.flow_veh_h[before, lane]
                keep[before, target] = True
        return Orders(lateral_flow_veh_h=lateral, keep_lane=keep, log={"incidents": len(measurement.incidents)})
