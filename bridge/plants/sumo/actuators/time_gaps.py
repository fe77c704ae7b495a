"""Lengthens drivers' time gaps, and gives them their own back.

SUMO's CACC has a second time gap, for leaders that do not cooperate. Setting the first overwrites it, and nothing
sets it alone. So such vehicles change to a copy of their type that has both lengthened.
"""

import copy
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.session import Api
from sumo_networks import xmlfiles

TYPES_FILE = "gaps.add.xml"
GROWTH_PER_S = 0.01
"""A driver's time gap grows by this share a second. All at once, it would be a reason to brake hard."""
_FACTOR_STEP = 0.02
_CACC_GAPS_S = {"tau": 1.0, "tauCACCToACC": 1.0}
"""SUMO's defaults."""


def _copy_name(vtype: str, factor: float) -> str:
    return f"{vtype}@gap{factor:.4f}"


def write_types(sources: Iterable[Path], factors: Iterable[float], default_model: str, path: Path) -> None:
    """Copy each CACC type of these files, for each of the events' `factors` and those on the way there."""
    root = Element("additional")
    wanted = set(factors)
    steps = {round(x, 4) for x in (*wanted, *np.arange(1, max(wanted), _FACTOR_STEP).tolist())} - {1}
    for vtype in (vtype for source in sources for vtype in xmlfiles.read(source).iter("vType")):
        if vtype.get("carFollowModel", default_model) == "CACC" or vtype.find("carFollowing-CACC") is not None:
            for factor in sorted(steps):
                root.append(copied := copy.deepcopy(vtype))
                copied.set("id", _copy_name(vtype.attrib["id"], factor))
                holder = next(copied.iter("carFollowing-CACC"), copied)
                for key, default_s in _CACC_GAPS_S.items():
                    holder.set(key, f"{factor * float(holder.get(key, copied.get(key, default_s))):g}")
    xmlfiles.write(root, path)


class TimeGaps:
    def __init__(self, api: Api, clock: Clock) -> None:
        self._api, self._gone = api.vehicle, clock.gone
        self._copies: dict[str, list[float]] = {}
        for vtype, mark, factor in (name.rpartition("@gap") for name in api.vehicletype.getIDList()):
            if mark:
                self._copies.setdefault(vtype, []).append(float(factor))
        self._widened: dict[str, tuple[str, float, float]] = {}
        """By vehicle: its own type and time gap, and the factor on it now."""

    def widen(self, wanted: Mapping[str, float], elapsed_s: float) -> None:
        """Move towards these factors. All other drivers get their own gap."""
        before = self._widened
        self._widened = {}
        for vehicle, factor in wanted.items():
            vtype, own_s, old = before.pop(vehicle) if vehicle in before else self._own(vehicle)
            new = min(factor, old + GROWTH_PER_S * elapsed_s)
            self._widened[vehicle] = (vtype, own_s, new)
            if new != old:
                self._set(vehicle, vtype, own_s, new)
        for vehicle in (vehicle for vehicle in before if vehicle not in self._gone):
            self._set(vehicle, *before[vehicle][:2], 1.0)

    def _own(self, vehicle: str) -> tuple[str, float, float]:
        return self._api.getTypeID(vehicle).partition("@")[0], self._api.getTau(vehicle), 1.0

    def _set(self, vehicle: str, vtype: str, own_s: float, factor: float) -> None:
        api = self._api
        if vtype not in self._copies:
            api.setTau(vehicle, own_s * factor)
            return
        nearest = min([1.0, *self._copies[vtype]], key=lambda x: abs(x - factor))
        top, wish = api.getMaxSpeed(vehicle), api.getSpeedFactor(vehicle)
        api.setType(vehicle, vtype if nearest == 1 else _copy_name(vtype, nearest))
        api.setSpeedFactor(vehicle, wish)
        if api.getMaxSpeed(vehicle) != top:  # it is under a cap
            api.setMaxSpeed(vehicle, top)
