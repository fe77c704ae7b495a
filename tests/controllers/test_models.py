"""The macroscopic models against conservation, closed forms and another library."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import grid

from controllers import OffRamp, Orders
from controllers.interface import Demand
from controllers.interface.checked import check
from controllers.models.base import State, exponent
from controllers.models.ctm import Ctm, CtmParams
from controllers.models.incentive import Incentive, IncentiveParams
from controllers.models.metanet import Metanet, MetanetParams

MODELS = [(Ctm, CtmParams()), (Incentive, IncentiveParams()), (Metanet, MetanetParams())]


def vehicles(road, state):
    return state.density.sum(axis=1) @ road.length_km + state.ramp_queue.sum() + state.entry_queue


@pytest.mark.parametrize(("kind", "params"), MODELS)
@given(
    lanes=st.lists(st.sampled_from(["111", "110", "011", "010"]), min_size=1, max_size=6),
    seed=st.integers(0, 2**32),
    obeying=st.floats(0, 1),
)
def test_vehicles_are_conserved_and_densities_bounded_under_any_orders(kind, params, lanes, seed, obeying):
    rng = np.random.default_rng(seed)
    road = grid(lanes, ramps=sorted(rng.integers(len(lanes), size=2)), length_km=0.28)
    exits = tuple(
        OffRamp(f"x{k}", s, int(road.exists[s].argmax()), 900) for k, s in enumerate(rng.integers(len(lanes), size=2))
    )
    road = replace(road, off_ramps=exits)
    model = kind(road, road.diagram, 10, obeying, params)
    state = replace(model.empty(), density=road.exists * rng.uniform(0, 130, (len(lanes), 1)))
    for _ in range(40):
        demand = Demand(rng.uniform(0, 8000, 3), rng.choice([0, 0.3, 1], 2))
        orders = Orders(
            rng.choice([0, 500, 1e9], 2),
            rng.choice([0, 300, -300, 1e9, -1e9], road.adjacent.shape),
            rng.random(road.shape) < 0.5,
            rng.choice([0.01, 50, np.inf], road.shape),
        )
        before = vehicles(road, state)
        state, flows = model.step(state, demand, check(orders, road))
        net = demand.flow_veh_h.sum() - flows.onward[-1].sum() - flows.exit.sum()
        assert vehicles(road, state) == pytest.approx(before + net / 360, abs=1e-6)
        assert (state.density >= 0).all() and (state.density <= 130 * road.exists + 1e-6).all()


def settle(model, demand, orders=None, steps=600):
    state, checked = model.empty(), check(orders or Orders(), model.grid)
    for _ in range(steps):
        state, flows = model.step(state, demand, checked)
    return state, flows


@pytest.mark.parametrize(("kind", "params"), MODELS)
def test_traffic_passes_a_lane_drop_and_leaves_by_its_exit_share(kind, params):
    road = grid(["111", "111", "111", "011", "011"], ramps=(4,), off_ramps=(OffRamp("x", 1, 0),))
    model = kind(road, road.diagram, 10, 0.5, params)
    _, flows = settle(model, Demand(np.array([3000, 400]), np.array([0.2])))
    assert (flows.exit[0], flows.onward[-1].sum()) == pytest.approx((600, 2800), rel=1e-3)
    assert vehicles(road, settle(model, Demand(np.array([0, 0]), np.array([0.2])))[0]) == 0


@pytest.mark.parametrize(("kind", "params"), MODELS[:2])
def test_an_overloaded_merge_discharges_below_capacity(kind, params):
    road = grid(["11"] * 5, ramps=(3,))
    model = kind(road, road.diagram, 10, 0, params)
    below, above = (settle(model, Demand(np.array([q, 500]), np.zeros(0)))[1].onward[-1].sum() for q in (3200, 4000))
    assert below == pytest.approx(3700) and above < 3800


def test_the_exponent_has_the_papers_values():
    assert exponent(np.array([100, 100, 107]), np.array([1800, 2400, 2000]), np.array([22, 26, 29])) == pytest.approx(
        [4.98, 12.49, 2.2768], abs=0.005
    )


def test_metanet_agrees_with_sym_metanet():
    import casadi
    import sym_metanet as sm

    alpha = float(exponent(np.array(100), np.array(2000), np.array(32)))
    road = grid(["11"] * 6, ramps=(4,))
    road.diagram.critical_density_veh_km[:] = 32
    nodes, links = (
        [sm.Node() for _ in range(3)],
        [sm.Link(n, 2, 0.5, 130, 32, 100, alpha, name=f"L{n}") for n in (4, 2)],
    )
    origins = [sm.MeteredOnRamp(capacity, "in", name=f"O{capacity}") for capacity in (4000, 1800)]
    net = sm.Network().add_path(
        origin=origins[0], path=(nodes[0], links[0], nodes[1], links[1], nodes[2]), destination=sm.Destination()
    )
    net.add_origin(origins[1], nodes[1])
    sm.engines.use("casadi", sym_type="SX")
    constants = {"T": 10 / 3600, "tau": 20 / 3600, "eta": 35, "kappa": 13, "delta": 0.8}
    net.step(**constants)
    theirs = sm.engine.to_function(net=net, compact=1, T=10 / 3600)
    model = Metanet(road, road.diagram, 10, 0, MetanetParams(min_speed_km_h=1e-3))
    state = State(np.full((6, 2), 15.0), np.zeros(1), np.zeros(()), np.full(6, 90.0))
    rho, v, w, densest = casadi.DM.ones(6) * 15, casadi.DM.ones(6) * 90, casadi.DM.zeros(2), 0
    for k in range(300):
        demand, rate = np.array([3400, 1200 if k < 150 else 300]), 1800 if k % 100 < 70 else 500
        state, _ = model.step(state, Demand(demand, np.zeros(0)), check(Orders(ramp_rate_veh_h=rate), road))
        rho, v, w = theirs(rho, v, w, [1, rate / 1800], demand)
        ours = np.concatenate([state.density[:, 0], state.speed, [state.entry_queue], state.ramp_queue])
        assert ours == pytest.approx(np.concatenate([np.ravel(x) for x in (rho, v, w)]), abs=1e-6)
        densest = max(densest, state.density.max())
    assert densest > 45
