"""Tells connected vehicles to keep their lane, before they enter a cell where they must."""

import math

import numpy as np

from bridge.plants.sumo.answers import Answer
from bridge.plants.sumo.dispatch.advisories import Desk
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import MAINLINE, Index, Tracker
from bridge.plants.sumo.session import Api
from controllers import LanePolicy
from controllers.interface import Array, Mask
from controllers.interface.kinds import KEEP_LANE
from sumo_networks import CellMap

GAINING_M_S2 = 3.0
"""No vehicle speeds up faster, which bounds how soon it can reach a cell."""
DEPARTING_M_S = 40.0
"""Nor does one depart faster."""


class LaneKeeping:
    """Under an exclusive policy it also tells those who join from a ramp, or depart, between two snapshots."""

    def __init__(
        self,
        api: Api,
        desk: Desk,
        tracker: Tracker,
        cells: Cells,
        road: CellMap,
        policy: LanePolicy,
        look_s: float,
    ) -> None:
        self._api = api
        self._clock = desk.clock
        self._tracker = tracker
        self._cells = cells
        self._ledger = desk.ledger
        self._policy = policy
        self._look_s = look_s
        self._joins_m = np.array([*(entry.position_m for entry in road.entries), -np.inf])
        self._keep = np.zeros(cells.exists.shape, dtype=bool)
        self._starts_at_entry = False
        self._entering: dict[int, list[str]] = {}
        """By step: the vehicles that may reach a keep-lane cell in the one after."""
        self._acting_later: dict[int, list[str]] = {}
        """By step: the vehicles whose drivers begin to keep their lane then."""
        self.answers: dict[str, Answer | None] = {}
        """The vehicles that are told now."""

    @property
    def busy(self) -> bool:
        return bool(self._keep.any() or self.answers or self._entering)

    def receive(self, keep_lane: Mask) -> None:
        self._keep[1:-1] = keep_lane
        within_one_look = self._cells.limits[:-1] < DEPARTING_M_S * self._look_s
        self._starts_at_entry = bool(self._policy.exclusive and self._keep[within_one_look].any())

    def act(self, row: Index) -> None:
        """After a snapshot. `row` is each vehicle's segment, counted from the lead-in."""
        now = self._tracker.snapshot
        cells = self._cells
        reach_m = now.x + now.speed * self._look_s + GAINING_M_S2 * self._look_s**2
        inside = self._keep[row, cells.nearest[row, now.lane]]
        concerned = self._listens(reach_m) & (inside | self._kept_ahead(row, cells.row(reach_m), now.lane))
        before = self.answers
        self.answers = {}
        self._entering = {}
        for k in np.flatnonzero(concerned).tolist():
            vehicle = now.ids[k]
            if vehicle in before:
                self.answers[vehicle] = before[vehicle]
            elif inside[k] or (step := self._earliest_step(k, int(row[k]))) <= self._clock.now:
                self._tell(vehicle)
            else:
                self._entering.setdefault(step, []).append(vehicle)

    def next_step(self) -> float:
        """When `tell_newcomers` is next due."""
        if self._starts_at_entry:
            return self._clock.now + 1
        return min((*self._entering, *self._acting_later), default=math.inf)

    def tell_newcomers(self) -> list[str]:
        """Those who are about to enter a keep-lane cell, between two snapshots. Returns all who begin to act."""
        newcomers = [v for v in self._entering.pop(self._clock.now, []) if v not in self._clock.gone]
        if self._starts_at_entry:
            tracker = self._tracker
            departed = self._api.simulation.getDepartedIDList()
            newcomers += [v for v in departed if tracker.is_connected(v) and tracker.origin_of(v) == MAINLINE]
        for vehicle in newcomers:
            self._tell(vehicle)
        now = self._clock.now
        due = [vehicle for vehicle in self._acting_later.pop(now, []) if vehicle not in self._clock.gone]
        answers = {vehicle: self.answers.get(vehicle) for vehicle in (*newcomers, *due)}
        return [vehicle for vehicle, answer in answers.items() if answer and answer.acts(now)]

    def _tell(self, vehicle: str) -> None:
        answer = self.answers[vehicle] = self._ledger.give(KEEP_LANE, vehicle)
        if answer and answer.follows and answer.due > self._clock.now:
            self._acting_later.setdefault(answer.due, []).append(vehicle)

    def _listens(self, reach_m: Array) -> Mask:
        now = self._tracker.snapshot
        ramp = self._tracker.ramp_of[now.place]
        on_mainline_soon = reach_m > self._joins_m[ramp] if self._policy.exclusive else ramp < 0
        return np.asarray(now.connected & on_mainline_soon)

    def _kept_ahead(self, row: Index, reach: Index, lane: Index) -> Mask:
        kept = np.cumsum(np.take_along_axis(self._keep, self._cells.nearest, axis=1), axis=0)
        return np.asarray(kept[reach, lane] > kept[row, lane])

    def _earliest_step(self, k: int, row: int) -> int:
        """The last step before the vehicle can be in the next keep-lane cell of its lane."""
        now = self._tracker.snapshot
        cells = self._cells
        first = next(r for r in range(row + 1, len(self._keep)) if self._keep[r, cells.nearest[r, now.lane[k]]])
        # The snapshot's speed is a mean, so the vehicle may be faster by now.
        speed = now.speed[k] + 2
        room_m = cells.limits[first] - now.x[k]
        soonest_s = (math.sqrt(speed**2 + 2 * GAINING_M_S2 * room_m) - speed) / GAINING_M_S2
        return self._clock.now + int(soonest_s / self._clock.step_s)
