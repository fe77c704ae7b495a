"""The traffic of a scenario's peak, held constant. Origins are given as the tables of a scenario file."""

from typing import Any

import numpy as np

from scenarios.demand.traffic import flow_through, leaving_shares
from scenarios.origins import Origin
from scenarios.schema import Scenario
from sumo_networks.cellmap import CellMap
from sumo_networks.description import MAINLINE

Origins = dict[str, dict[str, Any]]


def peak_at(s: Scenario, cells: CellMap, segment: int) -> tuple[float, float]:
    """When most traffic departs that will use a segment, and its flow then."""
    knots_s = [time_s for origin in s.demand.values() for time_s in (0, *origin.time_s, s.end_s)]
    times_s = np.unique(np.clip(knots_s, s.begin_s, s.end_s))
    through = flow_through(s, cells, segment, times_s, with_exits=True)
    return float(times_s[through.argmax()]), float(through.max())


def as_at(s: Scenario, time_s: float) -> Origins:
    return {name: _held(origin, time_s) for name, origin in s.demand.items()}


def alone_at(s: Scenario, cells: CellMap, segment: int, time_s: float) -> Origins:
    """The same traffic in one segment, with no merge or exit before it and no merge after it."""
    now = np.array([time_s])
    joining = [entry.name for entry in cells.entries if entry.segment == segment and entry.name in s.demand]
    origins = {name: _held(s.demand[name], time_s) for name in joining}
    through = flow_through(s, cells, segment, now, with_exits=True)[0]
    arriving = max(through - sum(origin["flow_veh_h"] for origin in origins.values()), 0)
    mainline = s.demand.get(MAINLINE, Origin(flow_veh_h=0))
    leaving = leaving_shares(mainline, cells, -np.inf, now)[0]
    is_later = np.array([ramp.segment >= segment for ramp in cells.exits], dtype=bool)
    shares = leaving * is_later / max(1 - leaving[~is_later].sum(), 1e-9)
    exits = {ramp.name: min(share, 1) for ramp, share in zip(cells.exits, shares.tolist(), strict=True)}
    return {MAINLINE: _held(mainline, time_s) | {"flow_veh_h": arriving, "exit_shares": exits}, **origins}


def _held(origin: Origin, time_s: float) -> dict[str, Any]:
    exits = {ramp: origin.exit_share(ramp, np.array([time_s]))[0].item() for ramp in origin.exit_shares}
    kept = origin.model_dump(include={"headways", "exit_share_each", "fleet"})
    return kept | {"flow_veh_h": origin.flow_at(time_s).item(), "exit_shares": exits}
