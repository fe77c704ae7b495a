"""A panel beside the road: the whole corridor with wide lanes and every vehicle, a legend, and the state in words."""

import textwrap
from typing import NamedTuple

import numpy as np

from bridge.plants.looks import LOOKS
from bridge.plants.sumo.gui import words
from bridge.plants.sumo.gui.canvas import CLOSED, LETTER_M, PAPER, RESERVED, Canvas, Point
from bridge.plants.sumo.gui.marks import TINTS, arrowhead
from bridge.plants.sumo.sensing.tracking import Snapshot
from controllers.interface import Mask
from controllers.interface.kinds import Colour
from sumo_networks.cellmap import CellMap, Place, Role

WIDTH_M, MARGIN_M, LINE_M = 640.0, 22.0, 11.0
LETTERS = int(WIDTH_M / LETTER_M)
STATE_LINES, RAMP_LINES = 2, 2
TINT_NAMES = ("empty cell", "light", "critical density", "jam")
SIDE_LANE = (120, 120, 125)


class Look(NamedTuple):
    """How a vehicle is drawn."""

    colour: Colour
    ring: Colour | None = None
    """A second order that it follows, or the order that it follows in part or has yet to act on."""
    way: int = 0
    """1 while it changes lane away from the kerb, and −1 towards it."""


def _way_out(cells: CellMap, place: Place) -> int:
    """On which side of its cell a side lane lies: −1 towards the kerb, 1 away from it."""
    beside = (
        neighbour for neighbour in cells.places.values() if neighbour.role is Role.MAIN and neighbour.lane == place.lane
    )
    return next(
        (1 if place.index > neighbour.index else -1 for neighbour in beside if neighbour.start_m == place.start_m), -1
    )


