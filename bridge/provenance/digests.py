"""Digests of the user's files, and which files count as the user's."""

import functools
import hashlib
import io
import os
import site
import sys
import time
from pathlib import Path

ABSENT = ""
_SYSTEM = ["/proc", "/sys", "/dev", "/etc", "/lib", "/lib64", "/bin", "/sbin"]
_SYSTEM += ["/usr/lib", "/usr/lib64", "/usr/libexec", "/usr/bin", "/usr/sbin", "/usr/share"]
_OUR_PACKAGES = ("analysis", "bridge", "controllers", "lanebridge_moved", "scenarios", "sumo_networks")
_ROOT = Path(__file__).parents[2]
_SETTLED_S = 2
"""A file that has been still for this long cannot change again within the same tick of its clock."""


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def digest(path: str | Path) -> str:
    """Of a file's content, or of the names in a folder."""
    try:
        if Path(path).is_dir():
            return digest_of(repr(names_in(Path(path))).encode())
        if not Path(path).is_file():
            return ABSENT
        state = Path(path).stat()
        read = _read if time.time() - state.st_ctime > _SETTLED_S else _read.__wrapped__
        return read(str(path), state.st_size, state.st_ctime_ns, state.st_ino)
    except OSError:
        return ABSENT


def names_in(folder: Path) -> list[str]:
    """The files that a search of the folder would find. Folders are left out, as results may be written there."""
    return sorted(path.name for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))


@functools.lru_cache(maxsize=4096)
def _read(path: str, *state: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


@functools.cache
def source_digest() -> str:
    digests = []
    for package in _OUR_PACKAGES:
        for folder, inner, names in os.walk(_ROOT / package):
            inner[:] = sorted(set(inner) - {"__pycache__"})
            for name in sorted(name for name in names if name.endswith(".py")):
                with io.FileIO(f"{folder}/{name}") as file:
                    digests.append(hashlib.sha256(file.readall()).digest())
    return digest_of(b"".join(digests))[:12]


def is_users(path: str) -> bool:
    """False for the system's files, installed packages and our own, for which versions stand."""
    return not (path + os.sep).startswith(_installed()) and "__pycache__" not in path


@functools.cache
def _installed() -> tuple[str, ...]:
    ours = [_ROOT / package for package in _OUR_PACKAGES]
    python = [Path(prefix, inner) for prefix in {sys.prefix, sys.base_prefix} for inner in ("lib", "Lib", "bin")]
    folders = [*map(Path, (*_SYSTEM, *site.getsitepackages(), site.getusersitepackages())), *python, *ours]
    return tuple({f"{form}{os.sep}" for folder in folders for form in (folder, folder.resolve())})
