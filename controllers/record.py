"""All that the rest of lanebridge knows about a built-in controller."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from controllers.interface import Controller, Grid
from controllers.params import Params
from controllers.settings import Settings

PUBLISHED, OURS = "published", "ours"
Bounds = tuple[float, float]
Keys = dict[str, Any]
"""By dotted key below `controllers`."""


@dataclass(frozen=True)
class MeasuredRoad:
    """What the options of a controller may depend on, once `calibrate` has measured its road."""

    grid: Grid
    has_vehicles: bool
    car_following: frozenset[str] = frozenset()
    """SUMO's models of the human drivers."""
    has_closure: bool = False
    """Whether an event closes a lane of the bottleneck."""


@dataclass(frozen=True)
class Builtin:
    summary: str
    make: Callable[..., Controller]
    tables: tuple[str, ...] = ()
    """The tables of `Settings` that `make` takes, in order."""
    source: str = OURS
    """Whether the law is `published` or `ours`; empty where there is no law."""
    tunable: Callable[[Settings], Mapping[str, Bounds]] = lambda _: {}
    """The keys that matter most under these settings, beside the set-points."""
    suited: Callable[[MeasuredRoad], Keys] = lambda _: {}
    """The options that `calibrate` gives it."""
    needs_model: bool = True
    """Whether it reads the diagram or a set-point, and so needs a calibrated road."""
    paper: str = ""
    """The source of the law, or of the one that ours builds on."""
    imports: tuple[str, ...] = ()
    """The libraries that it loads when it starts. A worker loads them once for all its runs."""

    def params(self, settings: Settings) -> list[Any]:
        return [getattr(settings, table) for table in self.tables]

    def orders_vehicles(self, settings: Settings) -> bool:
        return any(isinstance(table, Params) and table.vehicle_orders() for table in self.params(settings))

    def orders_signs(self, settings: Settings) -> bool:
        return any(isinstance(table, Params) and table.sign_orders() for table in self.params(settings))
