"""A Gymnasium environment over the stepped loop. Needs the `gym` extra."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bridge.errors import InputError, RunError, translated
from bridge.loop.simulation import Simulation
from bridge.loop.watching import usable_zones
from bridge.setup.resolving import resolve
from bridge.setup.roads import grid_of
from controllers import Controller, Measurement, Watch
from controllers.interface import RAMP, VEHICLE
from controllers.learned import CONTROLS, Learned, Vector, Vectors
from scenarios.files import Source, label
from scenarios.schema import MAX_SEED
from scenarios.suite import FIRST_REPORTED_SEED

try:
    import gymnasium
except ImportError:
    raise ImportError(
        'bridge.gym needs Gymnasium: install lanebridge with its `gym` extra, as in pip install ".[gym]"'
    ) from None

__all__ = ["MotorwayEnv"]

REPORTED_SEEDS = range(FIRST_REPORTED_SEED, 1001)
"""The benchmark's seeds lie here. An episode never draws one."""


class MotorwayEnv(gymnasium.Env[Vector, Vector]):
    """One step is one control interval, and one episode one run.

    Action, each from −1 to 1, for the kinds named in `controls`, in this order: "ramp", each metered ramp
    from closed to green; "lane", each pair of cells from 600 veh/h to the right to 600 to the left; "speed",
    each cell from a fifth of the free speed to no limit; "sign", each gantry likewise; "time gap", each cell
    from 0.8 s towards 2.4 s; "acceleration", each cell from 0.5 m/s² towards 3, both with no order at 1; "vehicle",
    each of the first `max_vehicles` in the zone `watch`, from standstill to no limit.

    Observation, each from 0 to 1, through the scenario's sensing: each cell's density over the jam density,
    each cell's speed over 1.5 times the free speed, each ramp's queue w as w / (w + 50), each ramp's demand
    over its capacity. With `watch`, five values follow for each of `max_vehicles`, from the front: whether there is
    one, its place in the zone, its lane, its speed, and whether it is connected.

    Reward: minus the time that all vehicles spent in the interval, veh·h, so an episode's rewards sum to minus its
    TTS. `info["measurement"]` is what was sensed in traffic units;
    the last step's `info["summary"]` is the run's summary.
    """

    def __init__(
        self,
        scenario: Source = "merge",
        controls: Sequence[str] = (RAMP,),
        overrides: Mapping[str, Any] | None = None,
        *,
        watch: Watch | None = None,
        max_vehicles: int = 32,
        render_mode: str | None = None,
        **keys: Any,
    ) -> None:
        """`keys` are top-level scenario keys such as `plant` and `penetration`, or `backend`.

        Libraries that make environments pass a `render_mode`. It is accepted, but nothing is rendered.
        """
        self._scenario = resolve(scenario, overrides, controller="gym", **keys)
        if not controls or not set(controls) <= set(CONTROLS):
            raise InputError(f"controls: choose from {', '.join(CONTROLS)}, not {controls!r}")
        if (VEHICLE in controls and watch is None) or max_vehicles < 1:
            raise InputError(f"controls: {VEHICLE} needs a zone in `watch`, and max_vehicles of 1 or more")
        self._controls = tuple(controls)
        self._zone = watch
        self._max_vehicles = max_vehicles
        with translated(label(scenario)):
            self.grid = grid_of(self._scenario)
            self._vectors = self._new_vectors()
            usable_zones(watch, self.grid)
        self.action_space = gymnasium.spaces.Box(-1, 1, (self._vectors.action_size,))
        self.observation_space = gymnasium.spaces.Box(0, 1, (self._vectors.observation_size,))
        self._run: Simulation | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """`seed` is the run's seed, as in `bridge.run`; without one, each episode draws its own, and its day."""
        super().reset(seed=seed)
        self.close()
        self._run = Simulation(self._scenario, seed=self._draw_seed() if seed is None else seed % (MAX_SEED + 1))
        self._vehicles = self._spent_h = 0.0
        self._vectors = self._new_vectors()
        self._run.watch(self._zone, self._vectors.steer)
        return self._observe(self._run.measurement)

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if self._run is None:
            raise RunError("call reset() before step()")
        if np.shape(action) != self.action_space.shape:
            raise InputError(f"the action has shape {np.shape(action)}, but should have {self.action_space.shape}")
        observation, info = self._observe(self._run.step(self._vectors.orders(action)))
        before = self._vehicles
        self._vehicles = self._run.vehicles()
        spent_h = (before + self._vehicles) / 2 * self.grid.interval_h
        done = self._run.done
        cut_short = False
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

    def controller(self, policy: Any) -> type[Controller]:
        """The policy as a controller that sees and acts as it does here, for `run`, `compare` and `bench`.

        `policy` is a function from an observation to an action, or has Stable-Baselines3's `predict`.

        >>> Trained = MotorwayEnv("bench/merge").controller(PPO.load("ppo.zip"))
        """
        act = (lambda seen: policy.predict(seen, deterministic=True)[0]) if hasattr(policy, "predict") else policy
        if not callable(act):
            raise InputError(f"policy: should be a function or have a method `predict`, and is {type(policy).__name__}")
        shared = {"controls": self._controls, "zone": self._zone, "max_vehicles": self._max_vehicles}
        return type("Trained", (Learned,), {"policy": staticmethod(act), "layout": self._vectors.layout, **shared})

    def _new_vectors(self) -> Vectors:
        return Vectors(self.grid, self._controls, self._zone, self._max_vehicles)

    def _draw_seed(self) -> int:
        while (seed := int(self.np_random.integers(MAX_SEED))) in REPORTED_SEEDS:
            pass
        return seed

    def _observe(self, m: Measurement) -> tuple[Vector, dict[str, Any]]:
        return self._vectors.observation(m), {"measurement": dict(vars(m))}


gymnasium.register("lanebridge/Motorway-v0", entry_point="bridge.gym:MotorwayEnv")
