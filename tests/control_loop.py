"""Feedback laws on the cell transmission model and on made-up measurements, for the tests to share."""

from dataclasses import replace

import numpy as np

from bridge.plants.base import empty_road
from controllers.interface import Demand, start
from controllers.interface.checked import check
from controllers.models.ctm import Ctm, CtmParams


def started(law, road):
    start(law, road)
    return law


def closed_loop(law, road, flows, steps=500):
    """The last state and orders under constant demand."""
    start(law, road)
    model, demand = (
        Ctm(road, road.diagram, 10, road.penetration, CtmParams()),
        Demand(np.array(flows, float), np.zeros(0)),
    )
    state, m = model.empty(), empty_road(road, 0)
    for _ in range(steps):
        orders = check(law.step(m), road)
        state, _ = model.step(state, demand, orders)
        m = replace(
            m, density_veh_km=state.density, ramp_queue_veh=state.ramp_queue, ramp_demand_veh_h=demand.flow_veh_h[1:]
        )
    return state, orders


def stored(road, *limits):
    return replace(
        road, on_ramps=tuple(replace(r, max_queue_veh=w) for r, w in zip(road.on_ramps, limits, strict=True))
    )


def reading(road, density, **keys):
    queued = {"ramp_queue_veh": np.full(len(road.on_ramps), 20.0), "density_veh_km": road.exists * float(density)}
    return replace(empty_road(road, 0), **queued | keys)
