"""The numbers that sumo-gui shows: time, the controller's state, signals, densities, signs and events."""

import numpy as np

from bridge.plants.sumo.session import Api
from controllers import Grid, Measurement
from controllers.interface.checked import Checked
from scenarios import Scenario
from scenarios.events import place_events
from sumo_networks import CellMap

VIEW = "View #0"
CLOSED = (213, 94, 0, 255)
_CLEAR = (0, 0, 0, 0)
MOST_LOGGED = 3


class Labels:
    """Each text is a point of interest. The head lines and the legend follow the view as the user moves it."""

    def __init__(
        self, api: Api, scenario: Scenario, cells: CellMap, grid: Grid, legend: dict[str, tuple[int, int, int]]
    ) -> None:
        self._api, self._cells, self._grid, self._scenario, self._legend = api, cells, grid, scenario, legend
        self._events = place_events(scenario.events, cells)
        self._shown: dict[str, tuple[str, tuple[float, float]]] = {}
        self._closed: set[str] = set()
        for k, colour in enumerate(legend.values()):
            api.poi.add(f"swatch {k}", 0, 0, (*colour, 255), layer=200, width=8, height=8)

    def update(self, m: Measurement, orders: Checked) -> None:
        (left, low), (right, high) = self._api.gui.getBoundary(VIEW)
        middle, line_m = (left + right) / 2, (high - low) / 18
        for k, text in enumerate([self._head(m), self._state(m, orders)]):
            self._write(f"head {k}", text, (middle, high - (k + 1) * line_m))
        for k, state in enumerate(self._legend):
            x = middle + (k - 2) * (right - left) / 8
            self._api.poi.setPosition(f"swatch {k}", x, high - 3.2 * line_m)
            self._write(f"legend {k}", state, (x, high - 4 * line_m))
        signs = np.broadcast_to(orders.sign_limit_km_h, self._grid.shape[:1])
        for segment, exists in enumerate(self._grid.exists):
            lanes = np.flatnonzero(exists)
            text = " | ".join(f"{x:.0f}" for x in m.density_veh_km[segment, lanes]) + " veh/km"
            text += f", sign {signs[segment]:.0f}" * bool(np.isfinite(signs[segment]))
            if line := self._cells.centre_line(segment, int(lanes[-1])):
                # As near to the middle of the view as the segment reaches, so that it is seen at any zoom.
                path = np.linspace(line[:-1], line[1:], 20).transpose(1, 0, 2).reshape(-1, 2)
                inner = path[len(path) // 5 : len(path) - len(path) // 5]
                at = int(np.hypot(*(inner - (middle, (low + high) / 2)).T).argmin())
                self._write(f"density {segment}", text, _beside(inner, at, 1.3 * line_m))
        for r, entry in enumerate(self._cells.entries):
            rate = orders.ramp_rate_veh_h[r]
            state = "no signal" if not entry.signal else f"{rate:.0f} veh/h" if np.isfinite(rate) else "no rate"
            lanes_of_ramp = [name for name, place in self._cells.places.items() if place.ramp == r]
            x, y = self._cells.places[entry.signal.approaches[0] if entry.signal else lanes_of_ramp[0]].shape[-1]
            self._write(f"ramp {r}", f"{entry.name}: {state}, queue {m.ramp_queue_veh[r]:.0f}", (x, y - line_m))
        self._mark_closures(m.time_s)

    def _head(self, m: Measurement) -> str:
        minutes, seconds = divmod(round(m.time_s), 60)
        s = self._scenario
        clock = f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
        run = f"{s.name}, {s.controller.rpartition(':')[2]}, {s.penetration:.0%} CAVs"
        return f"{clock}   {run}.   Densities run from the kerb."

    def _state(self, m: Measurement, orders: Checked) -> str:
        counts = {
            "metered ramps": np.isfinite(orders.ramp_rate_veh_h).sum(),
            "cells with lane changes": np.count_nonzero(orders.lateral_flow_veh_h),
            "keep-lane cells": orders.keep_lane.sum(),
            "cells with a speed limit": np.isfinite(orders.speed_limit_km_h).sum(),
        }
        parts = [f"{name}: {count}" for name, count in counts.items() if count] or ["no orders to ramps or cells"]
        logged = list(orders.log.items())[:MOST_LOGGED]
        parts += [
            f"{key} = {value if isinstance(value, str) else format(value, '.4g')}"
            for key, value in logged
            if np.isscalar(value)
        ]
        for own in (event.incident for event in self._events if event.lasts(m.time_s)):
            parts.append(
                f"lane {', '.join(map(str, own.closed_lanes))} closed"
                if own.closed_lanes
                else "slow stretch or weather"
            )
        return "; ".join(dict.fromkeys(parts))

    def _mark_closures(self, time_s: float) -> None:
        before, self._closed = self._closed, set()
        for k, event in enumerate(self._events):
            own = event.incident
            for lane in own.closed_lanes if event.lasts(time_s) else ():
                line = self._cells.line_along(own.from_m, own.to_m, lane)
                if line and (name := f"closure {k},{lane}") not in before:
                    self._api.polygon.add(name, line, CLOSED, layer=60, lineWidth=1.5)
                self._closed |= {f"closure {k},{lane}"} if line else set()
        for name in before - self._closed:
            self._api.polygon.remove(name)

    def _write(self, name: str, text: str, at: tuple[float, float]) -> None:
        old = self._shown.get(name)
        if old is None:
            self._api.poi.add(name, *at, _CLEAR, poiType=text, layer=200, width=0.1, height=0.1)
        else:
            if old[0] != text:
                self._api.poi.setType(name, text)
            if old[1] != at:
                self._api.poi.setPosition(name, *at)
        self._shown[name] = (text, at)


def _beside(path: np.ndarray, at: int, distance_m: float) -> tuple[float, float]:
    """To the left of a line, and further off where the line is steep and would cross the text."""
    along = path[-1] - path[0]
    left = np.array([-along[1], along[0]]) / max(float(np.hypot(*along)), 1e-9)
    return float(path[at, 0] + 4 * distance_m * left[0]), float(path[at, 1] + distance_m * left[1])
