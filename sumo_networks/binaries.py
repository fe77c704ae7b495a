"""SUMO's programs, always taken from the installed wheel whatever SUMO_HOME says."""

import importlib.util
import os
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from sumo_networks.errors import InstallError, RoadError

SYSTEM_LIBRARIES = (
    "On Debian or Ubuntu: sudo apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1\n"
    "On Fedora or RHEL: sudo dnf install mesa-libGL libX11 libXext libXrender libatomic"
)


def home() -> Path:
    """The folder of the eclipse-sumo wheel."""
    spec = importlib.util.find_spec("sumo")
    folder = Path(spec.origin).parent if spec and spec.origin else None
    if folder is None or not (folder / "bin").is_dir():
        hidden = f" ({spec.origin} hides it: rename that file)" if spec and spec.origin else ""
        raise InstallError(f"the eclipse-sumo package was not found{hidden}")
    return folder


def program(name: str) -> str:
    return str(home() / "bin" / name)


def environment() -> dict[str, str]:
    """The variables that point SUMO at the wheel's own schemas and projections."""
    projections = str(home() / "data" / "proj")
    return {"SUMO_HOME": str(home()), "PROJ_LIB": projections, "PROJ_DATA": projections}


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """A temporary folder whose path SUMO can read: it takes "%", ",", ";" and ":" for syntax."""
    places = [tempfile.gettempdir(), "/tmp", "/var/tmp", str(Path.home())]
    plain = (
        p for p in places if not re.search(r"[%,;:${]", Path(p).resolve().as_posix()[2:]) and os.access(p, os.W_OK)
    )
    return tempfile.TemporaryDirectory(prefix="lanebridge-", dir=next(plain, None), ignore_cleanup_errors=True)


def check_libraries(message: str) -> None:
    """Raise advice on what to install if `message` is the loader's complaint about a library."""
    missing = re.search(r"(lib[\w.+-]+): cannot open shared object file", message)
    if missing:
        raise InstallError(f"SUMO needs the system library {missing[1]}.\n{SYSTEM_LIBRARIES}")


def netconvert(arguments: list[str], folder: Path, meanwhile: Callable[[], object] | None = None) -> None:
    with subprocess.Popen(
        [program("netconvert"), "--xml-validation", "never", *arguments],
        cwd=folder,
        env=os.environ | environment(),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
    ) as process:
        if meanwhile:
            meanwhile()
        said = process.communicate()[1]
    if process.returncode:
        check_libraries(said)
        errors = [line for line in said.splitlines() if not line.startswith("Warning")]
        raise RoadError("netconvert failed: " + " ".join(errors[:5]))
