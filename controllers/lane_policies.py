"""The built-in lane policies, and where they hold."""

import numpy as np

from controllers.interface import Grid, LanePolicy, Mask
from controllers.interface.checked import Checked


class Net(LanePolicy):
    """Connected vehicles stay free, and are ordered until the net flow of all vehicles is at least that asked for."""


class Exclusive(LanePolicy):
    """Connected vehicles make only the ordered changes, which come on top of the other drivers' own."""

    exclusive = True
    counts_own_changes = False


class ExclusiveUpstream(Exclusive):
    """As `Exclusive`, but connected vehicles are also free where a ramp merges or a lane ends."""


class OnTop(LanePolicy):
    """Connected vehicles stay free, and the ordered flow comes on top of everybody's own changes."""

    counts_own_changes = False


POLICIES: dict[str, type[LanePolicy]] = {"exclusive": Exclusive, "exclusive-upstream": ExclusiveUpstream, "net": Net}


def asked_for(orders: Checked) -> LanePolicy:
    """The policy that these orders were meant for."""
    return Net() if orders.lane_zone is None else Exclusive()


def zone_of(orders: Checked) -> Mask:
    """[segment, lane]: the controller's own zone, or else the cells on both sides of each lateral flow."""
    if orders.lane_zone is not None:
        return orders.lane_zone
    return beside(orders.lateral_flow_veh_h != 0)


def merging_segments(grid: Grid) -> Mask:
    """[segment]: beside an acceleration lane, or the last of a lane that ends."""
    merging = np.asarray((grid.exists & ~grid.continues).any(axis=1))
    for ramp in grid.on_ramps:
        merging[ramp.segment] = True
        lane_ends_m = ramp.position_m + ramp.acceleration_lane_m
        merging[ramp.segment :] |= grid.boundaries_m[ramp.segment : -1] < lane_ends_m - 1
    return merging


def beside(pairs: Mask) -> Mask:
    """[segment, lane]: the cells on both sides of these pairs of lanes."""
    return np.pad(pairs, ((0, 0), (0, 1))) | np.pad(pairs, ((0, 0), (1, 0)))
