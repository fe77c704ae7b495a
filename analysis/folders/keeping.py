"""Writes the files that are derived from results, and never loses one that is not as we wrote it.

A page, picture or LaTeX file carries a digest of itself. A table cannot, so its folder lists the digest.
"""

import hashlib
import json
import logging
import os
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from analysis.folders import files

WRITTEN = ".lanebridge-written.json"
_COMMENTS = {
    **dict.fromkeys((".html", ".htm", ".svg", ".xml"), b"<!-- %s -->\n"),
    **dict.fromkeys((".tex", ".pdf"), b"%% %s\n"),
}
_PNG_END_BYTES = 12

log = logging.getLogger("lanebridge")


def write(path: Path, content: str | bytes) -> None:
    """A file there that somebody else wrote, or has edited, gets another name first."""
    data = content.encode() if isinstance(content, str) else content
    if os.path.lexists(path) and not is_as_written(path):
        set_aside(path)
    if can_be_sealed(path):
        files.write_atomically(path, _sealed(data, path.suffix.lower()))
        return
    # Both digests count until the new file is in place, so that a kill in between leaves no false alarm.
    listed = _listed(path.parent)
    listed[path.name] = [*([_digest(path.read_bytes())] if path.exists() else []), _digest(data)]
    files.write_atomically(path.with_name(WRITTEN), json.dumps(listed))
    files.write_atomically(path, data)


def write_table(path: Path, rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> None:
    write(path, files.table_text(rows, first))


def can_be_sealed(path: Path) -> bool:
    return path.suffix.lower() in (*_COMMENTS, ".png")


def is_as_written(path: Path) -> bool:
    if not path.is_file():
        return False
    data = path.read_bytes()
    suffix = path.suffix.lower()
    if not can_be_sealed(path):
        return _digest(data) in _listed(path.parent).get(path.name, ())
    if suffix == ".png":
        body = data[: -_PNG_END_BYTES - len(_png_chunk(_seal(b"")))] + data[-_PNG_END_BYTES:]
        return _sealed(body, suffix) == data
    data = data.replace(b"\r", b"")
    return _sealed(data[: -len(_COMMENTS[suffix] % _seal(b""))], suffix) == data


def set_aside(path: Path) -> Path:
    spare = (path.with_name(f"{path.name}.kept{n or ''}") for n in range(10**6))
    kept = path.rename(next(candidate for candidate in spare if not os.path.lexists(candidate)))
    log.warning("%s was not as lanebridge wrote it, so it is kept as %s", path, kept.name, extra={"note": True})
    return kept


def _digest(data: bytes) -> str:
    """Blind to the line ends that git or an editor may change."""
    return hashlib.sha256(data.replace(b"\r", b"")).hexdigest()[:16]


def _seal(data: bytes) -> bytes:
    return f"lanebridge {_digest(data)}".encode()


def _sealed(data: bytes, suffix: str) -> bytes:
    if suffix == ".png":
        return data[:-_PNG_END_BYTES] + _png_chunk(_seal(data)) + data[-_PNG_END_BYTES:]
    return data + _COMMENTS[suffix] % _seal(data)


def _png_chunk(seal: bytes) -> bytes:
    text = b"Comment\0" + seal
    return len(text).to_bytes(4) + b"tEXt" + text + zlib.crc32(b"tEXt" + text).to_bytes(4)


def _listed(folder: Path) -> dict[str, list[str]]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / WRITTEN).read_bytes()))
    return {}
