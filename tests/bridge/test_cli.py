"""The command line, and how runs fail."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from matplotlib.image import imread
from support import ROOT, cli, command, scenario

import analysis
import bridge
from bridge.plants.looks import LOOKS
from controllers import Controller, Orders
from scenarios.writing import save
from sumo_networks import binaries
from sumo_networks.errors import InstallError


@pytest.fixture
def here(tmp_path):
    save(scenario(duration_s=60), tmp_path / "short.toml")
    return tmp_path


def test_a_run_prints_its_summary_despite_a_stale_sumo_home_and_is_not_overwritten(here):
    arguments = ("run", "short.toml", "--controller", "alinea", "--json", "--out", "r")
    done = cli(*arguments, cwd=here, env={"SUMO_HOME": "/no/such/folder"})
    summary = json.loads(done.stdout)
    assert summary == analysis.load(here / "r").summary and summary["vehicles_arrived"] > 30
    again = cli(*arguments, "--seed", 2, cwd=here)
    assert again.returncode == 2 and "--overwrite" in again.stderr and analysis.load(here / "r").summary == summary
    assert json.loads(cli(*arguments, "--seed", 2, "--overwrite", cwd=here).stdout)["seed"] == 2


def test_init_writes_a_commented_copy_that_means_the_same(here):
    import scenarios

    assert cli("init", "corridor", cwd=here).returncode == 0
    assert scenarios.load(here / "corridor.toml") == scenarios.load("corridor")
    assert "# penetration = 0.5  # Share of" in (here / "corridor.toml").read_text()
    assert cli("init", "corridor", cwd=here).returncode == 2
    listed = cli("list", cwd=here).stdout
    assert "merge-ctm" in listed and "lane-opt-alinea" in listed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["marge"], "did you mean 'merge'"),
        (["short.toml", "--penetration", "50"], "did you mean 0.5"),
        (["short.toml", "--controller", "alinia"], "did you mean 'alinea'"),
        (["short.toml", "--set", "duration=5"], "short.toml: duration: unknown key; did you mean 'duration_s'"),
        (["short.toml", "--set", "control_interval_s=60", "--controller", "lqi"], "CFL"),
        (["short.toml", "--plant", "metanet", "--controller", "lqi"], "needs lane orders"),
        (["short.toml", "--out", "short.toml/below"], "cannot write there"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(here, arguments, message):
    done = cli("run", *arguments, cwd=here)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr
    assert not (here / "runs").exists()


def test_the_example_controller_is_short_and_takes_parameters_from_the_scenario(here):
    example = ROOT / "examples/own_controller.py"
    assert len(example.read_text().splitlines()) <= 30
    spec, keys = f"{example}:MakeRoom", ("--set", "own.MakeRoom.set_point=5", "--set", "duration_s=150")
    assert cli("run", "short.toml", "--controller", spec, *keys, "--out", "r", cwd=here).returncode == 0
    result = analysis.load(here / "r")
    assert result.controller.rate_veh_h.min() < 1000 and result.summary["lane_orders_executed"] > 0
    with pytest.raises(bridge.InputError, match=r"own\.MakeRoom: .*'gian'"):
        bridge.run(here / "short.toml", spec, overrides={"own.MakeRoom.gian": 1})


def test_a_scenario_file_alone_runs_no_code(here):
    (here / "code.py").write_text("open('ran', 'w')")
    save(scenario(controller="code.py:X"), here / "s.toml")
    for arguments in (["run"], ["tune"], ["calibrate", "--seeds", "1", "--plant", "ctm"]):
        done = cli(*arguments, "s.toml", cwd=here)
        assert arguments[0] == "calibrate" or "--controller code.py:X" in done.stderr
        assert not (here / "ran").exists()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: Orders(lateral_flow_veh_h=[1, 2]), r"has shape \(2,\), but this road needs \(3, 1\)"),
        (lambda: Orders(ramp_rate_veh_h=[float("nan")]), "holds NaN"),
        (lambda: None, "must return Orders"),
        (lambda: 1 / 0, r"ZeroDivisionError: division by zero \(test_cli.py, line"),
    ],
)
def test_a_faulty_controller_is_named_with_the_time_and_the_data_is_kept(here, answer, cause):
    class Faulty(Controller):
        def step(self, measurement):
            return answer() if measurement.time_s == 30 else Orders(log={"fine": 1})

    with pytest.raises(bridge.RunError, match=f"controller Faulty failed at 30 s: .*{cause}"):
        bridge.run(here / "short.toml", Faulty, out=here / "r")
    assert len((here / "r/cells.csv").read_text().splitlines()) == 1 + 3 * 6
    assert len((here / "r/controller.csv").read_text().splitlines()) == 1 + 3
    with pytest.raises(analysis.FolderError, match="did not finish"):
        analysis.load(here / "r")


@pytest.mark.parametrize("name", ["controllers", "analysis"])
def test_a_users_file_that_hides_our_package_is_named(here, name):
    (here / f"{name}.py").write_text("")
    done = subprocess.run([sys.executable, "-c", "import bridge"], cwd=here, capture_output=True, text=True)
    assert f"{name}.py hides lanebridge's package '{name}'" in done.stderr


def test_a_controller_may_live_in_a_file_called_controllers(here):
    shutil.copy(ROOT / "examples/own_controller.py", here / "controllers.py")
    assert (
        cli("run", "short.toml", "--controller", "controllers.py:MakeRoom", "--plant", "ctm", cwd=here).returncode == 0
    )


def started(here, *arguments, env=None):
    """A long run, once SUMO is stepping, and its SUMO process."""
    long = command("run", "short.toml", "--set", "duration_s=80000", "--out", "r", *arguments)
    run = subprocess.Popen(long, cwd=here, stderr=subprocess.PIPE, text=True, env=os.environ | (env or {}))
    cells = here / "r/cells.csv"
    while run.poll() is None and not (cells.exists() and cells.stat().st_size):
        time.sleep(0.05)
    return run, psutil.Process(run.pid).children()[0]


def assert_ended(run, sumo, here, status, message):
    said = run.communicate(timeout=60)[1]
    assert run.returncode == status and message in said and "Traceback" not in said
    assert not sumo.is_running() and not (here / "r/summary.json").exists()


def test_a_killed_sumo_ends_in_a_message(here):
    run, sumo = started(here, "--backend", "traci")
    sumo.kill()
    assert_ended(run, sumo, here, 1, "killed by signal 9")


def test_ctrl_c_ends_a_run_and_its_sumo(here):
    run, sumo = started(here, "--backend", "traci")
    run.send_signal(signal.SIGINT)
    assert_ended(run, sumo, here, 130, "Interrupted. The data so far is in r.")


@pytest.mark.parametrize(("plant", "limit"), [("sumo", 60_000), ("ctm", 15_000)])
def test_a_disk_that_fills_up_leaves_no_result_that_looks_finished(here, plant, limit):
    def small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    arguments = ("run", "short.toml", "--set", "duration_s=400", "--plant", plant, "--out", "r")
    done = cli(*arguments, cwd=here, preexec_fn=small_files)
    assert done.returncode == 1 and ("disk full" in done.stderr or "cannot be written" in done.stderr)
    assert (here / "r/cells.csv").exists() and not (here / "r/summary.json").exists()


def test_a_missing_library_or_display_comes_with_what_to_install(here):
    with pytest.raises(InstallError, match=r"libGL\.so\.1.\n.*apt-get install libgl1"):
        binaries.check_libraries(
            "sumo: error while loading shared libraries: libGL.so.1: cannot open shared object file"
        )
    done = cli("run", "short.toml", "--gui", cwd=here, env={"DISPLAY": ""})
    assert done.returncode == 1 and "xvfb" in done.stderr


EVERY_ORDER = """
import numpy as np
from controllers import Controller, Orders, VehicleOrders, Watch
class Every(Controller):
    def step(self, m):
        none = np.inf
        return Orders(
            lateral_flow_veh_h=[[0], [600], [0]],
            speed_limit_km_h=[[none, none], [none, none], [60, none]],
            time_gap_s=[[none, none], [none, none], [none, 0.9]],
            sign_limit_km_h=[none, none, 80 if m.time_s > 100 else none],
        )
    def watch(self):
        return Watch(0, 450)
    def steer(self, v):
        is_early = v.position_m < 220
        return VehicleOrders(
            target_speed_km_h=np.where(is_early, 110, np.inf), acceleration_m_s2=np.where(is_early, np.inf, 2)
        )
