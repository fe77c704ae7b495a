"""A law's ramp rates and speeds, with our make-room rule in place of its lateral flows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from controllers import departures
from controllers.interface import Controller, Grid, Measurement, Orders
from controllers.room import Room
from controllers.variants.wrapper import Wrapper, without_cavs


class MakingRoom(Wrapper):
    """CAVs make room whenever the law would order lanes, before the segments that it holds or else the bottleneck."""

    def __init__(self, law: Controller, room_m: float, only_if_crowded: bool = False) -> None:
        """`only_if_crowded` is for a law that orders lanes in lighter traffic too."""
        super().__init__(law)
        self._room_m = room_m
        self._only_if_crowded = only_if_crowded

    def start(self, grid: Grid) -> None:
        super().start(without_cavs(grid))
        set_points = getattr(self.law, "set_points", None)
        self._room = Room(grid, set_points.segments if set_points else [grid.bottleneck], self._room_m)
        self.lane_cells = self._room.cells

    def step(self, measurement: Measurement) -> Orders:
        orders = self.law.step(measurement)
        is_crowded = self._room.is_needed(measurement) or (measurement.ramp_queue_veh >= 1).any()
        if orders.lateral_flow_veh_h is None or (self._only_if_crowded and not is_crowded):
            return replace(orders, lateral_flow_veh_h=None, keep_lane=None, lane_zone=None)
        lateral = self._room.lateral(measurement)
        return replace(orders, lateral_flow_veh_h=lateral, keep_lane=self._room.keep, lane_zone=None)

    def summary(self) -> dict[str, Any]:
        """What the law says of its own lane orders no longer holds."""
        summary = super().summary()
        replaced: Mapping[str, object] = getattr(self.law, "lane_departures", dict)()
        return summary | {departures.KEY: [text for text in summary[departures.KEY] if text not in replaced]}

    def own_departures(self) -> Mapping[str, object]:
        return {departures.MAKES_ROOM: True}
