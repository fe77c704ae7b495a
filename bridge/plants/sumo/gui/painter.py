"""Keeps the picture in sumo-gui up to date."""

import numpy as np

from bridge.plants.looks import BY_ANSWER, CONNECTED, LOOKS, ORDINARY
from bridge.plants.sumo.gui import words
from bridge.plants.sumo.gui.canvas import LETTER_M, TEXT_M, Canvas, Point
from bridge.plants.sumo.gui.framing import Frame, close_up, overview
from bridge.plants.sumo.gui.marks import Marks, Surface
from bridge.plants.sumo.gui.panel import Look, Panel
from bridge.plants.sumo.gui.window import Gui
from bridge.plants.sumo.sensing.tracking import Snapshot
from bridge.plants.sumo.session import Api
from bridge.plants.sumo.standing import Standing
from controllers import Grid, Measurement
from controllers.catalogue import BUILTIN
from controllers.interface.checked import Checked
from controllers.interface.kinds import Colour
from scenarios import Scenario
from scenarios.events import place_events
from sumo_networks.cellmap import CellMap, Role

VIEW = "View #0"
FILMED_M = 300.0


def look_of(standing: Standing | None, is_connected: bool) -> Look:
    if standing is None:
        return Look(LOOKS[CONNECTED if is_connected else ORDINARY])
    colours = [kind.colour for kind in standing.following]
    if standing.state in BY_ANSWER:
        colours.insert(0, LOOKS[BY_ANSWER[standing.state]])
    return Look(colours[0], colours[1] if len(colours) > 1 else None, standing.direction)


class _Road:
    """The network's own lanes, as a surface for marks."""

    lane_m, layer = 3.2, 50

    def __init__(self, cells: CellMap) -> None:
        self._cells = cells
        self.outwards = 1
        for i, j in np.argwhere(cells.exists[:, :-1] & cells.exists[:, 1:]).tolist():
            inner = np.array(cells.centre_line(i, j))
            outer = np.array(cells.centre_line(i, j + 1))
            if len(inner) > 1 and len(outer) > 1:
                along, across = inner[1] - inner[0], outer[0] - inner[0]
                self.outwards = 1 if along[0] * across[1] > along[1] * across[0] else -1
                break

    def line(self, from_m: float, to_m: float, lane: int) -> list[Point]:
        return list(dict.fromkeys(self._cells.line_along(from_m, to_m, lane)))


def frame_of(gui: Gui, scenario: Scenario, cells: CellMap, grid: Grid) -> Frame:
    """By default around the first closure, or else the bottleneck."""
    events = place_events(scenario.events, cells)
    closures = [event.incident.from_m for event in events if event.incident.closed_lanes]
    at_m = closures[0] if closures else float(grid.boundaries_m[grid.bottleneck])
    height_m = Panel(cells, 1).height_m
    if gui.view_m:
        return close_up(cells, *gui.view_m, height_m, gui.width_px)
    if gui.video:
        before_m = 0.75 * FILMED_M if closures or not grid.on_ramps else 0.3 * FILMED_M
        from_m = max(at_m - before_m, 0)
        return close_up(cells, from_m, from_m + FILMED_M, height_m, gui.width_px)
    return overview(cells, at_m, height_m)


