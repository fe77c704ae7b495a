"""Makes a result again from its folder alone, and says whether its numbers agree."""

import contextlib
import inspect
import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.folders import files, manifest
from analysis.folders.agreement import agreement
from bridge.errors import InputError, translated
from bridge.experiments.benchmark.benching import bench
from bridge.experiments.calibration.capacities import capacity
from bridge.experiments.comparison.comparing import compare
from bridge.experiments.runs.batch import Progress
from bridge.experiments.tuning.tuner import tune
from bridge.loop.running import run
from bridge.provenance.command import command_line
from bridge.provenance.digests import digest
from bridge.provenance.mirror import Mirror
from bridge.provenance.study import COPIES, NO_EFFECT, library_versions
from bridge.setup import destinations
from bridge.setup.notes import note
from sumo_networks.binaries import scratch_folder

FUNCTIONS: dict[str, Callable[..., object]] = {f.__name__: f for f in (run, compare, bench, tune, capacity)}


@dataclass(frozen=True)
class Reproduction:
    """How a result that was made again compares with its original."""

    folder: Path
    by_file: Mapping[str, list[int]]
    """How many numbers were compared, and how many of them differ."""
    differences: list[str]
    """The first that differ, in words."""
    versions: Mapping[str, tuple[str, str]]
    """Those that differ: the original's, and this machine's."""
    changed_files: list[str]
    """The folder's copies that are not as the study left them."""

    @property
    def agrees(self) -> bool:
        return bool(self.by_file) and not self.differences


def reproduce(
    folder: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Run a study again from its result folder, into the new folder `out`, and compare every number.

    This runs the code that the folder holds, so use it only on folders that you trust.
    """
    old, new = Path(folder).absolute(), Path(out).absolute()
    about = _read_study(Path(folder))
    if new.exists() and (not new.is_dir() or any(new.iterdir())):
        raise InputError(f"{out}: is not empty. Every run must be made anew, so choose a new folder")
    called = about["command"] or f"bridge.{about['function']}"
    note(f"this runs any code that {folder} holds or names, with your rights. It was made by: {called}")
    function = FUNCTIONS[about["function"]]
    options = {"jobs": jobs, "progress": progress} if function is not run else {}
    with translated(), scratch_folder() as scratch:
        destinations.make_folder(new)
        mirror, changed = _restore(old, about, Path(scratch).resolve())
        token = command_line.set(about["command"])
        try:
            with contextlib.chdir(mirror.working_folder):
                function(**mirror.moved(about["arguments"]), **options, out=new)
        finally:
            command_line.reset(token)
        found = agreement(old, new)
    here = library_versions()
    versions = {
        name: (was, here.get(name, "unknown")) for name, was in about["versions"].items() if was != here.get(name)
    }
    return Reproduction(new, found.by_file, found.differences, versions, changed)


def _read_study(folder: Path) -> dict[str, Any]:
    path = folder / files.STUDY
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    if not path.is_file():
        raise InputError(
            f"{folder}: has no {files.STUDY}. It is no finished result of run, compare, bench, tune or capacity, or it "
            "was written before results held what made them"
        )
    with translated():
        about = files.read_json(path)
    if cause := about.get("not_repeatable"):
        raise InputError(f"{folder}: cannot be made again, since {cause}")
    try:
        inspect.signature(FUNCTIONS[about["function"]]).bind(**about["arguments"], out="")
        names = [*about["files"], *about["too_large"], *about["programs"]]
        is_whole = all(manifest.lies_within(folder / COPIES, name) for name in names)
        is_whole &= about["working_folder"] == "." or manifest.lies_within(folder / COPIES, about["working_folder"])
        is_whole &= Path(about["root"]).is_absolute() and not about["arguments"].keys() & set(NO_EFFECT)
        is_whole &= isinstance(about["files"], dict) and isinstance(about["versions"], dict) and "command" in about
    except (KeyError, TypeError, ValueError, AttributeError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{path}: damaged, or written by a later lanebridge")
    return about


def _restore(folder: Path, about: Mapping[str, Any], scratch: Path) -> tuple[Mirror, list[str]]:
    """Lay the study's files out as they were. Also returns those that have been changed."""
    root = Path(about["root"])
    mirror = Mirror(root, scratch, str(root / about["working_folder"]), [str(root / name) for name in about["files"]])
    contents = {}
    changed = []
    for name, expected in about["files"].items():
        copy = folder / COPIES / name
        if name in about["too_large"]:
            source = next((path for path in (copy, root / name) if digest(path) == expected), None)
            if source is None:
                raise InputError(f"{name} was too large to keep. Put that file, with the digest {expected}, at {copy}")
            mirror.place(str(root / name)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, mirror.place(str(root / name)))
        elif not copy.is_file():
            raise InputError(f"{copy}: is missing, and the study needs it")
        else:
            contents[str(root / name)] = copy.read_bytes()
            if digest(copy) != expected:
                changed.append(name)
    mirror.fill(contents, [str(root / name) for name in about["programs"] if str(root / name) in contents])
    return mirror, changed
