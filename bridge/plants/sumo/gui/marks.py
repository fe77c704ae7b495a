"""The cells with their densities, orders and events, drawn on the road itself or on the panel."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bridge.plants.sumo.gui.canvas import CLOSED, RESERVED, Canvas, Point
from controllers import Grid, Measurement
from controllers.interface import Array
from controllers.interface.cells import Incident
from controllers.interface.checked import Checked
from controllers.interface.kinds import KEEP_LANE, LANE_CHANGE, TO_ROAD, Colour, Per

TINTS = {0.0: (45, 45, 55), 0.6: (45, 55, 100), 1.0: (130, 85, 15), 1.8: (160, 20, 20)}
"""By density over critical density."""
ARROW_EVERY_M = 70.0


class Surface(Protocol):
    lane_m: float
    layer: int
    outwards: int
    """1 if lanes are numbered to the left of the way of driving, else −1."""

    def line(self, from_m: float, to_m: float, lane: int) -> list[Point]:
        """The middle of a stretch of a lane."""


def shifted(line: Sequence[Point], left_m: float) -> list[Point]:
    points = np.array(line)
    along = np.gradient(points, axis=0)
    left = along[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    return [(x, y) for x, y in (points + left_m * left).tolist()]


def arrowhead(at: Point, way: Array, size_m: float) -> list[Point]:
    along = size_m * way / 2
    across = size_m * way[::-1] * (-1, 1) / 2
    return [(x, y) for x, y in (np.array([along, across - along, -across - along]) + at).tolist()]


class Marks:
    def __init__(self, canvas: Canvas, surface: Surface, grid: Grid, edges_m: Array, least_veh_h: float) -> None:
        self._canvas = canvas
        self._surface = surface
        self._grid = grid
        self._least_veh_h = max(least_veh_h, 1e-6)
        lines = {(i, j): surface.line(edges_m[i], edges_m[i + 1], j) for i, j in np.argwhere(grid.exists).tolist()}
        self._lines = {cell: line for cell, line in lines.items() if len(line) > 1}

    def draw(self, m: Measurement, orders: Checked, events: Sequence[Incident]) -> None:
        grid = self._grid
        lane_m = self._surface.lane_m
        layer = self._surface.layer
        load = m.density_veh_km / grid.diagram.critical_density_veh_km
        for cell, line in self._lines.items():
            red, green, blue = (
                int(np.interp(load[cell], list(TINTS), channel)) for channel in zip(*TINTS.values(), strict=True)
            )
            self._canvas.shape(cell, line, (red, green, blue), layer, 0.92 * lane_m)
            if grid.reserved is not None and grid.reserved[cell]:
                self._border("reserved", cell, RESERVED, 0.46)
            if orders.keep_lane[cell]:
                self._border("keep", cell, KEEP_LANE.colour, 0.36)
        self._stripes(orders)
        for i, j in np.argwhere(np.abs(orders.lateral_flow_veh_h) >= self._least_veh_h).tolist():
            self._arrows((i, j), int(np.sign(orders.lateral_flow_veh_h[i, j])))
        for k, event in enumerate(events):
            for lane in event.closed_lanes:
                if len(line := self._surface.line(event.from_m, event.to_m, lane)) > 1:
                    self._canvas.shape(("closed", k, lane), line, CLOSED, layer + 3, 0.92 * lane_m)

    def _stripes(self, orders: Checked) -> None:
        """A thin line along each cell for each value that is ordered there."""
        lane_m = self._surface.lane_m
        valued = [(kind, kind.driver) for kind in TO_ROAD if kind.per is Per.CELL and kind.driver and kind.driver.unit]
        for k, (kind, driver) in enumerate(valued):
            aside_m = 0.14 * lane_m * ((k + 1) // 2) * (-1) ** k
            for i, j in np.argwhere(np.isfinite(orders.of(kind) + np.zeros(self._grid.shape))).tolist():
                if (i, j) in self._lines:
                    line = shifted(self._lines[i, j], aside_m)
                    self._canvas.shape((kind.field, i, j), line, driver.colour, self._surface.layer + 1, 0.06 * lane_m)

    def _border(self, name: str, cell: tuple[int, int], colour: Colour, share: float) -> None:
        lane_m = self._surface.lane_m
        for side in (-1, 1):
            line = shifted(self._lines[cell], side * share * lane_m)
            self._canvas.shape((name, cell, side), line, colour, self._surface.layer + 1, 0.09 * lane_m)

    def _arrows(self, cell: tuple[int, int], direction: int) -> None:
        """On the line between the cell and the next lane out."""
        if cell not in self._lines:
            return
        surface = self._surface
        points = np.array(shifted(self._lines[cell], surface.outwards * surface.lane_m / 2))
        along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
        count = max(round(along[-1] / ARROW_EVERY_M), 1)
        for k in range(count):
            at = (k + 0.5) * along[-1] / count + np.array([0, 0.1])
            (x, next_x), (y, next_y) = (np.interp(at, along, axis) for axis in points.T)
            way = np.array([y - next_y, next_x - x]) / 0.1 * surface.outwards * direction
            head = arrowhead((x, y), way, min(max(0.8 * surface.lane_m, 4), along[-1]))
            self._canvas.shape(("arrow", cell, k), head, LANE_CHANGE.colour, surface.layer + 2)
