"""The terminal: results on standard output, progress and warnings on standard error."""

import codecs
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

LOG_EVERY_S = 15.0
_SPELT = {"−": "-", "–": "-", "·": ".", "±": "+/-", "×": "x", "’": "'", "≤": "<=", "≥": ">=", "→": "->", "…": "..."}


def spell_missing_signs() -> None:
    """A console or a pipe that lacks a sign gets its plain form, or else its code."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        signs = error.object[error.start : error.end]
        return "".join(_SPELT.get(sign) or ascii(sign)[1:-1] for sign in signs), error.end

    codecs.register_error("spell", spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spell")


class _Warnings(logging.Handler):
    """Says each warning once, on standard error as it is now, which a progress bar redirects."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._said:
            self._said.add(record.getMessage())
            print(f"{'Note' if hasattr(record, 'note') else 'Warning'}: {record.getMessage()}", file=sys.stderr)


@contextmanager
def warnings() -> Iterator[None]:
    handler = _Warnings()
    logger = logging.getLogger("lanebridge")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress(title: str, counted: bool = True) -> Iterator[Callable[[float, float], None]]:
    """A bar with the time remaining; in a log file, a line now and then."""
    with warnings(), _bar(title, counted) if sys.stderr.isatty() else _lines(title, counted) as update:
        yield update


def _amount(done: float, total: float, counted: bool) -> str:
    return f"{done:.0f} of {total:.0f}" if counted else f"{done / total:.0%}"


@contextmanager
def _bar(title: str, counted: bool) -> Iterator[Callable[[float, float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        "{task.fields[amount]}",
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=2, speed_estimate_period=3600
    ) as bar:
        task = bar.add_task(title, total=None, amount="")
        yield lambda done, total: bar.update(task, completed=done, total=total, amount=_amount(done, total, counted))


@contextmanager
def _lines(title: str, counted: bool) -> Iterator[Callable[[float, float], None]]:
    started = said = time.monotonic()

    def update(done: float, total: float) -> None:
        nonlocal said
        now = time.monotonic()
        if done and (now - said >= LOG_EVERY_S or (counted and done == total)):
            said = now
            left_s = (now - started) * (total - done) / done
            print(f"{title}: {_amount(done, total, counted)}, about {left_s:.0f} s remaining", file=sys.stderr)

    yield update


def print_table(rows: Sequence[Sequence[object]], left: Sequence[int] = (0,)) -> None:
    """Plain columns, so that nothing in a user's text is taken for markup, and nothing is cut."""
    texts = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        cells = (c.ljust(w) if k in left else c.rjust(w) for k, (c, w) in enumerate(zip(row, widths, strict=True)))
        print("  ".join(cells).rstrip())
