"""Keeps the released names of modules that have moved. Each of our packages lists its own, in its `moved.py`."""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

__all__: list[str] = []


class _Finder(MetaPathFinder, Loader):
    """Answers an import of an old name with the module itself, and only then loads it."""

    def __init__(self, modules: Mapping[str, str], members: Mapping[str, str]) -> None:
        self._modules = modules
        self._members = members

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        return ModuleSpec(name, self, is_package=not self._modules[name])

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        if new := self._modules[old]:
            sys.modules[old] = importlib.import_module(new)
        if member := self._members.get(old):
            home, _, name = member.rpartition(".")
            setattr(sys.modules[old], name, getattr(importlib.import_module(home), name))


def keep(modules: Mapping[str, str], members: Mapping[str, str] | None = None, at_once: bool = False) -> None:
    """`modules` has the new name of each old one, or "" for a package that is gone.

    `members` has, by old module, a class that has gone elsewhere. With `at_once`, the old names are attributes of
    their package without an import of their own.
    """
    sys.meta_path.append(_Finder(modules, members or {}))
    for old in modules if at_once else ():
        importlib.import_module(old)
