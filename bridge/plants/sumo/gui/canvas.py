"""Shapes and texts in sumo-gui. Only what has changed is sent."""

from collections.abc import Sequence
from typing import Any

from bridge.plants.sumo.session import Api
from controllers.interface.kinds import Colour

Point = tuple[float, float]

CLOSED, RESERVED, PAPER = (230, 110, 0), (0, 114, 255), (240, 240, 235)
USUAL_PIXELS_PER_M = 2.1
TEXT_M = 8.0
LETTER_M = 0.5 * TEXT_M
"""Most letters are narrower."""


class Canvas:
    """One picture after another: what is not drawn again before `show` disappears."""

    def __init__(
        self,
        api: Api,
        name: str,
        origin: Point = (0.0, 0.0),
        scale: float = 1.0,
        pixels_per_m: float = USUAL_PIXELS_PER_M,
    ) -> None:
        """What is drawn is scaled, and then moved to `origin`."""
        self._api, self._name = api, name
        self._origin, self._scale = origin, scale
        self._lift_m = 1.9 * TEXT_M / pixels_per_m  # SUMO writes below the point, by a number of pixels
        self._shown: dict[str, tuple[Any, ...]] = {}
        self._next: dict[str, tuple[Any, ...]] = {}

    def placed(self, point: Point) -> Point:
        return self._origin[0] + self._scale * point[0], self._origin[1] + self._scale * point[1]

    def shape(self, key: object, points: Sequence[Point], colour: Colour, layer: int, width_m: float = 0) -> None:
        """A line of this width, or without one an area."""
        placed = list(map(self.placed, points))
        self._next[f"{self._name} shape {key}"] = ("polygon", placed, (*colour, 255), layer, self._scale * width_m)

    def dot(self, key: object, at: Point, colour: Colour, size_m: float) -> None:
        self._next[f"{self._name} dot {key}"] = ("poi", self.placed(at), (*colour, 255), "", self._scale * size_m)

    def text(self, key: object, at: Point, text: str) -> None:
        above = self.placed((at[0], at[1] + self._lift_m))
        self._next[f"{self._name} text {key}"] = ("poi", above, (0, 0, 0, 0), text, 0.1)

    def show(self) -> None:
        for name in self._shown.keys() - self._next.keys():
            getattr(self._api, self._shown[name][0]).remove(name)
        for name, new in self._next.items():
            if (old := self._shown.get(name)) is None:
                self._add(name, *new)
            elif old != new:
                self._change(name, old, new)
        self._shown = self._next
        self._next = {}

    def _add(self, name: str, kind: str, place: Any, colour: Any, extra: Any, size_m: float) -> None:
        if kind == "poi":
            self._api.poi.add(name, *place, colour, poiType=extra, layer=200, width=size_m, height=size_m)
        else:
            self._api.polygon.add(name, place, colour, fill=not size_m, layer=extra, lineWidth=size_m / 2 or 1)

    def _change(self, name: str, old: tuple[Any, ...], new: tuple[Any, ...]) -> None:
        kind, place, colour, extra, _ = new
        domain = getattr(self._api, kind)
        if place != old[1]:
            domain.setPosition(name, *place) if kind == "poi" else domain.setShape(name, place)
        if colour != old[2]:
            domain.setColor(name, colour)
        if extra != old[3]:
            domain.setType(name, extra)
