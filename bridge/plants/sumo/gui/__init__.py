"""What sumo-gui shows."""

from typing import TYPE_CHECKING

from bridge.plants.looks import BY_ANSWER, CONNECTED, LOOKS, ORDINARY
from bridge.plants.sumo.gui.film import Video
from bridge.plants.sumo.gui.window import Gui
from controllers.interface import kinds

if TYPE_CHECKING:
    from bridge.plants.sumo.gui.painter import Painter

__all__ = ["COLOURS", "Gui", "Painter", "Video"]

COLOURS = {
    "ordinary": LOOKS[ORDINARY],
    "connected": LOOKS[CONNECTED],
    "lane order": kinds.LANE_CHANGE.colour,
    "keep lane": kinds.KEEP_LANE.colour,
    "speed order": kinds.SLOWING.colour,
    "refusing": LOOKS[BY_ANSWER["refused"]],
}
"""The colours that have released names."""


def __getattr__(name: str) -> "type[Painter]":
    """`Painter` loads on first use, since most runs paint nothing."""
    if name != "Painter":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bridge.plants.sumo.gui.painter import Painter

    return Painter
