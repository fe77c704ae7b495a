"""Reading users' XML safely, and writing our own."""

import gzip
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from sumo_networks.errors import RoadError

MAX_BYTES = 1_000_000_000
_CHUNK_BYTES = 1 << 20
_ENCODING = re.compile(rb"""(<\?xml[^>]{0,100}?encoding\s*=\s*["'])([\w.:-]+)""")


def read_bytes(path: Path) -> bytes:
    """The content of a file: unzipped, and in UTF-8 if it declares an encoding such as GBK."""
    try:
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        data = bytearray()
        with gzip.open(path) if zipped else path.open("rb") as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                data += chunk
                if len(data) > MAX_BYTES:
                    raise RoadError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB")
        return _in_utf8(bytes(data), path)
    except (OSError, EOFError, zlib.error) as error:
        raise RoadError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _in_utf8(data: bytes, path: Path) -> bytes:
    """SUMO reads encodings of several bytes a letter, and Python's parser does not."""
    declared = _ENCODING.match(data)
    if not declared or declared[2].lower() in (b"utf-8", b"utf8"):
        return data
    try:
        return declared[1] + b"UTF-8" + data[declared.end() :].decode(declared[2].decode()).encode()
    except (LookupError, UnicodeError) as error:
        raise RoadError(f"{path}: not valid XML in the encoding that it declares: {error}") from None


def read(path: Path) -> Element:
    """Parse a file. Entity declarations are refused: SUMO files need none, and XML bombs do."""
    try:
        return fromstring(read_bytes(path))
    except DefusedXmlException:
        raise RoadError(f"{path}: declares XML entities, which are refused") from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise RoadError(f"{path}: not valid XML: {error}") from None


def read_up_to_last(tag: str, content: bytes) -> list[Element]:
    """The elements with this tag, of a file that we have written or have read safely before."""
    last = content.rfind(tag.encode())
    end = content.find(b"<", last)
    parser: Any = ElementTree.XMLPullParser()
    parser.feed(content[:end] if end >= 0 else content)
    if hasattr(parser, "flush"):
        parser.flush()
    return [element for _, element in parser.read_events() if element.tag == tag]


def add(parent: Element, tag: str, attributes: dict[str, object]) -> Element:
    return ElementTree.SubElement(parent, tag, {key: _text(value) for key, value in attributes.items()})


def write(root: Element, path: Path, last_children: Sequence[str] = ()) -> None:
    """`last_children` are elements that are XML already. They follow those of `root`, which must have some."""
    ElementTree.indent(root)
    head, line_end, closing = ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True).rpartition(b"\n")
    more = "".join(f"\n  {child}" for child in last_children).encode()
    path.write_bytes(head + more + line_end + closing + b"\n")


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
