"""A worker: `python -m bridge.experiments.runs.worker`. It takes runs on standard input, and answers with their status.

It loads our modules and SUMO once. Each run then gets a fork of it, so that nothing carries over to the next, and a
crash ends one run only. Where there is no fork, it does one run and ends.
"""

import gc
import importlib
import logging
import os
import pickle
import select
import signal
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from pathlib import Path

import numpy as np

from bridge.errors import ControllerFailedError, InputError, RunError, UnsuitedError
from bridge.loop.running import run_case
from bridge.plants.abilities import plant_of
from bridge.plants.sumo.session import load_libsumo
from bridge.provenance.frozen_code import frozen
from bridge.setup.resolving import Case
from bridge.setup.specs import builtins_of
from scenarios import Scenario

HEARTBEAT, CONSOLE = "heartbeat", "console"
UNSUITED_STATUS = 73


def _run(case: Case, out: Path, scratch: Path) -> int:
    with (scratch / CONSOLE).open("wb") as console:
        os.dup2(console.fileno(), sys.stderr.fileno())
    os.environ["TMPDIR"] = tempfile.tempdir = str(scratch)
    try:
        with frozen(case.code):
            run_case(
                case, case.scenario.controller, out, overwrite=True, progress=lambda _: (scratch / HEARTBEAT).touch()
            )
    except (InputError, RunError) as error:
        cause = error.cause if isinstance(error, ControllerFailedError) else str(error)
        print("\n" + " ".join(cause.split()), file=sys.stderr)
        return UNSUITED_STATUS if isinstance(error, UnsuitedError) else 1
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stderr.flush()
    return 0


def _preload(s: Scenario) -> None:
    """What each fork would else import anew."""
    if plant_of(s).has_vehicles and s.sumo.backend == "libsumo":
        load_libsumo()
    for module in (module for law in builtins_of(s) for module in law.imports):
        importlib.import_module(module)


def _die() -> None:
    if hasattr(os, "killpg"):
        os.killpg(os.getpgrp(), signal.SIGKILL)
    os._exit(1)


def _die_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    _die()


def _run_in_fork(case: Case, out: Path, scratch: Path) -> int:
    ended, lives = os.pipe()
    if not (child := os.fork()):
        # A fork would repeat its parent's random numbers, for controllers that do not seed their own.
        np.random.seed()
        os._exit(_run(case, out, scratch))
    os.close(lives)
    # The parent keeps our standard input open, and silent, for as long as it lives.
    while not (status := os.waitpid(child, os.WNOHANG))[0]:
        readable = select.select([sys.stdin, ended], [], [], 1)[0]
        if sys.stdin in readable:
            _die()
        if ended in readable:
            status = os.waitpid(child, 0)
            break
    os.close(ended)
    return os.waitstatus_to_exitcode(status[1])


def main() -> None:
    logging.disable(logging.WARNING)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    while True:
        try:
            case, out, scratch = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            return
        if not hasattr(os, "fork"):
            threading.Thread(target=_die_with_parent, daemon=True).start()
            os._exit(_run(case, out, scratch))
        with suppress(Exception):  # the run will say what is wrong
            _preload(case.scenario)
        gc.freeze()
        print(_run_in_fork(case, out, scratch), file=answers)


if __name__ == "__main__":
    main()
