"""What is measured in cells, and the orders that go to them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from controllers.interface.grid import Array


@dataclass(frozen=True)
class Incident:
    """An event that has been reported and still lasts."""

    segments: tuple[int, ...]
    from_m: float
    to_m: float
    closed_lanes: tuple[int, ...] = ()
    speed_limit_km_h: float = math.inf
    speed_factor: float = 1.0
    headway_factor: float = 1.0


@dataclass(frozen=True)
class Measurement:
    """Means over the interval that ends at `time_s`; queues are as they stand at that time.

    Arrays of cells are [segment, lane], with lane 0 at the kerb, and those of ramps are [ramp]. Densities are per lane.
    """

    time_s: float
    density_veh_km: Array
    flow_veh_h: Array
    """Distance driven in the cell, per length and time: density times speed."""
    speed_km_h: Array
    """Space-mean speed; the free speed in an empty cell."""
    outflow_veh_h: Array
    """Vehicles passing on to the next segment."""
    lateral_flow_veh_h: Array
    """[segment, lanes − 1]: net, away from the kerb."""
    occupancy: Array
    """Share of the cell covered by vehicles, 0 to 1; zeros on plants without vehicles."""
    ramp_demand_veh_h: Array
    ramp_flow_veh_h: Array
    ramp_queue_veh: Array
    """Includes vehicles waiting to enter the network."""
    exit_flow_veh_h: Array
    """[off-ramp]"""
    inflow_veh_h: Array
    """[lane]: into the first segment."""
    entry_queue_veh: float = 0.0
    """Mainline vehicles waiting to enter the network."""
    incidents: tuple[Incident, ...] = ()


@dataclass(frozen=True)
class Orders:
    """What holds for the next interval. Leave out what you do not control. One number stands for a whole array.

    >>> Orders(ramp_rate_veh_h=900, log={"state": "metering"})
    """

    ramp_rate_veh_h: ArrayLike | None = None
    """[ramp]; `inf` leaves a signal green."""
    lateral_flow_veh_h: ArrayLike | None = None
    """[segment, lane], one column fewer than lanes; positive away from the kerb; 0 is no order."""
    keep_lane: ArrayLike | None = None
    """[segment, lane]; where true, connected vehicles make no lane change of their own."""
    speed_limit_km_h: ArrayLike | None = None
    """[segment, lane]; `inf` is no limit."""
    log: Mapping[str, float | str] = field(default_factory=dict)
    """Goes into `controller.csv`."""
    gap_delay_s: ArrayLike | None = None
    """[ramp]; on top of its rate, the signal releases a vehicle whenever the kerb lane will have a gap for it, or
    connected vehicles can open one, that delays nobody by more than this. 0 is no order."""
    sign_limit_km_h: ArrayLike | None = None
    """[segment]; for all drivers, on the gantry at or before the segment's start; `inf` is blank."""
    lane_zone: ArrayLike | None = None
    """[segment, lane]; asks for the `exclusive` lane policy: where true, connected vehicles make only the ordered
    changes, and these come on top of the other drivers' own. The scenario's `dispatch.lanes` can overrule it."""
    time_gap_s: ArrayLike | None = None
    """[segment, lane]; connected vehicles move gradually to this gap, but not under 0.8 s; `inf` is no order."""
    acceleration_m_s2: ArrayLike | None = None
    """[segment, lane]; connected vehicles speed up this briskly, as far as they can; `inf` is no order."""