"""


def test_the_gui_shows_every_state_and_changes_no_trip(here, display):
    (here / "all.py").write_text(EVERY_ORDER)
    response = {"speed": {"delay_s": 4}, "sign": {"extent": 0.5}}
    signs = {"max_drop_km_h": 100, "max_change_km_h": 100, "compliance": 0.5}
    save(scenario(duration_s=120, compliance=0.8, response=response, signs=signs), here / "s.toml")
    watching = ("--gui", "--gui-delay", 0, "--screenshots", 15)
    done = cli("run", "s.toml", "--controller", "all.py:Every", *watching, "--out", "r", cwd=here, env=display)
    assert done.returncode == 0, done.stderr
    assert analysis.load(here / "r").trips.equals(bridge.run(here / "s.toml", f"{here / 'all.py'}:Every").trips)
    shown = set()
    for path in (here / "r/screenshots").iterdir():
        pixels = (imread(path)[..., :3] * 255).round().astype(int)
        road = pixels[len(pixels) * 2 // 5 :]  # below the legend
        shown |= {state for state, colour in LOOKS.items() if (road == colour).all(axis=-1).any()}
    assert shown == set(LOOKS)


def test_a_closed_window_ends_in_a_message(here, display):
    run, sumo = started(here, "--gui", "--gui-delay", 0, env=display)
    sumo.send_signal(signal.SIGINT)  # sumo-gui takes this as File > Quit
    assert_ended(run, sumo, here, 1, "window was closed")
