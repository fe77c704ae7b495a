"""What TraCI cannot tell of vehicle types, read from the files that declare them."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_networks import xmlfiles


def mentioning(word: str, sources: Iterable[Path]) -> Iterator[Element]:
    """The types in those files that hold this word. Route files can be large, and most need no parsing."""
    for source in sources:
        if word.encode() in xmlfiles.read_bytes(source):
            yield from xmlfiles.read(source).iter("vType")


def declared_name(type_id: str) -> str:
    """SUMO gives a vehicle whose values were changed a type of its own, and adds `@` and its id to the name."""
    return type_id.partition("@")[0]
