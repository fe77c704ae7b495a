"""Keeps what a user's controller prints, with the time of each line, and still shows it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

MOST_CHARACTERS = 10_000_000


class Printed:
    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._size, self._when = 0, ""

    @contextmanager
    def kept(self, when: str) -> Iterator[None]:
        self._when = when
        with redirect_stdout(_Tee(sys.stdout, self)), redirect_stderr(_Tee(sys.stderr, self)):
            yield

    def add(self, text: str) -> None:
        for line in text.splitlines(keepends=True) if self._size < MOST_CHARACTERS else ():
            starts_line = not self._pieces or self._pieces[-1].endswith("\n")
            self._pieces.append(f"[{self._when}] {line}" if starts_line else line)
            self._size += len(self._pieces[-1])

    def text(self) -> str:
        cut = (
            f"\n[the rest is left out, after {MOST_CHARACTERS:,} characters]\n" if self._size >= MOST_CHARACTERS else ""
        )
        return "".join(self._pieces) + cut


class _Tee:
    def __init__(self, stream: TextIO, printed: Printed) -> None:
        self._stream, self._printed = stream, printed

    def write(self, text: str) -> int:
        self._printed.add(text)
        return self._stream.write(text)

    def flush(self) -> None:
        self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
