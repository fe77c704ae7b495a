"""Several controllers as one."""

from collections import Counter
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from controllers import departures
from controllers.interface import Controller, Grid, Mask, Measurement, Orders, UnsuitableError, start
from controllers.interface.checked import Checked, OrdersError, check
from controllers.lane_policies import beside


class Joined(Controller):
    """The lowest ramp rate and the lowest speed hold. Two that order lanes in one cell are refused.

    A part that steers single vehicles keeps its own zones and period, so the run asks each of `parts` for them.
    """

    def __init__(self, parts: Mapping[str, Controller]) -> None:
        self.parts = dict(parts)

    def start(self, grid: Grid) -> None:
        for name, part in self.parts.items():
            try:
                start(part, grid)
            except UnsuitableError as error:
                raise UnsuitableError(f"{name}: {error}") from None
        declared = {
            name: getattr(getattr(part, "inner", part), "lane_cells", None) for name, part in self.parts.items()
        }
        if clash := _clash({name: cells for name, cells in declared.items() if cells is not None}):
            raise UnsuitableError(clash)

    def step(self, measurement: Measurement) -> Orders:
        answers = {name: self._answer(name, measurement) for name in self.parts}
        if clash := _clash({name: _lane_cells(orders) for name, orders in answers.items()}):
            raise OrdersError(clash)
        all_orders = list(answers.values())
        zones = [orders.lane_zone for orders in all_orders if orders.lane_zone is not None]
        return Orders(
            ramp_rate_veh_h=np.min([orders.ramp_rate_veh_h for orders in all_orders], axis=0),
            lateral_flow_veh_h=np.sum([orders.lateral_flow_veh_h for orders in all_orders], axis=0),
            keep_lane=np.any([orders.keep_lane for orders in all_orders], axis=0),
            speed_limit_km_h=np.min([orders.speed_limit_km_h for orders in all_orders], axis=0),
            sign_limit_km_h=np.min([np.asarray(orders.sign_limit_km_h) for orders in all_orders], axis=0),
            gap_delay_s=np.max([orders.gap_delay_s for orders in all_orders], axis=0),
            lane_zone=np.any(zones, axis=0) if zones else None,
            log=_merged({name: orders.log for name, orders in answers.items()}),
        )

    def summary(self) -> dict[str, Any]:
        by_part = {name: dict(part.summary()) for name, part in self.parts.items()}
        texts = []
        reasons = []
        fallbacks = 0
        for name, summary in by_part.items():
            given = summary.pop(departures.KEY, [])
            texts += [f"in {name}, {text}" for text in ([given] if isinstance(given, str) else given)]
            reasons += [f"for {name}, {reason}" for reason in [summary.pop(departures.IDLE_REASON, None)] if reason]
            fallbacks += summary.pop("solver_fallbacks", 0)
        shared = {departures.KEY: texts, departures.IDLE_REASON: "; ".join(reasons), "solver_fallbacks": fallbacks}
        return _merged(by_part) | shared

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
