"""The loop between a plant and whoever gives the orders, one control interval at a time."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import analysis
from analysis import folder as files
from bridge import destinations
from bridge.errors import InputError, RunError, translated
from bridge.plants.base import Plant, empty_road
from bridge.plants.macro import MacroPlant
from bridge.plants.sensors import Sensing
from bridge.plants.sumo.gui import Gui
from bridge.plants.sumo.inputs import write_inputs
from bridge.plants.sumo.plant import SumoPlant
from bridge.plants.sumo.session import load_libsumo
from bridge.recorder import Recorder, plain
from bridge.resolving import Resolved, merged, resolve, resolved
from bridge.roads import cells_of, grid_of, prepare_road
from bridge.versions import versions
from controllers import Grid, Measurement, Orders
from controllers.interface.checked import OrdersError, check
from scenarios.files import Source
from scenarios.writing import dumps
from sumo_networks.attach import WorkingCopy

__all__ = ["Simulation", "merged", "resolve"]


class Simulation:
    """A run that you step yourself.

    >>> with Simulation("merge", seed=3) as sim:
    ...     while not sim.done:
    ...         measurement = sim.step(Orders(ramp_rate_veh_h=[900]))
    ...     result = sim.finish()

    `overrides` maps dotted scenario keys to values. Without `out`, nothing stays on disk. `on_grid` is called
    before anything is simulated or written to `out`, and may raise to refuse the road.
    """

    def __init__(
        self,
        scenario: Source | Resolved,
        *,
        penetration: float | None = None,
        compliance: float | None = None,
        seed: int | None = None,
        plant: str | None = None,
        backend: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        out: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        gui: bool | Gui = False,
        on_grid: Callable[[Grid], None] | None = None,
    ) -> None:
        self._started = time.perf_counter()
        keys = {"penetration": penetration, "compliance": compliance, "seed": seed, "plant": plant}
        s, name = resolved(scenario, overrides, backend=backend, **keys)
        self.scenario = s
        self._out = None if out is None else Path(out)
        self._steps, self._closed, self.done = 0, False, False
        window = Gui() if gui is True else gui or None
        if self._out:
            destinations.check_free(self._out, files.RUN_FILES, overwrite)
        if window:
            window.check(s)
        with ExitStack() as stack, translated(name):
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lanebridge-")))
            road = self._prepare_road(scratch / files.SUMO, window)
            self.grid: Grid = grid_of(s, road.cells)
            self._sensing = Sensing(s, self.grid)
            if on_grid:
                on_grid(self.grid)
            self._folder = self._out or scratch
            self._plant = self._open_plant(road, scratch, window)
            stack.callback(self._plant.close)
            self._recorder = Recorder(self._folder, self.grid, road.cells, s.begin_s)
            stack.callback(self._recorder.close)
            self._resources = stack.pop_all()
        self.measurement: Measurement = empty_road(self.grid, s.begin_s)
        self.truth = self.measurement
        """The last interval as it was; `measurement` is what the sensors made of it."""

    def _prepare_road(self, folder: Path, window: Gui | None) -> WorkingCopy:
        s = self.scenario
        if s.plant != "sumo":
            return WorkingCopy(cells_of(s), [])
        # libsumo takes as long to load as netconvert takes to run.
        return prepare_road(s, folder, meanwhile=load_libsumo if s.sumo.backend == "libsumo" and not window else None)

    def _open_plant(self, road: WorkingCopy, scratch: Path, window: Gui | None) -> Plant:
        if self.scenario.plant != "sumo":
            self._claim_folder()
            return MacroPlant(self.scenario, road.cells, self.grid)
        step_s = write_inputs(self.scenario, road, scratch / files.SUMO)
        self._claim_folder()
        if self._out:
            shutil.move(scratch / files.SUMO, self._out / files.SUMO)
        return SumoPlant(self.scenario, road.cells, self.grid, self._folder, step_s, window)

    def _claim_folder(self) -> None:
        if self._out:
            destinations.make_folder(self._out)
            destinations.clear(self._out, files.RUN_FILES)
        files.write_atomically(self._folder / files.SCENARIO, dumps(self.scenario, self._folder))

    def step(self, orders: Orders | None = None) -> Measurement:
        """Carry out `orders` for one control interval and return what the sensors then show."""
        if self._closed or self.done:
            raise RunError("the run is over")
        s, now = self.scenario, self.measurement.time_s
        try:
            checked = check(Orders() if orders is None else orders, self.grid)
        except OrdersError as error:
            raise InputError(f"the orders at {now:g} s cannot be carried out: {error}") from None
        with translated():
            self._recorder.log(now, checked)
            reading = self._plant.step(checked)
            self.truth, self.measurement = reading.measurement, self._sensing.observe(reading)
            self._recorder.record(reading, checked, self.measurement)
            self._steps += 1
            past_demand_s = self.measurement.time_s - s.end_s + 1e-6
            self.done = past_demand_s >= s.max_clearance_s or (past_demand_s >= 0 and self._plant.is_empty())
        return self.measurement

    def finish(self, extra: Mapping[str, Any] | None = None) -> analysis.Result:
        """Write the summary, with `extra` added, and end the run."""
        if self._closed or not self.done:
            raise RunError("the run is closed" if self._closed else "the run is not done yet: keep stepping")
        s = self.scenario
        with self, translated():
            summary = {
                "format_version": files.FORMAT_VERSION,
                "scenario": s.name,
                **{key: getattr(s, key) for key in ("plant", "controller", "penetration", "compliance", "seed")},
                **self._recorder.finish(self._plant.finish()),
                "simulated_s": self._steps * s.control_interval_s,
                "wall_s": round(time.perf_counter() - self._started, 3),
                **versions(),
            }
            summary |= {str(key): plain(value) for key, value in (extra or {}).items() if key not in summary}
            files.write_json(self._folder / files.SUMMARY, summary)
            result = analysis.Result(self._folder)
            if self._out is None:
                result.detach()
        return result

    def close(self) -> None:
        """Stop the simulator. An unfinished run keeps its data so far, but gets no summary."""
        self._closed = True
        # Only an unfinished run has anything left to flush, and its first error is the one to report.
        with suppress(OSError):
            self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
