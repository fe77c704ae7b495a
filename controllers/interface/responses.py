"""How a driver answers an order: whether, how far and how soon."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """One order as it reaches one driver."""

    kind: str
    """`speed`, `lane`, `gap` or `sign`."""
    order: str
    """More exactly: `speed` or `target_speed`; `lane_change` or `keep_lane`; `time_gap` or `acceleration`; `sign`."""
    asked: float
    """In km/h, seconds or m/s², or the number of a lane."""
    own: float
    """What the driver would do without any order, in the same unit."""
    time_s: float
    vehicle: str
    vehicle_type: str
    """SUMO's name for it."""
    is_automated: bool
    position_m: float
    lane: int
    speed_km_h: float
    gap_ahead_m: float
    """Between bumpers; `inf` if there is nobody within 200 m."""
    gap_beside_m: float
    """For a lane change, the smaller of the gaps ahead and behind in the new lane; else `inf`."""
    draw: Callable[[str], float]
    """For any name, a number from 0 to 1 that stays with this driver under every controller."""
    draw_anew: Callable[[str], float]
    """The same, but drawn again for each of the driver's orders."""


@dataclass(frozen=True)
class Response:
    """What one driver makes of one order."""

    follows: bool = True
    extent: float = 1.0
    """The share of the way from the driver's own value to the one asked, from 0 to 1. A lane order has none."""
    delay_s: float = 0.0
    """How long the driver goes on as before."""


class ResponseModel:
    """Subclass this and write `respond`. Parameters from the scenario arrive as keyword arguments.

    >>> class Stubborn(ResponseModel):
    ...     def respond(self, request):
    ...         return Response(follows=request.kind != "lane", extent=0.5, delay_s=3)
    """

    def respond(self, request: Request) -> Response:
        """Called for each order that reaches a complying driver, and again when the value asked changes."""
        raise NotImplementedError(f"{type(self).__name__} must define respond(self, request)")
