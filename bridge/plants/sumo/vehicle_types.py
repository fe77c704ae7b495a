"""What TraCI cannot tell of vehicle types, read from the files that declare them."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from bridge.plants.sumo.session import Api
from sumo_networks import xmlfiles


def mentioning(word: str, sources: Iterable[Path]) -> Iterator[Element]:
    """The types in those files that hold this word. A route file can be large, so it is read up to its last type."""
    for source in sources:
        content = xmlfiles.read_bytes(source)
        if word.encode() in content:
            yield from xmlfiles.read_up_to_last("vType", content)


class Models:
    """SUMO's models behind each type, for a paper's methods. Asks SUMO while it runs."""

    def __init__(self, api: Api, sources: Iterable[Path]) -> None:
        self._emissions = {name: api.vehicletype.getEmissionClass(name) for name in api.vehicletype.getIDList()}
        self._following = api.simulation.getOption("carfollow.model") or "Krauss"
        self._changing = "SL2015" if float(api.simulation.getOption("lateral-resolution") or 0) > 0 else "LC2013"
        self._declared = {vtype.get("id"): vtype.attrib for vtype in mentioning("Model=", sources)}

    def of(self, types: Iterable[str]) -> dict[str, str]:
        used = set(map(declared_name, types))
        attributes = [self._declared.get(name, {}) for name in used]
        found = {
            "car_following": {each.get("carFollowModel", self._following) for each in attributes},
            "lane_changing": {each.get("laneChangeModel", self._changing) for each in attributes},
            "emission_classes": {self._emissions[name] for name in used & self._emissions.keys()},
        }
        return {key: ", ".join(sorted(names)) for key, names in found.items()}


def declared_name(type_id: str) -> str:
    """SUMO gives a vehicle whose values were changed a type of its own, and adds `@` and its id to the name."""
    return type_id.partition("@")[0]
