"""Writes `trajectories.csv`: every vehicle of the corridor, with the orders that it is under."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from analysis.folders.files import write_rows
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.sensing.tracking import Tracker
from bridge.plants.sumo.session import Api, quick
from bridge.plants.sumo.standing import Standing
from controllers.interface.kinds import TO_DRIVERS

ORDER_COLUMNS = ("order", "answer", "following", "refusing", *(kind.column for kind in TO_DRIVERS))
_PLACE_COLUMNS = ("time_s", "vehicle", "position_m", "lane", "speed_km_h", "connected", "on_ramp")
COLUMNS = (*_PLACE_COLUMNS, *ORDER_COLUMNS, "acceleration_m_s2")
_NO_ORDER = (None,) * len(ORDER_COLUMNS)


class TrajectoryFile:
    def __init__(self, folder: Path, api: Api, start_m: float, standing: Callable[[], Mapping[str, Standing]]) -> None:
        self._acceleration = quick(api, "vehicle", "getAcceleration")
        self._start_m = start_m
        self._standing = standing
        self._file = (folder / "trajectories.csv").open("w", encoding="utf-8", newline="")
        write_rows(self._file, [COLUMNS])

    def append(self, tracker: Tracker) -> None:
        """The tracker's last snapshot."""
        now = tracker.snapshot
        standing = self._standing()
        on_ramp = tracker.ramp_of[now.place] >= 0
        columns = ((now.x - self._start_m).round(1), now.lane, (3.6 * now.speed).round(1), now.connected, on_ramp)
        rows = []
        for vehicle, *values in zip(now.ids, *(column.tolist() for column in columns), strict=True):
            orders = _fields(standing[vehicle]) if vehicle in standing else _NO_ORDER
            rows.append((now.time_s, vehicle, *values, *orders, round(self._acceleration(vehicle), 2)))
        write_rows(self._file, rows)

    def close(self) -> None:
        self._file.close()


class OwnBeat:
    """Fills the file at an interval of its own, from a tracker that nothing else reads, so that no trip changes."""

    def __init__(self, file: TrajectoryFile, tracker: Tracker, clock: Clock, interval_s: float) -> None:
        self._file = file
        self._tracker = tracker
        self._clock = clock
        self._beat = clock.steps(interval_s)

    def next_step(self) -> float:
        return self._clock.next_multiple(self._beat)

    def tick(self) -> None:
        self._tracker.read(self._clock.time_s)
        self._file.append(self._tracker)


def _fields(orders: Standing) -> tuple[Any, ...]:
    main = orders.following[0].response if orders.following else orders.state
    names = ("+".join(kind.name for kind in kinds) for kinds in (orders.following, orders.refusing))
    values = (round(orders.asked[kind], 2) if kind in orders.asked else None for kind in TO_DRIVERS)
    return (main, orders.state, *names, *values)
