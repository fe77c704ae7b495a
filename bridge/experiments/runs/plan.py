"""From what the user asks to compare to the distinct runs that this takes."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bridge.errors import InputError, translated
from bridge.experiments.runs.identity import Fingerprints, essential
from bridge.loop.running import start
from bridge.plants.abilities import plant_of
from bridge.provenance.classes import spec_of
from bridge.provenance.frozen_code import Code
from bridge.provenance.study import keep_files
from bridge.setup import destinations
from bridge.setup.ending import Ending
from bridge.setup.health import mention_what_is_assumed
from bridge.setup.loading import check_own_tables, make_controller, make_lane_policy, make_response_model
from bridge.setup.notes import note
from bridge.setup.resolving import Case, load_case
from bridge.setup.roads import PackedRoad, check_traffic, grid_of, pack_road
from bridge.setup.specs import is_built_in, short_name, shown_name
from bridge.setup.unused_keys import unused_keys
from bridge.setup.user_modules import code_of
from controllers import Controller
from controllers.catalogue import BUILTIN
from scenarios import Scenario
from scenarios.files import Source
from scenarios.schema import MAX_SEED

MAX_RUNS = 100_000
RUNS_FOLDER = "runs"
AXES = {"controller": "--controllers", "penetration": "--penetration", "compliance": "--compliance", "seed": "--seeds"}

Seeds = int | str | Iterable[int]
Adapt = Callable[[Case], Case]
"""Makes a case into what is run for it."""


@dataclass(frozen=True)
class Job:
    folder: str
    """Relative to the comparison's folder. Its name ends in the run's fingerprint."""
    scenario: Scenario
    road: PackedRoad | None = None
    ending: Ending | None = None
    code: Code | None = None

    @property
    def case(self) -> Case:
        return Case(self.scenario, self.scenario.name, road=self.road, ending=self.ending, code=self.code)


@dataclass(frozen=True)
class Plan:
    rows: list[dict[str, Any]]
    """One for each combination asked for, with the `folder` of the job that answers it."""
    jobs: list[Job]
    warnings: tuple[str, ...] = ()
    """Those of reading the scenario's files, which a job no longer needs."""


def joined(plans: Sequence[Plan]) -> Plan:
    jobs = {job.folder: job for plan in plans for job in plan.jobs}
    return Plan([row for plan in plans for row in plan.rows], list(jobs.values()))


def with_seed_warning(plan: Plan) -> Plan:
    """For a plan whose results are reported. Without chance, no seed is luckier than another."""
    runs = [job.scenario for job in plan.jobs if job.scenario.controller != "none"]
    with_chance = [s for s in runs if plant_of(s).is_random or s.has_days]
    tuned = sorted({s.seed for s in with_chance if s.seed in s.tuned_seeds})
    warning = (
        f"Tuned seeds: the scenario was calibrated or tuned on the seeds {', '.join(map(str, tuned))}, which are also "
        "reported, so gains may read high. Report on others, such as --seeds 101-110."
    )
    return replace(plan, warnings=(*plan.warnings, warning)) if tuned else plan


def parse_seeds(seeds: Seeds) -> Sequence[int]:
    """N means 1 to N; text may also be A-B, or a list of seeds and such ranges."""
    if isinstance(seeds, str) and not seeds.strip().isdecimal():
        ranges = list(map(_seed_range, seeds.split(",")))
        if not all(ranges):
            raise InputError(f"seeds: {seeds!r} is neither a count such as 10 nor a range such as 101-110")
        seeds = itertools.chain(*ranges)
    elif isinstance(seeds, str) or not isinstance(seeds, Iterable):
        seeds = range(1, int(seeds) + 1)
    chosen = list(dict.fromkeys(map(int, itertools.islice(seeds, MAX_RUNS + 1))))
    if not chosen or not 0 <= min(chosen) <= max(chosen) <= MAX_SEED:
        raise InputError(f"seeds: give at least one, each from 0 to {MAX_SEED}")
    return chosen


def _seed_range(text: str) -> range:
    """Of "A-B" or "A"; empty for any other text."""
    match = re.fullmatch(r"\s*(?P<first>\d+)\s*(?:-\s*(?P<last>\d+)\s*)?", text)
    if not match:
        return range(0)
    return range(int(match["first"]), int(match["last"] or match["first"]) + 1)


def _distinct(values: Sequence[Any]) -> list[Any]:
    """In their order. They may be lists or tables, which a set cannot hold."""
    return [value for k, value in enumerate(values) if value not in values[:k]]


def with_plants(
    overrides: Mapping[str, Any] | None, vary: Mapping[str, Sequence[Any]] | None, plant: str | None
) -> tuple[dict[str, Any], dict[str, Sequence[Any]]]:
    """One plant is a setting, and several, between commas, are an axis."""
    plants = [name.strip() for name in plant.split(",")] if plant else []
    if len(plants) > 1:
        return dict(overrides or {}), {**(vary or {}), "plant": plants}
    return {**(overrides or {}), **({"plant": plants[0]} if plants else {})}, dict(vary or {})


