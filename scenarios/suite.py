"""Suites of tasks, and the stored runs of the built-in laws on suite 1."""

import csv
import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scenarios.errors import ScenarioError
from scenarios.files import BUNDLED, SUITE, tasks

VERSION = 1
"""A released suite never changes. Other tasks get another number."""
TASKS = ("merge", "trucks", "two-ramps", "weave", "lane-drop", "rain", "closure", "light")
PENETRATION, COMPLIANCE = 0.5, 1.0
ABOUT_FILE, RUNS_FILE = BUNDLED / SUITE / "board.json", BUNDLED / SUITE / "board.csv"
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
OVERALL = "all"


@dataclass(frozen=True)
class Suite:
    name: str
    tasks: dict[str, str]
    """Each task's scenario: a bundled name or a file."""
    version: int | None = None
    """Of a bundled suite."""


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


FIRST = Suite(str(VERSION), {task: scenario_of(task) for task in TASKS}, VERSION)


def load_suite(named: int | str | os.PathLike[str] | None) -> Suite:
    """A bundled suite by its number, or a folder in which each scenario file is a task."""
    if named is None or str(named) == FIRST.name:
        return FIRST
    folder = Path(str(named))
    if not folder.is_dir():
        raise ScenarioError(
            f"suite: {named} is neither a folder nor a bundled suite; the only bundled one is {VERSION}"
        )
    found = {path.stem: str(path) for path in sorted(folder.glob("*.toml")) if path.is_file()}
    if not found:
        raise ScenarioError(f"suite: {folder} holds no scenario file (*.toml)")
    if OVERALL in found:
        raise ScenarioError(f"{found[OVERALL]}: `{OVERALL}` names the overall score; give this task another name")
    return Suite(folder.resolve().name, found)


def task_digests() -> dict[str, str]:
    texts = {task: tasks()[scenario_of(task)].read_text("utf-8") for task in TASKS}
    return {task: hashlib.sha256(text.encode()).hexdigest()[:16] for task, text in texts.items()}


def stored_board() -> StoredBoard:
    with RUNS_FILE.open(encoding="utf-8", newline="") as file:
        runs = list(map(_typed, csv.DictReader(file)))
    return StoredBoard(**json.loads(ABOUT_FILE.read_text("utf-8")), runs=runs)


def _typed(row: dict[str, str]) -> dict[str, Any]:
    return row | {"seed": int(row["seed"])} | {key: float(row[key]) if row[key] else None for key in FIGURES}
