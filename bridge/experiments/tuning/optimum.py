"""The best that any controller could do on the QP's model."""

import math
from collections.abc import Mapping
from typing import Any

from bridge.errors import InputError, RunError, translated
from bridge.setup.resolving import resolve
from bridge.setup.roads import grid_of
from controllers.mpc.planner import SolveError, open_loop
from controllers.mpc.program import Plan
from scenarios.files import Source

MAX_CELL_STEPS = 200_000


def optimal_plan(
    scenario: Source, *, overrides: Mapping[str, Any] | None = None, clearance_s: float = 900, step_s: float = 0
) -> Plan:
    """Solve the QP of `mpc` once, over the demand period and `clearance_s` more, knowing the true demand.

    With `step_s`, the plan takes steps of up to that length in place of the model's, and is found much sooner.
    """
    if not (0 <= step_s < math.inf and 0 <= clearance_s < math.inf):
        raise InputError(f"step_s and clearance_s: should be 0 or more, not {step_s} and {clearance_s}")
    s = resolve(scenario, overrides)
    with translated(s.name):
        grid = grid_of(s)
    if grid.true_demand is None:
        raise InputError(f"{s.name}: demand: the plan needs it in the scenario, not in SUMO's route files")
    if grid.exists.sum() * (s.duration_s + clearance_s) / max(grid.interval_s, step_s) > MAX_CELL_STEPS:
        raise InputError(f"{s.name}: cells times steps exceed the limit of {MAX_CELL_STEPS:,}; give a longer step_s")
    try:
        return open_loop(grid, s.controllers.mpc, s.begin_s, s.duration_s + clearance_s, step_s)
    except SolveError as error:
        raise RunError(f"{s.name}: the QP was not solved: {error}") from None
