"""Slow stretches and weather: they act on every driver within them, connected or not."""

import math

import numpy as np

from bridge.plants.sumo.actuators import braking
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.actuators.time_gaps import TimeGaps
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.sensing.zones import Zones
from bridge.plants.sumo.session import Api
from controllers import Watch
from controllers.interface import Incident
from scenarios.events import Placed
from sumo_networks import CellMap

LOOK_S = 2.0
"""A beat of their own, so that no setting of sensing or dispatch changes the weather."""
DECELERATION_M_S2 = 1.5
SIGHT_M = 1200.0
"""Enough to brake from 200 km/h."""


class Conditions:
    """Of several limits the lowest holds, and of several factors the strongest. A factor scales the limit."""

    def __init__(
        self, api: Api, clock: Clock, cells: CellMap, events: list[Placed], caps: SpeedCaps, gaps: TimeGaps
    ) -> None:
        self._api = api
        self._clock = clock
        self._cells = cells
        self._caps = caps
        self._gaps = gaps
        self._events = [
            e
            for e in events
            if e.incident.speed_limit_km_h < math.inf or e.incident.speed_factor < 1 or e.incident.headway_factor > 1
        ]
        self._beat = clock.steps(LOOK_S)
        self._active: list[Incident] = []
        self._zones: Zones | None = None

    def next_step(self) -> float:
        """When `tick` is next due."""
        if self._active:
            return self._clock.next_multiple(self._beat)
        return self._clock.first_step_of(event.event.begin_s for event in self._events)

    def tick(self) -> None:
        before = self._active
        self._active = [e.incident for e in self._events if e.lasts(self._clock.time_s)]
        if self._active != before:
            self._zones = Zones(self._api, self._cells, list(map(self._zone, self._active)))
        if self._zones is None:
            return
        seen = self._zones.read()
        look_s = self._beat * self._clock.step_s
        x = np.array(seen.x) - self._cells.boundaries_m[0]
        speed = np.array(seen.speed)
        on_mainline = np.array([place.ramp < 0 for place in seen.places], bool)[np.array(seen.stretch, int)]
        cap = np.full(len(x), np.inf)
        (factor, gap) = np.ones((2, len(x)))
        for incident in self._active:
            everywhere = self._is_everywhere(incident)
            before_end = everywhere | (on_mainline & (x < incident.to_m))
            spare = braking.spare(incident.from_m - x, speed, look_s, DECELERATION_M_S2)
            if everywhere:
                spare = np.zeros_like(spare)
            limit = incident.speed_limit_km_h / 3.6
            within = before_end & (spare == 0)
            slows = before_end & braking.is_due(limit, spare, speed)
            cap[slows] = np.minimum(cap, np.sqrt(limit**2 + spare))[slows]
            factor[within] = np.minimum(factor[within], incident.speed_factor)
            gap[within] = np.maximum(gap[within], incident.headway_factor)

        def where(values: np.ndarray, wanted: np.ndarray) -> dict[str, float]:
            return {seen.ids[k]: float(values[k]) for k in np.flatnonzero(wanted).tolist()}

        self._gaps.widen(where(gap, gap > 1), look_s)
        self._caps.scale(where(factor, factor < 1), DECELERATION_M_S2)
        self._caps.ask(self, where(cap, np.isfinite(cap)), DECELERATION_M_S2, is_limit=True)

    def _is_everywhere(self, incident: Incident) -> bool:
        first_m, last_m = self._cells.extent_m
        return incident.from_m <= first_m + 0.5 and incident.to_m >= last_m - 0.5

    def _zone(self, incident: Incident) -> Watch:
        ramps = [entry.name for entry in self._cells.entries] if self._is_everywhere(incident) else []
        return Watch(incident.from_m - SIGHT_M, incident.to_m + 1, ramps=ramps)
