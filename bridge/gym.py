"""A Gymnasium environment over the stepped loop. Needs the `gym` extra."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.errors import InputError, RunError, translated
from bridge.resolving import resolve
from bridge.roads import grid_of
from bridge.simulation import Simulation
from controllers import Measurement, Orders
from controllers.interface import LANE, RAMP, SPEED, require
from scenarios.files import Source, label
from scenarios.schema import MAX_SEED

try:
    import gymnasium
except ImportError:
    raise ImportError(
        'bridge.gym needs Gymnasium: install lanebridge with its `gym` extra, as in pip install ".[gym]"'
    ) from None

__all__ = ["MotorwayEnv"]

Vector = NDArray[np.float32]

MAX_LATERAL_VEH_H = 600.0
MIN_SPEED_SHARE = 0.2
QUEUE_SCALE_VEH = 50.0


class MotorwayEnv(gymnasium.Env[Vector, Vector]):
    """One step is one control interval, and one episode one run.

    Action, each from −1 to 1, for the kinds named in `controls`, in this order: "ramp", each metered ramp
    from closed to green; "lane", each pair of cells from 600 veh/h to the right to 600 to the left; "speed",
    each cell from a fifth of the free speed to no limit.

    Observation, each from 0 to 1, through the scenario's sensing: each cell's density over the jam density,
    each cell's speed over 1.5 times the free speed, each ramp's queue w as w / (w + 50), each ramp's demand
    over its capacity.

    Reward: minus the time that all vehicles spent in the interval, veh·h, so an episode's rewards sum to minus its
    TTS. `info["measurement"]` is what was sensed in traffic units;
    the last step's `info["summary"]` is the run's summary.
    """

    def __init__(
        self,
        scenario: Source = "merge",
        controls: Sequence[str] = (RAMP,),
        overrides: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> None:
        """`keys` are top-level scenario keys such as `plant` and `penetration`, or `backend`."""
        self._scenario = resolve(scenario, overrides, controller="gym", **keys)
        if not controls or not set(controls) <= {RAMP, LANE, SPEED}:
            raise InputError(f"controls: choose from {RAMP}, {LANE} and {SPEED}, not {controls!r}")
        with translated(label(scenario)):
            self.grid = grid = grid_of(self._scenario)
            require(grid, *controls)
        masks = {RAMP: grid.metered, LANE: grid.adjacent, SPEED: grid.exists}
        self._masks = {kind: mask for kind, mask in masks.items() if kind in controls}
        self._capacity = np.array([ramp.max_rate_veh_h for ramp in grid.on_ramps])
        self.action_space = gymnasium.spaces.Box(-1, 1, (sum(int(m.sum()) for m in self._masks.values()),))
        self.observation_space = gymnasium.spaces.Box(0, 1, (2 * int(grid.exists.sum()) + 2 * len(grid.on_ramps),))
        self._run: Simulation | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """`seed` is the run's seed, as in `bridge.run`; without one, each episode draws its own."""
        super().reset(seed=seed)
        self.close()
        self._run = Simulation(
            self._scenario, seed=int(self.np_random.integers(MAX_SEED)) if seed is None else seed % (MAX_SEED + 1)
        )
        self._vehicles = self._spent_h = 0.0
        return self._observe(self._run.measurement)

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if self._run is None:
            raise RunError("call reset() before step()")
        if np.shape(action) != self.action_space.shape:
            raise InputError(f"the action has shape {np.shape(action)}, but should have {self.action_space.shape}")
        observation, info = self._observe(self._run.step(self._orders(np.clip(action, -1, 1))))
        before, self._vehicles = self._vehicles, self._run.vehicles()
        spent_h = (before + self._vehicles) / 2 * self.grid.interval_h
        done, cut_short = self._run.done, False
        if done:
            info["summary"], self._run = self._run.finish().summary, None
            cut_short = info["summary"]["vehicles_unfinished"] >= 1
            spent_h = info["summary"]["tts_veh_h"] - self._spent_h  # makes good what the means have missed
        self._spent_h += spent_h
        return observation, -spent_h, done and not cut_short, cut_short, info

    def close(self) -> None:
        if self._run:
            self._run.close()
        self._run = None

    def _orders(self, action: Vector) -> Orders:
        given, rest = {}, action.astype(float)
        for kind, mask in self._masks.items():
            given[kind] = np.ones(mask.shape)
            given[kind][mask], rest = np.split(rest, [mask.sum()])
        rates = lateral = limits = None
        if RAMP in given:
            rates = np.where(given[RAMP] >= 1, np.inf, (given[RAMP] + 1) / 2 * self._capacity)
        if LANE in given:
            lateral = given[LANE] * MAX_LATERAL_VEH_H
        if SPEED in given:
            share = np.interp(given[SPEED], [-1, 1], [MIN_SPEED_SHARE, 1])
            limits = np.where(given[SPEED] >= 1, np.inf, share * self.grid.diagram.free_speed_km_h)
        return Orders(rates, lateral, speed_limit_km_h=limits)

    def _observe(self, m: Measurement) -> tuple[Vector, dict[str, Any]]:
        d, cells = self.grid.diagram, self.grid.exists
        parts = (
            (m.density_veh_km / d.jam_density_veh_km)[cells],
            (m.speed_km_h / (1.5 * d.free_speed_km_h))[cells],
            m.ramp_queue_veh / (m.ramp_queue_veh + QUEUE_SCALE_VEH),
            m.ramp_demand_veh_h / self._capacity,
        )
        return np.clip(np.concatenate(parts), 0, 1).astype(np.float32), {"measurement": dict(vars(m))}


gymnasium.register("lanebridge/Motorway-v0", entry_point="bridge.gym:MotorwayEnv")
