"""Observations and actions as vectors, the same for a policy that is being trained and for one that controls."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.interface import (
    VEHICLE,
    Controller,
    Grid,
    Measurement,
    Orders,
    UnsuitableError,
    VehicleOrders,
    Vehicles,
    Watch,
    require,
)
from controllers.interface.checked import OrdersError
from controllers.interface.kinds import TO_ROAD, Per

Vector = NDArray[np.float32]

QUEUE_SCALE_VEH = 50.0
_KINDS = {kind.feature: kind for kind in TO_ROAD if kind.action}
CONTROLS = (*_KINDS, VEHICLE)


class Vectors:
    """For one run. `bridge.gym.MotorwayEnv` describes both vectors."""

    def __init__(self, grid: Grid, controls: Sequence[str], watch: Watch | None, max_vehicles: int) -> None:
        require(grid, *controls)
        self.grid = grid
        self._zone = watch
        self._slots = max_vehicles * (watch is not None)
        self._top_km_h = 1.5 * float(grid.diagram.free_speed_km_h.max())
        gantries = np.isin(np.arange(grid.shape[0]), grid.gantries)
        masks = {name: gantries if kind.per is Per.SEGMENT else kind.per.usable(grid) for name, kind in _KINDS.items()}
        masks[VEHICLE] = np.ones(self._slots, dtype=bool)
        self._masks = {kind: mask for kind, mask in masks.items() if kind in controls}
        self._capacity = np.array([ramp.max_rate_veh_h for ramp in grid.on_ramps])
        self._seen: Vehicles | None = None
        self._speeds: dict[str, float] = {}
        self.action_size = sum(int(mask.sum()) for mask in self._masks.values())
        self.observation_size = 2 * int(grid.exists.sum()) + 2 * len(grid.on_ramps) + 5 * self._slots

    @property
    def layout(self) -> tuple[Any, ...]:
        """Roads with the same layout give each value the same meaning."""
        ramps = [(ramp.segment, ramp.lane) for ramp in self.grid.on_ramps]
        return self.grid.exists.tolist(), ramps, [mask.tolist() for mask in self._masks.values()], self.grid.interval_s

    def orders(self, action: ArrayLike) -> Orders:
        if np.shape(action) != (self.action_size,):
            raise OrdersError(f"the action has shape {np.shape(action)}, but should have {(self.action_size,)}")
        given = {}
        rest = np.clip(np.asarray(action, dtype=float), -1, 1)
        for kind, mask in self._masks.items():
            given[kind] = np.ones(mask.shape)
            given[kind][mask], rest = np.split(rest, [mask.sum()])
        if VEHICLE in given and self._seen is not None:
            speeds = np.where(given[VEHICLE] >= 1, np.inf, (given[VEHICLE] + 1) / 2 * self._top_km_h)
            self._speeds = dict(zip(self._seen.id, speeds, strict=False))
        arrays: dict[str, Any] = {
            kind.field: kind.action(given[name], self.grid)
            for name, kind in _KINDS.items()
            if name in given and kind.action
        }
        return Orders(**arrays)

    def steer(self, vehicles: Vehicles) -> VehicleOrders:
        """An action reaches its vehicles with the next reading of the zone."""
        self._seen = vehicles
        return VehicleOrders(speed_km_h=[self._speeds.get(vehicle, np.inf) for vehicle in vehicles.id])

    def _watched(self) -> NDArray[np.float64]:
        slots = np.zeros((self._slots, 5))
        if self._zone and self._seen:
            zone = self._zone
            v = self._seen[: self._slots]
            along = (v.position_m - zone.from_m) / (zone.to_m - zone.from_m)
            lane = v.lane / max(self.grid.shape[1] - 1, 1)
            slots[: len(v)] = np.column_stack(
                [np.ones(len(v)), along, lane, v.speed_km_h / self._top_km_h, v.connected]
            )
        return slots.ravel()

    def observation(self, m: Measurement) -> Vector:
        d, cells = self.grid.diagram, self.grid.exists
        parts = (
            (m.density_veh_km / d.jam_density_veh_km)[cells],
            (m.speed_km_h / (1.5 * d.free_speed_km_h))[cells],
            m.ramp_queue_veh / (m.ramp_queue_veh + QUEUE_SCALE_VEH),
            m.ramp_demand_veh_h / self._capacity,
            self._watched(),
        )
        return np.clip(np.concatenate(parts), 0, 1).astype(np.float32)


class Learned(Controller):
    """A trained policy. `MotorwayEnv.controller` makes the subclass that holds one."""

    policy: ClassVar[Callable[[Vector], ArrayLike]]
    controls: ClassVar[Sequence[str]]
    zone: ClassVar[Watch | None]
    max_vehicles: ClassVar[int]
    layout: ClassVar[tuple[Any, ...]]

    def start(self, grid: Grid) -> None:
        self._vectors = Vectors(grid, self.controls, self.zone, self.max_vehicles)
        if self._vectors.layout != self.layout:
            raise UnsuitableError("its policy was trained on other cells, ramps or intervals than this road has")

    def step(self, measurement: Measurement) -> Orders:
        return self._vectors.orders(type(self).policy(self._vectors.observation(measurement)))

    def watch(self) -> Watch | None:
        return self.zone

    def steer(self, vehicles: Vehicles) -> VehicleOrders:
        return self._vectors.steer(vehicles)
