"""Which of a suite's stored runs can stand on a board beside the runs that are made now."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bridge.errors import translated
from bridge.experiments.benchmark.suite_runs import Row
from bridge.versions import versions
from scenarios import suite as suites
from scenarios.suite import StoredBoard, Suite


@dataclass(frozen=True)
class StoredRuns:
    entered: tuple[str, ...] = ()
    """The controllers of the stored board, whether its runs apply or not."""
    runs: list[Row] = field(default_factory=list)
    departures: dict[str, list[str]] = field(default_factory=dict)
    why_left_out: str = ""

    @property
    def controllers(self) -> tuple[str, ...]:
        """Those whose runs apply."""
        return () if self.why_left_out else self.entered


def stored_runs(
    suite: Suite, tasks: Sequence[str], seeds: Sequence[int], penetration: float, compliance: float
) -> StoredRuns:
    if not suite.folder:
        return StoredRuns()
    board = suites.stored_board(suite)
    entered = tuple(dict.fromkeys(run["controller"] for run in board.runs))
    if why := _why_left_out(suite, board, seeds, penetration, compliance):
        return StoredRuns(entered, why_left_out=why)
    with translated():
        wanted = {(task, seed) for task in tasks for seed in suite.seeds_of(task, seeds)}
    return StoredRuns(entered, [run for run in board.runs if (run["task"], run["seed"]) in wanted], board.departures)


def _why_left_out(suite: Suite, board: StoredBoard, seeds: Sequence[int], penetration: float, compliance: float) -> str:
    if (sumo := versions()["sumo_version"]) != board.sumo_version:
        return f"they were made with SUMO {board.sumo_version}, and this is {sumo}"
    if suites.task_digests(suite) != board.task_digests:
        return "the files of the tasks have been changed"
    if not set(seeds) <= set(board.seeds):
        return f"they cover the seeds {board.seeds[0]} to {board.seeds[-1]}"
    if (penetration, compliance) != (suites.PENETRATION, suites.COMPLIANCE):
        return f"they have {suites.PENETRATION:.0%} connected vehicles, who all comply"
    return ""