class Panel:
    """Traffic runs from left to right, with the kerb on the side on which it is. Its lower left corner is at (0, 0)."""

    lane_m, layer = 11.0, 160

    def __init__(self, cells: CellMap, outwards: int) -> None:
        self.outwards = outwards
        self._start_m = float(cells.boundaries_m[0])
        self._length_m = float(cells.boundaries_m[-1]) - self._start_m
        self._lanes = cells.exists.shape[1]
        self.height_m = (6.0 + STATE_LINES + RAMP_LINES) * LINE_M + (self._lanes + 2) * self.lane_m
        self._middle = (RAMP_LINES + 0.4) * LINE_M + (self._lanes + 2) * self.lane_m / 2
        self._exits = cells.exits
        self._side_lanes = [(p, _way_out(cells, p)) for p in cells.places.values() if p.role is Role.SIDE and p.is_open]
        self._offsets = np.array([_way_out(cells, p) if p.role is Role.SIDE else 0 for p in cells.places.values()])

    @property
    def corners(self) -> list[Point]:
        right = WIDTH_M
        return [(0.0, 0.0), (right, 0.0), (right, self.height_m), (0.0, self.height_m)]

    def _at(self, position_m: float, lane: float) -> Point:
        x = MARGIN_M + (WIDTH_M - 2 * MARGIN_M) * min(max(position_m / self._length_m, 0), 1)
        return float(x), float(self._middle + self.outwards * (lane - (self._lanes - 1) / 2) * self.lane_m)

    def line(self, from_m: float, to_m: float, lane: int) -> list[Point]:
        (x, y), (end, _) = self._at(from_m, lane), self._at(to_m, lane)
        return [(x + 0.2, y), (max(end - 0.2, x + 2), y)]

    def draw_head(self, canvas: Canvas, head: str) -> None:
        canvas.text("head", (WIDTH_M / 2, self.height_m - 0.8 * LINE_M), textwrap.shorten(head, LETTERS))

    def draw(self, canvas: Canvas, state: str, ramps: list[tuple[float, str]]) -> None:
        """`ramps` has the position and text of each."""
        canvas.shape("panel", self.corners, PAPER, self.layer - 10)
        for k, text in enumerate(textwrap.wrap(state, LETTERS, max_lines=STATE_LINES, placeholder=" ...")):
            canvas.text(("line", k), (WIDTH_M / 2, self.height_m - (k + 1.8) * LINE_M), text)
        y = self._explain_colours(canvas, self.height_m - (STATE_LINES + 1.9) * LINE_M)
        self._explain_tints(canvas, y - LINE_M)
        self._draw_sides(canvas)
        y = self._middle + (self._lanes + 2) * self.lane_m / 2 + 0.3 * LINE_M
        every_m = next((step for step in (250, 500, 1000, 2000, 5000) if self._length_m / step <= 12), 20_000)
        for position_m in np.arange(0, self._length_m + 1, every_m):
            canvas.text(position_m, (self._at(position_m, 0)[0], y), f"{position_m / 1000:g} km")
        exits = [(ramp.position_m - self._start_m, words.called("exit", ramp.name)) for ramp in self._exits]
        self._name_ramps(canvas, ramps, exits)

    def _explain_colours(self, canvas: Canvas, y: float) -> float:
        """Returns the height of its last line."""
        x = MARGIN_M
        for text, colour in [*LOOKS.items(), ("closed", CLOSED), ("reserved", RESERVED)]:
            if x + 7 + len(text) * LETTER_M > WIDTH_M - MARGIN_M:
                x = MARGIN_M
                y -= LINE_M
            canvas.shape(("chip", text), [(x - 5, y), (x + 5, y)], (45, 45, 55), self.layer, 9)
            canvas.dot(text, (x, y), colour, 6)
            canvas.text(text, (x + 7 + len(text) * LETTER_M / 2, y), text)
            x += 22 + len(text) * LETTER_M
        return y

    def _explain_tints(self, canvas: Canvas, y: float) -> None:
        x = MARGIN_M
        for text, colour in [*zip(TINT_NAMES, TINTS.values(), strict=True), ("side lane", SIDE_LANE)]:
            canvas.shape(("tint", text), [(x - 5, y), (x + 5, y)], colour, self.layer, 9)
            canvas.text(text, (x + 7 + len(text) * LETTER_M / 2, y), text)
            x += 31 + len(text) * LETTER_M

    def _draw_sides(self, canvas: Canvas) -> None:
        """Acceleration, deceleration and weaving lanes."""
        for k, (place, way) in enumerate(self._side_lanes):
            from_m, to_m = place.start_m - self._start_m, place.end_m - self._start_m
            if to_m > 0 and from_m < self._length_m:
                canvas.shape(
                    ("side", k), self.line(from_m, to_m, place.lane + way), SIDE_LANE, self.layer, 0.8 * self.lane_m
                )

    def _name_ramps(self, canvas: Canvas, ramps: list[tuple[float, str]], exits: list[tuple[float, str]]) -> None:
        """An arrow points to the road for an on-ramp, and away for an exit.

        A text that finds no free place is left out; the ramp itself has it too.
        """
        free = [0.0] * RAMP_LINES
        marked = [(*mark, 1.0) for mark in ramps] + [(*mark, -1.0) for mark in exits]
        for k, (position_m, text, way) in enumerate(sorted(marked)):
            x = self._at(position_m, 0)[0]
            half = len(text) * LETTER_M / 2
            tip = (x, self._middle - (self._lanes + 2.4) * self.lane_m / 2)
            canvas.shape(("ramp", k), arrowhead(tip, np.array([0.0, way]), 5), (0, 0, 0), self.layer)
            x = min(max(x, half), WIDTH_M - half)
            if (row := next((row for row, end in enumerate(free) if end <= x - half), None)) is not None:
                canvas.text(("ramp", k), (x, (RAMP_LINES - row - 0.3) * LINE_M), text)
                free[row] = x + half + LETTER_M

    def draw_vehicles(self, canvas: Canvas, now: Snapshot, shown: Mask, looks: list[Look]) -> None:
        """One that changes lane is an arrowhead."""
        inside = shown & (now.x >= self._start_m) & (now.x <= self._start_m + self._length_m)
        for k in np.flatnonzero(inside).tolist():
            at = self._at(now.x[k] - self._start_m, now.lane[k] + self._offsets[now.place[k]])
            colour, ring, way = looks[k]
            if ring:
                corners = [(at[0] + x, at[1] + y) for x, y in ((-2.4, -2.8), (2.4, -2.8), (2.4, 2.8), (-2.4, 2.8))]
                canvas.shape(("ring", now.ids[k]), corners, ring, 190)
            if way:
                canvas.shape(now.ids[k], arrowhead(at, np.array([0.0, self.outwards * way]), 6), colour, 210)
            else:
                canvas.dot(now.ids[k], at, colour, 2.8)
