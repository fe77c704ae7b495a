"""Where results go. An existing result is never overwritten unasked."""

import itertools
import os
import re
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from bridge.errors import InputError


def default_folder(*words: object) -> Path:
    """A name below `runs/` made of these words."""
    return Path("runs", "-".join(re.sub(r"[^\w.-]+", "_", str(word)).strip("._")[:60] for word in words))


def unused(path: Path) -> Path:
    numbered = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in itertools.count(2))
    return next(p for p in itertools.chain([path], numbered) if not p.exists())


def check_free(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse a folder that holds any of `names`, unless they may be replaced."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    for name in names:
        if (folder / name).exists() and not overwrite:
            raise InputError(f"{folder}: already holds {name}; choose another folder or pass --overwrite")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


def clear(folder: Path, names: Iterable[str]) -> None:
    """Remove `names` in order, and nothing else."""
    for path in (folder / name for name in names):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def check_new_file(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    check_free(path.parent, [path.name], overwrite)


def scenario_file(default: Path, named: str | os.PathLike[str] | None, overwrite: bool) -> Path:
    """Where a study writes its scenario: the file named, or else the default under a name not yet taken."""
    if named is None:
        return default if overwrite else unused(default)
    check_new_file(Path(named), overwrite)
    make_folder(Path(named).parent)
    return Path(named)
