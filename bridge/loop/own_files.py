"""Follows which of the user's files one run opens."""

import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bridge.provenance.digests import is_users
from bridge.provenance.inputs import Inputs
from bridge.provenance.opened_files import OpenedFiles
from bridge.provenance.study import keep_files
from bridge.setup.specs import EXEC, anchors_of, has_own_code, programs_of
from bridge.setup.user_modules import code_of
from scenarios import Scenario


@contextmanager
def own_files(s: Scenario, is_kept: bool) -> Iterator[Callable[[Path], None]]:
    """Gives the function that writes them down in the run's folder."""
    if not (is_kept and has_own_code(s)):
        yield lambda _: None
        return
    anchors = anchors_of(s)
    code = code_of(s)
    words = [*_texts(s.own), *(word for spec in programs_of(s) for word in _words(spec))]
    named = [Path(word).absolute() for word in words if word and os.path.exists(word)]  # noqa: PTH110
    beside = [path if path.is_dir() else path.parent for path in named if is_users(str(path))]
    texts = [*words, *(content.decode(errors="replace") for content in code.values())]

    def write(folder: Path) -> None:
        inputs = Inputs(anchors, opened.finish(code))
        inputs.write(folder)
        keep_files(inputs.digests)

    with OpenedFiles([*map(Path, anchors), *beside], texts) as opened:
        opened.note_files(words)
        yield write


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield os.fsdecode(value)
    elif isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)


def _words(spec: str) -> list[str]:
    try:
        return shlex.split(spec.removeprefix(f"{EXEC}:"))
    except ValueError:  # making the controller will say so
        return []
