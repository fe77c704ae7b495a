"""Calibration and tuning."""

from types import SimpleNamespace

import pytest
from support import ROOT, cli, scenario

import bridge
import scenarios
from bridge.experiments.calibration import who_set
from bridge.experiments.calibration.law_options import suited_keys
from bridge.experiments.tuning import trials, tunables
from bridge.setup.loading import make_controller
from bridge.setup.resolving import resolve
from controllers.catalogue import BUILTIN, Settings
from scenarios.writing import save

ROAD = {"sections": [{"segments": 6, "lanes": 2}], "on_ramps": {"near": {"segment": 3}, "far": {"segment": 5}}}
MODEL = {"free_speed_km_h": 100, "capacity_veh_h": 2000, "critical_density_veh_km": 27}


def peak(mainline=3700, rise_s=1500, **keys):
    times = [0, rise_s, rise_s + 600, rise_s + 900]
    demand = {
        "mainline": {"time_s": times, "flow_veh_h": [2400, mainline, mainline, 1500]},
        "near": {"time_s": times, "flow_veh_h": [500, 900, 900, 200]},
    }
    return scenario(
        **{"plant": "ctm", "road": ROAD, "demand": demand, "model": MODEL, "duration_s": rise_s + 1200} | keys
    )


def test_calibration_finds_the_bottleneck_and_the_diagram_of_a_known_plant(tmp_path):
    steep = bridge.calibrate(peak(), out=tmp_path / "steep").measured
    result = bridge.calibrate(peak(rise_s=4500), out=tmp_path / "gentle")
    found = result.measured
    assert (found.bottleneck, found.breakdowns) == (3, 1) and list(steep.capacity_veh_h) == list(found.capacity_veh_h)
    assert found.capacity_veh_h.sum() == pytest.approx(4000, rel=0.03)
    assert found.critical_density_veh_km.mean() == pytest.approx(27, rel=0.1)
    assert found.road_free_speed_km_h == pytest.approx(100, rel=0.05) and 0.05 < found.capacity_drop < 0.3
    assert scenarios.load(result.file) == result.scenario and result.plot.exists()
    none, alinea = (
        bridge.run(result.file, c, overrides={"controllers.alinea.queue_override": False}) for c in ("none", "alinea")
    )
    assert alinea.summary["tts_veh_h"] < 0.95 * none.summary["tts_veh_h"]


def test_calibration_warns_when_control_cannot_help(tmp_path, caplog):
    plain = {"road": {"sections": ROAD["sections"]}, "demand": {"mainline": {"flow_veh_h": 2000}}}
    light = bridge.calibrate(peak(**plain), out=tmp_path / "a")
    assert "never broke down" in caplog.text and not light.scenario.model.calibrated
    bridge.calibrate(peak(macro={"ctm": {"jam_flow_share": 1, "lateral_loss": 0}}), out=tmp_path / "b")
    assert "no capacity drop" in caplog.text


def test_tuning_improves_a_bad_set_point_and_resumes(tmp_path, monkeypatch):
    s = peak(bottleneck=3, controllers={"alinea": {"set_point_veh_km": 20, "queue_override": False}})
    first = bridge.tune(s, "alinea", out=tmp_path, iterations=14)
    assert first.tts < 0.9 * first.start_tts and first.values["controllers.alinea.set_point_veh_km"] > 23
    assert bridge.run(first.file).summary["tts_veh_h"] == first.tts
    runs = counting(monkeypatch)
    longer = bridge.tune(s, "alinea", out=tmp_path, iterations=16)
    assert len(runs) == 3 and longer.file != first.file and longer.plot.exists()


def test_calibration_suits_the_controllers_to_the_road_and_keeps_the_users_choices():
    drop = scenarios.load("lane-drop").model_copy(update={"controllers": Settings(gap_merge={"least_flow": 0.5})})
    keys = suited_keys(drop)
    assert keys["controllers.vsl.segment"] == 5 and keys["controllers.lqi.target"] == "balance"
    assert "controllers.vsl.law" not in keys and "controllers.gap_merge.least_flow" not in keys
    assert suited_keys(peak(bottleneck=3)) == {}


def test_calibration_shortens_the_delay_of_gaps_for_idm_drivers_alone():
    key, idm = "controllers.gap_merge.max_delay_s", {"fleet.car.sumo.carFollowModel": "IDM"}
    assert suited_keys(resolve("merge", idm))[key] == 4
    assert key not in suited_keys(resolve("merge", {}))
    assert key not in suited_keys(resolve("merge", idm | {key: 6}))


def test_a_second_calibration_renews_its_own_keys_and_keeps_those_that_were_edited(tmp_path):
    first = bridge.calibrate(peak(), out=tmp_path / "first").scenario
    alinea, vsl = (f"controllers.{law}.set_point_veh_km" for law in ("alinea", "vsl"))
    assert first.set_by_calibrate[alinea] == first.controllers.alinea.set_point_veh_km
    # Three laws get one value by hand, so that it is the most usual one. The road changes too.
    edited = {f"controllers.{law}.set_point_veh_km": 19.0 for law in ("alinea", "pi_alinea", "metaline")}
    save(resolve(first, edited | {"model.critical_density_veh_km": 35}), tmp_path / "edited.toml")
    second = bridge.calibrate(tmp_path / "edited.toml", out=tmp_path / "second").scenario
    assert second.controllers.alinea.set_point_veh_km == 19 and alinea not in second.set_by_calibrate
    assert second.set_by_calibrate[vsl] == second.controllers.vsl.set_point_veh_km > 1.15 * first.set_by_calibrate[vsl]


