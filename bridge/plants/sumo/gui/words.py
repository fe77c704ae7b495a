"""The state of a run in words, for the panel."""

from collections.abc import Sequence

import numpy as np

from controllers import Grid
from controllers.interface.cells import Incident
from controllers.interface.checked import Checked
from controllers.interface.kinds import TO_ROAD
from scenarios import Scenario

MOST_LOGGED = 3


def head(s: Scenario, grid: Grid, time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    clock = f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    name = "+".join(map(_without_path, s.controller.split("+")))
    shares = f"{grid.penetration:.0%} connected, of whom {s.compliance:.0%} comply"
    return f"{clock}    {name} on {s.name}, {shares}"


def _without_path(part: str) -> str:
    return "a program" if part.startswith("exec:") else part.rpartition(":")[2]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("s" if count != 1 else "")


def state(orders: Checked, least_veh_h: float, events: Sequence[Incident], steered: int) -> str:
    """`steered` vehicles are under an order now."""
    flow = orders.lateral_flow_veh_h
    least = max(least_veh_h, 1e-6)
    parts = []
    for kind in TO_ROAD:
        values = np.ravel(orders.of(kind))
        if kind.doing and len(given := values[values != kind.none]):
            parts.append(kind.doing.format(places=_counted(len(given), kind.per.value), lowest=given.min()))
    for way, count in (("away from", (flow >= least).sum()), ("towards", (flow <= -least).sum())):
        if count:
            parts.append(f"moving CAVs {way} the kerb in {_counted(int(count), 'cell')}")
    doing = ", ".join(parts) or (f"steering {_counted(steered, 'vehicle')}" if steered else "giving no orders")
    return " ".join([f"The controller is {doing}.", *dict.fromkeys(map(_event, events))])


def _event(incident: Incident) -> str:
    if incident.closed_lanes:
        lanes = " and ".join(map(str, incident.closed_lanes))
        return f"Closed: lane {lanes}, at {incident.from_m / 1000:.1f} km."
    if incident.speed_limit_km_h < np.inf:
        return f"Nobody exceeds {incident.speed_limit_km_h:.0f} km/h from {max(incident.from_m, 0) / 1000:.1f} km."
    return f"Drivers are cautious from {max(incident.from_m, 0) / 1000:.1f} km."


def logged(orders: Checked) -> str:
    """The first values that a user's controller logs."""
    values = [(key, value) for key, value in orders.log.items() if np.isscalar(value)][:MOST_LOGGED]
    return "".join(f" {key}: {value if isinstance(value, str) else format(value, '.4g')}." for key, value in values)


def called(kind: str, name: str) -> str:
    """A ramp's name, cut to fit, and with its kind unless the name says that."""
    short = name[:20]
    return short if kind in short.lower() else f"{kind} {short}"
