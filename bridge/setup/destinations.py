"""Where results go. Only what we wrote is ever replaced, only when asked, and never an input."""

import hashlib
import itertools
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from analysis.folders import files, keeping, manifest, placing
from analysis.page import check_page
from bridge.errors import InputError
from bridge.setup.notes import note
from scenarios import Scenario
from scenarios.writing import dumps

LOCK = ".lock"
_SIGNATURE = "# Written by lanebridge ({}).\n"

log = logging.getLogger("lanebridge")


def default_folder(*words: object) -> Path:
    """A name below `runs/` made of these words."""
    return Path("runs", "-".join(re.sub(r"[^\w.-]+", "_", str(word)).strip("._")[:60] for word in words))


def unused(path: Path) -> Path:
    numbered = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in itertools.count(2))
    return next(p for p in itertools.chain([path], numbered) if not p.exists())


def keep_earlier(folder: Path, kind: str) -> None:
    """Copy the folder's result, without its runs, to a new folder within it, and say so."""
    aside = unused(folder / "earlier")
    names = manifest.own_files(folder) | ({keeping.WRITTEN} if (folder / keeping.WRITTEN).exists() else set())
    for name in sorted(names, key=lambda name: name in placing.MARKS):
        (aside / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / name, aside / name)
    log.warning("%s held a different %s; its tables and report are now in %s", folder, kind, aside)


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


@contextmanager
def locked(folder: Path) -> Iterator[Path]:
    """The folder, for this process alone. If it had to be made and stays empty, it goes again."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    make_folder(folder)
    lock = FileLock(folder / LOCK, timeout=0, thread_local=False)
    if (folder / LOCK).is_file() and (folder / LOCK).stat().st_size:
        raise InputError(f"{folder / LOCK}: was not written by lanebridge, so it stays; choose another folder")
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another lanebridge is working in this folder") from None
    try:
        placing.settle(folder)
        yield folder
    finally:
        placing.discard(folder)
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()
        for path in made:
            with suppress(OSError):
                path.rmdir()


def check_free(folder: Path, names: Iterable[str], overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder in which a result with these `names` would replace anything that it may not."""
    written = manifest.own_files(folder)
    names = [*names, manifest.MANIFEST]
    tops = {name.partition("/")[0] for name in written}
    tops |= {name for name in names if (folder / name).is_dir() and not any((folder / name).iterdir())}
    for name in names:
        if os.path.lexists(folder / name) and name not in tops:
            raise InputError(
                f"{folder}: already holds {name}, which is not part of a lanebridge result and is never replaced; "
                "choose another folder"
            )
    if wrong_paths := sorted({(folder / name).resolve() for name in written} & {path.resolve() for path in inputs}):
        path = wrong_paths[0]
        raise InputError(f"{folder}: holds {path.name}, an input, which is never replaced; choose another folder")
    if written and not tops & set(names[:-1]) - {files.REPORT}:
        raise InputError(f"{folder}: holds a result of another kind; choose another folder")
    if files.SUMMARY in written and not overwrite:
        raise InputError(f"{folder}: already holds {files.SUMMARY}; choose another folder or pass --overwrite")


def check_new_file(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if path.exists() and any(path.samefile(other) for other in inputs if other.exists()):
        raise InputError(f"{path}: is an input, which is never replaced; choose another name")
    if path.exists() and not overwrite:
        raise InputError(f"{path.parent}: already holds {path.name}; choose another name or pass --overwrite")


def scenario_file(
    default: Path, named: str | os.PathLike[str] | None, overwrite: bool, inputs: Iterable[Path] = ()
) -> Path:
    """Where a study writes its scenario: the file named, or else the default under a name not yet taken."""
    if named is None:
        is_input = default.resolve() in {path.resolve() for path in inputs}
        return default if overwrite and not is_input else unused(default)
    check_new_file(Path(named), overwrite, inputs)
    make_folder(Path(named).parent)
    return Path(named)


def save_scenario(scenario: Scenario, path: Path, commented: bool = False) -> None:
    save_signed(dumps(scenario, path.parent, defaults=False, commented=commented), path)


def save_signed(toml: str, path: Path) -> None:
    """A file there that we did not write, or that has been edited since, is first copied aside."""

    def signature(body: bytes) -> bytes:
        return _SIGNATURE.format(hashlib.sha256(body.replace(b"\r", b"")).hexdigest()[:8]).encode()

    if path.exists():
        first, _, body = path.read_bytes().partition(b"\n")
        if first.strip() != signature(body).strip():
            copy = shutil.copy2(path, unused(path.with_suffix(f"{path.suffix}.bak")))
            note(f"{path} was not as lanebridge writes it, so it is kept as {copy}")
    text = toml.encode()
    files.write_atomically(path, signature(text) + text)


def check_holds_no_result(folder: Path, but: str = "") -> None:
    """For a report of another kind, which would replace theirs. `but` is the mark of its own kind."""
    if any((folder / name).exists() for name in {files.SUMMARY, files.COMPARISON, files.BOARD} - {but}):
        raise InputError(f"{folder}: holds a result of another kind; choose another folder")
    check_page(folder / files.REPORT)
