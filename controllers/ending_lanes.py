"""Lanes that end or are closed a little further on, into which no law should send vehicles."""

from collections.abc import Iterable

import numpy as np

from controllers.interface import Array, Grid, Incident, Mask

NEAR_M = 2000.0


def ends_ahead(grid: Grid, incidents: Iterable[Incident] = ()) -> Mask:
    """[segment, lane]: whether the cell is closed, or its lane ends or is closed within `NEAR_M` of the cell's end."""
    last = grid.exists & ~grid.continues
    for incident in incidents:
        last[np.ix_(incident.segments, incident.closed_lanes)] = True
    ends_m = grid.boundaries_m[1:]
    near = np.zeros(grid.shape, dtype=bool)
    for segment, lane in np.argwhere(last).tolist():
        near[: segment + 1, lane] |= ends_m[segment] - ends_m[: segment + 1] < NEAR_M - 1e-6
    return near & grid.exists


def wrong_way(grid: Grid, incidents: Iterable[Incident] = ()) -> Array:
    """[segment, lane pair]: the sign of a lateral flow that leads into such a lane from one that goes on; else 0."""
    near = ends_ahead(grid, incidents).astype(float)
    return np.asarray(np.diff(near, axis=1) * grid.adjacent)


def kept_out(lateral: Array, grid: Grid, incidents: Iterable[Incident] = ()) -> Array:
    """The lateral flows without those that go the wrong way."""
    return np.where(lateral * wrong_way(grid, incidents) > 0, 0.0, lateral)
