"""Who may use a built road's reserved lanes. SUMO knows that only by a vehicle's class."""

from scenarios.drivers.presets import Attributes
from scenarios.errors import ScenarioError
from scenarios.schema import Scenario
from sumo_networks.description import CONNECTED, RESERVED_CLASSES

_KEYS = ("length", "accel", "decel", "emergencyDecel", "maxSpeed", "speedDev", "width", "mass", "guiShape")
_DEFAULTS: dict[str, tuple[tuple[float | str, ...], str]] = {
    "truck": ((7.1, 1.3, 4, 7, 130 / 3.6, 0.05, 2.4, 4500, "truck"), "RT_le7.5t_Euro-VI_A-C"),
    "trailer": ((16.5, 1.1, 4, 7, 130 / 3.6, 0.05, 2.55, 13000, "truck/trailer"), "TT_AT_gt34-40t_Euro-VI_A-C"),
    "bus": ((12, 1.2, 4, 7, 100 / 3.6, 0, 2.5, 12000, "bus"), "UBus_Std_gt15-18t_Euro-VI_A-C"),
    "coach": ((14, 2, 4, 7, 100 / 3.6, 0.05, 2.6, 25000, "bus/coach"), "Coach_3-Axes_gt18t_Euro-VI_A-C"),
    "delivery": ((6.5, 2.6, 4.5, 9, 200 / 3.6, 0.05, 2.16, 5000, "delivery"), "LCV_diesel_N1-III_Euro-6ab"),
    "motorcycle": ((2.2, 6, 10, 10, 200 / 3.6, 0.1, 0.9, 200, "motorcycle"), "MC_4S_gt250cc_preEuro"),
    "taxi": ((5, 2.6, 4.5, 9, 200 / 3.6, 0.05, 1.8, 1500, "taxi"), "PC_petrol_Euro-4"),
}
"""What SUMO assumes for these classes. A vehicle keeps it when its class changes."""
_LIKE_CARS = ("passenger", "private", *RESERVED_CLASSES)


def classes_of(s: Scenario) -> dict[tuple[str, bool], str]:
    """By kind, and whether it is connected."""
    groups = s.road.reservations if s.road else []
    found = {}
    for name, kind in s.kinds.items():
        for connected in (False, True):
            vehicle_class = str(kind.attributes(connected).get("vClass", "passenger"))
            bits = sum(2**k for k, group in enumerate(groups) if (connected if group == CONNECTED else name in group))
            if bits and vehicle_class not in (*_DEFAULTS, *_LIKE_CARS):
                raise ScenarioError(
                    f"fleet.{name}: vehicles of the class {vehicle_class} cannot be given a reserved lane"
                )
            plain = "passenger" if groups and vehicle_class in RESERVED_CLASSES else vehicle_class
            found[name, connected] = RESERVED_CLASSES[bits - 1] if bits else plain
    return found


def in_class(attributes: Attributes, vehicle_class: str) -> Attributes:
    """The same vehicle, as a member of another class."""
    if (old := str(attributes.get("vClass", "passenger"))) == vehicle_class:
        return attributes
    kept: Attributes = {}
    if old in _DEFAULTS:
        kept = dict(zip(_KEYS, _DEFAULTS[old][0], strict=True)) | {"emissionClass": f"HBEFA4/{_DEFAULTS[old][1]}"}
    if isinstance(attributes.get("speedFactor"), str):  # it has a spread of its own
        kept.pop("speedDev", None)
    return kept | attributes | {"vClass": vehicle_class}
