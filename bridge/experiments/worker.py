"""The process of one run: `python -m bridge.experiments.worker OUT HEARTBEAT`, with the scenario on stdin."""

import logging
import os
import pickle
import signal
import sys
import threading
from pathlib import Path

from bridge.errors import InputError, RunError


def _die_with_parent() -> None:
    """The parent keeps our standard input open as long as it lives."""
    os.read(sys.stdin.fileno(), 1)
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def main() -> None:
    out, heartbeat = map(Path, sys.argv[1:])
    scenario = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    logging.disable(logging.WARNING)
    from bridge.resolving import Resolved
    from bridge.running import run

    try:
        run(
            Resolved(scenario, scenario.name),
            scenario.controller,
            out=out,
            overwrite=True,
            progress=lambda _: heartbeat.touch(),
        )
    except (InputError, RunError) as error:
        sys.exit("\n" + " ".join(str(error).split()))


if __name__ == "__main__":
    main()
