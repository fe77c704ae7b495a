"""A run's `inputs.json`: the user's files that it opened. The run can be reused for as long as they are unchanged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.folders import files
from bridge.provenance.digests import ABSENT, digest


@dataclass(frozen=True)
class Inputs:
    anchors: Sequence[str]
    """The working folder, then the folder of each of the user's classes. Relative paths start from these."""
    digests: Mapping[str, str]

    def write(self, folder: Path) -> None:
        about = {"format_version": files.FORMAT_VERSION, "anchors": self.anchors, "files": self.digests}
        files.write_json(folder / files.INPUTS, about)

    @classmethod
    def read(cls, folder: Path) -> "Inputs | None":
        try:
            about = files.read_json(folder / files.INPUTS)
            return cls(list(about["anchors"]), dict(about["files"]))
        except (files.FolderError, KeyError, TypeError, ValueError):
            return None

    def seen_from(self, anchors: Sequence[str]) -> dict[str, str]:
        """The files that a run would open now. If an anchor has moved, a path may have been relative to it, or not."""
        found: dict[str, str] = {}
        for name, expected in self.digests.items():
            pairs = zip(self.anchors, anchors, strict=False)
            places = {str(new / Path(name).relative_to(old)) for old, new in pairs if Path(name).is_relative_to(old)}
            present = {place for place in {name, *places} if digest(place) != ABSENT}
            has_moved = bool(places) and name not in places
            found |= dict.fromkeys((present | places if has_moved else present) or {name}, expected)
        return found

    def changed(self, anchors: Sequence[str]) -> list[str]:
        return [name for name, expected in self.seen_from(anchors).items() if digest(name) != expected]
