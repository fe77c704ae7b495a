"""Values by cell, such as a time gap, for the connected vehicles that are in them."""

from functools import partial

import numpy as np

from bridge.plants.sumo.actuators.orders import Actuator
from bridge.plants.sumo.dispatch.advisories import Advisories, Desk
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Tracker
from controllers.interface import Array
from controllers.interface.kinds import ToDriver


class CellDispatcher:
    def __init__(self, desk: Desk, kind: ToDriver, actuator: Actuator, tracker: Tracker, cells: Cells) -> None:
        self._tracker = tracker
        self._cells = cells
        self._values = np.full(cells.exists.shape, np.inf)
        self._has_orders = False
        self.advisories = Advisories(desk, kind, actuator, partial(actuator.order, self))

    def receive(self, values: Array) -> None:
        self._values[1:-1] = values
        self._has_orders = bool(values.min() < np.inf)

    def act(self) -> None:
        """After a snapshot."""
        if not (self._has_orders or self.advisories):
            return
        now = self._tracker.snapshot
        row = self._cells.row(now.x)
        values = self._values[row, self._cells.nearest[row, now.lane]]
        told = now.connected & np.isfinite(values) & (self._tracker.ramp_of[now.place] < 0)
        self.advisories.tell({now.ids[k]: float(values[k]) for k in np.flatnonzero(told).tolist()})
