"""The loop between a plant and whoever gives the orders, one control interval at a time."""

import copy
import os
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import analysis
from analysis.folders import files
from analysis.measures.health import KEY, from_figures
from bridge.errors import InputError, RunError, translated
from bridge.loop.about import about_controller, about_road
from bridge.loop.lane_balance import LaneBalance
from bridge.loop.lane_choice import LaneChoice
from bridge.loop.own_responses import CheckedResponses
from bridge.loop.printed import Printed
from bridge.loop.recorder import Recorder, plain, spread_out
from bridge.loop.run_folder import RunFolder
from bridge.loop.signs import Gantries
from bridge.loop.watching import Steer, Watcher, usable_zones
from bridge.plants.abilities import plant_of
from bridge.plants.base import Plant, empty_road
from bridge.plants.macro import MacroPlant
from bridge.plants.sensors import Sensing
from bridge.plants.sumo.gui import Gui
from bridge.plants.sumo.inputs import write_inputs
from bridge.plants.sumo.plant import SumoPlant
from bridge.plants.sumo.session import load_libsumo
from bridge.provenance.study import keep_files
from bridge.setup import destinations, health
from bridge.setup.loading import make_response_model, own_code
from bridge.setup.resolving import Case, load_case, merged, resolve
from bridge.setup.roads import PackedRoad, cells_of, grid_of, prepare_road
from bridge.versions import versions
from controllers import Grid, Measurement, Orders, Watch
from controllers.departures import IDLE_REASON
from controllers.departures import KEY as DEPARTURES
from controllers.gaps.releases import GapReleases
from controllers.interface import GAP
from controllers.interface.checked import Checked, OrdersError, check, kinds
from scenarios.demand.days import day_of, on_its_day
from scenarios.demand.load import with_load
from scenarios.events import place_events
from scenarios.files import Source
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
        scenario: Source | Case,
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
        case = load_case(scenario, overrides, backend=backend, **keys)
        self.scenario = s = case.scenario
        self._label = case.label
        self._steps = 0
        self._closed = False
        self.done = False
        self._releases: GapReleases | None = None
        self._name = case.controller_label or s.controller
        self.printed = Printed()
        """What the controller has printed, for `controller.log`."""
        self.note_inputs: Callable[[Path], None] = lambda _: None
        """Called with the run's folder before that is put in place."""
        self._watchers: list[Watcher] = []
        self._steps_with_orders = 0
        self._kinds: set[str] = set()
        window = Gui() if gui is True else gui or None
        if window:
            window.check(s)
        if window and window.video:
            destinations.check_new_file(Path(window.video.file), overwrite)
            destinations.make_folder(Path(window.video.file).parent)
        with ExitStack() as stack, translated(case.label):
            stack.enter_context(own_code(s.dispatch.lanes))
            stack.enter_context(own_code(s.response.model))
            self._lanes = LaneChoice(s)
            model = make_response_model(s)
            self._responses = CheckedResponses(model, s.response.model or "") if model else None
            inputs = [] if out is None else case.inputs()
            keep_files(inputs)
            self._folder = folder = RunFolder(None if out is None else Path(out), overwrite, inputs, stack)
            road = self._prepare_road(folder.scratch / files.SUMO, case.road, window)
            self.grid: Grid = grid_of(s, road.cells)
            loaded = with_load(s, road.cells, self.grid.diagram, self.grid.bottleneck)
            self._demand_scale = loaded.demand_scale
            self._today = on_its_day(loaded)
            """What the plant simulates. The run folder keeps the scenario itself, which gives this again."""
            self._events = place_events(self._today.events, road.cells)
            self._sensing, self._gantries = Sensing(s, self.grid), Gantries(self.grid, s.signs)
            if on_grid:
                on_grid(self.grid)
            self._plant, self._step_s = self._open_plant(road, window)
            # Whatever ends the run from here on, the data so far is kept.
            stack.callback(folder.keep_unfinished, s)
            stack.callback(self._plant.close)
            self._recorder = Recorder(folder.tables, self.grid, road.cells, s.begin_s, self._events)
            stack.callback(self._recorder.close)
            folder.show_progress(s)
            self._release = weakref.finalize(self, _close_quietly, stack.pop_all())
        self.warnings = [*case.warnings, *road.warnings, *health.of_settings(s, self._step_s, road.options)]
        """Those that are known before the run; the summary has them all."""
        self.warnings += self._lanes.warnings
        runs_programs = s.network and (s.network.idle_signals == "program" or s.controller == "existing")
        self._ends_early = case.ending.start(self.grid) if case.ending else lambda _: False
        self._vitals = health.Vitals(self.grid, signals_rest=not (runs_programs and road.cells.own_signals))
        self._lane_balance = LaneBalance(self.grid)
        self.measurement: Measurement = self._with_incidents(empty_road(self.grid, s.begin_s))
        self.truth = self.measurement
        """The last interval as it was; `measurement` is what the sensors made of it."""

    def _prepare_road(self, folder: Path, packed: PackedRoad | None, window: Gui | None) -> WorkingCopy:
        s = self.scenario
        if not plant_of(s).has_vehicles:
            return WorkingCopy(packed.copy.cells if packed else cells_of(s), [])
        if packed:
            return packed.unpack(folder)
        # libsumo takes as long to load as netconvert takes to run.
        return prepare_road(s, folder, meanwhile=load_libsumo if s.sumo.backend == "libsumo" and not window else None)

    def _open_plant(self, road: WorkingCopy, window: Gui | None) -> tuple[Plant, float]:
        s = self._today
        if not plant_of(s).has_vehicles:
            own_grid = replace(
                self.grid, true_demand=copy.copy(self.grid.true_demand)
            )  # so that it counts as no reader
            return MacroPlant(s, road.cells, own_grid), s.macro.step_s
        inputs = write_inputs(s, road, self._folder.scratch / files.SUMO)
        plant = SumoPlant(s, road.cells, self.grid, inputs, self._folder.tables, window, self._lanes, self._responses)
        return plant, inputs.step_s

    @property
    def kept(self) -> Path | None:
        """Where the run's files are, once it has been finished or closed."""
        return self._folder.kept

    def watch(self, zones: Watch | Sequence[Watch] | None, steer: Steer) -> None:
        """From now on, call `steer` with the vehicles in these zones, within each `step`, and carry out its orders."""
        with translated(self._label):
            if usable := usable_zones(zones, self.grid):
                self._watchers.append(Watcher(self.scenario, self.grid, usable, steer, lambda: True))
                self._plant.watch(self._watchers[-1])

    def vehicles(self) -> float:
        """How many are on the road or waiting to enter, whatever the sensors show."""
        return self._plant.vehicles()

    def step(self, orders: Orders | None = None) -> Measurement:
        """Carry out `orders` for one control interval and return what the sensors then show."""
        if self._closed or self.done:
            raise RunError("the run is over")
        s = self.scenario
        now = self.measurement.time_s
        try:
            asked = self._lanes.applied(check(Orders() if orders is None else orders, self.grid), self.grid)
        except OrdersError as error:
            raise InputError(f"the orders at {now:g} s cannot be carried out: {error}") from None
        with translated():
            self._recorder.log(now, asked)
            self._order_gaps(asked)
            shown = self._gantries.show(asked.sign_limit_km_h, now)
            try:
                reading = self._plant.step(replace(asked, sign_limit_km_h=shown))
            except BaseException:
                self.close()  # the plant stands somewhere within the interval
                raise
            seen = self._sensing.observe(reading)
            self._recorder.record(reading, asked, seen, shown)
            self._vitals.observe(reading.measurement, asked)
            self._lane_balance.observe(asked, [event.incident for event in self._events if event.lasts(now)])
            self.truth, self.measurement = reading.measurement, self._with_incidents(seen)
            self._steps += 1
            steered = [watcher.take_has_ordered() for watcher in self._watchers]
            in_force = kinds(asked)
            self._kinds |= in_force
            self._steps_with_orders += bool(in_force) or any(steered)
            past_demand_s = self.measurement.time_s - s.end_s + 1e-6
            self.done = past_demand_s >= s.max_clearance_s or (past_demand_s >= 0 and self._plant.is_empty())
            self.done |= self._ends_early(self.truth)
        return self.measurement

    def _with_incidents(self, seen: Measurement) -> Measurement:
        known = tuple(event.incident for event in self._events if event.is_known(seen.time_s))
        return replace(seen, incidents=known) if known else seen

    def _order_gaps(self, orders: Checked) -> None:
        """The order `gap_delay_s` is short for steering with `GapReleases`."""
        if self._releases is None and orders.gap_delay_s.any():
            law = self._releases = GapReleases(self.grid, self.scenario.dispatch.gaps)
            self._plant.watch(
                Watcher(self.scenario, self.grid, law.zones, law.steer, lambda: bool(law.max_delay_s.any()))
            )
        if self._releases:
            self._releases.max_delay_s = orders.gap_delay_s

    def finish(self, extra: Mapping[str, Any] | None = None) -> analysis.Result:
        """Write the summary, with `extra` added, and end the run."""
        if self._closed or not self.done:
            raise RunError("the run is closed" if self._closed else "the run is not done yet: keep stepping")
        s = self.scenario
        with self, translated():
            outcome = self._plant.finish()
            summary = {
                "format_version": files.FORMAT_VERSION,
                "scenario": s.name,
                **{key: getattr(s, key) for key in ("plant", "controller", "penetration", "compliance", "seed")},
                "controller": self._name,
                **self._recorder.finish(outcome),
                **{key: plain(value) for key, value in self._vitals.figures.items()},
                **self._lane_balance.figures(),
                **({"step_s": self._step_s} if plant_of(s).has_vehicles else {}),
                **self._day(),
                **about_road(s, self.grid, self._demand_scale),
                **({} if s.has_one_penetration else {"connected_share": self.grid.penetration}),
                **about_controller(s),
                "simulated_s": self._steps * s.control_interval_s,
                "wall_s": round(time.perf_counter() - self._started, 3),
                **versions(),
            }
            given = (extra or {}).get(DEPARTURES, [])
            summary[DEPARTURES] = list(map(str, given if isinstance(given, list | tuple) else [given]))
            summary[DEPARTURES] += [*self._lanes.departures, *self._lane_balance.departures()]
            summary |= self._idleness(str((extra or {}).get(IDLE_REASON, "")))
            summary |= spread_out({key: value for key, value in (extra or {}).items() if key not in summary})
            found = from_figures(summary, health.braking_advice(s, self._step_s))
            summary[KEY] = [*found, *health.of_wait_cap(s, summary), *outcome.warnings, *self.warnings]
            self._keep_printed()
            self.note_inputs(self._folder.tables)
            files.write_json(self._folder.tables / files.SUMMARY, summary)
            result = analysis.Result(self._folder.keep(s))
            if self._folder.out is None:
                result.detach()
        return result

    def _keep_printed(self) -> None:
        if text := self.printed.text():
            (self._folder.tables / files.PRINTED).write_text(text, encoding="utf-8", errors="replace")

    def _day(self) -> dict[str, Any]:
        if not self.scenario.has_days:
            return {}
        day = day_of(self.scenario)
        figures = {"demand_factor": day.demand_factor, "peak_shift_s": day.peak_shift_s, "events": sum(day.happens)}
        return {f"day_{key}": plain(value) for key, value in figures.items()}

    def _idleness(self, reason: str) -> dict[str, Any]:
        """What the controller saw and ordered, and why not, if it never gave an order."""
        is_silent = not self._steps_with_orders and self.scenario.controller not in ("none", "existing")
        releases = {GAP} if any(watcher.has_released for watcher in self._watchers) else set()
        return {
            "active_share": round(self._steps_with_orders / self._steps, 6),
            "sees_vehicles": bool(self._watchers or self._releases),
            "reads_true_demand": getattr(self.grid.true_demand, "was_read", False),
            "order_kinds": ", ".join(sorted(self._kinds | releases)),
            IDLE_REASON: reason or "each of its answers was empty" if is_silent else None,
        }

    def close(self) -> None:
        """Stop the simulator. An unfinished run keeps its data so far, but gets no summary."""
        if not self._closed and not self.kept:
            with suppress(OSError):
                self._keep_printed()
        self._closed = True
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _close_quietly(resources: ExitStack) -> None:
    # Only an unfinished run has anything left to flush, and its first error is the one to report.
    with suppress(OSError):
        resources.close()
