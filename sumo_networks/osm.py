"""From an OpenStreetMap file to a SUMO network."""

import re
from pathlib import Path

from sumo_networks import binaries, xmlfiles
from sumo_networks.errors import RoadError

ACCELERATION_LANE_M = 250
ADDED_LANE = "-AddedOnRampEdge"
"""netconvert puts this in the id of an edge to which it has added an acceleration lane."""
MARK = b"Converted from OpenStreetMap by lanebridge"
_ARGUMENTS = [
    *("--keep-edges.by-vclass", "passenger", "--remove-edges.isolated", "--geometry.remove", "--no-turnarounds"),
    *("--ramps.guess", "--ramps.ramp-length", str(ACCELERATION_LANE_M)),
    *("--junctions.join", "--tls.guess-signals", "--tls.discard-simple"),
]


def is_map(path: Path) -> bool:
    if path.suffix.lower() == ".pbf":
        raise RoadError(f"{path}: SUMO cannot read PBF; convert it to .osm first, with `osmium cat` for example")
    return ".osm" in [suffix.lower() for suffix in path.suffixes[-3:]] and not re.search(
        r"\.(net\.xml|sumocfg)", path.name
    )


def convert(path: Path) -> bytes:
    """The network's content. On-ramps that the map joins straight onto the motorway get an acceleration lane."""
    if xmlfiles.read(path).tag != "osm":
        raise RoadError(f"{path}: not an OpenStreetMap file (its root is not <osm>)")
    with binaries.scratch_folder() as scratch:
        Path(scratch, "map.osm").write_bytes(xmlfiles.read_bytes(path))
        try:
            binaries.netconvert(["--osm-files", "map.osm", *_ARGUMENTS, "-o", "map.net.xml"], Path(scratch))
        except RoadError as error:
            raise RoadError(f"{path}: {error}") from None
        content = Path(scratch, "map.net.xml").read_bytes()
    credit = b"<!-- " + MARK + b". Map data (c) OpenStreetMap contributors, ODbL. -->"
    return re.sub(rb"<!--.*?-->", credit, content, count=1, flags=re.DOTALL)
