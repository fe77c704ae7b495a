"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from scenarios.errors import ScenarioError

MAX_BYTES = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ScenarioError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB")
    return data


def read_text(path: Path, words_matter: bool) -> str:
    """The text with Unix line ends. What is not Unicode is read as Windows-1252.

    Another code page garbles words but not numbers. If `words_matter`, text that looks garbled is refused.
    """
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:200]:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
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
