"""The versions that a result depends on."""

import functools
from importlib import metadata


@functools.cache
def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def versions() -> dict[str, str]:
    return {"lanebridge_version": version("lanebridge"), "sumo_version": version("eclipse-sumo")}
