"""One run of one controller."""

import logging
import os
from collections.abc import Callable, Mapping
from typing import Any

import analysis
from bridge.errors import InputError, RunError
from bridge.loading import ControllerSpec, describe, make_controller, name_of
from bridge.plants.sumo.gui import Gui
from bridge.resolving import Resolved, resolved
from bridge.simulation import Simulation
from controllers import Controller, Grid, Orders, UnsuitableError, interface
from scenarios import Scenario
from scenarios.files import Source

log = logging.getLogger("lanebridge")


def run(
    scenario: Source | Resolved,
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

    `scenario` is a bundled name or a TOML file. `controller` is a built-in name, "FILE.py:CLASS", or a
    `Controller` class or instance. Arguments left out come from the scenario, whose other keys `overrides`
    sets by dotted name. The run folder goes to `out`; without it, nothing stays on disk. `progress` is
    called with the share of the demand period that is done.
    """
    name = None if controller is None else name_of(controller)
    keys = {"penetration": penetration, "compliance": compliance, "seed": seed, "plant": plant, "backend": backend}
    if isinstance(scenario, Resolved) and name == scenario.scenario.controller:
        name = None
    s, _ = ready = resolved(scenario, overrides, controller=name, **keys)
    law = make_controller(s, controller)
    with Simulation(ready, out=out, overwrite=overwrite, gui=gui, on_grid=lambda g: start(law, g, s)) as sim:
        warn_if_uncalibrated(s)
        while not sim.done:
            _step(law, sim, f"; the data so far is in {out}" if out else "")
            if progress:
                progress(min((sim.measurement.time_s - s.begin_s) / s.duration_s, 1))
        try:
            extra = dict(law.summary())
        except Exception as error:
            raise RunError(f"controller {s.controller} failed in summary: {describe(error)}") from error
        result = sim.finish(extra)
    for key, what in _TROUBLES.items():
        if (result.summary.get(key) or 0) >= 1:
            log.warning("%.0f %s", result.summary[key], what)
    return result


_TROUBLES = {
    "vehicles_unfinished": "vehicles had not arrived when max_clearance_s ran out; they count up to then",
    "collisions": "collisions: see sumo/sumo.log in the run folder",
    "teleports": "vehicles were teleported, which shortens their trips",
}


def warn_if_uncalibrated(s: Scenario) -> bool:
    guessing = s.plant == "sumo" and not s.model.calibrated and s.controller not in ("none", "fixed")
    if guessing:
        log.warning("%s is not calibrated, so default set-points are guesses: run `lanebridge calibrate`", s.name)
    return guessing


def start(law: Controller, grid: Grid, scenario: Scenario) -> None:
    """Tell the controller its road, or refuse the pair."""
    try:
        interface.start(law, grid)
    except UnsuitableError as error:
        raise InputError(f"controller {scenario.controller} cannot run on {scenario.name}: {error}") from None
    except Exception as error:
        raise RunError(f"controller {scenario.controller} failed to start: {describe(error)}") from error


def _step(law: Controller, sim: Simulation, kept: str) -> None:
    failed = f"controller {sim.scenario.controller} failed at {sim.measurement.time_s:g} s"
    try:
        orders = law.step(sim.measurement)
    except (Exception, SystemExit) as error:
        raise RunError(f"{failed}: {describe(error)}{kept}") from error
    if not isinstance(orders, Orders):
        raise RunError(f"{failed}: step must return Orders, not {type(orders).__name__}{kept}")
    try:
        sim.step(orders)
    except InputError as error:
        raise RunError(f"{failed}: {error}{kept}") from None
