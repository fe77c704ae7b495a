"""Our best combination of laws, built from the parts that any user's controller has."""

import math
from contextlib import suppress
from itertools import product

from controllers.interface import Controller, Grid, OffRamp, OnRamp, UnsuitableError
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


def _entry_m(grid: Grid, ramp: OnRamp) -> float:
    return float(grid.boundaries_m[ramp.segment]) if math.isnan(ramp.position_m) else ramp.position_m


def _exit_m(grid: Grid, ramp: OffRamp) -> float:
    return float(grid.boundaries_m[ramp.segment + 1])


def _is_weave(grid: Grid) -> bool:
    for on, off in product(grid.on_ramps, grid.off_ramps):
        holds_bottleneck = on.segment <= grid.bottleneck <= off.segment
        if holds_bottleneck and round(_exit_m(grid, off) - _entry_m(grid, on)) <= WEAVE_M:
            return True
    return False


def _is_merge_behind_ramps(grid: Grid) -> bool:
    """There, the queue behind speed orders would break an earlier merge down, or hold those who leave."""
    if not any(ramp.segment == grid.bottleneck for ramp in grid.on_ramps):
        return False
    earlier_m = [_entry_m(grid, ramp) for ramp in grid.on_ramps if ramp.segment < grid.bottleneck]
    earlier_m += [_exit_m(grid, ramp) for ramp in grid.off_ramps if ramp.segment < grid.bottleneck]
    return any(round(grid.boundaries_m[grid.bottleneck] - x) <= QUEUE_M for x in earlier_m)


def _suited(grid: Grid, names: tuple[str, ...]) -> dict[str, Controller]:
    laws = {}
    for name in names:
        with suppress(UnsuitableError):  # a road without a ramp still gets speed orders
            laws[name] = grid.law(name)
    return laws
