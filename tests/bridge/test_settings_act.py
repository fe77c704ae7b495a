"""A setting does what it says, is warned of, or is refused."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import elements, motorway, project, scenario

import bridge
import scenarios
from bridge.experiments.runs.identity import essential

BUSY = {"mainline": {"flow_veh_h": 3200}, "ramp": {"flow_veh_h": 900}}
ACTIVE = {f"controllers.{table}.set_point_veh_km": 10 for table in ("alinea", "vsl", "lqi")}
OPTIONS = {
    "plant": st.sampled_from(["sumo", "ctm"]),
    "seed": st.integers(1, 5),
    "penetration": st.sampled_from([0.0, 0.4]),
    "compliance": st.just(0.5),
    "dispatch.delay_s": st.just(3),
    "dispatch.jitter_s": st.just(14),
    "dispatch.loss": st.just(0.3),
    "dispatch.compliance_per": st.just("order"),
    "dispatch.deceleration_m_s2": st.just(0.7),
    "dispatch.lanes": st.sampled_from(["net", "exclusive"]),
    "dispatch.rest_s": st.just(5),
    "sensing.mode": st.just("loops"),
    "signs.compliance": st.just(0.5),
    "response.preset": st.just("advised"),
    "controllers.vsl.through": st.just("signs"),
    "controllers.vsl.meter_first": st.just(True),
    "controllers.estimator.enabled": st.just(True),
    "fleet.car.automated": st.sampled_from(["steady", "cav"]),
}


@settings(max_examples=20)
@given(st.sampled_from(["none", "alinea", "vsl", "vsl-flow", "lqi"]), st.fixed_dictionaries({}, optional=OPTIONS))
@example("alinea", {"dispatch.jitter_s": 4})
@example("vsl", {"controllers.vsl.through": "signs", "dispatch.jitter_s": 4, "dispatch.deceleration_m_s2": 0.7})
@example("vsl", {"controllers.vsl.through": "signs", "response.preset": "advised"})
def test_a_comparison_drops_no_key_that_changes_a_run(controller, keys):
    if keys.get("plant") == "ctm":
        keys.pop("fleet.car.automated", None)
    s = scenarios.load(scenario(demand=BUSY, duration_s=100, controller=controller), ACTIVE | keys)
    whole, reduced = bridge.run(s), bridge.run(essential(s))
    assert whole.summary["tts_veh_h"] == reduced.summary["tts_veh_h"] and whole.cells.equals(reduced.cells)


@pytest.mark.parametrize("drivers", ["varied-car", "motorway-car"])
@pytest.mark.parametrize("connected", [{"speedDev": 0}, {"speedDev": 1e-9}, {"speedFactor": "normc(1,0,0.2,2)"}])
def test_the_share_of_cavs_leaves_the_other_drivers_wanted_speeds_alone(tmp_path, drivers, connected):
    def factors(share):
        s = scenario(duration_s=60, fleet={"car": {"drivers": drivers, "connected": connected}})
        bridge.run(s, penetration=share, out=tmp_path / str(share))
        trips = elements(tmp_path / f"{share}/sumo/tripinfo.xml", "tripinfo")
        return {trip["id"]: trip["speedFactor"] for trip in trips if "connected" not in trip["vType"]}

    everyone, others = factors(0), factors(0.3)
    assert len(set(others.values())) > 10 and others.items() < everyone.items()


@pytest.mark.parametrize(("drivers", "warns"), [("varied-car", True), ("motorway-car", False)])
def test_steady_says_where_it_cannot_hold_a_speed(drivers, warns):
    result = bridge.run(scenario(duration_s=20, fleet={"car": {"drivers": drivers, "automated": "steady"}}))
    assert any(text.startswith("Not steady") for text in result.warnings) == warns


def test_a_family_of_drivers_is_refused_for_imported_vehicles(tmp_path):
    network = {"file": str(project(motorway(tmp_path))), "from_edge": "12#1.70", "to_edge": "m5"}
    s = scenarios.Scenario.model_validate({"network": network, "drivers": "varied"})
    with pytest.raises(bridge.InputError, match="drivers: applies to the scenario's own demand"):
        bridge.run(s)


def test_a_family_of_drivers_warns_where_no_kind_has_one():
    result = bridge.run(scenario(duration_s=20, drivers="varied", fleet={"car": {"drivers": "sumo"}}))
    assert any(text.startswith("Drivers unchanged") for text in result.warnings)
