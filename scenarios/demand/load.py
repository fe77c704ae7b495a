"""Demand as a multiple of the bottleneck's capacity, so that different drivers meet the same pressure."""

import numpy as np

from controllers.interface import Diagram
from scenarios.demand.peaks import peak_at
from scenarios.demand.traffic import check_demand
from scenarios.errors import ScenarioError
from scenarios.origins import MAX_FLOW_VEH_H
from scenarios.schema import Scenario
from sumo_networks.cellmap import CellMap


def capacity_veh_h(diagram: Diagram, cells: CellMap, bottleneck: int) -> float:
    return float(diagram.capacity_veh_h[bottleneck, cells.exists[bottleneck]].sum())


def with_load(s: Scenario, cells: CellMap, diagram: Diagram, bottleneck: int) -> Scenario:
    """The scenario with the `demand_scale` that its `load` stands for."""
    if s.load is None:
        return s
    if s.plant == "sumo" and not s.model.calibrated:
        raise ScenarioError(
            "load: is a multiple of the calibrated capacity, and this road is not calibrated. "
            "Run `lanebridge calibrate`, or use `compare --calibrate`"
        )
    _, peak_veh_h = peak_at(s, cells, bottleneck)
    if not peak_veh_h > 0:
        raise ScenarioError(f"load: no demand passes the bottleneck in segment {bottleneck}, so none can be scaled")
    scale = s.load * capacity_veh_h(diagram, cells, bottleneck) / peak_veh_h
    for name, origin in s.demand.items():
        if (top := np.max(origin.flow_veh_h) * origin.scale * scale) > MAX_FLOW_VEH_H:
            raise ScenarioError(f"load: makes {top:,.0f} veh/h at {name}, past the limit of {MAX_FLOW_VEH_H:,}")
    loaded = s.model_copy(update={"load": None, "demand_scale": scale})
    check_demand(loaded, cells)
    return loaded


def demand_times(s: Scenario, factor: float) -> dict[str, float]:
    """The key that multiplies all demand by `factor`, whichever of the two sets its size."""
    return {"demand_scale": factor * s.demand_scale} if s.load is None else {"load": factor * s.load}
