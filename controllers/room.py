"""Lane orders that make room where traffic has to merge."""

import numpy as np
from pydantic import Field

from controllers.ending_lanes import kept_out
from controllers.interface import Array, Grid, Mask, Measurement
from controllers.lane_policies import beside
from controllers.metering.meters import Smoothed
from controllers.params import Table

BUSY_SHARE = 0.65
"""Of the critical density."""
SMOOTHING_S = 60.0


class ReachParams(Table):
    room_m: float = Field(default=1000.0, gt=0, description="How far before the bottleneck CAVs make room.")


class RoomParams(ReachParams):
    make_room: bool = Field(default=False, description="Order lanes by the make-room rule, in place of the law's own.")


class Room:
    """Connected vehicles move away from the side on which traffic merges, and those in the far lane stay there.

    It applies before those of `segments` that a ramp joins, or at whose start a lane ends.
    """

    def __init__(self, grid: Grid, segments: list[int], reach_m: float) -> None:
        self._grid = grid
        self._load = Smoothed(grid.interval_s, SMOOTHING_S)
        self._way = np.zeros(grid.adjacent.shape)
        self.keep = np.zeros(grid.shape, dtype=bool)
        self._watched = sorted({max(segment - back, 0) for segment in segments for back in (0, 1)})
        self._capacity = grid.diagram.capacity_veh_h.copy()
        for segment in segments:
            is_open = grid.exists if grid.barred is None else grid.exists & ~grid.barred
            lanes = np.flatnonzero(is_open[segment])
            ends_m = grid.boundaries_m
            sources = [ramp.lane for ramp in grid.on_ramps if ramp.segment == segment]
            sources += np.flatnonzero(ending(grid, segment)).tolist()
            if sources and len(lanes) > 1:
                distance = np.abs(lanes - sources[0])
                near, far = lanes[distance.argmin()], lanes[distance.argmax()]
                rows = np.flatnonzero(ends_m[1 : segment + 1] > ends_m[segment] - reach_m + 1e-6)
                self._way[rows, min(near, far) : max(near, far)] = np.sign(far - near)
                self._capacity[rows] = np.minimum(self._capacity[rows], grid.diagram.capacity_veh_h[segment])
                self.keep[[*rows, segment], far] = True

    @property
    def cells(self) -> Mask:
        """[segment, lane]: where it may order lanes."""
        return beside(self._way != 0) | self.keep

    def lateral(self, measurement: Measurement) -> Array:
        """Each cell's flow, as far as the lane beside it can take that on to the merge."""
        m = measurement
        grid = self._grid
        diagram = self._grid.diagram
        arriving = np.vstack([m.inflow_veh_h, m.outflow_veh_h[:-1]])
        spare = np.maximum(self._capacity - arriving, 0) * (m.density_veh_km < diagram.critical_density_veh_km)
        flow = np.zeros(grid.adjacent.shape)
        lanes = range(grid.shape[1] - 1)
        # From the far side, since a lane can take as much more as it passes on.
        for way, pairs in ((1, reversed(lanes)), (-1, lanes)):
            onward = np.zeros(len(flow))
            for pair in pairs:
                source, target = (pair, pair + 1) if way > 0 else (pair + 1, pair)
                asked = (self._way[:, pair] == way) & grid.orderable[:, pair]
                onward = asked * np.minimum(m.flow_veh_h[:, source], spare[:, target] + onward)
                flow[:, pair] += way * onward
        return kept_out(flow, grid, m.incidents)

    def is_needed(self, measurement: Measurement) -> bool:
        """Whether traffic there nears its capacity. Ask at each step."""
        grid = self._grid
        load = grid.lane_mean(measurement.density_veh_km) / grid.lane_mean(grid.diagram.critical_density_veh_km)
        return bool((self._load.update(load)[self._watched] > BUSY_SHARE).any())


def ending(grid: Grid, segment: int) -> Mask:
    """[lane]: whether it ends where this segment starts."""
    return np.asarray(grid.exists[max(segment - 1, 0)] & ~grid.exists[segment])
