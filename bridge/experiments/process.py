"""Runs on this machine, each in a process of its own so that a crash or a hang stays there."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path

from analysis.folder import SUMMARY
from bridge.experiments.plan import Job
from scenarios import Scenario

Outcomes = Generator[tuple[Job, str | None], None, None]
"""Each job as it ends, with the cause if it failed."""

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], folder: Path, workers: int, timeout_s: float) -> Outcomes:
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(execute, j.scenario, folder / j.folder, timeout_s, stop.is_set): j for j in jobs}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def execute(scenario: Scenario, out: Path, timeout_s: float, stopped: Callable[[], bool]) -> str | None:
    """Do one run. Returns the cause if it fails, or if it makes no progress for `timeout_s`."""
    with tempfile.TemporaryDirectory(prefix="lanebridge-", ignore_cleanup_errors=True) as scratch:
        heartbeat, console = Path(scratch, "heartbeat"), Path(scratch, "console")
        heartbeat.touch()
        with console.open("wb") as output:
            process = subprocess.Popen(
                # -P: a user's controllers.py in the working folder must not hide ours.
                [sys.executable, "-P", "-m", "bridge.experiments.worker", str(out), str(heartbeat)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=output,
                env=os.environ | _ONE_THREAD | {"TMPDIR": scratch},
                start_new_session=True,
            )
        assert process.stdin
        try:
            with suppress(BrokenPipeError):
                process.stdin.write(pickle.dumps(scenario))
                process.stdin.flush()
            if not _wait(process, heartbeat, timeout_s, stopped):
                return f"hung: no progress for {timeout_s:g} s"
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
            process.wait()
            with suppress(BrokenPipeError):
                process.stdin.close()
        if process.returncode == 0 and (out / SUMMARY).exists():
            return None
        if process.returncode < 0:
            return f"crashed: {signal.strsignal(-process.returncode)} (signal {-process.returncode})"
        said = console.read_text(errors="replace").strip().rpartition("\n")[2]
        return said or f"ended with status {process.returncode} and no result"


def _wait(process: subprocess.Popen[bytes], heartbeat: Path, timeout_s: float, stopped: Callable[[], bool]) -> bool:
    """Whether the process ended by itself."""
    beat, since = 0, time.monotonic()
    while not stopped() and time.monotonic() - since < timeout_s:
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
            return True
        if beat != (beat := heartbeat.stat().st_mtime_ns):
            since = time.monotonic()
    return False
