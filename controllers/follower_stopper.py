"""The FollowerStopper wave damper of Stern and others (2018)."""

import numpy as np
from pydantic import Field

from controllers.interface import Controller, Measurement, Orders, VehicleOrders, Vehicles, Watch
from controllers.params import Params

GAPS_M = np.array([[4.5], [5.25], [6.0]])
BRAKING_M_S2 = np.array([[1.5], [1.0], [0.5]])


class FollowerStopperParams(Params):
    speed_km_h: float = Field(default=80.0, gt=0, description="U: the speed to keep on an open road.")
    from_m: float = Field(default=0.0, description="Start of the zone.")
    to_m: float | None = Field(default=None, description="Its end; else the start of the bottleneck.")

    def vehicle_orders(self) -> bool:
        return True


class FollowerStopper(Controller):
    def __init__(self, params: FollowerStopperParams) -> None:
        self.params = params

    def watch(self) -> Watch:
        end_m = self.grid.boundaries_m[max(self.grid.bottleneck, 1)]
        return Watch(self.params.from_m, end_m if self.params.to_m is None else self.params.to_m, period_s=0.5)

    def step(self, measurement: Measurement) -> Orders:
        return Orders()

    def steer(self, vehicles: Vehicles) -> VehicleOrders:
        wanted, ahead = self.params.speed_km_h, vehicles.leaders()
        gap = (vehicles.position_m - vehicles.length_m)[ahead] - vehicles.position_m
        closing = np.maximum(vehicles.speed_km_h - vehicles.speed_km_h[ahead], 0) / 3.6
        stop, follow, free = GAPS_M + closing**2 / (2 * BRAKING_M_S2)
        leaders = np.minimum(vehicles.speed_km_h[ahead], wanted)
        speed = leaders * np.clip((gap - stop) / (follow - stop), 0, 1)
        speed += (wanted - leaders) * np.clip((gap - follow) / (free - follow), 0, 1)
        return VehicleOrders(speed_km_h=np.where(ahead >= 0, speed, wanted))
