"""Several controllers as one."""

from collections import Counter
from collections.abc import Mapping
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from controllers import departures
from controllers.interface import Array, Controller, Grid, Mask, Measurement, Orders, UnsuitableError, start
from controllers.interface.checked import Checked, OrdersError, check
from controllers.interface.kinds import TO_ROAD
from controllers.lane_policies import beside
from controllers.metering.waits import Waits


class Joined(Controller):
    """The most cautious order holds, such as the lowest speed. Two that order lanes in one cell are refused.

    A part that steers single vehicles keeps its own zones and period, so the run asks each of `parts` for them.
    """

    def __init__(self, parts: Mapping[str, Controller], max_wait_s: float | None = None) -> None:
        """`max_wait_s` is one part's cap on waits at a ramp, which then holds against all of them."""
        self.parts = dict(parts)
        self._max_wait_s = max_wait_s
        self._waits: Waits | None = None
        self._undercut: set[str] = set()

    def start(self, grid: Grid) -> None:
        for name, part in self.parts.items():
            try:
                start(part, grid)
            except UnsuitableError as error:
                raise UnsuitableError(f"{name}: {error}") from None
        declared = {
            name: getattr(getattr(part, "inner", part), "lane_cells", None) for name, part in self.parts.items()
        }
        self._waits = Waits(grid) if self._max_wait_s else None
        self._undercut = set()
        if clash := _clash({name: cells for name, cells in declared.items() if cells is not None}):
            raise UnsuitableError(clash)

    def step(self, measurement: Measurement) -> Orders:
        answers = {name: self._answer(name, measurement) for name in self.parts}
        if clash := _clash({name: _lane_cells(orders) for name, orders in answers.items()}):
            raise OrdersError(clash)
        joined: dict[str, Any] = {}
        for kind in TO_ROAD:
            given = [values for orders in answers.values() if (values := getattr(orders, kind.field)) is not None]
            joined[kind.field] = reduce(kind.join, given) if given else None
        joined["ramp_rate_veh_h"] = self._within_cap(joined["ramp_rate_veh_h"], measurement)
        for name, orders in answers.items():
            if orders.meters and (joined["ramp_rate_veh_h"] < orders.ramp_rate_veh_h).any():
                self._undercut.add(name)
        return Orders(**joined, log=_merged({name: orders.log for name, orders in answers.items()}))

    def _within_cap(self, rates: Array, measurement: Measurement) -> Array:
        if not (self._waits and self._max_wait_s):
            return rates
        self._waits.observe(measurement)
        return np.maximum(rates, self._waits.rate_for(self._max_wait_s))

    def summary(self) -> dict[str, Any]:
        by_part = {name: dict(part.summary()) for name, part in self.parts.items()}
        texts = []
        reasons = []
        fallbacks = 0
        for name, summary in by_part.items():
            given = summary.pop(departures.KEY, [])
            texts += [f"in {name}, {text}" for text in ([given] if isinstance(given, str) else given)]
            if name in self._undercut:
                texts.append(f"in {name}, {self._what_gave_way()}")
            reasons += [f"for {name}, {reason}" for reason in [summary.pop(departures.IDLE_REASON, None)] if reason]
            fallbacks += summary.pop("solver_fallbacks", 0)
        shared = {departures.KEY: texts, departures.IDLE_REASON: "; ".join(reasons), "solver_fallbacks": fallbacks}
        return _merged(by_part) | shared

    def _what_gave_way(self) -> str:
        limits = "queues" if self._max_wait_s else "waits and queues"
        return f"another part's lower ramp rate held at times, so any limits of its own on {limits} did not"

    def _answer(self, name: str, measurement: Measurement) -> Checked:
        orders = self.parts[name].step(measurement)
        try:
            return check(orders, self.grid)
        except OrdersError as error:
            raise OrdersError(f"{name}: {error}") from None


def _lane_cells(orders: Checked) -> Mask:
    zone = False if orders.lane_zone is None else orders.lane_zone
    return np.asarray(beside(orders.lateral_flow_veh_h != 0) | orders.keep_lane | zone)


def _clash(cells: Mapping[str, Mask]) -> str:
    for first, second in combinations(cells, 2):
        for segment, lane in np.argwhere(cells[first] & cells[second]).tolist():
            return f"{first} and {second} both order lanes in segment {segment}, lane {lane}; let only one do so there"
    return ""


def _merged(by_part: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """A key that several parts give stands once for each, with the part's name."""
    counts = Counter(key for entries in by_part.values() for key in entries)
    return {
        key if counts[key] == 1 else f"{key} of {name}": value
        for name, entries in by_part.items()
        for key, value in entries.items()
    }
