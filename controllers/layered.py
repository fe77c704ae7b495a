"""Our best combination of laws, built from the parts that any user's controller has."""

import math
from contextlib import suppress
from itertools import product

from controllers.interface import Controller, Grid, UnsuitableError
from controllers.joined import Joined

AT_A_WEAVE = ("gap-merge",)
AMONG_RAMPS = ("demand-capacity",)
ELSEWHERE = ("demand-capacity", "vsl-flow")
WEAVE_M = 800.0
"""An exit this soon after an entry makes a weave."""
QUEUE_M = 1500.0
"""How far before the bottleneck the queue behind speed orders reaches."""


class Layered(Joined):
    """A feed-forward meter, with speed orders for what it cannot hold back. At a weave, releases into gaps."""

    def __init__(self) -> None:
        super().__init__({})

    def start(self, grid: Grid) -> None:
        self.parts = {}
        if _is_weave(grid):
            self.parts = _suited(grid, AT_A_WEAVE)
        elif _is_merge_behind_ramps(grid):
            self.parts = _suited(grid, AMONG_RAMPS)
        self.parts = self.parts or _suited(grid, ELSEWHERE)
        if not self.parts:
            raise UnsuitableError("it has neither a ramp to meter nor room for speed orders")


def _ramps_m(grid: Grid) -> tuple[list[float], list[float]]:
    """Where entries join and exits leave."""
    at = grid.boundaries_m
    entries = [at[ramp.segment] if math.isnan(ramp.position_m) else ramp.position_m for ramp in grid.on_ramps]
    return entries, [at[ramp.segment + 1] for ramp in grid.off_ramps]


def _is_weave(grid: Grid) -> bool:
    from_m, to_m = grid.boundaries_m[grid.bottleneck : grid.bottleneck + 2]
    for entry_m, exit_m in product(*_ramps_m(grid)):
        if 0 < exit_m - entry_m <= WEAVE_M and entry_m < to_m and from_m < exit_m:
            return True
    return False


def _is_merge_behind_ramps(grid: Grid) -> bool:
    """There, the queue behind speed orders would break an earlier merge down, or hold those who leave."""
    if not any(ramp.segment == grid.bottleneck for ramp in grid.on_ramps):
        return False
    entries_m, exits_m = _ramps_m(grid)
    from_m = grid.boundaries_m[grid.bottleneck]
    has_entry = any(from_m - QUEUE_M <= x < from_m for x in entries_m)
    has_exit = any(from_m - QUEUE_M <= x <= from_m for x in exits_m)
    return has_entry or has_exit


def _suited(grid: Grid, names: tuple[str, ...]) -> dict[str, Controller]:
    laws = {}
    for name in names:
        with suppress(UnsuitableError):  # a road without a ramp still gets speed orders
            laws[name] = grid.law(name)
    return laws
