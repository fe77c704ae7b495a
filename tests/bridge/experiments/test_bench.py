"""The benchmark, and its stored board."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import cli

import analysis
import bridge
from bridge.experiments.benchmark import benching
from bridge.experiments.benchmark.suite_runs import task_with
from controllers.catalogue import BUILTIN
from scenarios import suite

STORED = suite.stored_board()
RUNS = pd.DataFrame(STORED.runs)
MINE = """
from controllers import Controller, Orders, UnsuitableError
class Idle(Controller):
    def step(self, measurement):
        return Orders()
class Meter(Controller):
    def __init__(self, rate=700.0):
        self.rate = rate
    def start(self, grid):
        if not grid.on_ramps:
            raise UnsuitableError("no ramp")
    def step(self, measurement):
        return Orders(ramp_rate_veh_h=self.rate)
class Broken(Controller):
    pass
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)


def test_the_released_suite_has_not_changed():
    assert suite.VERSION == 1 and suite.task_digests() == STORED.task_digests


def test_the_board_has_every_law_on_every_task_and_seed():
    laws = {"none"} | {name for name, own in BUILTIN.items() if own.source}
    assert set(RUNS.controller) == laws and set(RUNS.status) == {"ok", "unsuited"}
    assert len(RUNS.drop_duplicates(["controller", "task", "seed"])) == len(laws) * 8 * len(STORED.seeds) == len(RUNS)
    assert set(RUNS.query("status == 'unsuited'").task) == {"lane-drop", "closure"}


def test_each_task_but_the_light_one_breaks_down_without_control():
    shares = RUNS.query("controller == 'none'").groupby("task").broke_down.mean()
    assert shares.pop("light") == 0 and shares.min() >= 0.8


@pytest.mark.parametrize(
    ("controller", "task"),
    [
        ("alinea", "two-ramps"),
        ("vsl-flow", "lane-drop"),
        ("gap-merge", "weave"),
        ("demand-capacity", "rain"),
        ("evacuate", "closure"),
        ("density-adaptive", "trucks"),
        ("layered", "merge"),
        ("lqi", "merge"),
        ("close-up", "rain"),
    ],
)
def test_a_stored_run_comes_out_the_same_again(controller, task):
    """If this fails, a change has altered the laws' results: benchmarks/board.py says how to store them anew."""
    (stored,) = RUNS.query("controller == @controller and task == @task and seed == 102").delay_veh_h
    assert bridge.run(f"bench/{task}", controller, seed=102).summary["delay_veh_h"] == pytest.approx(stored, abs=1e-3)


def test_only_the_users_runs_are_made_and_doing_nothing_scores_zero(mine, tmp_path):
    words = ("mine.py:Idle", "mine.py:Meter", "--tasks", "merge,lane-drop,light", "--seeds", "101-102", "--out", "b")
    done = cli("bench", *words, "--latex", cwd=tmp_path)
    assert done.returncode == 0 and len(list(tmp_path.glob("b/runs/*/summary.json"))) == 6 + 4
    scores = pd.read_csv("b/scores.csv").set_index(["controller", "task"])
    assert (scores.loc["mine.py:Idle", ["score", "low", "high"]] == 0).all(axis=None)
    assert list(scores.loc["mine.py:Meter"].suits) == [True, False, False] and "n/a" in done.stdout
    board = analysis.load("b")
    delay = board.runs.query("task == 'merge'").groupby("controller").delay_veh_h.sum()
    for name in ("mine.py:Meter", "alinea"):
        removed = 1 - delay[name] / delay["none"]
        assert list(scores.loc[name].score) == pytest.approx([removed, 0, removed / 2], abs=1e-6) and removed
    meter = board.standings.set_index("controller").loc["mine.py:Meter"]
    assert meter.light_delay_veh_h > 0 and meter.max_ramp_wait_s > 200 and not meter.sees_vehicles
    assert board.standings.set_index("controller").sees_vehicles["gap-merge"] and len(board.pairs) == 27 * 26 / 2
    if shutil.which("pdflatex"):
        subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd="b", check=True, capture_output=True)


@pytest.mark.parametrize("other", ["version", "seeds", "share"])
def test_the_baseline_is_run_anew_where_the_stored_runs_do_not_apply(other, monkeypatch):
    if other == "version":
        monkeypatch.setattr(suite, "stored_board", lambda _: replace(STORED, sumo_version="1.27.0"))
    keys = {"seeds": [500 if other == "seeds" else 101], "penetration": 0.2 if other == "share" else 0.5}
    board = bridge.bench(tasks=["merge"], **keys)
    assert board.controllers == ["none"] and board.runs.folder.notna().all()
    assert board.about["warnings"][0].startswith("Stored runs left out")


def test_a_controller_whose_runs_fail_has_no_score(mine, tmp_path):
    done = cli("bench", "mine.py:Broken", "--tasks", "merge", "--seeds", "101-101", "--out", "b", cwd=tmp_path)
    assert done.returncode == 1 and "has no overall score" in done.stdout and "must define step" in done.stderr
    assert pd.read_csv("b/scores.csv").query("controller == 'mine.py:Broken'").score.isna().all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"overrides": {"demand_scale": 0.5}}, "tasks are fixed"),
        ({"tasks": ["marge"]}, "did you mean 'merge'"),
        ({"tasks": ["light"]}, "no score"),
        ({"overrides": {"set_point_factor": "x"}}, "should be a number"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(bridge.InputError, match=words):
        bridge.bench("alinea", **keys)


def test_one_factor_moves_each_tasks_own_set_points():
    for task in ("merge", "trucks"):
        plain, scaled = (task_with(task, keys).scenario.controllers for keys in ({}, {"set_point_factor": 0.5}))
        assert scaled.alinea.set_point_veh_km == pytest.approx(plain.alinea.set_point_veh_km / 2)
        assert scaled.lqi.set_point_veh_km == pytest.approx(np.array(plain.lqi.set_point_veh_km) / 2)


def test_tune_takes_the_suite_and_bench_takes_its_values(tmp_path, monkeypatch):
    """On the twins of two tasks, to be quick."""
    monkeypatch.setattr(suite.Suite, "scored", ["merge", "trucks"])
    with monkeypatch.context() as on_twins:
        on_twins.setattr(
            "bridge.experiments.benchmark.suite_runs.task_with",
            lambda t, keys, _: task_with(t, keys | {"plant": "ctm"}),
        )
        found = bridge.tune("bench", "alinea", out=tmp_path, budget=24, seeds=1, overrides={"set_point_factor": 0.75})
    assert set(found.values) == {"controllers.alinea.gain_km_h", "set_point_factor"} and found.tts < found.start_tts
    assert len(list(tmp_path.glob("runs/alinea*"))) <= 24 and benching.read_settings(found.file) == found.values
    board = bridge.bench("alinea", tasks=["merge"], seeds=[101], overrides=benching.read_settings(found.file))
    assert board.score("alinea (as set)").value != board.score("alinea").value


def test_an_empty_file_of_tuned_values_is_refused(tmp_path):
    (tmp_path / "tuned.toml").touch()
    with pytest.raises(bridge.InputError, match="sets no key"):
        benching.read_settings(tmp_path / "tuned.toml")
