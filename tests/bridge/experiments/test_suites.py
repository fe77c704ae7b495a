"""Suites of the user's roads, and a board that says one thing."""

import re

import pandas as pd
import pytest
from support import cli, scenario

import analysis
import bridge
import scenarios
from analysis.folders import files
from analysis.folders.comparison import write_comparison
from analysis.words import board as wording
from analysis.words import results, verdicts
from scenarios import suite
from scenarios.writing import save

PICKY = """
from controllers import Controller, UnsuitableError
class Picky(Controller):
    def start(self, grid):
        if grid.true_demand(0).flow_veh_h[0] > 3840:
            raise UnsuitableError("too much traffic today")
        self.law = grid.law("alinea")
    def step(self, m):
        return self.law.step(m)
"""


@pytest.fixture
def roads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roads").mkdir()
    for name, scale in (("east", 1.6), ("2", 1.5)):
        save(scenario(plant="ctm", demand_scale=scale, days={"demand_spread": 0.03}), tmp_path / f"roads/{name}.toml")
    return tmp_path


def test_the_tasks_of_suite_1_keep_their_digests():
    assert list(suite.task_digests().values()) == [
        *("bcdcdd83772d55d9", "a0d465021c45e68c", "63199dcd68fdd26b", "0d507c6d581da2e8"),
        *("a32fdc11d6bb56b0", "ff0105cd47d78a46", "b0ddf5963990e7f6", "ed5e28a162f063b9"),
    ]


def test_a_folder_is_a_suite_and_its_board_marks_foresight_and_chosen_days(roads):
    (roads / "picky.py").write_text(PICKY)
    done = cli("bench", "picky.py:Picky", "alinea", "--suite", "roads", "--seeds", 4, "--out", "b", cwd=roads)
    assert done.returncode == 0 and "runs to make: 24, on 2 of the tasks, with the seeds 1 to 4" in done.stderr
    assert "True demand: picky.py:Picky" in done.stderr and "Refused days: picky.py:Picky" in done.stderr
    board = analysis.load("b")
    assert list(board.standings.query("reads_true_demand").controller) == ["picky.py:Picky"]
    assert set(board.standings.query("controller != 'none'").orders) == {"ramp"}
    scores = pd.read_csv("b/scores.csv").query("controller == 'picky.py:Picky'").set_index("task")
    assert list(scores.index) == ["2", "east", "all"] and 0 < scores.refused_runs["east"] < 4
    assert re.search(r"\(\d refused\)", done.stdout) and "The suite roads" in done.stdout


@pytest.mark.parametrize(("named", "words"), [("3", "neither a folder nor"), (".", "holds no scenario file")])
def test_what_is_no_suite_is_refused(roads, named, words):
    with pytest.raises(bridge.InputError, match=words):
        bridge.bench(suite=named)


def test_a_failed_write_leaves_the_old_board(tmp_path, monkeypatch):
    bridge.bench(tasks=["merge"], seeds="101-102", out=tmp_path)
    write = files.write_table

    def fill_the_disk(path, *rest):
        if path.name == "board.csv":
            raise OSError(28, "No space left on device")
        write(path, *rest)

    monkeypatch.setattr(files, "write_table", fill_the_disk)
    with pytest.raises(bridge.RunError, match="No space"):
        bridge.bench(tasks=["merge"], seeds="101-104", out=tmp_path)
    board = analysis.load(tmp_path)
    assert board.about["seeds"] == [101, 102] == sorted(set(board.runs.seed))


def test_an_earlier_board_takes_its_latex_along_and_opens(tmp_path):
    analysis.write_latex(bridge.bench(tasks=["merge"], out=tmp_path))
    bridge.bench(tasks=["rain"], out=tmp_path)
    assert not list(tmp_path.glob("*.tex")) and "tasks are merge" in (tmp_path / "earlier/methods.tex").read_text()
    assert analysis.load(tmp_path / "earlier").tasks == ["merge"] and analysis.load(tmp_path).tasks == ["rain"]


def test_the_board_gives_a_pair_one_interval_and_keeps_shorter_gaps_apart():
    board = bridge.bench("pi-alinea")
    (finding,) = wording.findings(board)
    rival = re.search(r"Against (\S+),", finding)[1]
    pair = board.pairs.query("controller == @rival and other == 'pi-alinea'").iloc[0]
    assert results.interval(-100 * pair.lead, -100 * pair.high, -100 * pair.low, 0) in finding
    assert rival != "close-up" == board.controllers[0] and wording.conclusion(board).startswith(f"{rival} leads")
    assert "close-up removes" in wording.conclusion(board) and "comes from assuming" in wording.conclusion(board)
    assert "(feedback mainstream traffic flow control, by Carlson" in wording.departures(board, ["vsl-flow"])[0]


def test_a_score_and_its_pair_with_no_control_are_one_answer():
    board = bridge.bench()
    pair = board.pairs.query("controller == 'alinea' and other == 'none'").iloc[0]
    score = board.standings.set_index("controller").loc["alinea"]
    assert (pair.lead, pair.low, pair.high, pair.verdict) == (score.score, score.low, score.high, "higher")
    assert board.places("close-up") == (1, 1) and board.places("layered")[0] == 1


def test_a_comparison_has_one_answer_for_a_controller_against_its_baseline(tmp_path):
    differences = {"none": [0] * 8, "a": [-3, -1, -2, 1, -3, -1, -2, 0], "b": [1, -1] * 4, "c": [2, -1] * 4}
    runs = [
        {"controller": name, "penetration": 0.5, "compliance": 1.0, "seed": seed, "status": "ok", "plant": "sumo"}
        | {"folder": f"{name}{seed}", "tts_veh_h": 100.0 + seed + x, "breakdown_s": None if name == "a" else 600.0}
        for name, values in differences.items()
        for seed, x in enumerate(values)
    ]
    write_comparison(tmp_path, "road", runs, [], "none")
    found = analysis.Comparison(tmp_path)
    pair = found.pairs.query("controller == 'a' and other == 'none'").iloc[0]
    assert pair.verdict == found.table.verdict[1] == "lower" and pair.low_veh_h == found.table.low_veh_h[1]
    assert f"p = {pair.breakdown_p:.2g}" in verdicts.breakdowns(found)[0]
    assert "over none" not in results.comparison_conclusion(found)


def test_tune_takes_a_folder_of_roads(roads):
    for name, task in (("east", "merge"), ("2", "weave")):
        save(scenarios.load(f"bench/{task}", {"plant": "ctm"}), roads / f"roads/{name}.toml")
    keys = {"set_point_factor": 0.75}
    found = bridge.tune("bench", "alinea", suite="roads", budget=24, seeds=1, out="t", overrides=keys)
    assert found.tts < found.start_tts and "set_point_factor" in found.file.read_text()
    with pytest.raises(bridge.InputError, match="goes with the scenario `bench`"):
        bridge.tune("merge-ctm", "alinea", suite="roads", out="t")
