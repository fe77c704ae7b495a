"""Vehicles that wait outside the corridor: to enter the network, or on the streets that feed a full ramp."""

import numpy as np

from bridge.plants.sumo.sensing.tracking import ELSEWHERE, MAINLINE, Tracker
from bridge.plants.sumo.session import Api
from controllers.interface import Array, Mask
from sumo_networks import CellMap

QUEUE_SPEED_M_S = 8.0


class Outside:
    def __init__(self, api: Api, cells: CellMap, tracker: Tracker) -> None:
        self._api, self._cells, self._tracker = api, cells, tracker
        self._first_edges: dict[str, str] = {}

    def count(self, backed_up: Mask) -> Array:
        """For each on-ramp, then for the mainline. Feeding streets count for the ramps that are `backed_up`."""
        entries = self._cells.entries
        counts = np.zeros(len(self._cells.entries) + 1)
        before = self._first_edges
        self._first_edges = {}
        for vehicle in self._api.simulation.getPendingVehicles():
            edge = self._first_edges[vehicle] = before.get(vehicle) or self._api.vehicle.getRoute(vehicle)[0]
            origin = self._tracker.origin_of(vehicle)
            if origin == MAINLINE:
                counts[origin] += edge in self._cells.edges
            elif origin != ELSEWHERE:
                counts[origin] += edge in entries[origin].edges or (
                    backed_up[origin] and edge in entries[origin].feeders
                )
        for r in np.flatnonzero(backed_up).tolist():
            for edge in entries[r].feeders:
                for vehicle in self._api.edge.getLastStepVehicleIDs(edge):
                    limit = min(self._api.vehicle.getAllowedSpeed(vehicle) / 2, QUEUE_SPEED_M_S)
                    counts[r] += self._api.vehicle.getSpeed(vehicle) < limit and self._is_bound_for(vehicle, r)
        return counts

    def _is_bound_for(self, vehicle: str, ramp: int) -> bool:
        ahead = self._api.vehicle.getRoute(vehicle)[self._api.vehicle.getRouteIndex(vehicle) :]
        return self._cells.entries[ramp].edges[0] in ahead
