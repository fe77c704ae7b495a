"""The replay in Chromium, on a result with speed orders, signs, refusals and a closure."""

import os
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import scenario

import analysis
import bridge
from controllers import Controller, Orders

CELLS = [{"segments": [0], "speed_limit_km_h": 60}, {"segments": [2], "sign_limit_km_h": 80}]
CELLS += [{"segments": [0], "lanes": [0], "keep_lane": True}]
EVENTS = [
    {"begin_s": 60, "end_s": 120, "from_m": 700, "to_m": 900, "close_lanes": [1]},
    {"begin_s": 60, "end_s": 120, "from_m": 500, "to_m": 900, "headway_factor": 1.2},
]


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    fixed = {"cells": CELLS, "ramp_rate_veh_h": 500}
    keys = {"compliance": 0.6, "events": EVENTS, "output": {"trajectories": True}, "controllers": {"fixed": fixed}}
    keys["response"] = {"sign": {"extent": 0.6, "delay_s": 6}}
    s = scenario(duration_s=150, drivers="varied", **keys)
    return bridge.compare(s, ["none", "fixed"], seeds=1, out=tmp_path_factory.mktemp("c"))


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        assert not os.environ.get("CI"), "CI must install chromium"
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def page(browser, compared):
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto((compared.folder / "replay.html").as_uri())
    page.evaluate("seek(90)")
    yield page
    page.close()
    assert errors == []


def pixel(page, canvas, x, y):
    return page.evaluate(f"[...panels[1].{canvas}.getContext('2d').getImageData({x}, {y}, 1, 1).data].slice(0, 3)")


def test_vehicles_under_orders_stand_out_most(page):
    drawn = page.evaluate("panels[1].drawn")
    ordered, others = ([own for own in drawn if own["isOrdered"] == which] for which in (True, False))
    assert {"slowing", "refusing"} <= {own["looks"][0]["name"] for own in ordered} and drawn[-len(ordered) :] == ordered
    assert min(own["w"] * own["h"] for own in ordered) > 2 * max(own["w"] * own["h"] for own in others)
    top = [own for own in drawn if 60 < own["x"] < 400][-1]
    colour = pixel(page, "roadCanvas", top["x"], top["y"] - top["h"] / 2 + 2)
    assert "#" + bytes(colour).hex() == top["looks"][0]["colour"]


def test_a_closure_and_keep_lane_orders_are_named(page):
    def tip(position_m, lane):
        x, y = page.evaluate(f"[panels[1].xOf({position_m}), panels[1].yOf({lane}) + 3]")
        page.locator("canvas.road").nth(1).hover(position={"x": x, "y": y})
        return page.inner_text("#tip")

    assert "Closure: lane 1 closed, from 00:01:00 to 00:02:00" in tip(800, 1) and "Closure" not in tip(800, 0)
    assert "Keep lane is ordered" in tip(200, 0) and "Limit for CAVs: 60" in tip(200, 0)
    assert pixel(page, "mapCanvas", *page.evaluate("[panels[1].xOfTime(75), panels[1].yOfPosition(900)]")) == [
        213,
        94,
        0,
    ]


def test_the_keyboard_alone_reads_cells_moves_along_the_road_and_steps(page, compared):
    while not page.evaluate("document.activeElement.matches('canvas')"):
        page.keyboard.press("Tab")
    for key in ("ArrowLeft", "ArrowLeft", "ArrowUp", ".", ".", ","):
        page.keyboard.press(key)
    cell = compared.result(1).cells.query("time_s == 100 and segment == 0 and lane == 1").iloc[0]
    reading = page.locator(".reading").nth(1).inner_text()
    assert reading.startswith("Segment 0, lane 1, up to 00:01:40") and f"Flow: {cell.flow_veh_h:.0f} veh/h" in reading


def test_the_controls_and_the_picture_agree_after_back_and_forward(page, compared):
    page.select_option("#quantity", "speed_limit_ordered_km_h")
    page.select_option("#zoom", "1000")
    page.goto((compared.folder / "report.html").as_uri())
    page.go_back()
    assert page.evaluate("[view.quantity, String(view.zoom)]") == [page.input_value(x) for x in ("#quantity", "#zoom")]


