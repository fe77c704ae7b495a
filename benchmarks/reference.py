"""Regenerates docs/reference.md from the docstrings of the public names: python benchmarks/reference.py"""

import importlib
import inspect

from common import markdown, publish

PACKAGES = ("bridge", "bridge.gym", "controllers", "scenarios", "analysis", "analysis.plots", "sumo_networks")


def summary(thing):
    """The first paragraph of its own docstring. One that a dataclass made up does not count."""
    written = inspect.cleandoc(thing.__doc__ or "")
    if written.startswith(f"{thing.__name__}("):
        return ""
    return " ".join(written.partition("\n\n")[0].split()).replace("|", "\\|")


def rows(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isclass(thing) or inspect.isfunction(thing):
            yield [f"`{name}`" if inspect.isclass(thing) else f"`{name}()`", summary(thing)]


def text():
    return "\n\n".join(f"## `{name}`\n\n{markdown([['Name', 'What it is'], *rows(name)])}" for name in PACKAGES)


if __name__ == "__main__":
    publish("reference.md", "names", text())
