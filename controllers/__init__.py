"""Traffic control as pure numerics. Knows nothing of SUMO or files."""

from controllers.interface import (
    Controller,
    Diagram,
    Grid,
    Measurement,
    OffRamp,
    OnRamp,
    Orders,
    UnsuitableError,
)

__all__ = ["Controller", "Diagram", "Grid", "Measurement", "OffRamp", "OnRamp", "Orders", "UnsuitableError"]
