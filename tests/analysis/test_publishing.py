"""The replay in a browser, the output for a paper, and results in a notebook."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support import cli, scenario

import analysis
import bridge
from analysis.measures.statistics import paired, seeds_for_rare_effects, seeds_needed

NAME, RAMP = "a_b 5% & </script><b>$#é漢", "on_1 & <i>"


def program(name):
    if not (path := shutil.which(name)):
        assert not os.environ.get("CI"), f"CI must install {name}"
        pytest.skip(f"needs {name}")
    return path


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    road = scenario().road.model_dump() | {"on_ramps": {RAMP: {"segment": 2}}}
    demand = {"mainline": {"flow_veh_h": 2400}, RAMP: {"flow_veh_h": 600}}
    keys = {"fleet": {"car": {"drivers": "motorway-car"}}, "output": {"trajectories": True}}
    s = scenario(
        name=NAME, road=road, demand=demand, duration_s=120, controllers={"fixed": {"ramp_rate_veh_h": 300}}, **keys
    )
    return bridge.compare(s, ["none", "fixed"], seeds=2, out=tmp_path_factory.mktemp("c"))


def test_the_replay_loads_offline_plays_seeks_and_shows_the_tables_values(compared, tmp_path):
    assert cli("replay", compared.folder, "--seed", 2, "--out", "r.html", cwd=tmp_path).returncode == 0
    assert 'href="replay.html"' in (compared.folder / "report.html").read_text()
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium"), args=quiet).new_page()
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "r.html").as_uri())
        assert page.inner_text("h1") == f"Replay of {NAME}" and page.locator("b").count() == 0
        page.click("#play")
        page.wait_for_function("() => view.time > 5")
        page.click("#play")
        page.locator("#time").evaluate("slider => { slider.value = 95; slider.oninput(); }")
        assert page.inner_text("#clock") == "00:01:35"
        for k, row in enumerate((1, 3)):
            x, y = page.evaluate(f"[panels[{k}].xOf(1250), panels[{k}].yOf(0) + 3]")
            page.locator("canvas.road").nth(k).hover(position={"x": x, "y": y})
            shown = [float(value) for value in re.findall(r"(?:Speed|Density|Flow): ([\d.]+)", page.inner_text("#tip"))]
            cell = compared.result(row).cells.query("time_s == 100 and segment == 2 and lane == 0").iloc[0]
            assert shown == [round(cell.speed_km_h, 1), round(cell.density_veh_km, 1), round(cell.flow_veh_h)]
            assert page.evaluate(f"panels[{k}].drawn.length") == len(
                compared.result(row).trajectories.query("time_s == 90")
            )
        x = page.evaluate("panels[0].xOfTime(40.6)")
        page.locator("canvas.map").first.click(position={"x": x, "y": 50})
        assert page.evaluate("view.time") == pytest.approx(40.6, abs=1)
    assert errors == [] and len(requests) == 1


@pytest.mark.parametrize("kind", ["comparison", "run"])
def test_the_latex_compiles_with_odd_names(compared, kind):
    folder = compared.folder if kind == "comparison" else compared.result(2).folder
    assert "paper.tex" in cli("report", folder, "--latex", cwd=folder).stdout
    command = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    methods = (folder / "methods.tex").read_text()
    assert all(words in methods for words in (r"a\_b 5\% \&", "SUMO 1.28", "motorway-car", "no validation", "seed"))


def test_results_show_as_tables_and_plot_themselves(compared):
    assert "<td>fixed</td>" in compared._repr_html_() and "<b>$" not in compared.result(0)._repr_html_()
    assert compared.plot()._repr_png_().startswith(b"\x89PNG") and compared.result(0).plot("density").axes
    with pytest.raises(analysis.FolderError, match="no run of 'lqi'"):
        analysis.write_replay(compared, controllers=["lqi"])


@pytest.mark.parametrize("spread", [2, 4])
def test_intervals_keep_their_coverage_when_seeds_are_added_for_precision(spread):
    rng, covered, widths = np.random.default_rng(spread), [], []
    for _ in range(4000):
        base = rng.normal(100, 8, 100)
        values, count = 0.9 * base + rng.normal(0, spread, 100), 5
        while True:
            found = paired(values[:count], base[:count])
            half = (found.change_high_pct - found.change_low_pct) / 200
            if count == (count := min(seeds_needed(count, half, 0.02, count == 5), 100)):
                break
        covered.append(found.change_low_pct <= -10 <= found.change_high_pct)
        widths.append(half)
    assert np.mean(covered) >= 0.94 and max(widths) <= 0.02


def test_precision_adds_seeds_up_to_its_cap(caplog):
    s = scenario(
        duration_s=10, fleet={"car": {"drivers": "motorway-car"}}, controllers={"fixed": {"ramp_rate_veh_h": 100}}
    )
    result = bridge.compare(s, ["none", "fixed"], seeds="7-8", precision=0.001, max_seeds=4)
    assert sorted(set(result.runs.seed)) == [7, 8, 9, 10] and "Precision not reached" in caplog.text


def test_intervals_keep_their_coverage_where_control_acts_in_a_fifth_of_the_seeds():
    rng, covered = np.random.default_rng(1), []
    for _ in range(1500):
        base = rng.normal(100, 8, 100)
        values, count = base - (rng.random(100) < 0.2) * rng.normal(10, 3, 100), 5
        while True:
            found = paired(values[:count], base[:count])
            wanted = seeds_needed(count, (found.change_high_pct - found.change_low_pct) / 200, 0.02, count == 5)
            rare = seeds_for_rare_effects(count, int((values != base)[:count].sum()))
            if count == (count := min(max(wanted, rare), 100)):
                break
        covered.append(found.low <= -2 <= found.high)
    assert np.mean(covered) >= 0.94


def test_the_seeds_that_are_asked_for_allow_for_a_spread_at_its_upper_bound():
    """Ten seeds gave 1.5 times the wanted width. By a table, the lower 10% point of χ² with 9 degrees is 4.168."""
    assert seeds_needed(10, 0.03, 0.02, is_pilot=True) == np.ceil(10 * 1.5**2 * 9 / 4.168) == 49
