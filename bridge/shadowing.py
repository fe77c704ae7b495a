"""Our packages have common names, which a user's own file can hide."""

import importlib.util
import sys
from pathlib import Path

SIBLINGS = ("analysis", "controllers", "scenarios", "sumo_networks")


def check_siblings() -> None:
    root = Path(__file__).resolve().parents[1]
    for name in SIBLINGS:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(importlib.util.find_spec(name), "origin", None)
        if found and Path(found).resolve() != root / name / "__init__.py":
            message = f"{found} hides lanebridge's package {name!r}. Rename it, to my_{name} for example"
            # The command line imports us before it could catch anything.
            if Path((sys.argv or [""])[0]).stem in ("lanebridge", "-m"):
                print(f"Error: {message}", file=sys.stderr)
                sys.exit(2)
            raise ImportError(message)
