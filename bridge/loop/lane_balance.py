"""Which way a run's lateral flows went on balance."""

from collections.abc import Sequence

from controllers import Grid, Incident
from controllers.ending_lanes import wrong_way
from controllers.interface.checked import Checked

WRONG_WAY = "on balance it ordered vehicles into a lane that ends or is closed, and so stored traffic there"


class LaneBalance:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._wrong_way = wrong_way(grid)
        self._outwards_veh = 0.0
        self._wrong_way_veh = 0.0

    def observe(self, orders: Checked, incidents: Sequence[Incident]) -> None:
        if not orders.lateral_flow_veh_h.any():
            return
        vehicles = orders.lateral_flow_veh_h * self._grid.interval_h
        wrong = wrong_way(self._grid, incidents) if incidents else self._wrong_way
        self._outwards_veh += float(vehicles.sum())
        self._wrong_way_veh += float((vehicles * wrong).sum())

    def figures(self) -> dict[str, float]:
        """Each is net of the changes that were asked for the other way."""
        return {
            "lane_orders_outwards": round(self._outwards_veh, 6),
            "lane_orders_into_ending": round(self._wrong_way_veh, 6),
        }

    def departures(self) -> list[str]:
        return [WRONG_WAY] if self._wrong_way_veh >= 1 else []
