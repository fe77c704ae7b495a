"""What the window shows, and where the panel stands in it."""

from dataclasses import dataclass

import numpy as np

from bridge.errors import InputError
from bridge.plants.sumo.gui.canvas import USUAL_PIXELS_PER_M, Point
from bridge.plants.sumo.gui.panel import WIDTH_M
from controllers.interface import Array
from sumo_networks.cellmap import CellMap

ASPECT = 9 / 16
MARGIN_M = 12.0


@dataclass(frozen=True)
class Frame:
    low: Array
    high: Array
    panel_corner: Point
    scale: float = 1.0
    """Of the panel and of all texts."""
    pixels_per_m: float = USUAL_PIXELS_PER_M


def overview(cells: CellMap, at_m: float, panel_height_m: float) -> Frame:
    """Of the panel's places that hide none of the road, the one from which the window shows it and `at_m` largest."""
    lines = (cells.line_along(at_m - 100, at_m + 1, lane) for lane in range(cells.exists.shape[1]))
    near = np.array(next((line[-1] for line in lines if line), next(iter(cells.places.values())).shape[0]))
    road = np.concatenate([np.linspace(p.shape[:-1], p.shape[1:], 30).reshape(-1, 2) for p in cells.places.values()])
    size = np.array([WIDTH_M, panel_height_m])
    steps = [(x, y) for y in np.arange(1500, -1501, -15) for x in np.arange(-1500, 1501, 100)]
    steps.sort(key=lambda step: (max(abs(step[0]) + WIDTH_M / 2, 2 * abs(step[1]) + panel_height_m), abs(step[0])))
    for middle in np.array(steps) + near:
        if not (np.abs(road - middle) < size / 2 + 18).all(axis=1).any():
            break
    corner = middle - size / 2
    shown = np.array([corner, corner + size, near + 50, near - 50])
    return Frame(shown.min(axis=0) - 5, shown.max(axis=0) + 5, (float(corner[0]), float(corner[1])))


def close_up(cells: CellMap, from_m: float, to_m: float, panel_height_m: float, width_px: int) -> Frame:
    """The panel spans the top of the picture, and this stretch of the road fills the rest."""
    points = [point for lane in range(cells.exists.shape[1]) for point in cells.line_along(from_m, to_m, lane)]
    length_m = cells.boundaries_m[-1] - cells.boundaries_m[0]
    if len(points) < 2 or to_m <= 0 or from_m >= length_m:
        raise InputError(f"--view {from_m:g}:{to_m:g}: lies outside the road, which runs from 0 to {length_m:.0f} m")
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    free_share = max(ASPECT - panel_height_m / WIDTH_M, 0.1)
    width_m = float(max(high[0] - low[0], (high[1] - low[1] + 2 * MARGIN_M) / free_share))
    corner = (low + high) / 2 - np.array([1, free_share]) * width_m / 2
    top = corner[1] + free_share * width_m
    scale = width_m / WIDTH_M
    far_corner = np.array([corner[0] + width_m, top + scale * panel_height_m])
    return Frame(corner, far_corner, (float(corner[0]), float(top)), scale, width_px / width_m)
