"""Runs on this machine, each in a process of its own so that a crash or a hang stays there."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from pathlib import Path

from analysis.folders.files import SUMMARY
from bridge.experiments.runs.plan import Job
from bridge.experiments.runs.worker import CONSOLE, HEARTBEAT, UNSUITED_STATUS
from bridge.setup.resolving import Case
from sumo_networks.binaries import scratch_folder

Outcomes = Generator[tuple[Job, str | None], None, None]
"""Each job as it ends, with the cause if it failed."""

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_KEEP_FREED_MEMORY = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=4096"}
"""SUMO frees and takes many small blocks in each step. Other C libraries ignore this."""


class Refusal(str):
    """The cause of a run that never began, as its controller does not suit the road."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_environment() -> dict[str, str]:
    return _KEEP_FREED_MEMORY | os.environ | _ONE_THREAD


class LocalWorkers:
    """The workers on this machine. Each takes about a second to start, so a study keeps them between its plans."""

    def __init__(self) -> None:
        self.are_kept = False
        self._workers: list[Worker] = []

    def run(self, jobs: Sequence[Job], folder: Path, count: int, timeout_s: float) -> Outcomes:
        count = min(count, len(jobs))
        self._workers += [Worker() for _ in range(count - len(self._workers))]
        idle = queue.SimpleQueue[Worker]()
        for worker in self._workers[:count]:
            idle.put(worker)
        stop = threading.Event()

        def execute(job: Job) -> str | None:
            worker = idle.get()
            try:
                return worker.execute(job.case, folder / job.folder, timeout_s, stop.is_set)
            finally:
                idle.put(worker)

        with ExitStack() as stack:
            if not self.are_kept:
                stack.callback(self.close)
            pool = ThreadPoolExecutor(count)
            stack.callback(pool.shutdown, cancel_futures=True)
            stack.callback(stop.set)
            futures = {pool.submit(execute, job): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().close()


class Worker:
    """A process that is started when first needed, and again after any failure.

    It is a program of its own and no copy of the caller, so notebooks and every start method are alike to it.
    """

    def __init__(self, cwd: Path | None = None) -> None:
        self._cwd = cwd
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[int] = queue.SimpleQueue()

    def execute(self, case: Case, out: Path, timeout_s: float, stopped: Callable[[], bool]) -> str | None:
        """Do one run. Returns the cause if it fails, or if it makes no progress for `timeout_s`."""
        with scratch_folder() as name:
            scratch = Path(name)
            (scratch / HEARTBEAT).touch()
            process = self._process or self._start(scratch / CONSOLE)
            assert process.stdin
            with suppress(OSError):
                process.stdin.write(pickle.dumps((case, out, scratch)))
                process.stdin.flush()
            status = self._wait(scratch / HEARTBEAT, timeout_s, stopped)
            done = status == 0 and (out / SUMMARY).exists()
            if not (done and hasattr(os, "fork")):
                self.close()
            if status is None:
                return f"hung: no progress for {timeout_s:g} s"
            if status < 0:
                return f"crashed: {signal.strsignal(-status)} (signal {-status})"
            said = (scratch / CONSOLE).read_text(errors="replace") if (scratch / CONSOLE).exists() else ""
            cause = said.strip().rpartition("\n")[2] or f"ended with status {status} and no result"
            return None if done else Refusal(cause) if status == UNSUITED_STATUS else cause

    def _start(self, console: Path) -> subprocess.Popen[bytes]:
        with console.open("wb") as output:
            process = self._process = subprocess.Popen(
                # -P: a user's controllers.py in the working folder must not hide ours.
                [sys.executable, "-P", "-m", "bridge.experiments.runs.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env=worker_environment(),
                cwd=self._cwd,
                start_new_session=True,
            )
        self._answers = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(process, self._answers), daemon=True).start()
        return process

    def _wait(self, heartbeat: Path, timeout_s: float, stopped: Callable[[], bool]) -> int | None:
        """The run's status, if it ends by itself."""
        beat = 0
        since = time.monotonic()
        while not stopped() and time.monotonic() - since < timeout_s:
            with suppress(queue.Empty):
                return self._answers.get(timeout=0.2)
            if beat != (beat := heartbeat.stat().st_mtime_ns):
                since = time.monotonic()
        return None

    def close(self) -> None:
        process = self._process
        self._process = None
        if process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
            process.wait()
            with suppress(OSError):
                assert process.stdin
                process.stdin.close()


def _listen(process: subprocess.Popen[bytes], answers: queue.SimpleQueue[int]) -> None:
    assert process.stdout
    with process.stdout:
        for line in process.stdout:
            answers.put(int(line))
    answers.put(process.wait())
