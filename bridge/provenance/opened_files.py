"""Records the user's files that a run opens or loads.

Python's audit events show what Python opens. What compiled code or another program opens is seen by Linux's inotify,
in the working folder and beside the user's code. It cannot say who opened a file, so such a file counts only if the
run started a program or loaded a library of the user's, or if the code or its settings mention the file.
"""

import functools
import os
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self

from bridge.provenance.digests import digest, is_users

MOST_WATCHED_FOLDERS = 200
UNKNOWN = "changed after the run had read it"
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
_EVENTS = frozenset({"open", "ctypes.dlopen", "os.listdir", "os.scandir", "subprocess.Popen", "os.system"})
_RESULT_MARKS = (".lock", "lanebridge-files.json", "pyvenv.cfg", "evaluations.json")
_state = threading.local()
_recorder: ContextVar["OpenedFiles | None"] = ContextVar("recorder", default=None)


class OpenedFiles:
    """`folders` are watched. `texts` are the user's code and settings."""

    def __init__(self, folders: Sequence[Path], texts: Iterable[str]) -> None:
        self._read: dict[str, str] = {}
        self._written: set[str] = set()
        self._text = "\n".join(texts)
        self._runs_unseen_code = False
        self._modules_before = set(sys.modules)
        self._libraries_before = _mapped_files()
        self._watch = _Inotify(folders)

    def __enter__(self) -> Self:
        _install_hook()
        self._token = _recorder.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _recorder.reset(self._token)
        self._watch.close()

    def note(self, path: object) -> None:
        """Its digest is taken now, as the run meets it."""
        if (name := _name(path)) and name not in self._read and is_users(name):
            self._read[name] = digest(name)

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and arguments[2] & _WRITING:
            self._written.add(_name(arguments[0]))
        elif event in ("subprocess.Popen", "os.system"):
            self._runs_unseen_code = True
            words = arguments[1] if event == "subprocess.Popen" else os.fsdecode(arguments[0]).split()
            self.note_files(words if isinstance(words, list | tuple) else [words])
        elif event == "ctypes.dlopen":
            self.note_files(arguments[:1])
        elif event == "open" or not _is_import_search():
            self.note(arguments[0] or ".")

    def note_files(self, words: Iterable[object]) -> None:
        """Those of the words that name a file."""
        for name in map(_name, words):
            if os.path.isfile(name):  # noqa: PTH113 (a word may be too long for a path)
                self.note(name)

    def finish(self, code: Iterable[str] = ()) -> dict[str, str]:
        """Each file's digest. What the run wrote itself is no input, and neither is the study's own copy of `code`."""
        libraries = [name for name in _mapped_files() - self._libraries_before if is_users(name)]
        loaded = [getattr(sys.modules.get(name), "__file__", None) for name in set(sys.modules) - self._modules_before]
        self.note_files([*libraries, *loaded])
        has_own_library = any(".so" in Path(name).suffixes for name in self._read)
        for name, was_rewritten in self._watch.inputs().items():
            if self._runs_unseen_code or has_own_library or Path(name).name in self._text:
                is_known = name in self._read
                self.note_files([name])
                if was_rewritten and not is_known and name in self._read:
                    self._read[name] = UNKNOWN
        left_out = self._written | set(code)
        return {name: found for name, found in sorted(self._read.items()) if name not in left_out}


@contextmanager
def listening() -> Iterator[None]:
    """Around each call of the user's code, so that what we open ourselves does not count."""
    outer = getattr(_state, "listener", None)
    _state.listener = _recorder.get()
    try:
        yield
    finally:
        _state.listener = outer


def _name(path: object) -> str:
    """Not resolved, since a link may later lead elsewhere."""
    if not isinstance(path, str | bytes | os.PathLike):
        return ""
    return os.path.abspath(os.fsdecode(path))  # noqa: PTH100


def _is_import_search() -> bool:
    return sys._getframe(3).f_code.co_filename.startswith("<frozen importlib")


@functools.cache
def _install_hook() -> None:
    """A hook cannot be removed, so there is one for all runs."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and (listener := getattr(_state, "listener", None)):
            _state.listener = None  # taking a digest opens the file again
            try:
                with suppress(OSError, ValueError):
                    listener.hear(event, arguments)
            finally:
                _state.listener = listener

    sys.addaudithook(hook)


def _mapped_files() -> set[str]:
    """The libraries in this process, with those that they have loaded in turn."""
    try:
        lines = Path("/proc/self/maps").read_text(errors="replace").splitlines()
    except OSError:
        return set()
    return {line[line.index("/") :] for line in lines if "/" in line}


class _Inotify:
    """Sees nothing on other systems than Linux."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders: dict[int, Path] = {}
        self._source: Any = None
        if sys.platform != "linux":
            return
        from inotify_simple import INotify, flags

        with suppress(OSError):  # the system's limit on watches
            self._source = INotify()
            for folder in _with_inner(folders):
                self._folders[self._source.add_watch(folder, flags.CLOSE_NOWRITE | flags.CLOSE_WRITE)] = folder

    def inputs(self) -> dict[str, bool]:
        """The files that were read before anything wrote them, and whether something did so later."""
        if not self._source:
            return {}
        from inotify_simple import flags

        read, written = set[str](), set[str]()
        for event in self._source.read(timeout=0):
            if not event.name or event.wd not in self._folders or event.mask & flags.ISDIR:
                continue
            name = str(self._folders[event.wd] / event.name)
            if event.mask & flags.CLOSE_WRITE:
                written.add(name)
            elif name not in written:
                read.add(name)
        return {name: name in written for name in read}

    def close(self) -> None:
        if self._source:
            self._source.close()
            self._source = None


def _with_inner(folders: Sequence[Path]) -> list[Path]:
    """The nearest first, without hidden folders, results and Python's environments."""
    found = list(dict.fromkeys(folders))
    for folder in found:
        if len(found) >= MOST_WATCHED_FOLDERS:
            break
        with suppress(OSError):
            inner = [path for path in folder.iterdir() if path.is_dir() and not path.name.startswith(".")]
            inner = [path for path in inner if is_users(str(path)) and path not in found]
            found += [path for path in inner if not any((path / mark).exists() for mark in _RESULT_MARKS)]
    return found[:MOST_WATCHED_FOLDERS]
