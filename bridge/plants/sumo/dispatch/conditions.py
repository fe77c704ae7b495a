"""Slow stretches and weather: they act on every driver within them, connected or not."""

import math

import numpy as np

from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.speed_caps import SpeedCaps
from bridge.plants.sumo.sensing.tracking import Tracker
from bridge.plants.sumo.session import Api
from scenarios.events import Placed

DECELERATION_M_S2 = 1.5
GAP_GROWTH_PER_S = 0.01
"""A driver's time gap grows by this share a second. All at once, it would be a reason to brake hard."""


class Conditions:
    def __init__(
        self,
        api: Api,
        clock: Clock,
        tracker: Tracker,
        caps: SpeedCaps,
        events: list[Placed],
        start_m: float,
        look_s: float,
    ) -> None:
        self._api, self._clock, self._tracker, self._caps = api.vehicle, clock, tracker, caps
        self._start_m, self._look_s = start_m, look_s
        self._events = [
            e
            for e in events
            if e.incident.speed_limit_km_h < math.inf or e.incident.speed_factor < 1 or e.incident.headway_factor > 1
        ]
        self._limits = np.array([place.speed_m_s for place in tracker.places])
        self._wishes: dict[str, tuple[float, float]] = {}
        """By vehicle under a speed factor: its own factor and top speed."""
        self._gaps: dict[str, tuple[float, float]] = {}
        """By vehicle: its own time gap, and the factor on it now."""
        self._acting = False

    def act(self) -> None:
        active = [e.incident for e in self._events if e.lasts(self._clock.time_s)]
        if not (active or self._acting):
            return
        now = self._tracker.snapshot
        x = now.x - self._start_m
        limit, (factor, gap) = np.full(len(x), np.inf), np.ones((2, len(x)))
        on_mainline = self._tracker.ramp_of[now.place] < 0
        for own in active:
            everywhere = own.from_m <= -self._start_m + 0.5 and own.to_m >= self._tracker.length_m - self._start_m - 0.5
            within = everywhere | (on_mainline & (x + now.speed * self._look_s >= own.from_m) & (x < own.to_m))
            limit[within] = np.minimum(limit[within], own.speed_limit_km_h / 3.6)
            factor[within] = np.minimum(factor[within], own.speed_factor)
            gap[within] = np.maximum(gap[within], own.headway_factor)
        caps, wishes, self._wishes = {}, self._wishes, {}
        for k in np.flatnonzero(np.isfinite(limit) | (factor < 1)).tolist():
            vehicle, cap = now.ids[k], float(limit[k])
            if factor[k] < 1:
                own_factor, top = self._wishes[vehicle] = wishes.get(vehicle) or self._wish(vehicle)
                cap = min(cap, float(factor[k]) * min(own_factor * self._limits[now.place[k]], top))
            caps[vehicle] = cap
        self._caps.ask(self, caps, DECELERATION_M_S2)
        self._widen({now.ids[k]: float(gap[k]) for k in np.flatnonzero(gap > 1).tolist()})
        self._acting = bool(active)

    def _wish(self, vehicle: str) -> tuple[float, float]:
        return self._api.getSpeedFactor(vehicle), self._caps.own_top(vehicle)

    def _widen(self, wanted: dict[str, float]) -> None:
        before, self._gaps = self._gaps, {}
        for vehicle, factor in wanted.items():
            own_s, old = before.pop(vehicle, None) or (self._api.getTau(vehicle), 1.0)
            new = min(factor, old + GAP_GROWTH_PER_S * self._look_s)
            self._gaps[vehicle] = (own_s, new)
            if new != old:
                self._api.setTau(vehicle, own_s * new)
        for vehicle in before.keys() - self._clock.gone:
            self._api.setTau(vehicle, before[vehicle][0])
