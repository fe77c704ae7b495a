"""Lane policies: how a lateral flow between two cells becomes orders to single vehicles."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers.interface.grid import Array


@dataclass(frozen=True)
class LaneNeed:
    """The lane changes that one cell still owes."""

    time_s: float
    segment: int
    from_lane: int
    to_lane: int
    count: int
    """At least 1. Those that are ordered already have been taken off."""
    flow_veh_h: float
    """The flow that the controller asked for, from `from_lane` to `to_lane`."""


@dataclass(frozen=True)
class Candidates:
    """The connected vehicles in the cell that could change now. Arrays of one length, from upstream.

    Each has a safe gap, may use the new lane, can still reach its exit, and has had no lane order lately.
    """

    id: NDArray[np.object_]
    position_m: Array
    """Of the front bumper, from the start of segment 0."""
    speed_km_h: Array
    length_m: Array
    gap_ahead_m: Array
    gap_behind_m: Array
    """Between bumpers, to the next vehicles in the new lane; `inf` where there is none."""
    exit_m: Array
    """Where it leaves by an off-ramp; `inf` if it drives through."""

    def __len__(self) -> int:
        return len(self.id)


class LanePolicy:
    """Subclass this and write `choose`. Parameters from the scenario arrive as keyword arguments."""

    exclusive = False
    """Whether connected vehicles in the controller's zone make only ordered changes, and those of their route."""
    counts_own_changes = True
    """Whether drivers' own changes count towards the flow. If not, the ordered flow comes on top of them."""

    def choose(self, need: LaneNeed, candidates: Candidates) -> Iterable[int]:
        """The indices of the candidates to order, best first. Any beyond `need.count` are left out.

        Upstream vehicles come first here, as they have the most room left in the cell.
        """
        return range(len(candidates))
