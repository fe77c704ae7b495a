"""What every wrapper of a law shares."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from controllers import departures
from controllers.interface import Controller, Grid, Measurement, Orders, start

_SHOWN = ("set_points", "lane_cells")
"""What the estimator and `+` look for on a controller."""


class Wrapper(Controller):
    """Passes everything on to `law`, whose attributes read as its own."""

    def __init__(self, law: Controller) -> None:
        self.law = law

    def __getattr__(self, name: str) -> Any:
        if name == "law":  # while it is being copied
            raise AttributeError(name)
        return getattr(self.law, name)

    def start(self, grid: Grid) -> None:
        start(self.law, grid)
        vars(self).update({name: getattr(self.law, name) for name in _SHOWN if hasattr(self.law, name)})

    def step(self, measurement: Measurement) -> Orders:
        return self.law.step(measurement)

    def summary(self) -> dict[str, Any]:
        summary = dict(self.law.summary())
        stated = departures.listed(self.own_departures())[departures.KEY]
        return summary | {departures.KEY: [*stated, *summary.get(departures.KEY, ())]}

    def own_departures(self) -> Mapping[str, object]:
        return {}


def without_cavs(grid: Grid) -> Grid:
    """A law on this road plans with no lane changes at its command."""
    return replace(grid, penetration=0.0)