def test_an_option_that_suited_another_road_goes_with_the_next_calibration(tmp_path):
    unmetered = ROAD | {"on_ramps": {"near": {"segment": 3, "signal": False}}}
    first = bridge.calibrate(peak(road=unmetered), out=tmp_path / "first").scenario
    second = bridge.calibrate(resolve(first, {"road.on_ramps.near.signal": True}), out=tmp_path / "second").scenario
    assert first.controllers.lqi.target == "balance" != second.controllers.lqi.target


def test_a_file_without_the_record_keeps_a_set_point_that_is_unlike_the_others():
    s = scenarios.load("bench/merge", {"controllers.alinea.set_point_veh_km": 20.0})
    users = [key for key in who_set.SET_POINT_KEYS if who_set.is_users(s, key, ())]
    assert users == ["controllers.alinea.set_point_veh_km"]


def counting(monkeypatch):
    runs = []
    monkeypatch.setattr(trials, "run", lambda *arguments: runs.append(1) or bridge.run(*arguments))
    return runs


def test_a_search_keeps_its_budget_improves_a_bad_start_and_resumes(tmp_path, monkeypatch):
    s = peak(bottleneck=3, controllers={"alinea": {"set_point_veh_km": 21, "queue_override": False}})
    runs = counting(monkeypatch)
    found = bridge.tune(s, "alinea", out=tmp_path, budget=14)
    assert list(found.values) == ["controllers.alinea.set_point_veh_km", "controllers.alinea.gain_km_h"]
    assert len(runs) == 14 and found.tts < 0.9 * found.start_tts
    assert bridge.run(found.file).summary["tts_veh_h"] == found.tts
    assert bridge.tune(s, "alinea", out=tmp_path, budget=14).values == found.values and len(runs) == 14


def test_a_search_judges_its_finalists_on_further_seeds_and_keeps_a_start_that_wins_there(tmp_path, monkeypatch):
    key, seen = "controllers.alinea.gain_km_h", []

    def pretended(s, controller):
        """A higher gain is better on seeds 1 and 2 alone."""
        seen.append(s.seed)
        gain = s.controllers.alinea.gain_km_h
        return SimpleNamespace(summary={"tts_veh_h": 500 - gain if s.seed <= 2 else 500 + abs(gain - 15)})

    monkeypatch.setattr(trials, "run", pretended)
    s = peak(bottleneck=3, sensing={"mode": "loops"})
    found = bridge.tune(s, "alinea", out=tmp_path, budget=30, parameters={key: (5, 80)})
    assert found.values == {key: 15} and found.tts == found.start_tts == 500
    assert 25 <= len(seen) <= 30 and set(seen) == {1, 2, 3, 4, 5}


@pytest.mark.parametrize("name", sorted(set(BUILTIN) - {"none", "existing"}))
def test_every_controller_has_main_parameters_with_bounds_that_it_takes(name):
    s = resolve("merge", None, controller=name)
    s, parameters = tunables.main_parameters(s, make_controller(s, name))
    tables = {key.split(".")[1] for key in tunables.ranges(s, parameters)}
    assert tables and tables <= set(BUILTIN[name].tables)


@pytest.mark.parametrize(
    ("controller", "keys", "said"),
    [
        ("alinea", {"budget": 3}, "budget: should be from 8"),
        ("alinea", {"budget": 20, "iterations": 3}, "not both"),
        ("none", {"budget": 20}, "no number to tune"),
        ("mpc", {}, "give --budget"),
    ],
)
def test_tuning_refuses_what_it_cannot_do(tmp_path, controller, keys, said):
    with pytest.raises(bridge.InputError, match=said):
        bridge.tune(peak(), controller, out=tmp_path, **keys)


def test_a_search_finds_the_arguments_of_a_users_controller_by_itself(tmp_path):
    save(scenario(duration_s=60), tmp_path / "s.toml")
    own = ("--controller", f"{ROOT}/examples/own_controller.py:MakeRoom", "--budget", 8, "--seeds", 1)
    done = cli("tune", "s.toml", *own, "--out", "best.toml", cwd=tmp_path)
    assert done.returncode == 0 and set(scenarios.load(tmp_path / "best.toml").own["MakeRoom"]) == {"set_point", "gain"}
    assert 5 <= len(list(tmp_path.glob("best-tuning/runs/*"))) <= 8


def test_a_users_parameter_is_tuned_on_sumo_from_the_command_line(tmp_path):
    save(scenario(duration_s=100), tmp_path / "s.toml")
    own = ("--controller", f"{ROOT}/examples/own_controller.py:MakeRoom", "--parameter", "own.MakeRoom.set_point=2:12")
    done = cli("tune", "s.toml", *own, "--iterations", 1, "--seeds", 1, "--out", "best.toml", cwd=tmp_path)
    assert done.returncode == 0 and "own.MakeRoom.set_point" in done.stdout
    assert 2 <= scenarios.load(tmp_path / "best.toml").own["MakeRoom"]["set_point"] <= 12


def test_a_search_starts_from_the_value_of_the_users_class_and_minimises_any_metric(tmp_path):
    name, key = f"{ROOT}/examples/own_controller.py:MakeRoom", "own.MakeRoom.set_point"
    s = peak(bottleneck=3)
    found = bridge.tune(s, name, out=tmp_path, budget=8, seeds=1, parameters={key: (5, 38)}, metric="ramp_delay_veh_h")
    assert found.start == {key: 30} and found.start_tts == bridge.run(s, name).summary["ramp_delay_veh_h"]
    assert found.tts == bridge.run(found.file, name).summary["ramp_delay_veh_h"] < found.start_tts
