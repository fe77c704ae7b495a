"""The actuators that orders and events share."""

from bridge.plants.sumo.actuators.accelerations import Accelerations
from bridge.plants.sumo.actuators.lane_modes import LaneModes
from bridge.plants.sumo.actuators.orders import Actuator
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.actuators.speeds import Slowing, Wishes
from bridge.plants.sumo.actuators.time_gaps import TimeGaps
from bridge.plants.sumo.alarms import Alarms
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.session import Api
from controllers.interface import kinds


class Actuators:
    def __init__(self, api: Api, clock: Clock, alarms: Alarms, habits: Habits, deceleration: float) -> None:
        self.habits = habits
        self.caps = SpeedCaps(api, clock, habits)
        self.modes = LaneModes(api, clock)
        self.gaps = TimeGaps(api, clock, alarms, habits)
        self.by_kind: dict[kinds.ToDriver, Actuator] = {
            kinds.SLOWING: Slowing(self.caps, habits, deceleration),
            kinds.TARGET_SPEED: Wishes(api, clock, self.caps, habits, deceleration),
            kinds.FOLLOWING: self.gaps,
            kinds.SPEEDING_UP: Accelerations(api, clock, habits),
        }
        """Those of the orders that hold a value."""
