"""Which traffic a scenario has, and whether its model was measured for that."""

import json
import zlib

import numpy as np

from scenarios.fleet import VehicleKind
from scenarios.schema import Scenario
from scenarios.traffic_record import KindOfTraffic, TrafficRecord, rounded
from sumo_networks.description import CONNECTED


def traffic_of(s: Scenario) -> TrafficRecord:
    """The drivers, their automation and its share."""
    if not s.demand:
        return TrafficRecord()
    kinds = [kind for name, kind in s.kinds.items() if _is_sent(s, name, kind)]
    is_mixed = len(kinds) > 1
    has_lane = s.road is not None and CONNECTED in s.road.reservations
    mixes = {
        name: {kind: rounded(share) for kind, share in origin.fleet.items() if share}
        for name, origin in s.demand.items()
        if origin.fleet and is_mixed
    }
    return TrafficRecord(
        kinds=[_recorded(kind, s.penetration_of(kind), is_mixed) for kind in kinds],
        lane_for_share=rounded(float(np.mean([s.penetration_of(kind) for kind in kinds or s.kinds.values()])))
        if has_lane
        else 0,
        mixes=mixes,
    )


def _is_sent(s: Scenario, name: str, kind: VehicleKind) -> bool:
    return any(origin.fleet.get(name) if origin.fleet else np.any(kind.share) for origin in s.demand.values())


def _recorded(kind: VehicleKind, penetration: float, is_mixed: bool) -> KindOfTraffic:
    shares = [rounded(share) for share in np.atleast_1d(kind.share)] if is_mixed else []
    unconnected = KindOfTraffic(drivers=kind.drivers, share=shares, own_values=_checksum(kind.sumo))
    if not (penetration and kind.drives_otherwise_when_connected):
        return unconnected
    connected = {"automated": kind.automated, "connected_values": _checksum(kind.connected)}
    return unconnected.model_copy(update=connected | {"connected_share": rounded(penetration)})


def _checksum(attributes: object) -> str:
    return f"{zlib.crc32(json.dumps(attributes, sort_keys=True).encode()):08x}" if attributes else ""


def fits_its_traffic(s: Scenario) -> bool:
    """False if the model is known to be that of other traffic."""
    return not s.model.calibrated or s.model.calibrated_for in (None, traffic_of(s))
