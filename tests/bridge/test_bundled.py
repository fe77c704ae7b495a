"""The bundled scenarios: every controller on every road, and the papers' experiments."""

import numpy as np
import pytest
import scipy.optimize

import bridge
import scenarios
from bridge.experiments.calibration.law_options import suited_keys
from controllers.catalogue import BUILTIN, Settings
from scenarios.files import as_data
from scenarios.keys import get_key

NEED_A_RAMP = {"fixed", "alinea", "pi-alinea", "metaline", "hero", "lane-opt-alinea", "alinea-adaptive", "gap-merge"}
NEED_A_RAMP |= {"demand-capacity", "density-adaptive", "alinea-least-squares"}
NEED_VEHICLES = {"follower-stopper", "follower-stopper-jams", "gap-merge", "close-up"}
LQI = {"lqi", "lqi-room", "lqi-balance", "lqi-adaptive"}
REFUSED = {
    "lane-drop": NEED_A_RAMP,
    "incident": NEED_A_RAMP,
    "cav-lane": {"mpc", "mpc-room", "lane-opt", "lane-opt-alinea"},
    "merge-ctm": NEED_VEHICLES,
    "corridor-ctm": NEED_VEHICLES,
    "merge-metanet": NEED_VEHICLES | LQI | {"metaline", "evacuate", "lane-opt", "lane-opt-alinea"},
    "three-lane-incentive": NEED_VEHICLES | LQI | {"metaline"},
}


@pytest.mark.parametrize("name", scenarios.bundled())
def test_every_controller_runs_on_every_road_or_is_refused_with_a_reason(name):
    busy = {f"demand.{origin}.scale": 1.4 for origin in scenarios.load(name).demand}
    short = busy | {"duration_s": 60, "max_clearance_s": 0, "controllers.mpc.horizon_s": 120}
    refused = {}
    for controller in BUILTIN:
        try:
            assert bridge.run(name, controller, overrides=short).summary["tts_veh_h"] > 0
        except bridge.InputError as error:
            refused[controller] = str(error).partition(f"cannot run on {name}: ")[2]
    assert set(refused) == REFUSED.get(name, set()) | {"existing"} and all(refused.values())


@pytest.mark.parametrize("name", [name for name in scenarios.bundled() if scenarios.load(name).plant == "sumo"])
def test_a_bundled_road_has_the_options_that_calibration_gives(name):
    s = scenarios.load(name)
    wanted = suited_keys(s.model_copy(update={"controllers": Settings()}))
    assert len(wanted) > 3 and not s.controllers.lqi.make_room and not s.controllers.mpc.make_room
    assert {key: get_key(as_data(s), key) for key in wanted} == wanted


def tts(name, controller, **keys):
    return bridge.run(name, controller, **keys).summary["tts_veh_h"]


def test_the_lqi_papers_experiment():
    none, alinea = tts("merge-ctm", "none"), tts("merge-ctm", "alinea")
    assert none == pytest.approx(1060, rel=0.01) and alinea == pytest.approx(0.85 * none, rel=0.01)
    for active, share, paper in ((False, 0.25, 25), (False, 1, 26.6), (True, 0.25, 22), (True, 1, 24.2)):
        own = tts("merge-ctm", "lqi", penetration=share, overrides={"controllers.lqi.activation": active})
        assert 100 * (1 - own / none) == pytest.approx(paper, abs=5)
    times, density = bridge.run("merge-ctm", "lqi").cube("density_veh_km")
    assert np.abs(density[(times >= 7200) & (times <= 7900), 9].mean(axis=0) - [22, 26]).max() < 1


def test_the_qp_papers_scenarios_have_its_time_spent_without_control():
    more = {"demand.second.scale": 1.3, "demand.third.scale": 1.3}
    assert [tts("corridor-ctm", "none", overrides=keys) for keys in ({}, more)] == pytest.approx([1973, 3561], rel=0.02)


def test_the_set_point_papers_experiment():
    uncontrolled = bridge.run("merge-metanet", "none")
    merge = uncontrolled.cells.query("segment == 14 and lane == 0")
    observed = [half.density_veh_km[half.flow_veh_h.idxmax()] for _, half in merge.groupby(merge.time_s > 7200)]
    assert observed == pytest.approx([33, 28], abs=0.5)
    none = uncontrolled.summary["tts_veh_h"]
    known = tts("merge-metanet", "alinea", overrides={"controllers.alinea.set_point_schedule": [[7200, 28]]})
    assert none == pytest.approx(1690, rel=0.01) and 1 - known / none == pytest.approx(0.063, abs=0.005)
    for guess in (20, 28, 33, 40):
        result = bridge.run(
            "merge-metanet", "alinea-adaptive", overrides={"controllers.alinea.set_point_veh_km": guess}
        )
        estimate = result.controller.set_index("time_s")["critical_density_veh_km[14]"]
        first, second = estimate[[2430, 10530]]
        assert [first, second] == pytest.approx(observed, abs=3) and second < first - 1.5
        assert none - result.summary["tts_veh_h"] > 0.6 * (none - known) > 0


def test_the_lane_rate_papers_experiment():
    none, metering, both = (tts("three-lane-incentive", c) for c in ("none", "alinea", "lane-opt-alinea"))
    assert both < 0.92 * none and metering == pytest.approx(none, rel=1e-3)  # at the paper's place, it never acts
    in_the_merge = bridge.run("three-lane-incentive", "alinea", overrides={"controllers.alinea.segments.ramp": 15})
    assert 1 - in_the_merge.summary["tts_veh_h"] / none == pytest.approx(0.04, abs=0.01)


def test_the_last_bits_of_the_solver_do_not_reach_the_lane_orders(monkeypatch):
    def orders():
        result = bridge.run("three-lane-incentive", "lane-opt", overrides={"duration_s": 1320})
        return result.cells.lateral_flow_ordered_veh_h.fillna(0).tolist()

    exact, minimize = orders(), scipy.optimize.minimize
    monkeypatch.setattr(scipy.optimize, "minimize", lambda f, x, **keys: minimize(lambda y: f(y + 1e-13), x, **keys))
    assert max(exact) > 0 and orders() == exact


@pytest.mark.parametrize("controller", ["vsl", "mpc"])
def test_speed_orders_are_issued_and_followed(controller):
    road = {
        "lead_in_m": 200,
        "lead_out_m": 200,
        "sections": [{"segments": 4, "lanes": 2}],
        "on_ramps": {"ramp": {"segment": 3}},
    }
    demand = {"mainline": {"flow_veh_h": 3600}, "ramp": {"flow_veh_h": 1100}}
    keys = {
        "road": road,
        "demand": demand,
        "bottleneck": 3,
        "model.local": [],
        "duration_s": 600,
        "controllers.mpc.ramps": False,
    }
    result = bridge.run("merge", controller, penetration=1, overrides=keys)
    limited = result.cells.dropna(subset="speed_limit_ordered_km_h")
    assert result.summary["speed_orders_followed"] == result.summary["speed_orders_issued"] > 50
    assert (limited.speed_km_h - limited.speed_limit_ordered_km_h).median() < 5 and result.summary["collisions"] == 0
