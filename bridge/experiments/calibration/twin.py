"""Fits the plant `ctm` to SUMO's uncontrolled runs, and checks it on another demand.

The diagram and the capacity drop are measured. One value is fitted: a factor on all capacities.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from analysis import Result
from analysis.measures.twin import TOLERANCE, Delays
from bridge.errors import InputError
from bridge.experiments.calibration.measuring import uncontrolled
from bridge.experiments.runs.batch import Runner
from bridge.experiments.runs.plan import joined
from bridge.loop.simulation import Simulation
from bridge.setup.notes import note
from bridge.setup.resolving import Case, load_case
from scenarios.demand.load import demand_times
from scenarios.suite import FIRST_REPORTED_SEED

FACTORS = (0.8, 1.25)
FACTOR_SPREAD = 0.025
"""How far the factor usually lies from 1."""
USUAL_DELAY_SPREAD = 0.25
"""Between seeds, as a share of the delay. It stands in when there is one seed."""
FACTOR_KEY, DROP_KEY = "macro.ctm.capacity_factor", "macro.ctm.drop"
CHECK_SCALE, CHECK_SEEDS, FIRST_CHECK_SEED = 1.06, 3, FIRST_REPORTED_SEED
_ON_CTM = {"plant": "ctm", "controller": "none", "sensing": {}, "output": {}}


@dataclass(frozen=True)
class Twin:
    keys: dict[str, Any]
    """For the scenario."""
    fitted: Delays
    """At the scenario's own demand."""
    checked: Delays | None = None
    """At a demand that is `CHECK_SCALE` times as high."""
    maps: tuple[Result, Result] | None = None
    """Of the check: SUMO's run with the middle delay, and the model's."""

    @property
    def verdict(self) -> str:
        """How far to trust it."""
        if self.checked is None:
            return f"The twin gives a delay of {self.fitted}. It was not checked on another demand."
        text = f"With {CHECK_SCALE - 1:.0%} more demand than it was fitted on, the twin's delay is {self.checked}. "
        if abs(self.checked.error) <= TOLERANCE:
            return text + "Trust it for queues and delays without control. Confirm a controller's gain in SUMO."
        if self.checked.agree:
            return text + "That is within SUMO's own noise, but a loose match. Confirm every figure in SUMO."
        return text + "They disagree, so use the twin only to find faults in a controller."


def fit_twin(case: Case, seeds: Sequence[int], runner: Runner, check: bool, users: Sequence[str] = ()) -> Twin | None:
    """None for a road that `ctm` cannot simulate. If the user has set any keys of `ctm`, `users`, it only checks."""
    try:
        Simulation(case, overrides=_ON_CTM).close()
    except InputError as error:
        note(f"it gets no macroscopic twin: {error}")
        return None
    heavier = load_case(case, demand_times(case.scenario, CHECK_SCALE))
    fresh = list(islice((seed for seed in count(FIRST_CHECK_SEED) if seed not in seeds), min(len(seeds), CHECK_SEEDS)))
    plans = [uncontrolled(case, seeds), *([uncontrolled(heavier, fresh)] if check else [])]
    runner.results(joined(plans))
    runs = runner.results(plans[0])
    keys: dict[str, Any] = {} if users else {DROP_KEY: "model", FACTOR_KEY: _factor(case, runs)}
    fitted = Delays.of(_delay(_on_ctm(case, keys)), list(map(_delay, runs)))
    if not check:
        return Twin(keys, fitted)
    runs = sorted(runner.results(plans[1]), key=_delay)
    model = _on_ctm(heavier, keys)
    middle = runs[len(runs) // 2]
    middle.detach()
    return Twin(keys, fitted, Delays.of(_delay(model), list(map(_delay, runs))), (middle, model))


def _factor(case: Case, runs: Sequence[Result]) -> float:
    """The one that gives SUMO's mean delay, drawn towards 1 as far as that mean is uncertain.

    A demand that leaves the road flowing says nothing of its capacity.
    """
    from scipy.optimize import brentq

    if not any(run.summary["breakdown_s"] is not None for run in runs):
        note("the scenario's own demand leaves the road flowing, so the twin has the measured values alone")
        return 1.0
    delays = list(map(_delay, runs))
    # The seeds happened to draw more or fewer vehicles than the demand says, and so does the model here.
    drawn = np.mean([run.summary["vehicles_demanded"] for run in runs]) / _on_ctm(case, {}).summary["vehicles_demanded"]
    keys = {DROP_KEY: "model", **demand_times(case.scenario, float(drawn))}

    @functools.cache
    def excess(factor: float) -> float:
        return _delay(_on_ctm(case, keys | {FACTOR_KEY: factor})) - float(np.mean(delays))

    far = FACTORS[int(excess(1.0) > 0)]
    exact = far if excess(1.0) * excess(far) > 0 else float(brentq(excess, 1.0, far, xtol=0.001))
    spread = np.std(delays, ddof=1) if len(delays) > 1 else USUAL_DELAY_SPREAD * delays[0]
    factor_error = abs((exact - 1) / (excess(1.0) or 1)) * spread / np.sqrt(len(delays))
    weight = FACTOR_SPREAD**2 / (FACTOR_SPREAD**2 + factor_error**2)
    return round(1 + float(weight) * (exact - 1), 3)


def _on_ctm(case: Case, keys: dict[str, Any]) -> Result:
    with Simulation(case, overrides=_ON_CTM | keys) as simulation:
        while not simulation.done:
            simulation.step()
        return simulation.finish()


def _delay(run: Result) -> float:
    return float(run.summary["delay_veh_h"])
