"""Which traffic a scenario's model was measured for."""

import json
import zlib

import numpy as np

from scenarios.fleet import VehicleKind
from scenarios.schema import Scenario
from sumo_networks.description import CONNECTED


def traffic_of(s: Scenario) -> str:
    """The drivers, their automation and its share, as a code that is the same for the same traffic.

    Scenario files hold it, so its form is part of their format.
    """
    if not s.demand:
        return "the imported vehicles"
    kinds = [kind for name, kind in s.kinds.items() if _is_sent(s, name, kind)]
    parts = [_describe(kind, s.penetration, alone=len(kinds) == 1) for kind in kinds]
    has_lane = s.penetration and s.road and CONNECTED in s.road.reservations
    mixes = [_describe_mix(s, name) for name, origin in s.demand.items() if origin.fleet and len(kinds) > 1]
    return ", ".join(sorted(parts) + ([f"a lane for {100 * s.penetration:g}%"] if has_lane else []) + sorted(mixes))


def _describe_mix(s: Scenario, origin: str) -> str:
    shares = sorted((name, share) for name, share in s.demand[origin].fleet.items() if share)
    return f"{' and '.join(f'{100 * share:g}% {name}' for name, share in shares)} from {origin}"


def _is_sent(s: Scenario, name: str, kind: VehicleKind) -> bool:
    return any(origin.fleet.get(name) if origin.fleet else np.any(kind.share) for origin in s.demand.values())


def _describe(kind: VehicleKind, penetration: float, alone: bool) -> str:
    shares = " to ".join(f"{100 * share:g}%" for share in np.atleast_1d(kind.share))
    text = ("" if alone else f"{shares} ") + kind.drivers + _mark(kind.sumo)
    if penetration and kind.drives_otherwise_when_connected:
        text += f" with {100 * penetration:g}% {'changed' if kind.automated == 'no' else kind.automated}"
        text += _mark(kind.connected)
    return text


def _mark(attributes: object) -> str:
    return f" (own values {zlib.crc32(json.dumps(attributes, sort_keys=True).encode()):08x})" if attributes else ""


def fits_its_traffic(s: Scenario) -> bool:
    """False if the model is known to be that of other traffic."""
    return not s.model.calibrated or s.model.calibrated_for in (None, traffic_of(s))
