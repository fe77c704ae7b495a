"""One run of one controller."""

import inspect
import logging
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import analysis
from bridge.errors import ControllerFailedError, InputError, RunError, UnsuitedError
from bridge.loop.about import own_parameters
from bridge.loop.own_files import own_files
from bridge.loop.printed import Printed
from bridge.loop.simulation import Simulation
from bridge.loop.watching import usable_zones
from bridge.plants.sumo.gui import Gui
from bridge.provenance.opened_files import listening
from bridge.provenance.study import recorded
from bridge.setup import health
from bridge.setup.loading import ControllerSpec, check_own_tables, describe, make_controller, name_of, own_code
from bridge.setup.notes import note
from bridge.setup.program import Program
from bridge.setup.resolving import Case, load_case
from bridge.setup.specs import is_built_in, split_label
from bridge.setup.unused_keys import unused_keys
from controllers import Controller, Grid, Orders, UnsuitableError, VehicleOrders, Vehicles, Watch, interface
from controllers.estimation.set_points import Adaptive
from controllers.interface.checked import OrdersError
from controllers.joined import Joined
from scenarios import Scenario
from scenarios.files import Source

log = logging.getLogger("lanebridge")


class _ControllerError(RunError):
    """The controller's own code is at fault."""


@recorded
def run(
    scenario: Source | Case,
    controller: ControllerSpec | None = None,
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
    progress: Callable[[float], None] | None = None,
) -> analysis.Result:
    """Run a controller on a scenario until the road is empty.

    `scenario` is a bundled name or a TOML file. `controller` is a built-in name, "FILE.py:CLASS", "exec:COMMAND",
    several of these joined as "LABEL=A+B", or a `Controller` class or instance. Arguments left out come from the
    scenario, whose other keys `overrides` sets by dotted name. The run folder goes to `out`; without it, nothing
    stays on disk. `progress` is called with the share of the demand period that is done.
    """
    name = None if controller is None else name_of(controller)
    if (
        isinstance(scenario, Case)
        and name
        and split_label(name) == (scenario.controller_label, scenario.scenario.controller)
    ):
        name = None
    keys = {"penetration": penetration, "compliance": compliance, "seed": seed, "plant": plant, "backend": backend}
    case = load_case(scenario, overrides, controller=name, **keys)
    if isinstance(controller, str | None):
        unused = unused_keys(overrides or {}, [case.scenario], [case.scenario.controller])
        case = replace(case, warnings=(*case.warnings, *unused.values()))
    return run_case(case, controller, out, overwrite, gui, progress)


def run_case(
    case: Case,
    controller: ControllerSpec | None,
    out: str | os.PathLike[str] | None,
    overwrite: bool = False,
    gui: bool | Gui = False,
    progress: Callable[[float], None] | None = None,
) -> analysis.Result:
    s = case.scenario
    zones = list[list[Watch]]()
    printed = Printed()
    check_own_tables(s, [s.controller])
    with own_code(controller), own_files(s, is_kept=out is not None) as note_inputs, ExitStack() as programs:
        with printed.kept("at the start"):
            law = make_controller(s, controller)
        for part in map(_plain, _parts(law)):
            if isinstance(part, Program):
                programs.callback(part.close)

        def on_grid(grid: Grid) -> None:
            with printed.kept("at the start"), listening():
                zones.extend(_start(law, grid, s))

        sim = Simulation(case, out=out, overwrite=overwrite, gui=gui, on_grid=on_grid)
        sim.printed = printed
        sim.note_inputs = note_inputs
        try:
            with sim:
                health.mention_what_is_assumed(s)
                for text in case.notes:
                    note(text)
                result = _drive(law, zones, sim, progress)
        except _ControllerError as error:
            raise ControllerFailedError(str(error), sim.kept) from error.__cause__
        except RunError as error:
            if gui and sim.kept:
                raise RunError(f"{error}. To watch the run so far: lanebridge replay {sim.kept}") from None
            raise
        except KeyboardInterrupt as interrupt:
            if sim.kept:
                interrupt.add_note(f"The data so far is in {sim.kept}. A run cannot be resumed: start it again.")
            raise
    for warning in result.warnings:
        log.warning("%s", warning)
    return result


def start(law: Controller, grid: Grid, scenario: Scenario) -> list[Watch]:
    """Tell the controller its road, or refuse the pair. Returns the zones that it watches."""
    return [zone for of_part in _start(law, grid, scenario) for zone in of_part]


def _parts(law: Controller) -> list[Controller]:
    return list(law.parts.values()) if isinstance(law, Joined) else [law]


def _plain(law: Controller) -> Controller:
    return law.inner if isinstance(law, Adaptive) else law


def _start(law: Controller, grid: Grid, scenario: Scenario) -> list[list[Watch]]:
    """Returns the zones of each part."""
    try:
        interface.start(law, grid)
        # A class from before there were zones may have a `watch` of its own, that means something else.
        return [usable_zones(part.watch(), grid) if _takes_nothing(part.watch) else [] for part in _parts(law)]
    except UnsuitableError as error:
        raise UnsuitedError(f"controller {scenario.controller} cannot run on {scenario.name}: {error}") from None
    except Exception as error:
        raise RunError(f"controller {scenario.controller} failed to start: {describe(error)}") from error


def _takes_nothing(method: object) -> bool:
    return callable(method) and not any(p.default is p.empty for p in inspect.signature(method).parameters.values())


def _drive(
    law: Controller, zones: list[list[Watch]], sim: Simulation, progress: Callable[[float], None] | None
) -> analysis.Result:
    s = sim.scenario
    is_ours = is_built_in(s)

    def call(method: Callable[..., Any], when: str, *arguments: Any) -> Any:
        try:
            if is_ours:
                return method(*arguments)
            with sim.printed.kept(when), listening():
                return method(*arguments)
        except OrdersError as error:
            raise _ControllerError(f"controller {s.controller} failed {when}: {error}") from None
        except (Exception, SystemExit) as error:
            raise _ControllerError(f"controller {s.controller} failed {when}: {describe(error)}") from error

    def steer(part: Controller, vehicles: Vehicles) -> VehicleOrders | None:
        return call(part.steer, f"at {vehicles.time_s:g} s", vehicles)

    for part, watched in zip(_parts(law), zones, strict=True):
        sim.watch(watched, partial(steer, part))
    while not sim.done:
        when = f"at {sim.measurement.time_s:g} s"
        orders = call(law.step, when, sim.measurement)
        try:
            if not isinstance(orders, Orders):
                raise InputError(f"step must return Orders, not {type(orders).__name__}")
            sim.step(orders)
        except InputError as error:
            raise _ControllerError(f"controller {s.controller} failed {when}: {error}") from None
        if progress:
            progress(min((sim.measurement.time_s - s.begin_s) / s.duration_s, 1))
    told = call(lambda: dict(law.summary()), "in summary")
    return sim.finish(told | own_parameters(s, map(_plain, _parts(law))))
