"""Single vehicles: where to watch them, what is seen of them, and the orders that go to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.interface.grid import Array, Mask

_REPORTED = ("wanted_speed_km_h", "time_gap_s", "top_acceleration_m_s2", "acceleration_now_m_s2")


@dataclass(frozen=True)
class Watch:
    """A stretch of the mainline, in metres from the start of segment 0."""

    from_m: float
    to_m: float
    period_s: float = 1.0
    """Rounded to whole steps of the simulator. Several zones are all read at the shortest of their periods."""
    ramps: str | Sequence[str] = ()
    """The on-ramps, by name, that are watched too: from their start, and with their signals."""
    lanes: Sequence[int] | None = None
    """Only these, with the acceleration and deceleration lanes beside them."""

    @property
    def ramp_names(self) -> list[str]:
        return [self.ramps] if isinstance(self.ramps, str) else list(self.ramps)


@dataclass(frozen=True)
class Vehicles:
    """Arrays of one length, ordered from the front."""

    time_s: float
    id: NDArray[np.object_]
    position_m: Array
    """Of the front bumper. On a ramp it is counted back from where the ramp joins."""
    lane: NDArray[np.intp]
    """On a ramp or a side lane, the mainline lane that it lies beside."""
    speed_km_h: Array
    length_m: Array
    acceleration_m_s2: Array
    """The mean rate at which a vehicle of its kind gains speed. It never changes: see `acceleration_now_m_s2`."""
    connected: Mask
    ramp: NDArray[np.intp]
    """The index in `grid.on_ramps` while on a ramp or its acceleration lane; else −1."""
    beside: Mask
    """Whether it is off the mainline's lanes: on a ramp, or an acceleration or deceleration lane."""
    age_s: float = 0.0
    """How long before `time_s` all this was measured."""
    wanted_speed_km_h: Array = field(default_factory=lambda: np.zeros(0))
    """What its driver wants here without any order. Only connected vehicles report this and the rest; else NaN."""
    time_gap_s: Array = field(default_factory=lambda: np.zeros(0))
    """The gap that its driver keeps without any order, in dry weather."""
    top_acceleration_m_s2: Array = field(default_factory=lambda: np.zeros(0))
    """How briskly its driver speeds up at most, without any order."""
    acceleration_now_m_s2: Array = field(default_factory=lambda: np.zeros(0))
    """In the simulator's last step; negative while it brakes."""

    def __post_init__(self) -> None:
        for name in _REPORTED:
            if len(getattr(self, name)) != len(self.id):
                object.__setattr__(self, name, np.full(len(self.id), np.nan))

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, which: Any) -> "Vehicles":
        """Those that a mask, a slice or indices pick."""
        picked = object.__new__(type(self))  # far quicker than `replace`, and this runs between two steps of SUMO
        vars(picked).update({key: x[which] if isinstance(x, np.ndarray) else x for key, x in vars(self).items()})
        return picked

    def leaders(self) -> NDArray[np.intp]:
        """For each vehicle, the index of the next one seen ahead in its lane; −1 for none."""
        track = 2 * self.lane + self.beside
        order = np.lexsort((-self.position_m, track))
        leaders = np.full(len(self), -1)
        same = track[order[1:]] == track[order[:-1]]
        leaders[order[1:][same]] = order[:-1][same]
        return leaders


@dataclass(frozen=True)
class VehicleOrders:
    """Arrays in the order of the `Vehicles` that they answer. Leave out what you do not control."""

    speed_km_h: ArrayLike | None = None
    """Drive no faster than this; `inf` is no order."""
    target_lane: ArrayLike | None = None
    """Go to this lane, one change at a time, and stay in it; −1 is no order."""
    keep_lane: ArrayLike | None = None
    """Where true, make no lane change."""
    release: ArrayLike | None = None
    """Where true, the ramp's signal lets this vehicle go if it is first in line, connected or not."""
    time_gap_s: ArrayLike | None = None
    """Move gradually to this gap, but not under 0.8 s; `inf` is no order."""
    acceleration_m_s2: ArrayLike | None = None
    """Speed up this briskly, as far as the vehicle can; `inf` is no order."""
    target_speed_km_h: ArrayLike | None = None
    """Want this speed, also above the driver's own wish, up to 20% over the limit; `inf` is no order."""
