"""A result belongs to the code and the files that made it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import cli, scenario

import bridge
from bridge.experiments.benchmark.benching import read_settings
from controllers import Controller, Orders
from scenarios.writing import save

QUICK = scenario(plant="ctm", duration_s=100)
LAW = """
import ctypes, glob, pathlib, subprocess
import numpy as np
from controllers import Controller, Orders
class Law(Controller):
    def __init__(self, file=""):
        self.file = file
    def step(self, m):
        return Orders(ramp_rate_veh_h=900)
    def summary(self):
        return {{"rate": float({read})}}
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "code").mkdir()
    (tmp_path / "data").mkdir()
    return tmp_path


def compiled(source):
    subprocess.run(["gcc", "-shared", "-fPIC", "-xc", "-o", "data/law.so", "-"], input=source.encode(), check=True)


def in_text(rate):
    np.savetxt("data/w0.txt", [rate])


def read_by_c(rate):
    in_text(rate)
    if not Path("data/law.so").exists():
        body = 'int r; FILE *f = fopen("data/w0.txt", "r"); double x; fscanf(f, "%lf", &x); fclose(f); return x;'
        compiled(f"#include <stdio.h>\nint rate() {{ {body} }}")


WAYS = {
    "a computed relative path": (in_text, "open('data/w%d.txt' % 0).read()", {}),
    "a setting": (in_text, "np.loadtxt(self.file)", {"own.Law.file": "data/w0.txt"}),
    "NumPy": (lambda rate: np.save("code/w.npy", rate), "np.load(__file__.replace('law.py', 'w') + '.n' + 'py')", {}),
    "the newest file": (
        lambda rate: np.savetxt(f"data/{1000 - rate}.txt", [rate]),
        "np.loadtxt(max(glob.glob('data/*')))",
        {},
    ),
    "a library": (
        lambda rate: compiled(f"int rate() {{ return {rate}; }}"),
        "ctypes.CDLL('./data/law' + '.so').rate()",
        {},
    ),
    "a library's own file": (read_by_c, "ctypes.CDLL('./data/law.so').rate()", {}),
    "another program": (in_text, "subprocess.check_output('cat data/w*', shell=True)", {}),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_run_is_reused_only_while_the_files_that_it_opened_are_unchanged(way, here, caplog):
    store, read, settings = WAYS[way]
    if "library" in way and not shutil.which("gcc"):
        assert not os.environ.get("CI"), "CI must install gcc"
        pytest.skip("needs gcc")
    (here / "code/law.py").write_text(LAW.format(read=read))

    def rate():
        caplog.clear()
        return bridge.compare(QUICK, ["code/law.py:Law"], seeds=1, overrides=settings, out="c").runs.rate.item()

    store(900)
    assert rate() == 900 and "reused" not in caplog.text
    (here / "notes.txt").write_text("not an input")
    assert rate() == 900 and "1 finished runs in c were reused, and 0 were made" in caplog.text
    store(300)
    assert rate() == 300 and "reused" not in caplog.text


def test_a_response_models_file_counts_too(here):
    model = "from controllers import Response, ResponseModel\nclass Mood(ResponseModel):\n"
    model += " def respond(self, request): return Response(follows=open('mood').read() == 'yes')"
    (here / "mood.py").write_text(model)
    s = scenario(
        duration_s=40, max_clearance_s=0, controllers={"fixed": {"cells": [{"segments": [0], "speed_limit_km_h": 60}]}}
    )
    followed = []
    for mood in ("yes", "no"):
        (here / "mood").write_text(mood)
        found = bridge.compare(s, ["fixed"], seeds=1, overrides={"response.model": "mood.py:Mood"}, out="c")
        followed.append(found.runs.speed_orders_followed.item())
    assert followed[0] > 5 and followed[1] == 0


@pytest.mark.parametrize(("edited", "rate"), [("code/helper.py", 900), ("data/rate", 300)])
def test_an_edit_during_a_study_leaves_one_version_in_it(here, edited, rate):
    (here / "code/helper.py").write_text("RATE = 900")
    (here / "data/rate").write_text("RATE = 900")
    read = "helper.RATE" if edited.endswith(".py") else "open('data/rate').read()[6:]"
    (here / "code/law.py").write_text("import helper" + LAW.format(read=read))

    def edit(done, total):
        if done == 1:
            (here / edited).write_text("RATE = 300")

    found = bridge.compare(QUICK, ["code/law.py:Law"], seeds=3, jobs=1, progress=edit, out="c")
    assert list(found.runs.rate) == [rate] * 3
    assert (here / "c/made-with/files" / edited).read_text() == f"RATE = {rate}"


def test_tuning_follows_a_changed_file(here):
    law = LAW.format(read="open('data/rate').read()").replace('file=""', "gain=1.0").replace("= file", "= gain")
    (here / "law.py").write_text(law)
    found = []
    for rate in ("900", "300"):
        (here / "data/rate").write_text(rate)
        keys = {"parameters": {"own.Law.gain": None}, "iterations": 1, "seeds": 1, "metric": "rate"}
        found.append(bridge.tune(QUICK, "law.py:Law", out="t", **keys).tts)
    assert found == [900, 300]


def test_a_class_without_a_file_can_be_compared(here):
    rate = 200

    class Meter(Controller):
        def step(self, measurement):
            return Orders(ramp_rate_veh_h=rate)

    first = bridge.compare(QUICK, ["none", Meter], seeds=1, out="c").runs
    rate = 1800
    second = bridge.compare(QUICK, ["none", Meter], seeds=1, out="c").runs
    assert list(first.controller) == ["none", "Meter"] and first.tts_veh_h[1] > 1.05 * first.tts_veh_h[0]
    assert second.tts_veh_h[1] == pytest.approx(second.tts_veh_h[0])


def test_a_class_from_a_notebook_cell_is_compared_and_reproduced(here):
    save(QUICK, here / "s.toml")
    cell = LAW.format(read=7) + "import bridge\nprint(bridge.compare('s.toml', [Law], seeds=1, out='c').runs.rate[0])"
    assert subprocess.check_output([sys.executable, "-P", "-"], input=cell, text=True).strip() == "7.0"
    assert bridge.reproduce("c", out="again").agrees


@pytest.mark.parametrize("key", ["own.Draft.rate=700", "controllers.lqi.ramp_weight=0.001"])
def test_a_key_that_reaches_no_controller_is_warned_of(here, key):
    save(QUICK, here / "s.toml")
    for words in (("run", "s.toml", "--controller", "alinea"), ("compare", "s.toml", "--controllers", "none,alinea")):
        said = cli(*words, "--set", key, "--set", "controllers.alinea.gain_km_h=20", cwd=here).stderr
        assert said.count("Unused key") == 1 and f"{key.partition('=')[0]} reaches none" in said


def test_a_file_of_tuned_values_cannot_run_code(here):
    (here / "tuned.toml").write_text('dispatch.lanes = "policy.py:Mine"')
    with pytest.raises(bridge.InputError, match=r"tuned\.toml: dispatch\.lanes: .* cannot run Python"):
        read_settings("tuned.toml")
