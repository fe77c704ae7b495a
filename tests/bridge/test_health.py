"""A run says when its numbers should not be trusted, and leaves Python as it found it."""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ROOT, cli, scenario

import analysis
import bridge
from analysis.measures import health
from scenarios.writing import save

NEW = {"car": {"drivers": "motorway-car"}}


def titles(warnings):
    return [text.partition(":")[0].partition(",")[0] for text in warnings]


def test_a_healthy_run_has_no_warning_and_old_drivers_get_a_note(tmp_path):
    save(scenario(duration_s=60), tmp_path / "s.toml")
    old = cli("run", "s.toml", "--out", "r", cwd=tmp_path).stderr
    assert "Warning" not in old and "motorway-car" in old and analysis.load(tmp_path / "r").summary["warnings"] == []
    assert cli("run", "s.toml", "--set", "fleet.car.drivers=motorway-car", cwd=tmp_path).stderr == ""


@pytest.mark.parametrize(
    ("keys", "title", "words"),
    [
        ({"demand.mainline.flow_veh_h": 8000}, "Entry queue", "Lower the mainline's demand"),
        ({"sumo.step_s": 0.25}, "Step length", "chosen at 0.5 s"),
        ({"max_clearance_s": 0}, "Unfinished trips", "TTS reads low"),
        ({"demand": {"mainline": {"flow_veh_h": 0}}}, "No vehicles", "Check the demand"),
        ({"controller": "alinea"}, "Not calibrated", "lanebridge calibrate"),
        (
            {"controller": "alinea", "model": {"calibrated": True, "calibrated_step_s": 0.2}},
            *("Step length", "calibrated at 0.2 s"),
        ),
    ],
)
def test_each_trouble_has_its_warning(keys, title, words, caplog):
    (warning,) = bridge.run(scenario(duration_s=90, fleet=NEW), overrides=keys).summary["warnings"]
    assert warning.startswith(title) and words in warning and warning in caplog.text


def test_emergency_braking_comes_with_its_likely_cause():
    fleet = {"car": {"connected": {"carFollowModel": "CACC", "lcAssertive": 4}}}
    s = scenario(fleet=fleet, demand={"mainline": {"flow_veh_h": 3600}, "ramp": {"flow_veh_h": 900}}, duration_s=200)
    assert any(w.startswith("Emergency braking") and "CACC model" in w for w in bridge.run(s).warnings)


def test_warnings_reach_a_comparison_and_the_top_of_its_report(tmp_path):
    s = scenario(duration_s=30, fleet=NEW)
    result = bridge.compare(s, ["none"], seeds=2, vary={"sumo.step_s": [0.5, 0.25]}, out=tmp_path)
    assert titles(analysis.load(tmp_path).warnings()) == ["Step length"] and "in 2 of 4 runs" in result.warnings()[0]
    page = (tmp_path / "report.html").read_text()
    assert page.index("Step length") < page.index('class="conclusion"')
    assert result.baseline == "sumo.step_s=0.5" and list(result.table.verdict == "baseline") == [True, False]


def test_a_plant_without_randomness_gets_no_interval_and_varied_values_are_joined(tmp_path):
    save(scenario(plant="ctm"), tmp_path / "s.toml")
    vary = ("--vary", "demand.ramp.scale=1,2", "--vary", "demand.ramp.scale=3", "--baseline", "demand.ramp.scale=2")
    done = cli(
        "compare", "s.toml", "--controllers", "none", *vary, "--metric", "vehicles_demanded", "--out", "c", cwd=tmp_path
    )
    table = analysis.load(tmp_path / "c").table
    assert list(table.verdict) == ["lower", "baseline", "higher"] and table.low_veh_h.isna().all()
    assert "no randomness" in done.stdout and "paired seeds" not in done.stdout and "+50" in done.stdout


