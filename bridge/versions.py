"""The versions that a result depends on."""

import functools
import re
from importlib import metadata


@functools.cache
def version(package: str) -> str:
    try:
        found = metadata.distribution(package)
    except metadata.PackageNotFoundError:
        return "unknown"
    # `found.version` parses the whole file, which in some libraries holds pages of licences.
    stated = re.search(r"(?m)^Version: (\S+)", found.read_text("METADATA") or "")
    return stated[1] if stated else found.version


def versions() -> dict[str, str]:
    return {"lanebridge_version": version("lanebridge"), "sumo_version": version("eclipse-sumo")}
