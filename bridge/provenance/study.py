"""`made-with/`: the call, the files and the versions from which a result can be made again."""

import functools
import inspect
import json
import logging
import os
import platform
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from itertools import islice
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from analysis.folders import files, keeping, manifest
from bridge.errors import InputError, translated
from bridge.provenance.classes import spec_of
from bridge.provenance.command import command_line
from bridge.provenance.digests import digest, digest_of, is_users, names_in, source_digest
from bridge.provenance.frozen_code import frozen, frozen_code
from bridge.provenance.mirror import common_folder
from bridge.versions import version
from scenarios import Scenario
from scenarios.writing import dumps

MOST_BYTES, MOST_TOTAL_BYTES = 50_000_000, 500_000_000
"""Of a larger file, and of those that exceed the total, only the digest is kept."""
COPIES = f"{files.MADE_WITH}/files"
LIBRARIES = ("lanebridge", "eclipse-sumo", "libsumo", "numpy", "scipy", "clarabel", "cmaes")
GIVEN_SCENARIO = "given-scenario.toml"
NO_EFFECT = ("out", "file", "overwrite", "jobs", "scheduler", "progress", "gui")

log = logging.getLogger("lanebridge")
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_study: ContextVar["_Study | None"] = ContextVar("study", default=None)


def library_versions() -> dict[str, str]:
    """With a digest of our source, since an edited checkout keeps its version number."""
    libraries = {name: version(name) for name in LIBRARIES}
    return {"python": platform.python_version(), **libraries, "lanebridge's source": source_digest()}


def keep_files(paths: Iterable[str | Path]) -> None:
    """Copy these into the study under way, as they are now. Of a folder, that is the files in it."""
    if study := _study.get():
        for path in map(Path, paths):
            for file in [path / name for name in names_in(path)] if path.is_dir() else [path]:
                study.keep(os.path.abspath(file))  # noqa: PTH100


def recorded(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For a function that writes a result to `out`. One that another calls is part of that one's study."""

    @functools.wraps(function)
    def with_record(*given: Arguments.args, **named: Arguments.kwargs) -> Returned:
        call = inspect.signature(function).bind(*given, **named)
        out = call.arguments.get("out")
        if out is None or _study.get():
            with frozen():
                return function(*given, **named)
        for key, value in call.arguments.items():
            if hasattr(value, "__next__"):  # it is read twice
                call.arguments[key] = list(islice(value, 1_000_000))
        study = _Study(function.__name__, call.arguments)
        token = _study.set(study)
        try:
            with frozen():
                result = function(*call.args, **call.kwargs)
                with translated():
                    study.write(Path(out))
                return result
        finally:
            _study.reset(token)

    return with_record


class _Study:
    def __init__(self, function: str, arguments: Mapping[str, Any]) -> None:
        self._function = function
        self._arguments = {key: value for key, value in arguments.items() if key not in NO_EFFECT}
        self._contents: dict[str, bytes] = {}
        self._digests: dict[str, str] = {}

    def keep(self, name: str) -> None:
        path = Path(name)
        if not is_users(name) or not path.is_file() or self._digests.get(name) == digest(path):
            return
        if name in self._digests and name not in frozen_code():
            log.warning("%s changed during the study; the result's copy is the later one", name)
        self._contents.pop(name, None)
        room = min(MOST_BYTES, MOST_TOTAL_BYTES - sum(map(len, self._contents.values())))
        if path.stat().st_size <= room:
            self._add(name, path.read_bytes())
        else:
            self._digests[name] = digest(path)

    def _add(self, name: str, content: bytes) -> None:
        self._contents[name] = content
        self._digests[name] = digest_of(content)

    def _plain(self, value: Any) -> Any:
        """What JSON lacks."""
        if isinstance(value, Scenario):
            self._add(str(Path.cwd() / GIVEN_SCENARIO), dumps(value, Path.cwd()).encode())
            return GIVEN_SCENARIO
        if isinstance(value, type):
            spec = spec_of(value)
            self.keep(spec.rpartition(":")[0].removeprefix(f"{value.__name__}="))
            return spec
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, Mapping | range | set):
            return dict(value) if isinstance(value, Mapping) else list(value)
        raise TypeError(f"a {type(value).__name__} was given as a Python object, which cannot be stored")

    def write(self, folder: Path) -> None:
        try:
            call = {"arguments": json.loads(json.dumps(self._arguments, default=self._plain))}
        except (TypeError, ValueError, InputError) as error:
            call = {"not_repeatable": str(error)}
        for name, content in frozen_code().items():
            if is_users(name):
                self._add(name, content)
        root = common_folder(str(Path.cwd()), self._digests)
        inner = {name: Path(name).relative_to(root).as_posix() for name in self._digests}
        about = {
            "format_version": files.FORMAT_VERSION,
            "command": command_line.get(),
            "function": self._function,
            **call,
            "versions": library_versions(),
            "root": str(root),
            "working_folder": Path.cwd().relative_to(root).as_posix(),
            "files": {inner[name]: found for name, found in sorted(self._digests.items())},
            "too_large": [inner[name] for name in self._digests if name not in self._contents],
            "programs": [inner[name] for name in self._contents if os.access(name, os.X_OK)],
        }
        copies = {f"{COPIES}/{inner[name]}": content for name, content in self._contents.items()}
        _put_in_place(folder, copies | {files.STUDY: json.dumps(about, indent=1).encode()})


def _put_in_place(folder: Path, contents: Mapping[str, bytes]) -> None:
    """The record of the call comes last. Whatever else lies in the way gets another name."""
    place = folder / files.MADE_WITH
    if os.path.lexists(place) and any(not path.is_dir() for path in (place, *place.rglob("*"))):
        if _is_as_written(folder):
            shutil.rmtree(place)
        else:
            keeping.set_aside(place)
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        files.write_atomically(folder / name, content)
    if (listed := manifest.read(folder)) is not None:
        manifest.write(folder, listed | {name: manifest.digest(folder / name) for name in contents})


def _is_as_written(folder: Path) -> bool:
    try:
        about = files.read_json(folder / files.STUDY)
    except files.FolderError:
        return False
    expected = {f"{COPIES}/{name}": found for name, found in about.get("files", {}).items()}
    names = {f"{files.MADE_WITH}/{name}" for name in manifest.names_in(folder / files.MADE_WITH)} - {files.STUDY}
    return all(digest(folder / name) == expected.get(name) for name in names)
