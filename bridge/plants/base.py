"""What the loop needs of anything that simulates traffic."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from controllers import Grid, Measurement, Vehicles, Watch
from controllers.interface import Array
from controllers.interface.checked import Checked, Steering


@dataclass(frozen=True)
class Reading:
    """The truth about one interval."""

    measurement: Measurement
    extra: dict[str, Array] = field(default_factory=dict)
    """Further columns for `cells.csv`, each [segment, lane]."""
    connected: Measurement | None = None
    """The same, from connected vehicles alone."""


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    trips: list[dict[str, Any]] | None = None
    warnings: list[str] = field(default_factory=list)


class Steerer(Protocol):
    """Whoever watches single vehicles, as the plant sees it."""

    zones: list[Watch]
    period_s: float

    def is_active(self) -> bool:
        """Whether the zones have to be read now."""

    def steer(self, truth: Vehicles) -> Steering: ...


class Plant(Protocol):
    def watch(self, steerer: Steerer) -> None:
        """From now on, call it at its period."""

    def vehicles(self) -> float:
        """How many are on the road or waiting to enter."""

    def step(self, orders: Checked) -> Reading:
        """Simulate one control interval."""

    def is_empty(self) -> bool:
        """Whether no vehicle is on the road or waiting to enter."""

    def finish(self) -> Outcome: ...

    def close(self) -> None:
        """Release everything; safe to call twice, and after a failure."""


def empty_road(grid: Grid, time_s: float) -> Measurement:
    cells = grid.shape
    ramps = len(grid.on_ramps)
    return Measurement(
        time_s=time_s,
        density_veh_km=np.zeros(cells),
        flow_veh_h=np.zeros(cells),
        speed_km_h=grid.diagram.free_speed_km_h * grid.exists,
        outflow_veh_h=np.zeros(cells),
        lateral_flow_veh_h=np.zeros(grid.adjacent.shape),
        occupancy=np.zeros(cells),
        ramp_demand_veh_h=np.zeros(ramps),
        ramp_flow_veh_h=np.zeros(ramps),
        ramp_queue_veh=np.zeros(ramps),
        exit_flow_veh_h=np.zeros(len(grid.off_ramps)),
        inflow_veh_h=np.zeros(cells[1]),
    )


def by_cell(lateral: Array) -> Array:
    """Lateral values as a column of `cells.csv`: each stands with the lane on its right."""
    return np.concatenate([lateral, np.zeros((len(lateral), 1))], axis=1)
