"""A benchmark's folder: its runs, and the scores that follow from them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import chain, combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.folders import files, keeping, manifest, placing
from analysis.folders.files import FolderError
from analysis.folders.run import read_table
from analysis.measures.scores import (
    BASELINE,
    FAILED,
    LIGHT,
    OVERALL,
    UNSUITED,
    Score,
    counted_delay,
    overall,
    task_score,
)
from analysis.measures.statistics import HIGHER, LOWER, for_each_of, half_width, verdict_of

if TYPE_CHECKING:
    from pandas import DataFrame

RUNS, SCORES, STANDINGS = files.BOARD_RUNS, files.SCORES, files.STANDINGS
KIND, DRIVERS = "kind", "drivers"
"""What tasks are grouped by."""
Row = Mapping[str, Any]


class BoardTables:
    """`scores` has a row for each controller and task, `standings` one for each controller, `runs` one for each run."""

    def __init__(self, about: Row, runs: Sequence[Row], folder: Path | None = None) -> None:
        """`runs` hold every controller, the baseline too, on every task and seed."""
        self.folder = folder
        self.about = dict(about)
        self._runs = list(runs)
        self._by_case: dict[tuple[str, str], list[Row]] = {}
        for run in sorted(runs, key=lambda run: run["seed"]):
            self._by_case.setdefault((run["controller"], run["task"]), []).append(run)
        unscored = about.get("unscored", [LIGHT])
        self.tasks: list[str] = [task for task in about["tasks"] if task not in unscored]
        """Those that are scored."""
        self.checks: list[str] = [task for task in about["tasks"] if task in unscored and task != LIGHT]
        """Tasks that check for harm. Each has a score, which is no part of the overall one."""
        self.has_own_days = "seeds_by_task" in about
        names = list(dict.fromkeys(run["controller"] for run in runs))
        self._scores = {name: self._scores_of(name) for name in names}
        self.controllers = sorted(names, key=lambda name: -np.nan_to_num(self.score(name).value, nan=-np.inf))
        """From the best."""

    @classmethod
    def read(cls, folder: Path) -> Any:
        source = placing.source_of(folder)
        about = files.read_json(source / files.BOARD)
        if listed := manifest.read(source):
            manifest.check(source, RUNS, listed)
            manifest.check(source, files.BOARD, listed)
        elif not keeping.is_as_written(folder / RUNS):
            raise FolderError(f"{folder / RUNS}: damaged or missing. Repeat the command; edit only copies of results")
        try:
            runs = read_table(source / RUNS).astype({"task": str})
            seeds = chain(*about["seeds_by_task"].values()) if "seeds_by_task" in about else about["seeds"]
            if set(runs["seed"]) != set(seeds) or set(runs["task"]) != set(about["tasks"]):
                raise ValueError
            return cls(about, runs.to_dict("records"), folder)
        except (KeyError, TypeError, ValueError):
            raise FolderError(f"{folder}: damaged: {files.BOARD} and {RUNS} do not agree; repeat its command") from None

    def write(self) -> None:
        """A failure at any point leaves the folder's old board, or the new one."""
        assert self.folder
        staged = placing.stage(self.folder)
        tables = {
            RUNS: self._runs,
            SCORES: self._score_rows,
            STANDINGS: self._standings,
            files.PAIRS_TABLE: self._pairs,
            files.GROUPS: self._group_rows,
        }
        for name, rows in tables.items():
            files.write_table(staged / name, rows, ["controller"])
        files.write_json(staged / files.BOARD, {"format_version": files.FORMAT_VERSION, **self.about})
        placing.put_in_place(self.folder)

    def __repr__(self) -> str:
        return f"<Board of {len(self.controllers)} controllers on {len(self.about['tasks'])} tasks>"

    def score(self, controller: str, task: str = OVERALL) -> Score:
        return self._scores[controller][task]

    def mean_score(self, controller: str, tasks: Sequence[str]) -> Score:
        return overall([self.score(controller, task) for task in tasks], self.has_own_days)

    def tasks_by(self, trait: str) -> dict[str, list[str]]:
        """The scored tasks by their `KIND`, or by their `DRIVERS` if the suite has several families."""
        described = self.about.get("traits", {})
        groups: dict[str, list[str]] = {}
        for task in self.tasks:
            if group := described.get(task, {KIND: task}).get(trait):
                groups.setdefault(group, []).append(task)
        return groups

    def worst_kind(self, controller: str) -> tuple[str, Score] | None:
        """Of the kinds of task that it suits. The worst of several is partly bad luck."""
        scores = {
            kind: self.mean_score(controller, tasks)
            for kind, tasks in self.tasks_by(KIND).items()
            if any(self.suits(controller, task) for task in tasks)
        }
        known = [(kind, score) for kind, score in scores.items() if not math.isnan(score.value)]
        return min(known, key=lambda pair: pair[1].value) if known and controller != BASELINE else None

    def shortens_gaps(self, controller: str) -> bool:
        return bool(self._column(controller, "shortens_gaps").any())

    def class_of(self, controller: str) -> list[str]:
        """Those among whom it has its place, from the best. Controllers that shorten gaps form a class of their own."""
        entered = [name for name in self.controllers if name != BASELINE]
        return [name for name in entered if self.shortens_gaps(name) == self.shortens_gaps(controller)]

    def suits(self, controller: str, task: str) -> bool:
        return any(run["status"] != UNSUITED for run in self._by_case[controller, task])

    def refusals(self, controller: str, task: str) -> int:
        """On how many seeds it refused the task."""
        return sum(run["status"] == UNSUITED for run in self._by_case[controller, task])

    def places(self, controller: str) -> tuple[int, int]:
        """Its best and worst place in its class that the tests of all pairs allow."""
        verdicts = [self.lead(controller, other)[3] for other in self.class_of(controller) if other != controller]
        return 1 + verdicts.count(LOWER), 1 + len(verdicts) - verdicts.count(HIGHER)

    def lead(self, controller: str, other: str) -> tuple[float, float, float, str]:
        """One overall score less another, with its bounds and verdict.

        Against the baseline they are those of the score itself. Between controllers they allow for all such pairs.
        """
        lead = self.score(controller) - self.score(other)
        pairs = 1 if BASELINE in (controller, other) else math.comb(len(self.controllers) - 1, 2)
        low, high = lead.interval(for_each_of(pairs))
        return lead.value, low, high, verdict_of(low, high)

    @property
    def scores(self) -> "DataFrame":
        return _table(self._score_rows)

    @property
    def groups(self) -> "DataFrame":
        """Each controller's mean score by kind of task and by family of drivers."""
        return _table(self._group_rows)

    @property
    def standings(self) -> "DataFrame":
        return _table(self._standings)

    @property
    def pairs(self) -> "DataFrame":
        return _table(self._pairs)

    @property
    def runs(self) -> "DataFrame":
        return _table(self._runs)

    @property
    def failed(self) -> "DataFrame":
        return self.runs[self.runs["status"] == FAILED]

    def _delays(self, controller: str, task: str) -> np.ndarray:
        pairs = zip(self._by_case[controller, task], self._by_case[BASELINE, task], strict=True)
        return np.array([counted_delay(run, baseline) for run, baseline in pairs])

    def _column(self, controller: str, key: str) -> np.ndarray:
        """A figure of each of its runs, and 0 where a run has none."""
        return np.nan_to_num(np.array([run.get(key) for run in self._runs_of(controller)], dtype=float))

    def _runs_of(self, controller: str) -> list[Row]:
        return [run for task in self.about["tasks"] for run in self._by_case[controller, task]]

    def _scores_of(self, controller: str) -> dict[str, Score]:
        by_task = {
            task: task_score(self._delays(controller, task), self._delays(BASELINE, task))
            for task in (*self.tasks, *self.checks)
        }
        return by_task | {OVERALL: overall([by_task[task] for task in self.tasks], self.has_own_days)}

    def _over(self, controller: str, tasks: Sequence[str]) -> Row:
        return _figures(self.mean_score(controller, tasks)) | {
            "suits": all(self.suits(controller, task) for task in tasks),
            "refused_runs": sum(self.refusals(controller, task) for task in tasks),
        }

    @cached_property
    def _score_rows(self) -> list[Row]:
        parts = {task: [task] for task in (*self.tasks, *self.checks)} | {OVERALL: self.tasks}
        return [
            {"controller": name, "task": part, **self._over(name, tasks)}
            for name in self.controllers
            for part, tasks in parts.items()
        ]

    @cached_property
    def _group_rows(self) -> list[Row]:
        return [
            {"controller": name, "by": trait, "group": group, **self._over(name, tasks)}
            for name in self.controllers
            for trait in (DRIVERS, KIND)
            for group, tasks in self.tasks_by(trait).items()
        ]

    @cached_property
    def _standings(self) -> list[Row]:
        return [self._standing(name) for name in self.controllers]

    def _standing(self, name: str) -> Row:
        column = partial(self._column, name)
        orders = [run["orders"] for run in self._runs_of(name) if isinstance(run.get("orders"), str)]
        kinds = {kind for text in orders for kind in text.split(", ")}
        best, worst = (None, None) if name == BASELINE else self.places(name)
        worst_kind, its_score = self.worst_kind(name) or (None, None)
        tuned = self.about.get("entries", {}).get(name, {})
        return {
            "controller": name,
            "source": self.about["sources"][name],
            "sees_vehicles": bool(column("sees_vehicles").any()),
            **_figures(self.score(name)),
            **self._harm(name),
            "max_ramp_wait_s": round(column("max_ramp_wait_s").max()),
            "collisions": int(column("collisions").sum()),
            "emergency_brakes": int(column("emergency_brakes").sum()),
            "incomplete_runs": int((column("incomplete") > 0).sum()),
            "best_place": best,
            "worst_place": worst,
            "orders": ", ".join(sorted(kinds - {""})),
            "shortens_gaps": self.shortens_gaps(name),
            "reads_true_demand": bool(column("reads_true_demand").any()),
            "worst_kind": worst_kind,
            "worst_kind_score": its_score and _rounded(its_score.value),
            "tuned_values": ", ".join(f"{key} = {value}" for key, value in tuned.items()),
        }

    def _harm(self, controller: str) -> dict[str, float | None]:
        """The delay that it adds in light traffic, in veh·h."""
        added = (
            self._delays(controller, LIGHT) - self._delays(BASELINE, LIGHT) if LIGHT in self.about["tasks"] else None
        )
        mean, half = (math.nan, math.nan) if added is None else (added.mean(), half_width(added))
        bounds = {"light_delay_veh_h": mean, "light_low_veh_h": mean - half, "light_high_veh_h": mean + half}
        return {key: _rounded(value) for key, value in bounds.items()}

    @cached_property
    def _pairs(self) -> list[Row]:
        rows = []
        for name, other in combinations(self.controllers, 2):
            *figures, verdict = self.lead(name, other)
            numbers = dict(zip(("lead", "low", "high"), map(_rounded, figures), strict=True))
            rows.append({"controller": name, "other": other, **numbers, "verdict": verdict})
        return list(rows)


def _figures(score: Score) -> dict[str, Any]:
    low, high = score.interval()
    return {"score": _rounded(score.value), "low": _rounded(low), "high": _rounded(high)}


def _rounded(value: Any) -> float | None:
    return None if math.isnan(value) else round(float(value), 6) + 0.0


def _table(rows: Sequence[Row]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)
