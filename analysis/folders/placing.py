"""Puts a result in place so that a kill at any moment leaves the old one or the new one, whole.

The result is built in a hidden folder within its destination. One rename makes it the valid one. Its files are
then linked into place, and until that is done, readers take them from the hidden folder.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from analysis.folders import files, keeping, manifest
from analysis.folders.manifest import MANIFEST

STAGING, READY = ".lanebridge-new", ".lanebridge-ready"
MARKS = (files.SUMMARY, files.COMPARISON, files.BOARD)
"""A folder with one of these counts as finished, so they go first and come last."""


def source_of(folder: Path) -> Path:
    """Where the folder's result is to be read."""
    return folder / READY if (folder / READY).is_dir() else folder


def stage(folder: Path) -> Path:
    """An empty folder in which to build the next result. The caller holds the lock of `folder`."""
    settle(folder)
    discard(folder)
    (folder / STAGING).mkdir()
    return folder / STAGING


def discard(folder: Path) -> None:
    shutil.rmtree(folder / STAGING, ignore_errors=True)


def show_progress(folder: Path) -> None:
    """Let the growing tables be seen in the folder, unless it holds a finished result. They get no summary."""
    if any((folder / mark).exists() for mark in MARKS):
        return
    for name in _edited(folder):
        keeping.set_aside(folder / name)
    old = manifest.own_files(folder) - {MANIFEST}
    names = manifest.names_in(folder / STAGING)
    manifest.write(folder, dict.fromkeys([*sorted(old), *names], ""))
    for name in old:
        (folder / name).unlink()
    with suppress(OSError):  # a file system without links
        for name in names:
            os.link(folder / STAGING / name, folder / name)


def put_in_place(folder: Path) -> None:
    """Replace the folder's result by the staged one."""
    staged = folder / STAGING
    (staged / MANIFEST).unlink(missing_ok=True)
    names = manifest.names_in(staged)
    for name in names:
        with (staged / name).open("rb+") as file:
            os.fsync(file.fileno())
    manifest.write(staged, {name: manifest.digest(staged / name) for name in names})
    _list_what_is_ours(folder, names)
    staged.rename(folder / READY)
    settle(folder)


def _list_what_is_ours(folder: Path, coming: list[str]) -> None:
    """Note in the staged folder what may go, while the old result can still tell. Step aside for anything else."""
    written = manifest.own_files(folder)
    edited = _edited(folder)
    for name in sorted({*coming, MANIFEST} - written | edited):
        if os.path.lexists(folder / name):
            keeping.set_aside(folder / name)
    (folder / STAGING / ".replaces").mkdir()
    manifest.write(folder / STAGING / ".replaces", dict.fromkeys(written, ""))


def _edited(folder: Path) -> set[str]:
    """The files of the folder's result that are no longer as they were written."""
    try:
        listed = manifest.read(folder) or {}
    except files.FolderError:
        return set()
    edited = set()
    for name in manifest.own_files(folder) - {MANIFEST}:
        path = folder / name
        if listed.get(name):
            is_edited = manifest.digest(path) != listed[name]
        else:
            is_derived = keeping.can_be_sealed(path) and not name.startswith((files.SUMO, files.SCREENSHOTS))
            is_edited = is_derived and not keeping.is_as_written(path)
        if is_edited:
            edited.add(name)
    return edited


def settle(folder: Path) -> None:
    """Finish putting a whole result in place, also after a kill."""
    ready = folder / READY
    if not ready.is_dir():
        return
    coming = [name for name in manifest.names_in(ready) if not name.startswith(".replaces/")]
    going = [name for name in manifest.read(ready / ".replaces") or {} if manifest.lies_within(folder, name)]
    for name in sorted({*going, *coming}, key=lambda name: name not in MARKS):
        (folder / name).unlink(missing_ok=True)
    for inner in {(folder / name).parent for name in going} - {folder}:
        with suppress(OSError):  # unless the user keeps something there
            inner.rmdir()
    for name in sorted(coming, key=lambda name: name in MARKS):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(ready / name, folder / name)
        except OSError:  # a file system without links
            shutil.copyfile(ready / name, folder / name)
    discard(folder)
    ready.rename(folder / STAGING)
    discard(folder)
