"""The benchmark's tasks, and the stored runs of the built-in laws on them."""

import csv
import hashlib
import json
from dataclasses import dataclass
from typing import Any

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
)
"""What is kept of each run."""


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


def task_digests() -> dict[str, str]:
    texts = {task: tasks()[scenario_of(task)].read_text("utf-8") for task in TASKS}
    return {task: hashlib.sha256(text.encode()).hexdigest()[:16] for task, text in texts.items()}


def stored_board() -> StoredBoard:
    with RUNS_FILE.open(encoding="utf-8", newline="") as file:
        runs = list(map(_typed, csv.DictReader(file)))
    return StoredBoard(**json.loads(ABOUT_FILE.read_text("utf-8")), runs=runs)


def _typed(row: dict[str, str]) -> dict[str, Any]:
    return row | {"seed": int(row["seed"])} | {key: float(row[key]) if row[key] else None for key in FIGURES}
