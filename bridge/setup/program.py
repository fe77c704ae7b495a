"""A controller that is a program in any language. It answers each line of JSON with one."""

import json
import os
import select
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
import weakref
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any, NoReturn

from bridge.errors import InputError
from bridge.setup.protocol import as_json, as_orders
from controllers import Controller, Grid, Measurement, Orders
from controllers.interface.checked import OrdersError, check

TIMEOUT_S = 60.0
GRACE_S = 1.0
"""For ending by itself, once its input is closed."""
MOST_LINE_BYTES, MOST_SHOWN_BYTES = 16 << 20, 1500
_WATCHDOG = 'read line; kill -s KILL -- "-$0"'
"""Its input closes when we end, however we end."""


class ProgramError(Exception):
    """The program crashed, hung or answered wrongly."""


class Program(Controller):
    """`settings` go to the program with the grid, but for `timeout_s`, which is the longest wait for an answer."""

    def __init__(self, command: str, settings: Mapping[str, Any]) -> None:
        self._settings = dict(settings)
        self._timeout_s = self._settings.pop("timeout_s", TIMEOUT_S)
        if type(self._timeout_s) not in (int, float) or not 0 < self._timeout_s <= 86_400:
            raise InputError(f"own.exec.timeout_s: should be above 0 and up to 86,400, not {self._timeout_s!r}")
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"controller: exec:{command}: {str(error).lower()}") from None
        if not self._words:
            raise InputError("controller: exec: needs a command, as in exec:./my-law")
        if os.name != "posix":
            raise InputError("controller: exec: needs Linux or macOS")
        if not shutil.which(self._words[0]):
            raise InputError(f"controller: exec:{command}: there is no program {self._words[0]!r} that may be run")
        self._resources = ExitStack()
        self._unread = b""
        weakref.finalize(self, self._resources.close)

    def start(self, grid: Grid) -> None:
        self.close()
        self._unread = b""
        self._errors = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "bufsize": 0, "start_new_session": True}
        try:
            self._process = subprocess.Popen(self._words, stdout=subprocess.PIPE, stderr=self._errors, **pipes)
        except OSError as error:
            raise ProgramError(f"the program cannot be started: {error.strerror}") from None
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        watchdog = subprocess.Popen(["/bin/sh", "-c", _WATCHDOG, str(self._process.pid)], **pipes, **quiet)
        self._resources.callback(_end, self._process, watchdog)
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin.fileno(), self._process.stdout.fileno()
        os.set_blocking(self._input, False)
        answer = self._ask({"grid": grid, **({"settings": self._settings} if self._settings else {})})
        if answer:
            self._fail(f"should answer the grid with {{}}, and sent {json.dumps(answer)[:200]}")

    def step(self, measurement: Measurement) -> Orders:
        answer = self._ask({"measurement": measurement})
        try:
            orders = as_orders(answer, self.grid)
            check(orders, self.grid)
        except OrdersError as error:
            self._fail(f"answered wrongly: {error}")
        return orders

    def close(self) -> None:
        self._resources.close()

    def _ask(self, message: dict[str, Any]) -> dict[str, Any]:
        if self._unread.strip():
            self._fail(f"sent a line that nobody asked for: {_shown(self._unread)}")
        self._unread = b""
        deadline = time.monotonic() + self._timeout_s
        self._send(json.dumps(as_json(message)).encode() + b"\n", deadline)
        line = self._receive(deadline)
        with suppress(ValueError, RecursionError):
            if isinstance(answer := json.loads(line), dict):
                return answer
        self._fail(f"answered {_shown(line)}, which is no JSON object. Print anything else to standard error")

    def _send(self, data: bytes, deadline: float) -> None:
        while data:
            self._wait([], [self._input], deadline)
            try:
                data = data[os.write(self._input, data) :]
            except BrokenPipeError:
                self._fail_as_ended()

    def _receive(self, deadline: float) -> bytes:
        chunks = [b""]
        size = 0
        while b"\n" not in chunks[-1]:
            self._wait([self._output], [], deadline)
            chunks.append(os.read(self._output, 1 << 16))
            size += len(chunks[-1])
            if not chunks[-1]:
                self._fail_as_ended()
            if size > MOST_LINE_BYTES:
                self._fail(f"sent a line of more than {MOST_LINE_BYTES >> 20} MB")
        line, _, self._unread = b"".join(chunks).partition(b"\n")
        return line

    def _wait(self, reading: list[int], writing: list[int], deadline: float) -> None:
        while not any(select.select(reading, writing, [], 0.2)):
            if self._process.poll() is not None:  # a child of its own may hold the pipes open
                self._fail_as_ended()
            if time.monotonic() > deadline:
                self._fail(
                    f"gave no answer within {self._timeout_s:g} s. Flush its output after each line, or raise "
                    "own.exec.timeout_s"
                )

    def _fail_as_ended(self) -> NoReturn:
        try:
            status = self._process.wait(GRACE_S)
        except subprocess.TimeoutExpired:
            self._fail("closed its input or output")
        self._fail(f"crashed: {signal.strsignal(-status)}" if status < 0 else f"ended with status {status}")

    def _fail(self, cause: str) -> NoReturn:
        size = os.fstat(self._errors.fileno()).st_size
        said = os.pread(self._errors.fileno(), MOST_SHOWN_BYTES, max(size - MOST_SHOWN_BYTES, 0))
        self.close()
        text = said.decode(errors="replace").strip()
        raise ProgramError(f"the program {cause}" + (f". Its error output: {text}" if text else ""))


def _shown(line: bytes) -> str:
    return repr(line[:200].decode(errors="replace").strip())


def _end(process: "subprocess.Popen[bytes]", watchdog: "subprocess.Popen[bytes]") -> None:
    """With all that it has started."""
    assert process.stdin and process.stdout
    process.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(GRACE_S)
    watchdog.communicate()
    process.wait()
    process.stdout.close()