def test_a_setting_that_nothing_reads_is_refused():
    with pytest.raises(bridge.InputError, match="did you mean 'MakeRoom'"):
        bridge.run(scenario(own={"makeroom": {"gain": 1}}), f"{ROOT}/examples/own_controller.py:MakeRoom")
    with pytest.raises(bridge.InputError, match=r"model\.changes: only macroscopic"):
        bridge.run(scenario(model={"changes": [{"time_s": 9, "capacity_veh_h": 900}]}))


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['gymnasium'] = None; import bridge.gym"
    assert "`gym` extra" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_an_edit_beside_a_controller_counts_and_the_process_stays_as_it_was(tmp_path):
    law = "class Own(Controller):\n def step(self, m):\n  from rates import RATE\n  return Orders(RATE)"
    (tmp_path / "own.py").write_text("from controllers import *\n" + law)
    bridge.run(scenario(duration_s=10))
    before, rates = (list(sys.path), list(sys.meta_path), dict(os.environ), sys.stdout), []
    for rate in (100, 900):
        (tmp_path / "rates.py").write_text(f"RATE = {rate}")
        rates.append(bridge.run(scenario(plant="ctm"), f"{tmp_path}/own.py:Own").ramps.rate_ordered_veh_h[0])
    assert rates == [100, 900] and "rates" not in sys.modules
    assert (sys.path, sys.meta_path, dict(os.environ), sys.stdout) == before


def test_a_dropped_simulation_lets_go_of_sumo():
    bridge.Simulation(scenario()).step()
    gc.collect()
    assert bridge.run(scenario(duration_s=20)).summary["vehicles_arrived"] > 5


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_runs_from_threads_work_or_are_refused(backend):
    def one(seed):
        try:
            return bridge.run(scenario(duration_s=30), seed=seed, backend=backend).summary["tts_veh_h"]
        except bridge.RunError as error:
            assert backend == "libsumo" and "one simulation per process" in str(error)

    before = sys.stdout, dict(os.environ)
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(one, [1, 2]))
    assert any(together) and all(tts in (None, one(seed)) for seed, tts in zip([1, 2], together, strict=True))
    assert (sys.stdout, dict(os.environ)) == before


def test_light_traffic_has_no_queue_and_scaled_demand_keeps_to_the_limit():
    light = {"demand.mainline.scale": 0.2, "demand.ramp.scale": 0.2, "duration_s": 300}
    assert bridge.run("three-lane", plant="ctm", overrides=light).summary["max_mainline_queue_km"] == 0
    with pytest.raises(bridge.InputError, match=r"demand\.mainline.*50,000"):
        bridge.run("merge", overrides={"demand.mainline.scale": 20})


def test_a_logged_array_gets_columns_and_a_failure_names_the_users_frames(tmp_path):
    law = "def rate(m):\n return 900 / (30 - int(m.time_s))\nclass Own(Controller):\n def step(self, m):\n"
    (tmp_path / "own.py").write_text(f"from controllers import *\n{law}  return Orders(log=dict(r=[rate(m), 2]))")
    with pytest.raises(bridge.RunError, match=r"(?s)own\.py, line 3.*line 6"):
        bridge.run(scenario(plant="ctm"), f"{tmp_path}/own.py:Own", out=tmp_path / "r")
    stopped = analysis.load(tmp_path / "r", unfinished=True)
    assert stopped.controller[["r[0]", "r[1]"]].to_numpy().tolist() == [[30, 2], [45, 2], [90, 2]]
    assert cli("replay", "r", cwd=tmp_path).returncode == 0 and (tmp_path / "r/replay.html").exists()


def test_a_count_in_a_merged_warning_cannot_be_taken_for_the_total():
    def merged(*counts):
        runs = [health.from_figures({"vehicles_demanded": 9, "emergency_brakes": count}) for count in counts]
        return health.of_runs(runs)[0].partition(".")[0]

    assert merged(1, 0, 1) == "Emergency braking, in 2 of 3 runs: in each of them, SUMO counted 1"
    assert merged(3, 1) == "Emergency braking, in 2 of 2 runs: in one of them, SUMO counted 3"
    assert merged(0, 2) == "Emergency braking, in 1 of 2 runs: SUMO counted 2"
