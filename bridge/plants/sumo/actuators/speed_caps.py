"""Holds vehicles under a speed, whoever asks for it, and gives them their own back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.session import Api
from scenarios.drivers.automation import AUTOMATED

CRAWL_M_S = 0.01
"""SUMO takes no top speed of zero."""


class _Asked(NamedTuple):
    caps: Mapping[str, float]
    deceleration: float
    is_order: bool
    is_limit: bool


@dataclass
class _Held:
    own_top: float
    cap: float
    own_imperfection: float | None = None
    """Known while the vehicle is under an order, and above 0 if that has switched its dawdling off."""
    target: float = 0.0
    deceleration: float = 0.0
    wanted: float = 0.0
    """The speed that the driver would want on this lane."""
    asked_at: tuple[str, float, float] = ("", 0.0, 0.0)
    """The lane, its limit and the driver's speed factor, when `wanted` was read."""


class SpeedCaps:
    """A cap is the vehicle's top speed: it holds beside every other bound, and the driver dawdles under it.

    The lowest of several caps holds. A cap falls by a little each step, as SUMO would meet it at once.
    """

    def __init__(self, api: Api, clock: Clock, habits: Habits) -> None:
        self._habits = habits
        self._api = api.vehicle
        self._lanes = api.lane
        self._types = api.vehicletype
        self._clock = clock
        self._asked: dict[object, _Asked] = {}
        self._factors: Mapping[str, float] = {}
        self._scaling_m_s2 = 0.0
        self._held: dict[str, _Held] = {}
        self._falling: set[str] = set()
        self._automated: dict[str, bool] = {}

    @property
    def busy(self) -> bool:
        """Whether `tick` has to be called before each step."""
        return bool(self._falling)

    def ask(
        self,
        owner: object,
        caps: Mapping[str, float],
        deceleration: float,
        *,
        is_order: bool = False,
        is_limit: bool = False,
    ) -> None:
        """Make these caps, in m/s, the ones that `owner` sets.

        An automated vehicle holds an order exactly. A limit is scaled as the lane's own is.
        """
        before = self._asked[owner].caps if owner in self._asked else {}
        self._asked[owner] = _Asked(caps, deceleration, is_order, is_limit)
        self._update({**caps, **before})

    def scale(self, factors: Mapping[str, float], deceleration: float) -> None:
        """These drivers want this share of whichever limit is in force for them."""
        before = self._factors
        self._factors = factors
        self._scaling_m_s2 = deceleration
        self._update({**factors, **before})

    def _update(self, vehicles: Iterable[str]) -> None:
        limits: dict[str, float] = {}
        for vehicle in vehicles:
            if vehicle in self._clock.gone:
                self._forget(vehicle)
            elif (
                asked := [request for request in self._asked.values() if vehicle in request.caps]
            ) or vehicle in self._factors:
                self._hold(vehicle, asked, limits)
            elif vehicle in self._held:
                self._lift(vehicle)

    def tick(self) -> None:
        for vehicle in sorted(self._falling):
            if vehicle in self._clock.gone:
                self._forget(vehicle)
                continue
            held = self._held[vehicle]
            held.cap = max(held.cap - held.deceleration * self._clock.step_s, held.target)
            self._api.setMaxSpeed(vehicle, held.cap)
            if held.cap == held.target:
                self._falling.remove(vehicle)

    def _hold(self, vehicle: str, asked: list[_Asked], limits: dict[str, float]) -> None:
        api = self._api
        if (held := self._held.get(vehicle)) is None:
            top = self._habits[vehicle].top_m_s
            held = self._held[vehicle] = _Held(top, top)
        self._steady(vehicle, held, any(request.is_order for request in asked))
        factor = self._factors.get(vehicle, 1.0)
        wishes = [
            (request.caps[vehicle] * (factor if request.is_limit else 1), request.deceleration) for request in asked
        ]
        if vehicle in self._factors:
            self._note_wish(vehicle, held, limits)
            wishes.append((factor * (held.wanted or held.own_top), self._scaling_m_s2))
        target, deceleration = min(wishes)
        target = min(max(target, CRAWL_M_S), held.own_top)
        if target != held.target:
            held.target, held.deceleration = target, deceleration
            held.cap = max(min(api.getSpeed(vehicle), held.cap), target)
            api.setMaxSpeed(vehicle, held.cap)
            self._falling.add(vehicle) if held.cap > target else self._falling.discard(vehicle)

    def _steady(self, vehicle: str, held: _Held, under_order: bool) -> None:
        if under_order and held.own_imperfection is None:
            held.own_imperfection = self._stop_dawdling(vehicle)
        elif not under_order and held.own_imperfection is not None:
            if held.own_imperfection > 0:
                self._api.setImperfection(vehicle, held.own_imperfection)
            held.own_imperfection = None

    def _stop_dawdling(self, vehicle: str) -> float:
        kind = self._api.getTypeID(vehicle).partition("@")[0]
        if kind not in self._automated:
            self._automated[kind] = self._types.getParameter(self._api.getTypeID(vehicle), AUTOMATED) == "true"
        imperfection = self._api.getImperfection(vehicle) if self._automated[kind] else 0
        if imperfection > 0:
            self._api.setImperfection(vehicle, 0)
        return float(imperfection)

    def _note_wish(self, vehicle: str, held: _Held, limits: dict[str, float]) -> None:
        """SUMO tells what a driver wants only while there is no cap, so it is asked only when that may be new."""
        api = self._api
        name = api.getLaneID(vehicle)
        if name and name not in limits:
            limits[name] = self._lanes.getMaxSpeed(name)
        if name and (now := (name, limits[name], api.getSpeedFactor(vehicle))) != held.asked_at:
            held.asked_at = now
            api.setMaxSpeed(vehicle, held.own_top)
            held.wanted = api.getAllowedSpeed(vehicle)
            api.setMaxSpeed(vehicle, held.cap)

    def _lift(self, vehicle: str) -> None:
        held = self._held.pop(vehicle)
        self._falling.discard(vehicle)
        self._api.setMaxSpeed(vehicle, held.own_top)
        self._steady(vehicle, held, under_order=False)

    def _forget(self, vehicle: str) -> None:
        self._falling.discard(vehicle)
        self._held.pop(vehicle, None)