@pytest.mark.parametrize("width", [800, 390])
def test_a_small_window_is_usable(page, compared, width):
    page.set_viewport_size({"width": width, "height": 700})
    page.wait_for_function(f"() => panels[0].width < {width}")
    first, second = (page.locator("canvas.road").nth(k).bounding_box() for k in (0, 1))
    assert second["y"] + second["height"] <= 700 and page.evaluate("document.documentElement.scrollWidth") <= width
    page.mouse.move(first["x"] + first["width"] - 20, second["y"] + 40)
    tip = page.locator("#tip").bounding_box()
    assert tip["x"] >= 0 and tip["x"] + tip["width"] <= width and tip["y"] + tip["height"] <= 700
    page.goto((compared.folder / "report.html").as_uri())
    verdict = page.locator(".lead td").last.bounding_box()
    assert verdict["x"] + verdict["width"] <= width


def test_the_legend_has_what_is_drawn_and_nothing_else(page):
    legend = page.inner_text("#legend")
    assert all(x in legend for x in ("No vehicle", "Refusing", "Closure", "Signal meters", "keep lane", "sign"))
    assert all(x in legend for x in ("Following in part", "About to act"))
    assert not any(x in legend for x in ("reserved", "change lane", "exit", "Ordered gap", "Ramp queue"))


def test_several_series_show_at_once(page):
    height = page.locator("canvas.series").first.bounding_box()["height"]
    page.click("summary")
    page.check("input[value='ramp: flow, veh/h']")
    assert (
        page.evaluate("view.series.length") == 3
        and page.locator("canvas.series").first.bounding_box()["height"] > height
    )


def test_on_a_model_the_map_has_the_cells_speeds_and_texts_are_series(browser, tmp_path):
    result = bridge.run(scenario(plant="ctm"), "density-adaptive", out=tmp_path)
    page = browser.new_page()
    page.goto(analysis.write_replay(result).as_uri())
    speeds = page.evaluate("panels[0].times.map((_, row) => panels[0].mean('speed_km_h', row, 0))")
    assert 85 < min(x for x in speeds if x == x) <= max(x for x in speeds if x == x) <= 100.01
    assert page.evaluate("panels[0].seriesAt('phase[ramp]', 100)") == "not started"


def test_a_case_plays_beside_its_own_baseline_and_any_can_be_chosen(tmp_path):
    s = scenario(plant="ctm", demand={"mainline": {"flow_veh_h": 3600}, "ramp": {"flow_veh_h": 900}})
    found = bridge.compare(s, ["lqi", "vsl"], penetration=[0.1, 0.8], seeds=1, out=tmp_path)

    def labels(**keys):
        return re.findall(r'"label":"(\w+), (\d+)% CAVs', analysis.write_replay(found, **keys).read_text())

    for keys in ({}, {"controllers": ["lqi", "vsl"]}):
        (first, share), (second, other_share) = labels(**keys)
        assert (first, second, share) == ("lqi", "vsl", other_share)
    assert [labels(case=f"vsl, {x}% CAVs") for x in (10, 80)] == [[("lqi", x), ("vsl", x)] for x in ("10", "80")]
    with pytest.raises(analysis.FolderError, match="no finished case 'x'; choose from lqi"):
        labels(case="x")


def test_a_click_chooses_its_own_cell_and_a_zoomed_view_stays(page):
    page.select_option("#zoom", "1000")
    before = page.evaluate("panels[1].from")
    x, y = page.evaluate("[panels[1].xOf(700), panels[1].yOf(1) + 3]")
    page.locator("canvas.road").nth(1).click(position={"x": x, "y": y})
    assert page.locator(".reading").nth(1).inner_text().startswith("Segment 1, lane 1")
    assert page.evaluate("panels[1].from") == before


def test_keeping_a_lane_is_told_from_changing_it_and_both_are_counted(page, compared):
    names = {look["name"] for own in page.evaluate("panels[1].drawn") for look in own["looks"]}
    assert "keeping its lane" in names and "changing lane" not in names
    page.click("text=Report")
    assert "Orders to keep the lane" in page.inner_text("body") and "Lane orders issued" in page.inner_text("body")


