"""Traffic control as pure numerics. Knows nothing of SUMO or files."""

from controllers.interface import (
    Candidates,
    Controller,
    Diagram,
    Grid,
    Incident,
    LaneNeed,
    LanePolicy,
    Measurement,
    OffRamp,
    OnRamp,
    Orders,
    Request,
    Response,
    ResponseModel,
    UnsuitableError,
    VehicleOrders,
    Vehicles,
    Watch,
)
from controllers.metering.meters import MeterParams, Meters, SetPoints, Smoothed
from controllers.moved import MOVED
from lanebridge_moved import keep

keep(MOVED, at_once=True)

__all__ = [
    "Candidates",
    "Controller",
    "Diagram",
    "Grid",
    "Incident",
    "LaneNeed",
    "LanePolicy",
    "Measurement",
    "MeterParams",
    "Meters",
    "OffRamp",
    "OnRamp",
    "Orders",
    "Request",
    "Response",
    "ResponseModel",
    "SetPoints",
    "Smoothed",
    "UnsuitableError",
    "VehicleOrders",
    "Vehicles",
    "Watch",
]
