"""A result folder is all that a reviewer needs."""

import json
import shutil

import pandas as pd
import pytest
from support import cli, motorway, project, scenario

import analysis
import bridge
from bridge.provenance import study
from scenarios.writing import save

LAW = """
import numpy as np
import helper
from controllers import Controller, Orders
class Law(Controller):
    def __init__(self, file, gain=33, floor=240):
        self.rate = helper.scaled(np.load(file) + np.loadtxt({absolute!r}))
    def step(self, m):
        return Orders(ramp_rate_veh_h=self.rate)
"""


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """A comparison with a user's controller, its data and an imported road, whose originals are gone."""
    import numpy as np

    top = tmp_path_factory.mktemp("study")
    work = top / "work"
    (work / "code").mkdir(parents=True)
    bridge.import_network(project(motorway(work / "user")), work / "s.toml", duration_s=100)
    np.save(work / "w.npy", 100)
    (work / "more.txt").write_text("50")
    (work / "code/helper.py").write_text("def scaled(x): return 2 * x")
    (work / "code/law.py").write_text(LAW.format(absolute=str(work / "more.txt")))
    keys = [f"own.Law.file={work / 'w.npy'}", "output.emissions=true", "output.safety=true"]
    words = ["--controllers", "none,code/law.py:Law", "--seeds", 2, *(word for key in keys for word in ("--set", key))]
    assert cli("compare", "s.toml", *words, "--out", "c", cwd=work).returncode == 0
    shutil.move(work / "c", top / "moved")
    shutil.rmtree(work)
    return top / "moved"


def test_a_moved_comparison_reproduces_without_its_originals(moved, tmp_path):
    done = cli("reproduce", moved, "--out", "new", cwd=tmp_path)
    assert done.returncode == 0 and "Every number agrees" in done.stdout and "runs/*/trips.csv" in done.stdout
    assert "runs any code" in done.stderr.splitlines()[0]
    assert set(analysis.load(tmp_path / "new").result(2).ramps.rate_ordered_veh_h) == {300}


def test_a_changed_number_and_another_version_are_named(moved, tmp_path):
    copy = shutil.copytree(moved, tmp_path / "copy")
    table = pd.read_csv(copy / "comparison.csv")
    table.loc[1, "tts_veh_h"] += 0.01
    table.to_csv(copy / "comparison.csv", index=False)
    about = json.loads((copy / "made-with/study.json").read_text())
    about["versions"]["eclipse-sumo"] = "1.27.0"
    (copy / "made-with/study.json").write_text(json.dumps(about))
    done = cli("reproduce", copy, "--out", "new", cwd=tmp_path)
    assert (
        done.returncode == 1 and "comparison.csv, row 2, tts_veh_h" in done.stdout and "1 numbers differ" in done.stderr
    )
    assert "eclipse-sumo differs: it was 1.27.0" in done.stdout


def test_the_methods_name_what_a_reader_needs_and_reporting_runs_no_code(moved, tmp_path):
    copy = shutil.copytree(moved, tmp_path / "copy")
    (copy / "made-with/files/code/law.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    analysis.write_latex(analysis.load(copy))
    text = (copy / "methods.tex").read_text()
    wanted = ("Krauss", "LC2013", "HBEFA", "under 3 s", "Law.floor = 240", "lanebridge compare s.toml", "study.json")
    assert [words for words in wanted if words not in text] == [] and not (tmp_path / "ran").exists()


def test_of_a_large_file_only_the_digest_is_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(study, "MOST_BYTES", 2000)
    (tmp_path / "big").write_text("500" + " " * 3000)
    law = "from controllers import *\nclass Law(Controller):\n"
    law += " def step(self, m): return Orders(float(open('big').read()))"
    (tmp_path / "law.py").write_text(law)
    bridge.run(scenario(plant="ctm"), "law.py:Law", out="r")
    (tmp_path / "big").rename(tmp_path / "away")
    with pytest.raises(bridge.InputError, match="big was too large to keep"):
        bridge.reproduce("r", out="new")
    (tmp_path / "away").rename(tmp_path / "r/made-with/files/big")
    assert bridge.reproduce("r", out="new").agrees


@pytest.mark.parametrize("function", ["bench", "tune"])
def test_a_board_and_a_tuning_reproduce(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roads").mkdir()
    save(scenario(plant="ctm", demand_scale=1.6), tmp_path / "roads/a.toml")
    if function == "bench":
        bridge.bench("alinea", suite="roads", seeds=2, out="s")
    else:
        bridge.tune("roads/a.toml", "alinea", iterations=2, out="s")
    shutil.rmtree(tmp_path / "roads")
    found = bridge.reproduce("s", out="new")
    assert found.agrees and found.by_file["scores.csv" if function == "bench" else "tuning.csv"][0] > 5


@pytest.mark.parametrize("change", [{"files": {"../../x": "0"}}, {"function": "exec"}, {"working_folder": "/"}])
def test_a_damaged_record_is_refused(moved, tmp_path, change):
    record = shutil.copytree(moved, tmp_path / "copy") / "made-with/study.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(bridge.InputError, match=r"study\.json: damaged"):
        bridge.reproduce(tmp_path / "copy", out=tmp_path / "new")


def test_a_folder_with_runs_is_refused_as_the_new_one(moved):
    with pytest.raises(bridge.InputError, match="is not empty"):
        bridge.reproduce(moved, out=moved)
