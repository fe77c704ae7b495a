"""Ramp metering."""

from controllers.metering.meters import FloorParams, HasSetPoints, MeterParams, Meters, SetPoints, Smoothed

__all__ = ["FloorParams", "HasSetPoints", "MeterParams", "Meters", "SetPoints", "Smoothed"]