def inputs_of(source: Source, overrides: Mapping[str, Any], axes: Mapping[str, Sequence[Any]]) -> tuple[Path, ...]:
    """The files that the cases of a study read."""
    first = {**overrides, **{key: values[0] for key, values in axes.items() if values}}
    others = [first | {key: value} for key, values in axes.items() if key not in AXES for value in values[1:200]]
    return tuple({path for keys in (first, *others) for path in load_case(source, keys).files})


def make_axes(
    controllers: Sequence[str | type[Controller]],
    shares: Mapping[str, float | Sequence[float] | None],
    vary: Mapping[str, Sequence[Any]] | None,
) -> dict[str, Sequence[Any]]:
    """`shares` are the values of penetration and compliance, if given."""
    axes: dict[str, Sequence[Any]] = {}
    axes["controller"] = list(map(spec_of, [controllers] if isinstance(controllers, str) else controllers))
    check_names(axes["controller"])
    for key, given in shares.items():
        if given is not None:
            axes[key] = [given] if isinstance(given, int | float) else list(given)
    for key, values in (vary or {}).items():
        if key in AXES:
            raise InputError(f"vary: {key} has an option of its own, {AXES[key]}")
        axes[key] = list(values)
    return axes


def check_names(specs: Sequence[str]) -> None:
    """Refuse two controllers that results could not tell apart."""
    by_name: dict[str, str] = {}
    for spec in specs:
        if by_name.setdefault(shown_name(spec), spec) != spec:
            raise InputError(f"controllers: {by_name[shown_name(spec)]} and {spec} have one name; give another label")
        if shown_name(spec) in BUILTIN and shown_name(spec) != spec:
            raise InputError(f"controllers: {spec}: the label is the name of a built-in controller; choose another")


def make_plan(
    source: Source | Case,
    overrides: Mapping[str, Any],
    axes: Mapping[str, Sequence[Any]],
    seeds: Sequence[int],
    adapt: Adapt | None = None,
) -> Plan:
    """`axes` maps scenario keys, "controller" among them, to their values. Refuses what cannot run."""
    for key, values in axes.items():
        if not values:
            raise InputError(f"{key}: no values to compare")
    axes = {key: _distinct(values) for key, values in axes.items()}
    count = len(seeds) * math.prod(map(len, axes.values()))
    if count > MAX_RUNS:
        raise InputError(f"the comparison has {count:,} runs or more, which exceeds the limit of {MAX_RUNS:,}")
    fingerprints, preflight = Fingerprints(), _Preflight()
    rows, read = [], []
    jobs: dict[str, Job] = {}
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        read.append(load_case(source, {**overrides, **chosen}))
        case = adapt(read[-1]) if adapt else read[-1]
        scenario = case.scenario
        check_own_tables(scenario, axes["controller"])
        road = preflight.check(scenario, read[-1].label)
        code = code_of(scenario)
        keep_files(read[-1].inputs())
        row = {key: getattr(scenario, key) for key in AXES}
        row["controller"] = read[-1].controller_label or scenario.controller
        row |= {key: value for key, value in chosen.items() if key not in AXES}
        for seed in seeds:
            run = essential(scenario.model_copy(update={"seed": seed}))
            with translated():
                words = (short_name(run.controller), f"seed{run.seed}", fingerprints.of(run, case.ending))
            folder = f"{RUNS_FOLDER}/{destinations.default_folder(*words).name}"
            jobs.setdefault(folder, Job(folder, run, road, case.ending, code))
            rows.append(row | {"seed": seed, "folder": folder})
    for text in read[0].notes:
        note(text)
    # Seed by seed, so that an interrupted comparison has whole pairs.
    ordered = sorted(jobs.values(), key=lambda job: job.scenario.seed)
    warnings = dict.fromkeys(warning for case in read for warning in case.warnings)
    unused = unused_keys([*overrides, *axes], [case.scenario for case in read], axes["controller"])
    return Plan(rows, ordered, (*warnings, *unused.values()))


class _Preflight:
    """Finds what a run would refuse before any run starts."""

    def __init__(self) -> None:
        self._mentioned = False
        self._roads: dict[str, PackedRoad] = {}

    def check(self, s: Scenario, name: str) -> PackedRoad:
        law = make_controller(s, s.controller)
        key = repr((s.road, s.network, s.begin_s, s.duration_s))
        make_lane_policy(s)
        make_response_model(s)
        with translated(name):
            road = self._roads[key] = self._roads.get(key) or pack_road(s)
            check_traffic(s, road.copy)
            grid = grid_of(s, road.copy.cells)
        if is_built_in(s):  # a user's code might hang here, where nothing would stop it
            start(law, grid, s)
        if not self._mentioned:
            mention_what_is_assumed(s)
        self._mentioned = True
        return road
