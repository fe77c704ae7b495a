"""Suites of tasks, and the stored runs of the built-in laws on the bundled ones."""

import csv
import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scenarios.demand.days import demand_rank
from scenarios.errors import ScenarioError
from scenarios.files import BUNDLED, SECOND_SUITE, SUITE, locate
from scenarios.schema import MAX_SEED

VERSION = 1
"""Of the suite that runs unless another is named. A released suite never changes."""
KINDS = ("merge", "trucks", "two-ramps", "weave", "lane-drop", "rain", "closure")
FAMILIES = ("varied", "idm", "motorway")
LIGHT, OVERALL = "light", "all"
TASKS = (*KINDS, LIGHT)
"""Of suite 1."""
PENETRATION, COMPLIANCE = 0.5, 1.0
ABOUT_NAME, RUNS_NAME, ENTRIES_NAME = "board.json", "board.csv", "entries.json"
ABOUT_FILE, RUNS_FILE = BUNDLED / SUITE / ABOUT_NAME, BUNDLED / SUITE / RUNS_NAME
FIGURES = (
    "delay_veh_h",
    "broke_down",
    "max_ramp_wait_s",
    "collisions",
    "emergency_brakes",
    "incomplete",
    "sees_vehicles",
    "reads_true_demand",
    "shortens_gaps",
)
"""What is kept of each run, beside the kinds of its `orders`."""
FIRST_REPORTED_SEED = 101
"""Lower seeds are for tuning."""
REPORTED_SEEDS = range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + 8)
EIGHTHS = (2, 5, 1, 6, 3, 4, 0, 7)
"""The eighth of all days, from the lightest, that each of eight days comes from. Each two balance each other."""
SEEDS_PER_TASK, SEEDS_PER_DAY = 100, 10_000
LAST_DAY = MAX_SEED // SEEDS_PER_DAY - 1


@dataclass(frozen=True)
class Task:
    scenario: str
    """A bundled name or a file."""
    kind: str
    drivers: str = ""
    """Their family, in a suite that has several."""
    is_scored: bool = True
    """If not, it checks for harm."""


@dataclass(frozen=True)
class Suite:
    name: str
    tasks: dict[str, Task]
    version: int | None = None
    """Of a bundled suite."""
    folder: Path | None = None
    """Where a bundled suite keeps its board."""
    has_own_days: bool = False
    """Whether each task draws days of its own. If not, a seed draws the same day on all tasks."""
    is_held_out: bool = False
    """Whether it must not be tuned on."""

    @property
    def scored(self) -> list[str]:
        return [name for name, task in self.tasks.items() if task.is_scored]

    def seeds_of(self, task: str, days: Sequence[int]) -> list[int]:
        """The seeds with which a task runs on these days."""
        if not self.has_own_days:
            return list(days)
        if max(days) > LAST_DAY:
            raise ScenarioError(f"seeds: suite {self.name} has days up to {LAST_DAY}, not {max(days)}")
        number = 1 + list(self.tasks).index(task)
        return [_own_seed(number, day) for day in days]


def _own_seed(task_number: int, day: int) -> int:
    """The first of the task's seeds for this day whose demand is as heavy as the day's turn asks."""
    first = SEEDS_PER_DAY * day + SEEDS_PER_TASK * task_number
    wanted = EIGHTHS[(day - FIRST_REPORTED_SEED) % len(EIGHTHS)]
    seeds = range(first, first + SEEDS_PER_TASK)
    return next((seed for seed in seeds if int(len(EIGHTHS) * demand_rank(seed)) == wanted), first)


@dataclass(frozen=True)
class StoredBoard:
    sumo_version: str
    seeds: list[int]
    task_digests: dict[str, str]
    departures: dict[str, list[str]]
    """By controller."""
    runs: list[dict[str, Any]]


def scenario_of(task: str) -> str:
    return f"{SUITE}/{task}"


def _second_tasks() -> dict[str, Task]:
    """Their order fixes their days."""
    tasks = {}
    for kind in KINDS:
        for family in FAMILIES:
            tasks[f"{kind}-{family}"] = Task(f"{SECOND_SUITE}/{kind}-{family}", kind, family)
    for check in (LIGHT, "i24"):
        tasks[check] = Task(f"{SECOND_SUITE}/{check}", check, is_scored=False)
    return tasks


FIRST = Suite("1", {task: Task(scenario_of(task), task, is_scored=task != LIGHT) for task in TASKS}, 1, BUNDLED / SUITE)
SECOND = Suite("2", _second_tasks(), 2, BUNDLED / SECOND_SUITE, has_own_days=True, is_held_out=True)


def load_suite(named: int | str | os.PathLike[str] | None) -> Suite:
    """A bundled suite by its number, or a folder in which each scenario file is a task."""
    if named is None:
        return FIRST
    for bundled in (FIRST, SECOND):
        if named in (bundled.name, bundled.version):
            return bundled
    folder = Path(str(named))
    if not folder.is_dir():
        raise ScenarioError(f"suite: {named} is neither a folder nor a bundled suite; those are 1 and 2")
    files = [path for path in sorted(folder.glob("*.toml")) if path.is_file()]
    found = {path.stem: Task(str(path), path.stem, is_scored=path.stem != LIGHT) for path in files}
    if not found:
        raise ScenarioError(f"suite: {folder} holds no scenario file (*.toml)")
    if OVERALL in found:
        file = found[OVERALL].scenario
        raise ScenarioError(f"{file}: `{OVERALL}` names the overall score; give this task another name")
    return Suite(folder.resolve().name, found)


def task_digests(suite: Suite = FIRST) -> dict[str, str]:
    texts = {name: locate(task.scenario).read_text("utf-8") for name, task in suite.tasks.items()}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}


def stored_board(suite: Suite = FIRST) -> StoredBoard:
    """Of a bundled suite."""
    assert suite.folder
    with (suite.folder / RUNS_NAME).open(encoding="utf-8", newline="") as file:
        runs = list(map(_typed, csv.DictReader(file)))
    return StoredBoard(**json.loads((suite.folder / ABOUT_NAME).read_text("utf-8")), runs=runs)


def entries(suite: Suite) -> dict[str, dict[str, float]]:
    """By law: the tuned values with which it stands on this suite's board. They change no default."""
    if not suite.folder or not (suite.folder / ENTRIES_NAME).exists():
        return {}
    return dict(json.loads((suite.folder / ENTRIES_NAME).read_text("utf-8")))


def _typed(row: dict[str, str]) -> dict[str, Any]:
    return row | {"seed": int(row["seed"])} | {key: float(row[key]) if row[key] else None for key in FIGURES}
