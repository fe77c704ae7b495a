"""A study reads each file of the user's code once, so that an edit meanwhile does not reach its runs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

Code = dict[str, bytes]
"""By the file's resolved path."""

_frozen: ContextVar[Code | None] = ContextVar("frozen_code", default=None)


@contextmanager
def frozen(code: Mapping[str, bytes] | None = None) -> Iterator[None]:
    """Within this, `read_code` keeps its first answer for each file. An inner block shares the outer one's."""
    outer = _frozen.get()
    kept = {} if outer is None else outer
    kept.update(code or {})
    token = _frozen.set(kept)
    try:
        yield
    finally:
        _frozen.reset(token)


def read_code(path: Path) -> bytes:
    kept = _frozen.get()
    if kept is None:
        return path.read_bytes()
    name = str(path.resolve())
    if name not in kept:
        kept[name] = path.read_bytes()
    return kept[name]


def frozen_code() -> Code:
    return dict(_frozen.get() or {})


def is_code_file(path: Path) -> bool:
    """Also one that has been deleted since the study read it."""
    return path.is_file() or str(path.resolve()) in (_frozen.get() or {})
