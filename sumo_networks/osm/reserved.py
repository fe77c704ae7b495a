"""A map's bus and high-occupancy lanes, which netconvert opens to all."""

from xml.etree.ElementTree import Element

from sumo_networks.description import Side
from sumo_networks.osm.ways import Way

_CLASSES = {"bus": "bus coach", "psv": "bus coach taxi", "hov": "hov bus coach", "taxi": "taxi"}
_FOR_CARS = ("access", "vehicle", "motor_vehicle", "motorcar")


def reserved_lanes(way: Way, side: Side) -> dict[int, str]:
    """SUMO's classes that may use a lane, by its number from the median."""
    found: dict[int, str] = {}

    def values(key: str) -> list[str]:
        by_lane = way.tags.get(f"{key}:lanes", way.tags.get(f"{key}:lanes:forward", "")).split("|")
        return by_lane if side == "right" else by_lane[::-1]  # a map lists lanes from the left

    for key in _FOR_CARS:
        found |= {lane: "emergency" for lane, value in enumerate(values(key)) if value == "no"}
    for key, classes in _CLASSES.items():
        lanes = [k for k, value in enumerate(values(key)) if value == "designated" or (value == "yes" and k in found)]
        count = way.tags.get(f"lanes:{key}", "")
        total = way.tags.get("lanes", "")
        if not lanes and count.isdecimal() and total.isdecimal():  # the map does not say which
            lanes = list(range(int(count)) if key == "hov" else range(int(total) - int(count), int(total)))
        found |= {lane: f"{found.get(lane, 'emergency')} {classes}" for lane in lanes}
    return found


def way_ids(edge: Element) -> list[str]:
    """Of the ways that an edge of the network was made from."""
    params = (param for param in edge.iter("param") if param.get("key") == "origId")
    return list(dict.fromkeys(way for param in params for way in param.get("value", "").split()))


def reserve(net: Element, reserved: dict[str, dict[int, str]], ramps_at: dict[str, set[bool]]) -> list[str]:
    """Close these lanes of each way to other traffic. Returns the edges on which one stays open to reach a ramp.

    `ramps_at` says by edge whether its ramps are on the median's side.
    """
    left_open = []
    allowed = {}
    for edge in net.iter("edge"):
        classes = next(filter(None, map(reserved.get, way_ids(edge))), {})
        lanes = edge.findall("lane")[::-1]
        general = [k for k in range(len(lanes)) if k not in classes]
        for k in (k for k in classes if k < len(lanes) and general):
            sides = ramps_at.get(edge.attrib["id"], set())
            if (False in sides and k > general[0]) or (True in sides and k < general[-1]):
                left_open.append(edge.attrib["id"])
            else:
                allowed[lanes[k].attrib["id"]] = classes[k]
    for lane in (lane for lane in net.iter("lane") if lane.get("id") in allowed):
        lane.attrib.pop("disallow", None)
        lane.set("allow", " ".join(dict.fromkeys(allowed[lane.attrib["id"]].split())))
    return left_open
