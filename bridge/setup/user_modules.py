"""The modules beside a user's controller: read afresh for each run, and gone from the process after it."""

import ast
import os
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from bridge.provenance.frozen_code import Code, is_code_file, read_code
from bridge.setup.specs import file_of, own_specs
from bridge.shadowing import SIBLINGS
from scenarios import Scenario

PREFIX = "lanebridge_user_"
_lock = threading.Lock()
_users: Counter[Path] = Counter()
_finders: dict[Path, "_Beside"] = {}


class FreshLoader(SourceFileLoader):
    """A cached .pyc would miss an edit made within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(read_code(Path(self.path)), self.path)


class _Beside(MetaPathFinder):
    """The folder counts as last on the path, so that it cannot hide an installed package."""

    def __init__(self, folder: Path, imported: Sequence[Path]) -> None:
        self._folder = folder
        self._tops = {path.relative_to(folder).parts[0].removesuffix(".py") for path in imported}
        self._present = set(self._tops)
        self._set_aside = self._take_out(lambda name: name.partition(".")[0] in self._tops)
        self._before = set(sys.modules)

    def _may_hold(self, name: str) -> bool:
        """A quick look, as every import of a run comes by here."""
        top = name.partition(".")[0]
        stem = f"{self._folder}{os.sep}{top}"
        if top.startswith(PREFIX) or os.access(stem, os.F_OK) or os.access(f"{stem}.py", os.F_OK):
            self._present.add(top)
        return top in self._present

    def _holds(self, name: str, origin: object) -> bool:
        top = name.partition(".")[0]
        if not isinstance(origin, str) or top in (*SIBLINGS, "bridge", "__main__") or not self._may_hold(name):
            return False
        path = Path(origin).resolve()
        own_file = top.startswith(PREFIX) and path.parent == self._folder
        return own_file or path == self._folder / f"{top}.py" or path.is_relative_to(self._folder / top)

    def _take_out(self, chosen: Callable[[str], bool]) -> dict[str, ModuleType]:
        def origin(module: ModuleType) -> object:
            attributes = getattr(module, "__dict__", {})
            return attributes.get("__file__") or next(iter(attributes.get("__path__", ())), None)

        names = [n for n, module in list(sys.modules.items()) if chosen(n) and self._holds(n, origin(module))]
        return {name: sys.modules.pop(name) for name in names}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in sys.stdlib_module_names or not self._may_hold(name):
            return None
        spec = PathFinder.find_spec(name, path or [*sys.path, str(self._folder)])
        if spec is None or not self._holds(name, spec.origin or next(iter(spec.submodule_search_locations or ()), 0)):
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = FreshLoader(name, spec.loader.path)
        elif spec.origin is None:  # a folder without __init__.py
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        return spec

    def leave(self) -> None:
        self._take_out(lambda name: name not in self._before)
        sys.modules.update(self._set_aside)


@contextmanager
def importable(file: Path) -> Iterator[None]:
    """While this lasts, the modules beside `file` can be imported. Runs in several threads share them."""
    imported = controller_files(file)
    folder = imported[0].parent
    with _lock:
        if not _users[folder]:
            PathFinder.invalidate_caches()
            _finders[folder] = _Beside(folder, imported[1:])
            sys.meta_path.insert(0, _finders[folder])
        _users[folder] += 1
    try:
        yield
    finally:
        with _lock:
            _users[folder] -= 1
            if not _users[folder]:
                sys.meta_path.remove(_finders[folder])
                _finders.pop(folder).leave()


def controller_files(file: Path) -> list[Path]:
    """A controller's file, then the modules beside it that it imports, directly or not."""
    found = [file.resolve()]
    folder = found[0].parent
    for path in found:
        for name in _imports(path, folder):
            for depth in range(1, len(name) + 1):
                stem = folder.joinpath(*name[:depth])
                modules = (stem.with_name(stem.name + ".py"), stem / "__init__.py")
                found += [module for module in modules if is_code_file(module) and module not in found]
    return found


def code_of(scenario: Scenario) -> Code:
    """Of all the user's classes that a run loads."""
    classes = [file for file in map(file_of, own_specs(scenario)) if is_code_file(file)]
    return {str(path.resolve()): read_code(path) for file in classes for path in controller_files(file)}


def _imports(path: Path, folder: Path) -> list[list[str]]:
    try:
        nodes = list(ast.walk(ast.parse(read_code(path))))
    except (SyntaxError, ValueError):  # the run will say so
        return []
    names = [alias.name.split(".") for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
        package = list(path.relative_to(folder).parts[: -node.level]) if node.level else []
        package += node.module.split(".") if node.module else []
        names += [[*package, alias.name] for alias in node.names]
    return names
