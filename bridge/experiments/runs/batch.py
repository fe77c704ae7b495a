"""Carries out a plan in a folder, reusing the runs that are finished there."""

import copy
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from analysis import FolderError, Result
from analysis.folders import files
from analysis.measures import health
from analysis.measures.metrics import who_pays
from bridge.errors import InputError, RunError, translated
from bridge.experiments.runs.cluster import run_on_cluster
from bridge.experiments.runs.plan import RUNS_FOLDER, Job, Plan
from bridge.experiments.runs.process import LocalWorkers, cores
from bridge.provenance.frozen_code import frozen
from bridge.provenance.inputs import Inputs
from bridge.provenance.study import keep_files
from bridge.setup import destinations
from bridge.setup.notes import note
from bridge.setup.specs import anchors_of, has_own_code
from scenarios.fleet import is_connected

Progress = Callable[[int, int], None]
"""Called with the number of runs done and the number to do."""
Announce = Callable[[Sequence[Job]], None]
"""Called with the runs to do, before the first starts."""
MAX_JOBS = 1024


@dataclass(frozen=True)
class Workers:
    """Where runs are made. Within a `with` block, local workers live on from one plan to the next."""

    jobs: int | None = None
    scheduler: str | None = None
    timeout_s: float = 600.0
    local: LocalWorkers = field(default_factory=LocalWorkers, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.jobs is not None and not 1 <= self.jobs <= MAX_JOBS:
            raise InputError(f"jobs: should be from 1 to {MAX_JOBS}, not {self.jobs}")
        if not self.timeout_s > 0:
            raise InputError(f"timeout: should be above 0, not {self.timeout_s}")

    def __enter__(self) -> Self:
        self.local.are_kept = True
        return self

    def __exit__(self, *_: object) -> None:
        self.local.are_kept = False
        self.local.close()


@dataclass
class _Tally:
    """The folders of a study's runs."""

    reused: set[str] = field(default_factory=set)
    made: set[str] = field(default_factory=set)


_tally: ContextVar[_Tally | None] = ContextVar("tally", default=None)


def count_runs(reused: Iterable[str], made: Iterable[str]) -> None:
    if tally := _tally.get():
        tally.reused.update(reused)
        tally.made.update(made)


@contextmanager
def workplace(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    """The folder of a study, for this process alone; a temporary one without `out`."""
    with ExitStack() as stack, translated():
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lanebridge-")) if out is None else out)
        if (folder / files.SCENARIO).exists() and (folder / files.ROAD).exists():
            raise InputError(f"{folder}: holds a single run; choose another folder")
        stack.enter_context(destinations.locked(folder))
        stack.enter_context(frozen())
        tally = _Tally()
        stack.callback(_tally.reset, _tally.set(tally))
        try:
            yield folder
            if reused := len(tally.reused - tally.made):
                note(f"{reused} finished runs in {folder} were reused, and {len(tally.made)} were made.")
        except KeyboardInterrupt as interrupt:
            if out is not None:
                done = len(list(folder.glob(f"{RUNS_FOLDER}/*/{files.SUMMARY}")))
                interrupt.add_note(f"{done} finished runs are kept in {folder}. Repeat the command to resume.")
            raise


def _summary(folder: Path) -> dict[str, Any] | None:
    """None unless the run is finished and whole."""
    try:
        return Result(folder).summary
    except FolderError:
        return None


def _changed_inputs(job: Job, folder: Path) -> list[str]:
    """The user's files that are no longer as the job's finished run found them."""
    if not has_own_code(job.scenario):
        return []
    inputs = Inputs.read(folder / job.folder)
    return inputs.changed(anchors_of(job.scenario)) if inputs else [files.INPUTS]


def _make(todo: Sequence[Job], folder: Path, workers: Workers, progress: Progress | None) -> dict[str, str | None]:
    """By folder: the cause, if the run failed."""
    errors = {}
    if progress:
        progress(0, len(todo))
    if not todo:
        return {}
    if workers.scheduler:
        outcomes = run_on_cluster(todo, folder, workers.scheduler, workers.timeout_s)
    else:
        outcomes = workers.local.run(todo, folder, workers.jobs or cores(), workers.timeout_s)
    with closing(outcomes):
        for job, error in outcomes:
            errors[job.folder] = error
            if progress:
                progress(len(errors), len(todo))
    return errors


def _remake_changed(plan: Plan, folder: Path, workers: Workers, errors: dict[str, str | None]) -> None:
    """A file that changed meanwhile must not leave two versions in one result."""

    def outdated() -> list[tuple[Job, str]]:
        finished = (job for job in plan.jobs if not errors.get(job.folder))
        return [(job, name) for job in finished for name in _changed_inputs(job, folder)[:1]]

    if not (again := outdated()):
        return
    note(f"{again[0][1]} changed during the study, so {len(again)} runs are made again.")
    errors |= _make([job for job, _ in again], folder, workers, None)
    for job, name in outdated():
        errors[job.folder] = f"it reads {name}, which keeps changing during the study"


def carry_out(
    plan: Plan, folder: Path, workers: Workers, progress: Progress | None, announce: Announce | None = None
) -> list[dict[str, Any]]:
    """The plan's rows, each with its run's `status`, `error` and summary."""
    summaries = {job.folder: _summary(folder / job.folder) for job in plan.jobs}
    todo = [job for job in plan.jobs if summaries[job.folder] is None or _changed_inputs(job, folder)]
    if announce:
        announce(todo)
    errors = _make(todo, folder, workers, progress)
    _remake_changed(plan, folder, workers, errors)
    summaries |= {name: None if error else _summary(folder / name) for name, error in errors.items()}
    count_runs(summaries.keys() - errors.keys(), errors)
    for job in plan.jobs:
        if has_own_code(job.scenario) and summaries[job.folder] and (inputs := Inputs.read(folder / job.folder)):
            keep_files(inputs.seen_from(anchors_of(job.scenario)))
    rows = []
    for row in plan.rows:
        summary = copy.copy(summaries[row["folder"]])
        if summary:
            summary[health.KEY] = [*health.of_run(summary), *plan.warnings]
        state = {"status": "ok" if summary else "failed", "error": errors.get(row["folder"])}
        if summary and summary["penetration"] != row["penetration"] and "vehicles_connected" in summary:
            summary |= _at_share(folder / row["folder"], summary["seed"], row["penetration"])
        rows.append(row | state | (summary or {}) | row)
    return rows


def _at_share(run: Path, seed: int, penetration: float) -> dict[str, float | None]:
    """A run on which the share has no effect stands for every share. Who is connected still differs."""
    trips = Result(run).trips
    connected = [is_connected(seed, penetration, vehicle) for vehicle in trips["vehicle"]]
    return who_pays(list(trips.get("delay_s", [])), connected)


def require_success(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    for row in rows:
        if row["status"] != "ok":
            raise RunError(f"the run with seed {row['seed']} failed: {row['error']}")
    return rows


@dataclass(frozen=True)
class Runner:
    """Carries out plans in a study's folder."""

    folder: Path
    workers: Workers
    progress: Progress | None
    announce: Announce | None = None

    def results(self, plan: Plan) -> list[Result]:
        require_success(carry_out(plan, self.folder, self.workers, self.progress))
        return [Result(self.folder / job.folder) for job in plan.jobs]