def test_time_and_zoom_survive_a_reload(page):
    page.select_option("#zoom", "1000")
    page.click("#forward")
    page.wait_for_function("() => location.hash.includes('time=100')")
    page.reload()
    assert (page.inner_text("#clock"), page.input_value("#zoom")) == ("00:01:40", "1000")


class Counting(Controller):
    def step(self, measurement):
        return Orders(ramp_rate_veh_h=300, log={"at": measurement.time_s})


def test_a_log_is_read_as_in_force_and_exits_and_signals_stand_where_they_are(browser, tmp_path):
    road = scenario().road.model_dump() | {"off_ramps": {"out": {"segment": 1}}}
    road["sections"] = [{"segments": 4, "lanes": 2, "segment_length_m": 400}]
    road["on_ramps"] = {"ramp": {"segment": 3}}
    result = bridge.run(scenario(road=road, duration_s=60, max_clearance_s=0), Counting, out=tmp_path)
    page = browser.new_page()
    page.goto(analysis.write_replay(result).as_uri())
    page.evaluate("seek(41)")
    assert page.evaluate("panels[0].seriesAt('at', 41)") == "40" and "no lasting breakdown" in page.inner_text("body")

    def colour(position_m):
        place = f"panels[0].xOf({position_m}) + 2, panels[0].yOf(-1) + 4, 1, 1"
        return page.evaluate(f"[...panels[0].roadCanvas.getContext('2d').getImageData({place}).data].slice(0, 3)")

    signal_m = result.road["on_ramps"][0]["signal_m"]
    assert 900 < signal_m < 1100 and colour(signal_m) == [204, 0, 0] != colour(1200) and colour(800) == [51, 51, 51]


def test_the_seeds_that_broke_down_are_linked_and_their_replays_mark_it(browser, tmp_path):
    s = scenario(plant="ctm", duration_s=900, demand_scale=1.3, days={"demand_spread": 0.2})
    runs = bridge.compare(s, ["none", "fixed"], seeds=6, out=tmp_path).runs.query("controller == 'none'")
    broken = runs.dropna(subset="breakdown_s")
    assert 0 < len(broken) < 6
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    links = page.locator("a", has_text="The breakdown of none").all_inner_texts()
    assert [int(text.split()[-1]) for text in links] == list(broken.seed)
    page.click(f"text={links[0]}")
    page.locator(".breakdown button").first.click()
    assert page.evaluate("view.time") == broken.breakdown_s.iloc[0]


def test_a_sweep_names_its_plant_and_says_how_the_gain_depends_on_each_axis(browser, tmp_path):
    s = scenario(plant="ctm", demand={"mainline": {"flow_veh_h": 3600}, "ramp": {"flow_veh_h": 900}})
    found = bridge.compare(s, ["none", "lqi"], penetration=[0.1, 0.8], compliance=[0.5, 1], seeds=1, out=tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    assert "on ctm" in page.inner_text("h1") and "SUMO" not in page.inner_text("body")
    conclusion = page.inner_text(".conclusion")
    best = f"{found.table.change_pct.min():+.1f}%".replace("-", "−")
    assert all(f"at {words}" in conclusion for words in ("10% CAVs", "80% CAVs", "50% comply", "100% comply"))
    assert conclusion.count(best) >= 3


def test_a_board_of_some_tasks_marks_places_and_links_your_row(browser, tmp_path):
    law = "from controllers import *\nclass Idle(Controller):\n def step(self, m): return Orders()"
    (tmp_path / "mine.py").write_text(law)
    bridge.bench(f"Mine={tmp_path / 'mine.py'}:Idle", tasks=["merge", "light"], seeds=[101], out=tmp_path / "b")
    page = browser.new_page()
    page.goto((tmp_path / "b/report.html").as_uri())
    assert "2 of its 8 tasks" in page.inner_text("h1") and page.inner_text(".lead .marked td") == "Mine"
    assert all(words in page.inner_text("body") for words in ("Place", "The gap by task", "Carlson"))
    page.click("li:has-text('Mine on merge') a")
    assert "summary.json" in page.inner_text("body")
