"""What a controller is told and what it answers.

Arrays are indexed [segment, lane]: segments run downstream, and lane 0 is the kerb-side lane. Lateral flows
have one column fewer: [i, j] is the net flow from lane j to lane j + 1. Cells that do not exist hold zeros.
Units are veh/km/lane, veh/h, km/h and seconds.
"""

from controllers.interface.cells import Incident, Measurement, Orders
from controllers.interface.controller import Controller, require, start
from controllers.interface.grid import (
    ACCELERATION,
    ALL_FEATURES,
    GAP,
    LANE,
    OCCUPANCY,
    OWN_PROGRAM,
    RAMP,
    SIGN,
    SPEED,
    TIME_GAP,
    VEHICLE,
    Array,
    Demand,
    Diagram,
    Grid,
    Mask,
    OffRamp,
    OnRamp,
    UnsuitableError,
)
from controllers.interface.lanes import Candidates, LaneNeed, LanePolicy
from controllers.interface.responses import Request, Response, ResponseModel
from controllers.interface.vehicles import VehicleOrders, Vehicles, Watch

__all__ = [
    "ACCELERATION",
    "ALL_FEATURES",
    "GAP",
    "LANE",
    "OCCUPANCY",
    "OWN_PROGRAM",
    "RAMP",
    "SIGN",
    "SPEED",
    "TIME_GAP",
    "VEHICLE",
    "Array",
    "Candidates",
    "Controller",
    "Demand",
    "Diagram",
    "Grid",
    "Incident",
    "LaneNeed",
    "LanePolicy",
    "Mask",
    "Measurement",
    "OffRamp",
    "OnRamp",
    "Orders",
    "Request",
    "Response",
    "ResponseModel",
    "UnsuitableError",
    "VehicleOrders",
    "Vehicles",
    "Watch",
    "require",
    "start",
]
