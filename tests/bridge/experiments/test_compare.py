"""Comparisons: sharing, resuming, failing, and running on a cluster."""

import csv
import shutil
import signal
import socket
import subprocess
import sys
import time
from html.parser import HTMLParser

import pandas as pd
import psutil
import pytest
from support import ROOT, cli, command, motorway, project, scenario

import analysis
import bridge
from scenarios.writing import save

FAULTY = """
import os, signal, time
from controllers import Controller, Orders

class Faulty(Controller):
    def __init__(self, fault="none"):
        self.fault = fault

    def step(self, measurement):
        if self.fault == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        if self.fault == "hang":
            time.sleep(1000)
        if self.fault == "raise":
            raise KeyError("oops")
        return Orders()
"""


@pytest.fixture
def here(tmp_path):
    save(scenario(duration_s=60), tmp_path / "short.toml")
    return tmp_path


def finished(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("runs/*/summary.json")}


def untimed(folder):
    return analysis.load(folder).runs.drop(columns="wall_s")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def gone(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def test_runs_that_cannot_differ_are_done_once_and_equal_single_runs(here):
    result = bridge.compare(
        here / "short.toml",
        ["none", "lqi"],
        penetration=[0, 0.5],
        compliance=[0.5, 1],
        seeds=[3],
        vary={"controllers.lqi.activation": [False]},
        out=here / "c",
    )
    assert len(result.runs) == 8 and len(finished(here / "c")) == 1 + 3
    for controller in ("none", "lqi"):
        keys = {"penetration": 0.5, "compliance": 0.5, "seed": 3}
        alone = bridge.run(here / "short.toml", controller, overrides={"controllers.lqi.activation": False}, **keys)
        row = result.runs.query(f"controller == '{controller}' and penetration == compliance == 0.5").iloc[0]
        assert (row.tts_veh_h, row.lane_orders_issued) == (
            alone.summary["tts_veh_h"],
            alone.summary["lane_orders_issued"],
        )
    assert list(result.table.verdict) == ["baseline"] * 4 + ["too few seeds"] * 4


def test_runs_are_reused_only_while_their_inputs_match(here):
    from bridge.experiments.runs.plan import make_plan

    config = project(motorway(here / "user"))
    s = bridge.import_network(config, here / "s.toml").scenario
    (here / "helper.py").write_text("RATE = 1")
    (here / "own.py").write_text("import helper\n" + FAULTY)

    def folders(**overrides):
        return [
            job.folder for job in make_plan(s, overrides, {"controller": ["none", f"{here}/own.py:Faulty"]}, [1]).jobs
        ]

    def changed(before, **overrides):
        return [a != b for a, b in zip(before, folders(**overrides), strict=True)]

    first = folders()
    assert changed(first, description="other words") == [False, False]
    assert changed(first, duration_s=100) == [True, True]
    (here / "helper.py").write_text("RATE = 2")
    assert changed(first) == [False, True]
    (here / "user/user.rou.xml").write_text((here / "user/user.rou.xml").read_text().replace("2200", "2100"))
    assert changed(first)[0]


def test_a_killed_comparison_resumes_and_extends_without_repeating_a_run(here):
    arguments = ("compare", "short.toml", "--controllers", "none,fixed", "--jobs", 2, "--seeds")
    assert cli(*arguments, 3, "--out", "whole", cwd=here).returncode == 0
    victim = subprocess.Popen(command(*arguments, 2, "--out", "broken"), cwd=here)
    wait_for(lambda: finished(here / "broken"))
    workers = psutil.Process(victim.pid).children(recursive=True)
    victim.kill()
    victim.wait()
    wait_for(lambda: gone(workers))
    before = finished(here / "broken")
    assert len(before) < 4
    assert cli(*arguments, 3, "--out", "broken", cwd=here).returncode == 0
    assert before.items() <= finished(here / "broken").items()
    pd.testing.assert_frame_equal(untimed(here / "broken"), untimed(here / "whole"), check_exact=True)
    assert (here / "broken/comparison.csv").read_text() == (here / "whole/comparison.csv").read_text()


def test_a_different_comparison_sets_the_earlier_tables_aside(here):
    bridge.compare(here / "short.toml", ["none"], seeds=1, plant="ctm", out=here / "c")
    earlier = (here / "c/runs.csv").read_text()
    bridge.compare(here / "short.toml", ["none"], seeds=1, plant="metanet", out=here / "c")
    assert (here / "c/earlier/runs.csv").read_text() == earlier != (here / "c/runs.csv").read_text()


def test_failed_runs_are_recorded_and_stop_no_other(here):
    (here / "faulty.py").write_text(FAULTY)
    faults = ("--vary", "own.Faulty.fault=hang,none,crash,raise", "--timeout", 12, "--plant", "ctm")
    done = cli(
        "compare", "short.toml", "--controllers", "none,faulty.py:Faulty", *faults, "--seeds", 1, "--out", "c", cwd=here
    )
    assert done.returncode == 1 and "3 of 8 runs failed" in done.stderr and "0 of 1" in done.stdout
    result = analysis.load(here / "c")
    causes = dict(zip(result.failed["own.Faulty.fault"], result.failed.error, strict=True))
    assert "no progress for 12 s" in causes["hang"] and "signal 11" in causes["crash"] and "KeyError" in causes["raise"]
    assert list(result.table.failed) == [0, 0, 0, 0, 1, 0, 1, 1]
    assert "3 of 8 runs failed" in (here / "c/report.html").read_text()


def test_ctrl_c_leaves_no_process(here):
    long = ("--set", "duration_s=80000", "--set", "sumo.backend=traci", "--jobs", 2, "--out", "c")
    run = subprocess.Popen(command("compare", "short.toml", *long), cwd=here, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: len(list(here.glob("c/runs/*/cells.csv"))) == 2)
    children = psutil.Process(run.pid).children(recursive=True)
    run.send_signal(signal.SIGINT)
    said = run.communicate(timeout=60)[1]
    assert "Traceback" not in said and "0 finished runs are kept in c. Repeat" in said and run.returncode == 130
    assert len(children) == 6  # two workers, each with a run and its SUMO
    wait_for(lambda: gone(children))


def test_dask_gives_the_same_table_without_a_shared_disk_though_a_worker_dies(here):
    (here / "work").mkdir()
    work, elsewhere = here / "work", here / "elsewhere"
    elsewhere.mkdir()
    bridge.import_network(project(motorway(work / "user")), work / "s.toml", duration_s=100)
    shutil.copy(ROOT / "examples/own_controller.py", work / "helper.py")
    (work / "gain.txt").write_text("45")
    law = "class MakeRoom(helper.MakeRoom):\n def start(self, grid):\n  super().start(grid)\n"
    law += "  self.gain = float(pathlib.Path(__file__).with_name('gain.txt').read_text())"
    (work / "real.py").write_text(f"import helper, pathlib\n{law}")
    (work / "own.py").symlink_to(work / "real.py")
    arguments = ("compare", "s.toml", "--controllers", "none,own.py:MakeRoom", "--seeds", 3)
    assert cli(*arguments, "--out", here / "local", cwd=work).returncode == 0
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )

    def dask(*words):
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *local], cwd=elsewhere, stderr=subprocess.DEVNULL
        )

    cluster = [dask("scheduler", "--port", str(port))]
    cluster += [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        run = subprocess.Popen(command(*arguments, "--scheduler", address, "--out", here / "dask"), cwd=work)
        wait_for(lambda: finished(here / "dask") and psutil.Process(cluster[1].pid).children())
        # From here on, the workers could not read the user's files if they tried.
        (work / "user").rename(work / "hidden")
        (work / "helper.py").unlink()
        cluster[1].kill()
        assert run.wait(120) == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    pd.testing.assert_frame_equal(untimed(here / "dask"), untimed(here / "local"), check_exact=True)
    assert analysis.load(here / "dask").result(4).summary["controller"] == "own.py:MakeRoom"


def test_names_stay_text_in_the_page_and_the_tables(here):
    name, ramp = "=<script>alert(1)</script>$_", '=1+1,"<b>"'
    road = scenario().road.model_dump() | {"on_ramps": {ramp: {"segment": 2}}}
    s = scenario(name=name, duration_s=60, road=road, demand={ramp: {"flow_veh_h": 600}})
    (here / "=<i>.py").write_text(FAULTY)
    save(s, here / "s.toml")
    done = cli("compare", "s.toml", "--controllers", "none,=<i>.py:Faulty", "--seeds", 1, "--out", "c", cwd=here)
    assert done.returncode == 0
    comparison = analysis.load(here / "c")
    run = comparison.result(1)
    assert set(run.ramps.ramp) == set(run.trips.origin) == {ramp} and set(comparison.runs.scenario) == {name}
    for table in (here / "c").rglob("*.csv"):
        with table.open(newline="") as file:
            assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    for page in (here / "c/report.html", analysis.write_report(run)):
        tags, texts = set(), []
        parser = HTMLParser()
        parser.handle_starttag, parser.handle_data = lambda tag, _, tags=tags: tags.add(tag), texts.append
        parser.feed(page.read_text())
        assert not tags & {"script", "b", "i", "link"} and name in "".join(texts) and "=<i>.py:Faulty" in "".join(texts)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seeds": "1-1000000000"}, "limit of 100,000"),
        ({"seeds": "9-3"}, "neither a count"),
        ({"vary": {"seed": [1]}}, "--seeds"),
        ({"plant": "metanet"}, "lqi cannot run on short"),
        ({"baseline": "hero"}, "not among"),
    ],
)
def test_what_cannot_run_is_refused_up_front(here, keys, message):
    with pytest.raises(bridge.InputError, match=message):
        bridge.compare(here / "short.toml", out=here / "c", **keys)
    assert not (here / "c").exists()
