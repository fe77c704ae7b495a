"""Suite 2: its roads, its days, its stored board, and that nothing is tuned on it."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import cli

import analysis
import bridge
import scenarios
from analysis.words import board as wording
from bridge.experiments.benchmark import benching, suite_runs
from controllers.catalogue import BUILTIN, LEADING
from controllers.record import PUBLISHED
from scenarios import suite
from scenarios.demand.days import day_of
from scenarios.files import locate
from scenarios.suite import FIRST, REPORTED_SEEDS, SECOND

ROADS = {name: scenarios.load(task.scenario) for name, task in SECOND.tasks.items()}
IDLE = """
from controllers import Controller, Orders
class Idle(Controller):
    def step(self, measurement):
        return Orders()
"""


def test_the_tasks_keep_their_digests():
    assert list(suite.task_digests(SECOND).values()) == [
        *("aa7a472f6c1876f3", "1392574b022d4f71", "661842629a44ecbc", "36b4bd2e6b88c0c3"),
        *("7913e393fd16ce18", "f1aeca93e41d3ff8", "5860ee3aa5b1bfaf", "9325460ebea6ccbd"),
        *("1a56eb8a7ee5d345", "36c50db56913716d", "9587d0a41e3c32c3", "9cc274e9e2882ac5"),
        *("70ebe2231efe2ae6", "ba79f95387ba6ab9", "fd1c4f520dd90c3e", "a35d9d5874819fc4"),
        *("03de78b4ba4a6988", "2b89a486a9d15fc4", "883da7ecf546eb08", "2c6b36948e35706c"),
        *("7692c48a32cfea48", "1f17483b71a8d4fd", "b5fae2b3eba1ec83"),
    ]
    assert suite.stored_board(SECOND).task_digests == suite.task_digests(SECOND)


def test_every_road_is_new_and_has_the_drivers_of_its_name():
    earlier = [scenarios.load(task.scenario).road for task in FIRST.tasks.values()]
    roads = [repr(s.road) for s in ROADS.values()]
    assert len(SECOND.scored) == 21 and len(set(roads)) == 23 and not set(roads) & set(map(repr, earlier))
    for name in SECOND.scored:
        families = {kind.drivers.partition("-")[0] for kind in ROADS[name].fleet.values()}
        assert families == {SECOND.tasks[name].drivers} and ROADS[name].model.calibrated


def test_every_task_has_days_of_its_own_from_light_to_heavy():
    seeds = {name: SECOND.seeds_of(name, REPORTED_SEEDS) for name in SECOND.tasks}
    assert len({seed for own in seeds.values() for seed in own}) == 184
    assert seeds["merge-varied"] == [1010101, 1020108, 1030101, 1040100, 1050106, 1060115, 1070102, 1080101]
    for name, s in ROADS.items():
        factors = np.array([day_of(s.model_copy(update={"seed": seed})).demand_factor for seed in seeds[name]])
        assert (factors < 1).sum() == 4 and factors.min() < 0.972 and factors.max() > 1.028


def test_each_scored_task_breaks_down_on_three_days_in_four():
    runs = pd.DataFrame(suite.stored_board(SECOND).runs).query("controller == 'none'")
    shares = runs.groupby("task").broke_down.mean()
    assert shares[SECOND.scored].min() >= 0.75 and shares["light"] == 0 and runs.incomplete.sum() == 0


def test_a_users_controller_costs_184_runs_and_is_told_so_first(tmp_path, monkeypatch):
    (tmp_path / "idle.py").write_text(IDLE)
    said = []

    def stop(text):
        said.append(text)
        raise KeyboardInterrupt

    monkeypatch.setattr(benching, "note", stop)
    with pytest.raises(KeyboardInterrupt):
        bridge.bench(f"{tmp_path}/idle.py:Idle", suite=2, jobs=2)
    assert said[0].startswith("runs to make: 184, on 23 of the tasks") and " min with 2 at a time" in said[0]


def test_doing_nothing_meets_the_stored_days_and_scores_zero(tmp_path):
    (tmp_path / "idle.py").write_text(IDLE)
    words = ("--suite", 2, "--tasks", "closure-idm,i24", "--seeds", "103-104", "--out", "b")
    done = cli("bench", "idle.py:Idle", *words, cwd=tmp_path)
    assert done.returncode == 0 and "i24 (not scored)" in done.stdout
    board = analysis.load(tmp_path / "b")
    own = board.scores.query("controller == 'idle.py:Idle'")
    assert list(own.task) == ["closure-idm", "i24", "all"] and (own[["score", "low", "high"]] == 0).all(axis=None)
    assert board.runs.seed.nunique() == 4 and board.runs.folder.count() == 4 and board.tasks == ["closure-idm"]


def test_a_kind_or_a_family_names_its_tasks():
    assert benching.chosen_tasks(["rain"], SECOND) == ["rain-varied", "rain-idm", "rain-motorway"]
    assert len(benching.chosen_tasks(["idm", "bench2/light"], SECOND)) == 8
    with pytest.raises(bridge.InputError, match="only checks for harm"):
        benching.chosen_tasks(["i24"], SECOND)


def test_an_entrys_tuned_values_are_run_and_shown_but_change_no_default(monkeypatch):
    monkeypatch.setattr(suite, "entries", lambda _: {"alinea": {"controllers.alinea.gain_km_h": 33.0}})
    gains = []

    def on_the_twin(task, keys, roads):
        case = real(task, keys | {"plant": "ctm"}, roads)
        gains.append(case.scenario.controllers.alinea.gain_km_h)
        return case

    real = suite_runs.task_with
    monkeypatch.setattr(suite_runs, "task_with", on_the_twin)
    board = bridge.bench(["alinea", "hero"], suite=2, tasks=["merge-idm"], seeds=[200])
    assert gains == [15, 33, 15]
    assert wording.tuned_values(board, board.controllers) == [
        "alinea stands here with values tuned on suite 1: controllers.alinea.gain_km_h = 33.0."
    ]


@pytest.mark.parametrize("words", [("bench", "--suite", 2), ("bench2",), ("bench2/merge-idm",), ("copy.toml",)])
def test_tune_refuses_it(words, tmp_path):
    shutil.copy(locate("bench2/rain-varied"), tmp_path / "copy.toml")
    done = cli("tune", *words, "--controller", "alinea", "--budget", 400, cwd=tmp_path)
    assert done.returncode == 2 and "suite 2 is for reporting alone" in done.stderr


def test_every_published_or_leading_law_has_all_its_runs_and_a_score_to_four_and_a_half_points():
    board = bridge.bench(suite=2)
    published = [name for name, record in BUILTIN.items() if record.source == PUBLISHED]
    assert set(board.controllers) == {"none", *published, *LEADING, "layered+close-up"}
    assert set(board.runs.status) == {"ok", "unsuited"}
    assert wording.shortening_gaps(board) and "In a class of their own" in wording.conclusion(board)
    assert set(board.runs.groupby("controller").seed.nunique()) == {184}
    for law in board.controllers:
        low, high = board.score(law).interval()
        assert (high - low) / 2 <= 0.045, law


def test_a_stored_run_comes_out_the_same_again():
    """If this fails, a change has altered the laws' results: benchmarks/board.py says how to store them anew."""
    runs = pd.DataFrame(suite.stored_board(SECOND).runs)
    stored = runs.query("controller == 'alinea' and task == 'trucks-idm'").iloc[0]
    again = bridge.run("bench2/trucks-idm", "alinea", seed=int(stored.seed))
    assert again.summary["delay_veh_h"] == pytest.approx(stored.delay_veh_h, abs=1e-3)
