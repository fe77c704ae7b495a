"""Carries out a plan in a folder, reusing the runs that are finished there."""

import copy
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from analysis import FolderError, Result
from analysis.folders import files
from analysis.measures import health
from analysis.measures.metrics import who_pays
from bridge.errors import InputError, RunError, translated
from bridge.experiments.runs.cluster import run_on_cluster
from bridge.experiments.runs.plan import RUNS_FOLDER, Plan
from bridge.experiments.runs.process import LocalWorkers, cores
from bridge.setup import destinations
from scenarios.fleet import is_connected

Progress = Callable[[int, int], None]
"""Called with the number of runs done and the number to do."""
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


@contextmanager
def workplace(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    """The folder of a study, for this process alone; a temporary one without `out`."""
    with ExitStack() as stack, translated():
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lanebridge-")) if out is None else out)
        if (folder / files.SCENARIO).exists() and (folder / files.ROAD).exists():
            raise InputError(f"{folder}: holds a single run; choose another folder")
        stack.enter_context(destinations.locked(folder))
        try:
            yield folder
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


def carry_out(plan: Plan, folder: Path, workers: Workers, progress: Progress | None) -> list[dict[str, Any]]:
    """The plan's rows, each with its run's `status`, `error` and summary."""
    summaries = {job.folder: _summary(folder / job.folder) for job in plan.jobs}
    todo = [job for job in plan.jobs if summaries[job.folder] is None]
    errors = {}
    if progress:
        progress(0, len(todo))
    if todo:
        if workers.scheduler:
            outcomes = run_on_cluster(todo, folder, workers.scheduler, workers.timeout_s)
        else:
            outcomes = workers.local.run(todo, folder, workers.jobs or cores(), workers.timeout_s)
        with closing(outcomes):
            for job, error in outcomes:
                errors[job.folder] = error
                summaries[job.folder] = _summary(folder / job.folder)
                if progress:
                    progress(len(errors), len(todo))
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

    def results(self, plan: Plan) -> list[Result]:
        require_success(carry_out(plan, self.folder, self.workers, self.progress))
        return [Result(self.folder / job.folder) for job in plan.jobs]