class Painter:
    def __init__(self, api: Api, frame: Frame, scenario: Scenario, cells: CellMap, grid: Grid) -> None:
        self._api = api
        self._scenario = scenario
        self._cells = cells
        self._grid = grid
        self._scale = frame.scale
        self._events = place_events(scenario.events, cells)
        self._on_mainline = np.array([place.role is not Role.RAMP for place in cells.places.values()])
        self._colours: dict[str, Colour] = {}
        self._steered = 0
        road = _Road(cells)
        edges_m = cells.boundaries_m - cells.boundaries_m[0]
        self._panel = Panel(cells, road.outwards)
        self._fixed = Canvas(api, "road")
        self._labels = Canvas(api, "labels", scale=frame.scale, pixels_per_m=frame.pixels_per_m)
        self._moving = Canvas(api, "vehicles", frame.panel_corner, frame.scale, frame.pixels_per_m)
        self._on_panel = Canvas(api, "panel", frame.panel_corner, frame.scale, frame.pixels_per_m)
        least = scenario.dispatch.min_lateral_flow_veh_h
        surfaces: list[tuple[Canvas, Surface]] = [(self._fixed, road), (self._on_panel, self._panel)]
        self._marks = [Marks(canvas, surface, grid, edges_m, least) for canvas, surface in surfaces]
        api.gui.setBoundary(VIEW, *frame.low, *frame.high)

    def paint_vehicles(self, now: Snapshot, standing: dict[str, Standing]) -> None:
        looks = list(map(look_of, map(standing.get, now.ids), now.connected.tolist()))
        before = self._colours
        self._colours = {vehicle: look.colour for vehicle, look in zip(now.ids, looks, strict=True)}
        self._steered = len(standing)
        for vehicle, colour in self._colours.items() - before.items():
            self._api.vehicle.setColor(vehicle, (*colour, 255))
        self._panel.draw_vehicles(self._moving, now, self._on_mainline[now.place], looks)
        self._panel.draw_head(self._moving, words.head(self._scenario, self._grid, now.time_s))
        self._moving.show()

    def paint_road(self, m: Measurement, orders: Checked) -> None:
        """With the orders that are about to be carried out."""
        s, cells = self._scenario, self._cells
        events = [event.incident for event in self._events if event.lasts(m.time_s)]
        for marks in self._marks:
            marks.draw(m, orders, events)
        state = words.state(orders, s.dispatch.min_lateral_flow_veh_h, events, self._steered)
        ramps = [
            (entry.position_m - cells.boundaries_m[0], self._ramp(r, m, orders))
            for r, entry in enumerate(cells.entries)
        ]
        if any(part not in BUILTIN for part in s.controller.split("+")):
            state += words.logged(orders)
        self._panel.draw(self._on_panel, state, ramps)
        self._label_road(m, orders, [text for _, text in ramps])
        self._fixed.show()
        self._labels.show()
        self._on_panel.show()

    def _ramp(self, r: int, m: Measurement, orders: Checked) -> str:
        rate = orders.ramp_rate_veh_h[r]
        metered = f"{rate:.0f} veh/h, " if np.isfinite(rate) else ""
        return f"{words.called('ramp', self._cells.entries[r].name)}: {metered}{m.ramp_queue_veh[r]:.0f} waiting"

    def _label_road(self, m: Measurement, orders: Checked, ramps: list[str]) -> None:
        cells = self._cells
        labels = []
        for r, entry in enumerate(cells.entries):
            lane = (
                entry.signal.approaches[0] if entry.signal else next(k for k, p in cells.places.items() if p.ramp == r)
            )
            x, y = np.divide(cells.places[lane].shape[-1], self._scale)
            labels.append((ramps[r], np.array([x, y - 2 * TEXT_M])))
        signs = np.broadcast_to(orders.sign_limit_km_h, self._grid.shape[:1])
        for segment, exists in enumerate(self._grid.exists):
            lanes = np.flatnonzero(exists)
            text = " | ".join(f"{x:.0f}" for x in m.density_veh_km[segment, lanes]) + " veh/km"
            if np.isfinite(signs[segment]):
                text += f", sign {signs[segment]:.0f}"
            if len(line := np.array(cells.centre_line(segment, int(lanes[-1]))) / self._scale) > 1:
                way = (line[1] - line[0]) / max(float(np.hypot(*(line[1] - line[0]))), 1e-9)
                away = np.array([-way[1] * (len(text) * LETTER_M / 2 + 6), way[0] * (TEXT_M + 2 / self._scale)])
                labels.append((text, line[0] + way * len(text) * LETTER_M / 2 + self._panel.outwards * away))
        corners = np.array(list(map(self._on_panel.placed, self._panel.corners))) / self._scale
        taken = [(corners.mean(axis=0), np.ptp(corners, axis=0) / 2)]
        for k, (text, at) in enumerate(labels):
            half = np.array([len(text) * LETTER_M, TEXT_M]) / 2
            if not any((np.abs(at - other) < half + size).all() for other, size in taken):
                taken.append((at, half))
                self._labels.text(k, (float(at[0]), float(at[1])), text)
