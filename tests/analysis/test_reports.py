import json
import shutil

import pandas as pd
import pytest
from support import ROOT, cli, scenario

import analysis
import bridge
import scenarios


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    s = scenario(
        duration_s=200, output={"trajectories": True, "emissions": True}, controllers={"lqi": {"set_point_veh_km": 14}}
    )
    return bridge.run(s, "lqi-adaptive", out=tmp_path_factory.mktemp("run"))


def test_a_runs_report_holds_every_figure_and_exports_them(run):
    done = cli("report", run.folder, "--figures", "pdf,svg", cwd=run.folder)
    assert (done.returncode, done.stderr) == (0, "")
    page = (run.folder / "report.html").read_text()
    assert page.count('src="data:image/svg+xml') == page.count("src=") == 12
    assert page.index("Vehicles spent") < page.index("<img")
    assert [len(list(run.folder.glob(f"figures/*.{kind}"))) for kind in ("pdf", "svg")] == [12, 12]


def test_a_map_shows_the_tables_numbers(run):
    top_lane = analysis.plots.space_time(run, "density").axes[0]
    drawn = top_lane.collections[0].get_array()
    assert top_lane.get_title() == "Lane 1"
    assert list(drawn[2]) == list(run.cells.query("segment == 2 and lane == 1").density_veh_km)


def test_a_map_spans_the_whole_road_and_run(run):
    axes = analysis.plots.space_time(run, "speed").axes[0]
    assert axes.get_xlim() == pytest.approx((0, run.cells.time_s.max() / 60))
    assert axes.get_ylim() == pytest.approx((0, run.road["boundaries_m"][-1] / 1000))


def test_fuel_and_co2_are_plausible(run):
    km = 1.9 * run.summary["vehicles_arrived"]
    assert 0.03 < run.summary["fuel_kg"] / km < 0.12
    assert run.summary["co2_kg"] / run.summary["fuel_kg"] == pytest.approx(3.1, abs=0.1)


def test_a_newer_format_is_refused(run, tmp_path):
    shutil.copytree(run.folder, tmp_path / "r")
    (tmp_path / "r/summary.json").write_text(json.dumps(run.summary | {"format_version": 99}))
    with pytest.raises(analysis.FolderError, match="format_version is 99"):
        analysis.load(tmp_path / "r")


@pytest.mark.parametrize("release", ["1", "6f2442c", "7961fed"])
def test_folders_and_scenarios_of_format_1_open_whole(tmp_path, release):
    """The files under formats/ were written by the release that brought their format, and never change."""
    shutil.copytree(ROOT / "tests/analysis/formats" / release, tmp_path / "old")
    comparison = analysis.load(tmp_path / "old")
    run = comparison.result(1)
    assert list(comparison.table.controller) == ["none", "lqi"]
    assert run.trips.time_spent_s.sum() / 3600 == pytest.approx(comparison.runs.tts_veh_h[1], abs=1e-5)
    assert min(map(len, (run.cells, run.ramps, run.controller))) > 0
    assert scenarios.load(run.folder / "scenario.toml").controller == "lqi"
    assert analysis.write_report(comparison).exists() and analysis.write_report(run).exists()


def test_a_released_board_opens_whole_and_moves_aside_with_its_latex(tmp_path):
    import bridge

    folder = shutil.copytree(ROOT / "tests/analysis/formats/7961fed-board", tmp_path / "old")
    board = analysis.load(folder)
    written = pd.read_csv(folder / "scores.csv")
    pd.testing.assert_frame_equal(board.scores[written.columns], written)
    assert "2 of its 8 tasks" in analysis.write_report(board).read_text()
    bridge.bench(tasks=["rain"], out=folder)
    assert analysis.load(folder / "earlier").scores.equals(board.scores)
    assert (folder / "earlier/board.tex").exists() and not [*folder.glob("*.tex"), *folder.glob("*.kept*")]
