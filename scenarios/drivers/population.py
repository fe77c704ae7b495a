"""Drivers who differ: five equally common ones, from calm to keen, around the values of a kind."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from scenarios.drivers.presets import Attributes

KEENNESS = (-1.3, -0.5, 0.0, 0.5, 1.3)
GROWTH = {"tau": -0.25, "lcKeepRight": -1.0, "lcSpeedGain": 1.0}
"""Of each value's logarithm, for a unit of keenness."""
SPEED_BY_KEENNESS = 0.92
"""Keenness accounts for this share of the deviation of wanted speeds."""
LEAST_SPEED_DEV = 1e-6
"""With none at all SUMO draws no number for a vehicle, and all later drivers get other speeds."""
ENTRY_SHARES = (0.8, 1.2)
"""Of the kerb lane and the far lane, against the mean."""
_DISTRIBUTION = re.compile(r"\s*normc?\(([^()]*)\)\s*")


def is_distribution(value: object) -> bool:
    return bool(_DISTRIBUTION.fullmatch(str(value)))


def speed_distribution(attributes: Attributes) -> list[float]:
    """The mean and deviation of the speed factor, and its two bounds."""
    given = _DISTRIBUTION.fullmatch(str(factor := attributes.get("speedFactor", 1.0)))
    values = [float(x) for x in given[1].split(",")] if given else [float(factor)]
    values += [0.0, 0.1, 0.2, 2.0][len(values) :]
    values[1] = float(attributes.get("speedDev", values[1]))
    return values


def members(middle: Attributes, alike: Collection[str]) -> list[Attributes]:
    """From calm to keen. They do not differ in the attributes named in `alike`."""
    mean, deviation, low, high = speed_distribution(middle)
    step = SPEED_BY_KEENNESS * deviation / float(np.std(KEENNESS))
    within = max(deviation * math.sqrt(1 - SPEED_BY_KEENNESS**2), LEAST_SPEED_DEV) if deviation else 0.0
    found = []
    for z in KEENNESS:
        member = {key: value for key, value in middle.items() if key != "speedDev"}
        member |= {key: round(float(member[key]) * math.exp(GROWTH[key] * z), 4) for key in GROWTH if key not in alike}
        member["speedFactor"] = f"normc({min(max(mean + step * z, low), high):.4f},{within:.6f},{low:g},{high:g})"
        found.append(member)
    return found


def entry_lane(rank: float, lanes: Sequence[int]) -> int:
    """`rank` runs from 0 for the slowest vehicle to 1 for the keenest, and `lanes` from the kerb."""
    low, high = ENTRY_SHARES
    below = 0.0
    for k, lane in enumerate(lanes[:-1]):
        below += (low + (high - low) * k / (len(lanes) - 1)) / len(lanes)
        if rank < below:
            return lane
    return lanes[-1]
