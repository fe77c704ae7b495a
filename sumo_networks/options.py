"""The options of a user's SUMO configuration. Each is passed on, ours to set, or refused."""

import functools
import os
import subprocess
from enum import Enum
from pathlib import Path
from xml.etree import ElementTree

from sumo_networks import binaries, xmlfiles
from sumo_networks.errors import RoadError


class Use(Enum):
    PASSED = "passed on"
    INPUT = "a file that is copied"
    OURS = "ours to set"
    LEFT_OUT = "left out, with a warning"
    REFUSED = "refused"


REFUSALS = {
    "mesosim": "the mesoscopic model has no lanes to measure or vehicles to order; take it out",
    "load-state": "a run must start on an empty road, or trips would predate it; take it out and begin earlier",
    "no-internal-links": "the cells would not fit the network; take it out, or apply it with netconvert",
    "device.fcd-replay.files": "replayed vehicles cannot react to control; take it out",
}
LEFT_OUT = {
    "max-depart-delay": "the vehicles that it discards would vanish from TTS",
    "time-to-teleport.remove": "the vehicles that it discards would vanish from TTS",
    "max-num-teleports": "it would end the run with vehicles on the road",
}
INPUTS = (
    "net-file",
    "route-files",
    "additional-files",
    "weight-files",
    "astar.all-distances",
    "astar.landmark-distances",
)
OFF = ("-1", "false", "")
_OUR_TOPICS = ("configuration", "output", "report", "traci_server", "gui_only", "tripinfo_device", "mesoscopic")
_OURS = (
    *("seed", "random", "begin", "end", "emissions.volumetric-fuel", "emergencydecel.warning-threshold"),
    *("keep-after-arrival", "load-state.offset", "load-state.remove-vehicles"),
)


def use_of(topic: str, option: str) -> Use:
    """`topic` is the option's section in SUMO's own listing."""
    if option in REFUSALS:
        return Use.REFUSED
    if option in LEFT_OUT:
        return Use.LEFT_OUT
    if option in INPUTS:
        return Use.INPUT
    writes = option.endswith((".output", ".file"))
    return Use.OURS if topic in _OUR_TOPICS or option in _OURS or writes else Use.PASSED


def read_options(path: Path, root: ElementTree.Element) -> dict[str, tuple[Use, str]]:
    """The options under their main names, as SUMO itself reads the file."""
    root.attrib.clear()  # a schema would be fetched
    try:
        options = _normalised(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))
    except RoadError as error:
        raise RoadError(f"{path}: {error}") from None
    for option, (use, value) in options.items():
        if use is Use.REFUSED and value.lower() not in (*OFF, "0", "no", "off"):
            raise RoadError(f"{path}: the option {option} is refused: {REFUSALS[option]}")
    return dict(options)


@functools.lru_cache(maxsize=16)
def _normalised(content: bytes) -> dict[str, tuple[Use, str]]:
    with binaries.scratch_folder() as scratch:
        Path(scratch, "given.sumocfg").write_bytes(content)
        saved = Path(scratch, "saved.sumocfg")
        done = subprocess.run(
            [binaries.program("sumo"), "-c", "given.sumocfg", "--save-configuration", saved.name],
            cwd=scratch,
            env=os.environ | binaries.environment(),
            capture_output=True,
            text=True,
            errors="replace",
        )
        binaries.check_libraries(done.stderr)
        if done.returncode or not saved.exists():
            said = " ".join(done.stderr.replace("Quitting (on error).", "").replace("given.sumocfg", "").split())
            raise RoadError(f"SUMO does not take it as a configuration: {said[:300]}")
        return {
            option.tag: (use_of(topic.tag, option.tag), option.attrib["value"])
            for topic in xmlfiles.read(saved)
            for option in topic
        }
