"""The command line that started this process, if one did."""

import shlex
import sys
from contextvars import ContextVar

command_line: ContextVar[str | None] = ContextVar("command_line", default=None)


def note_command_line() -> None:
    command_line.set(shlex.join(["lanebridge", *sys.argv[1:]]))
