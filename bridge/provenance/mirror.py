"""The user's files in another place, as they lie to each other: in a result, for a reviewer, or on a cluster."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

TEXT_SUFFIXES = (".py", ".m", ".toml", ".sumocfg", ".xml", ".sh", ".jl", ".r")


def common_folder(working_folder: str, names: Iterable[str]) -> Path:
    return Path(os.path.commonpath([working_folder, *(str(Path(name).parent) for name in names)]))


class Mirror:
    """Maps what lay below `old_root` to below `new_root`."""

    def __init__(self, old_root: Path, new_root: Path, working_folder: str, names: Iterable[str]) -> None:
        self._old_root = old_root
        self._new_root = new_root
        self.working_folder = self.place(working_folder)
        paths = [Path(name) for name in (working_folder, *names)]
        known = {str(place) for path in paths for place in (path, path.parent) if self._is_specific(place)}
        choices = "|".join(map(re.escape, sorted(known, key=len, reverse=True))) or "(?!)"
        self._pattern = re.compile(rf"(?<![\w./-])(?:{choices})(?![\w.-])")

    def _is_specific(self, path: Path) -> bool:
        """A folder such as /tmp or /home holds much else."""
        return path.is_relative_to(self._old_root) and (len(path.parts) > 2 or bool(path.suffix))

    def place(self, name: str) -> Path:
        return self._new_root / Path(name).relative_to(self._old_root)

    def original(self, name: str) -> str:
        """The reverse of `place`. Any other path stays."""
        path = Path(name)
        return str(self._old_root / path.relative_to(self._new_root)) if path.is_relative_to(self._new_root) else name

    def moved(self, value: Any) -> Any:
        """With each absolute path of a mirrored file or folder replaced, in texts at any depth."""
        if isinstance(value, str):
            return self._pattern.sub(lambda found: str(self.place(found[0])), value)
        if isinstance(value, Mapping):
            return {key: self.moved(inner) for key, inner in value.items()}
        return [self.moved(inner) for inner in value] if isinstance(value, list) else value

    def fill(self, contents: Mapping[str, bytes], programs: Iterable[str] = ()) -> None:
        """Write the files. Absolute paths in code and scenarios then lead to the mirror too."""
        self.working_folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            if Path(name).suffix.lower() in TEXT_SUFFIXES:
                content = self.moved(content.decode(errors="surrogateescape")).encode(errors="surrogateescape")
            self.place(name).parent.mkdir(parents=True, exist_ok=True)
            self.place(name).write_bytes(content)
        for name in programs:
            self.place(name).chmod(0o755)
