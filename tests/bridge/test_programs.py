"""Controllers that are programs."""

import os
import shlex
import shutil
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from support import ROOT, cli, command, scenario

import bridge
from bridge.setup.specs import parts_of, split_label
from controllers import Controller, Orders
from scenarios.writing import save

QUICK = scenario(plant="ctm", duration_s=60)
PROGRAM = """
import json, os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
open("pids", "w").write(f"{{os.getpid()}} {{child.pid}}")
for line in sys.stdin:
    message = json.loads(line)
    if "grid" in message:
        settings = message.get("settings", {{}})
        print("{{}}", flush=True)
        continue
    print("my own words", file=sys.stderr, flush=True)
    {answer}
    sys.stdout.flush()
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def program(here, answer):
    (here / "law.py").write_text(PROGRAM.format(answer=answer))
    return f"exec:{shlex.quote(sys.executable)} law.py"


def has_ended(here):
    def lives(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 20
    while any(map(lives, (here / "pids").read_text().split())) and time.monotonic() < deadline:
        time.sleep(0.05)
    return time.monotonic() < deadline


class Alinea(Controller):
    def start(self, grid):
        self.rate = grid.on_ramps[0].max_rate_veh_h

    def step(self, m):
        error = (self.grid.diagram.critical_density_veh_km[2].sum()) - m.density_veh_km[2].sum()
        self.rate = np.clip(self.rate + 15 * error, 240, self.grid.on_ramps[0].max_rate_veh_h)
        return Orders(ramp_rate_veh_h=np.floor(self.rate + 0.5))


def test_the_octave_example_gives_the_trips_of_the_same_law_in_python():
    if not shutil.which("octave-cli"):
        assert not os.environ.get("CI"), "CI must install Octave"
        pytest.skip("needs Octave")
    s = scenario(demand_scale=1.4, model={"critical_density_veh_km": 18}, max_clearance_s=0)
    octave = bridge.run(s, f"exec:octave-cli --quiet {shlex.quote(str(ROOT / 'examples/alinea.m'))}")
    assert octave.trips.equals(bridge.run(s, Alinea).trips) and octave.ramps.rate_ordered_veh_h.min() < 600


def test_null_is_no_order_and_a_program_joins_others_and_gets_its_settings(here):
    spec = program(here, 'print(json.dumps({"speed_limit_km_h": [[None, None], [settings["v"], None], [None, None]]}))')
    result = bridge.run(QUICK, f"{spec}+fixed", overrides={"own.exec.v": 55, "controllers.fixed.ramp_rate_veh_h": 400})
    ordered = result.cells.dropna(subset="speed_limit_ordered_km_h")
    assert set(zip(ordered.segment, ordered.lane, ordered.speed_limit_ordered_km_h, strict=True)) == {(1, 0, 55)}
    assert set(result.ramps.rate_ordered_veh_h) == {400} and has_ended(here)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("sys.exit(3)", "ended with status 3"),
        ("os.abort()", "crashed: Abort"),
        ("time.sleep(600)", "no answer within 4 s"),
        ("print('ans = 3')", "answered 'ans = 3', which is no JSON object"),
        ("print(json.dumps({'ramp_rate': 3}))", "did you mean 'ramp_rate_veh_h'"),
        ("print(json.dumps({'ramp_rate_veh_h': [1, 2]}))", "answered wrongly: ramp_rate_veh_h"),
        ("sys.stdout.write('{}\\n{}\\n')", "a line that nobody asked for"),
    ],
)
def test_a_faulty_program_ends_its_run_with_the_cause_and_is_not_left_running(here, answer, cause):
    with pytest.raises(bridge.RunError, match=f"{cause}.*Its error output: my own words"):
        bridge.run(QUICK, program(here, answer), overrides={"own.exec.timeout_s": 4})
    assert has_ended(here)


def test_a_program_ends_when_lanebridge_is_killed(here):
    save(QUICK, here / "s.toml")
    spec = program(here, "open('hangs', 'w'); time.sleep(600)")
    run = subprocess.Popen(command("run", "s.toml", "--controller", spec))
    while not (here / "hangs").exists() and run.poll() is None:
        time.sleep(0.05)
    run.kill()
    run.wait()
    assert has_ended(here)


def test_a_program_is_compared_and_run_anew_when_it_changes(here):
    save(QUICK, here / "s.toml")
    rows = []
    for rate in (1800, 100):
        spec = program(here, f"print(json.dumps({{'ramp_rate_veh_h': {rate}}}))")
        done = cli(
            "compare", "s.toml", "--controllers", f"none,Mine={spec} '--a=1,2+3'", "--seeds", 1, "--out", "c", cwd=here
        )
        rows.append(next(line for line in done.stdout.splitlines() if line.startswith("Mine")))
    assert "+" not in rows[0] and "+" in rows[1]
    (here / "law.py").unlink()
    assert bridge.reproduce("c", out="again").agrees


def test_a_scenario_file_cannot_start_a_program(here):
    save(scenario(plant="ctm", controller=program(here, "print('{}')")), here / "s.toml")
    with pytest.raises(bridge.InputError, match="cannot start a program"):
        bridge.run("s.toml")
    assert not (here / "pids").exists()


@pytest.mark.parametrize(("spec", "words"), [("exec:", "needs a command"), ("exec:./no-such", "no program")])
def test_a_command_that_cannot_run_is_refused(spec, words):
    with pytest.raises(bridge.InputError, match=words):
        bridge.run(QUICK, spec)


def test_signs_within_a_command_stay_in_it():
    assert split_label("exec:law --gain=3") == (None, "exec:law --gain=3")
    assert parts_of("A=alinea+exec:'./c++ law' a.py:B+vsl") == ["alinea", "exec:'./c++ law' a.py:B", "vsl"]
