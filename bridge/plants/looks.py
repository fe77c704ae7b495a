"""The colours of vehicles in sumo-gui and the replay, each with its name in a legend."""

from typing import Any

from controllers.interface.kinds import TO_DRIVERS, TO_ROAD, Colour, Per

ORDINARY, CONNECTED = "not connected", "connected"
BY_ANSWER = {"partly": "following in part", "waiting": "about to act", "refused": "refusing"}
"""The answers that have a look of their own. A driver who follows fully has that of the order."""
LOOKS: dict[str, Colour] = {
    ORDINARY: (255, 255, 255),
    CONNECTED: (86, 180, 233),
    **{kind.legend: kind.colour for kind in TO_DRIVERS},
    BY_ANSWER["partly"]: (255, 160, 0),
    BY_ANSWER["waiting"]: (150, 150, 150),
    BY_ANSWER["refused"]: (255, 90, 200),
}


def describe_orders() -> dict[str, Any]:
    """For `road.json`, from which the replay and the plots learn what there is to show."""
    names = {kind.name: kind.legend for kind in TO_DRIVERS} | BY_ANSWER
    return {
        "looks": {key: {"name": name, "colour": "#" + bytes(LOOKS[name]).hex()} for key, name in names.items()},
        "cell_orders": {
            kind.column: {"name": kind.name, "unit": kind.unit}
            for kind in TO_ROAD
            if kind.column and kind.per is not Per.RAMP
        },
    }
