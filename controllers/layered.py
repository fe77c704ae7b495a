"""Our best combination of laws, built from the parts that any user's controller has."""

from contextlib import suppress

from controllers.interface import Controller, Grid, UnsuitableError
from controllers.joined import Joined

AT_A_WEAVE = ("gap-merge",)
ELSEWHERE = ("demand-capacity", "vsl-flow")


class Layered(Joined):
    """A feed-forward meter, with speed orders for what it cannot hold back. At a weave, releases into gaps."""

    def __init__(self) -> None:
        super().__init__({})

    def start(self, grid: Grid) -> None:
        weaves = any(ramp.segment == grid.bottleneck for ramp in grid.off_ramps)
        weaves = weaves and any(ramp.segment == grid.bottleneck for ramp in grid.on_ramps)
        self.parts = (_suited(grid, AT_A_WEAVE) if weaves else {}) or _suited(grid, ELSEWHERE)
        if not self.parts:
            raise UnsuitableError("it has neither a ramp to meter nor room for speed orders")


def _suited(grid: Grid, names: tuple[str, ...]) -> dict[str, Controller]:
    laws = {}
    for name in names:
        with suppress(UnsuitableError):  # a road without a ramp still gets speed orders
            laws[name] = grid.law(name)
    return laws
