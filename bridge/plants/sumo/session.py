"""Starting and stopping SUMO. The only module that imports libsumo or traci."""

import gc
import importlib.util
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from bridge.errors import InputError, RunError
from sumo_networks import binaries

Api = Any
"""libsumo, or a traci connection: both have `vehicle`, `lane`, `simulationStep` and so on."""

LOG_FILE = "sumo.log"
CONNECT_TIMEOUT_S = 600.0
_libsumo_in_use = threading.Lock()
_environment_in_use = threading.RLock()


class Session:
    """One running SUMO. `program` is "libsumo", "sumo" or "sumo-gui"."""

    def __init__(self, program: str, arguments: list[str], folder: Path) -> None:
        self._program = program
        self._log = folder / LOG_FILE
        self._console = folder / "console.log"
        self._process: subprocess.Popen[bytes] | None = None
        self._errors: tuple[type[Exception], ...] = ()
        self._holds_libsumo = False
        self.api: Api = None
        arguments = [*arguments, "--error-log", str(self._log), "--no-warnings", "--no-step-log"]
        try:
            self.api = self._load(arguments) if program == "libsumo" else self._launch(arguments)
        except BaseException as error:
            self.kill()
            if isinstance(error, self._errors):
                raise InputError(f"SUMO cannot load the scenario: {self._complaints() or error}") from None
            raise

    def _load(self, arguments: list[str]) -> Api:
        if _libsumo_in_use.locked():
            gc.collect()  # a simulation that nothing refers to any more lets go of it
        if not _libsumo_in_use.acquire(blocking=False):
            raise RunError('libsumo holds one simulation per process: close the other, or use backend="traci"')
        self._holds_libsumo = True
        libsumo = load_libsumo()
        self._errors = (libsumo.TraCIException, libsumo.FatalTraCIError)
        with _wheel_environment():
            libsumo.start(["sumo", *arguments])
        return libsumo

    def _launch(self, arguments: list[str]) -> Api:
        with _wheel_environment():
            import traci

        self._errors = (traci.TraCIException, traci.FatalTraCIError, ConnectionError)
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        with self._console.open("wb") as console:
            self._process = subprocess.Popen(
                [binaries.program(self._program), *arguments, "--remote-port", str(port)],
                env=os.environ | binaries.environment(),
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
            )
        # traci.start would sleep a whole second after a first attempt that comes too early.
        deadline = time.monotonic() + CONNECT_TIMEOUT_S
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                connection = traci.connect(port, numRetries=0, host="127.0.0.1")
            except traci.FatalTraCIError:
                time.sleep(0.02)
            else:
                connection.getVersion()
                return connection
        said = self._console.read_text(errors="replace")
        binaries.check_libraries(said)
        if "unable to open display" in said:
            raise RunError(f"sumo-gui cannot open the display {os.environ.get('DISPLAY')}. {DISPLAY_ADVICE}")
        raise traci.FatalTraCIError(said.strip()[-300:] or "it ended without a word")

    @contextmanager
    def guarded(self, time_s: float) -> Iterator[None]:
        """Turn SUMO's failures into a message."""
        try:
            yield
        except self._errors as error:
            cause = self._complaints() or str(error)
            if self._process:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(1)
                if (self._process.returncode or 0) < 0:
                    cause = f"it was killed by signal {-self._process.returncode}"
                elif self._program == "sumo-gui" and not self._complaints():
                    cause = "the sumo-gui window was closed"
            self.kill()
            raise RunError(f"SUMO stopped after {time_s:g} s: {cause}") from None

    def _complaints(self) -> str:
        for path in filter(Path.exists, (self._log, self._console)):
            text = path.read_text(errors="replace")
            if "Error: " in text:
                return " ".join(text.partition("Error: ")[2].replace("Quitting (on error).", "").split())[:500]
        return ""

    def close(self) -> None:
        """End the simulation in order, so that SUMO completes its outputs."""
        self.api.close()
        if self._process:
            self._process.wait()
        self.api = None
        self.kill()

    def kill(self) -> None:
        api = self.api
        self.api = None
        if self._process:
            self._process.kill()
            self._process.wait()
        if api is not None:
            # An interrupted exchange leaves the connection in any state.
            with suppress(Exception):
                api.close()
        if self._holds_libsumo:
            self._holds_libsumo = False
            _libsumo_in_use.release()


def quick(api: Api, domain: str, name: str) -> Callable[..., Any]:
    """A function of `api` that is called very often. libsumo's comes without its costly Python wrapper."""
    plain: Callable[..., Any] = getattr(getattr(api, domain), name)
    return getattr(getattr(api, "_libsumo", None), f"{domain}_{name}", plain)


DISPLAY_ADVICE = "Without a screen, install Xvfb (sudo apt-get install xvfb) and put xvfb-run before the command."


def load_libsumo() -> Api:
    try:
        # Its warning about pyarrow must not spoil --json.
        warns = "libsumo" not in sys.modules and importlib.util.find_spec("pyarrow")
        with _wheel_environment(), redirect_stdout(sys.stderr) if warns else nullcontext():
            import libsumo
    except ImportError as error:
        binaries.check_libraries(str(error))
        raise RunError(f"libsumo cannot be loaded ({error}); try --backend traci") from None
    return libsumo


@contextmanager
def _wheel_environment() -> Iterator[None]:
    """Hide a stale SUMO_HOME from SUMO without changing it for the rest of the user's program."""
    ours = binaries.environment()
    with _environment_in_use:
        before = {key: os.environ.get(key) for key in ours}
        path = list(sys.path)
        os.environ.update(ours)
        try:
            yield
        finally:
            sys.path[:] = [entry for entry in sys.path if entry in path or not entry.startswith(ours["SUMO_HOME"])]
            for key, value in before.items():
                if value is None:
                    del os.environ[key]
                else:
                    os.environ[key] = value
