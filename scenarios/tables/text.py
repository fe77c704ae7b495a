"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from scenarios.errors import ScenarioError

MAX_BYTES = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LONGEST_LINE = 1_000_000
_CHUNK_BYTES = 1 << 20


def chunks(path: Path, limit: int) -> Iterator[bytes]:
    """The content, unzipped if it is gzipped."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            size = 0
            packed = path.stat().st_size
            while part := stream.read(_CHUNK_BYTES):
                if max(size := size + len(part), packed) > limit:
                    raise ScenarioError(f"{path}: larger than the limit of {limit // 10**6:,} MB")
                yield part
    except (OSError, EOFError, zlib.error) as error:
        raise ScenarioError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    return b"".join(chunks(path, limit))


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("windows", _as_windows)


def lines(path: Path, limit: int) -> Iterator[str]:
    """As `decode` would give them, without holding the file."""
    parts = chunks(path, limit)
    head = next(parts, b"")
    rest = ""
    encoding = _encoding(head)
    letters = codecs.getincrementaldecoder(encoding)("windows" if encoding == "utf-8-sig" else "strict")
    decoder = io.IncrementalNewlineDecoder(letters, translate=True)
    for part in chain([head], parts, [b""]):
        try:
            *whole, rest = (rest + decoder.decode(part, not part)).lstrip("\ufeff").split("\n")
        except UnicodeError:
            raise ScenarioError(f"{path}: not a text file") from None
        if len(rest) > LONGEST_LINE:
            raise ScenarioError(f"{path}: not a table, as it has a line of over {LONGEST_LINE:,} letters")
        yield from (line + "\n" for line in whole)
    yield rest.rstrip("\x1a")


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:200]:
        return "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    return encoding


def read_text(path: Path, words_matter: bool) -> str:
    return decode(path, read_bytes(path), words_matter)


def decode(path: Path, data: bytes, words_matter: bool) -> str:
    """The text with Unix line ends. What is not Unicode is read as Windows-1252.

    Another code page garbles words but not numbers. If `words_matter`, text that looks garbled is refused.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise ScenarioError(f"{path}: not a text file") from None
        # Western words have one accent at a time; other scripts, and UTF-8 with a stray byte, have runs.
        if words_matter and (run := re.search(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]|[\x81\x8d\x8f\x90]", data)):
            line = data.count(b"\n", 0, run.start()) + 1
            raise ScenarioError(f"{path}, line {line}: the text is in an unknown encoding; save it as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
