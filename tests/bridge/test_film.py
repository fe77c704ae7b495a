"""Films and screenshots from sumo-gui."""

import sys
from itertools import pairwise

import imageio_ffmpeg
import numpy as np
import pytest
from support import cli, scenario

import analysis
import bridge
from bridge.plants.looks import LOOKS
from controllers.interface import kinds
from scenarios.writing import save

ORDERS = [{"segments": [0], "lanes": [0], "speed_limit_km_h": 60}]
LAW = """
from math import inf
from controllers import Controller, Orders
class Both(Controller):
    def step(self, m):
        return Orders(speed_limit_km_h=[[60, inf]] * 3, time_gap_s=[[inf, 2]] * 3)
"""


def test_a_film_shows_its_period_and_the_orders_and_changes_no_trip(tmp_path, display):
    s = scenario(duration_s=40, max_clearance_s=0, penetration=1)
    save(s, tmp_path / "s.toml")
    (tmp_path / "law.py").write_text(LAW)
    words = (
        "--controller",
        "law.py:Both",
        "--video",
        "f.mp4",
        "--view",
        "0:300",
        "--period",
        "30:36",
        "--pace",
        12,
        "--out",
        "r",
    )
    done = cli("run", "s.toml", *words, cwd=tmp_path, env=display)
    assert done.returncode == 0, done.stderr
    about, *frames = imageio_ffmpeg.read_frames(str(tmp_path / "f.mp4"))
    assert about["size"] == (1920, 1080) and about["fps"] == 24 and len(frames) == 12
    roads = [np.frombuffer(frame, np.uint8).reshape(1080, 1920, 3)[600:].astype(int) for frame in frames]
    for kind in (kinds.SLOWING, kinds.FOLLOWING):
        is_shown = (np.abs(roads[5] - LOOKS[kind.legend]) < 25).all(axis=-1)
        assert is_shown.sum(axis=0).max() >= 12  # pixels across a car
    assert all((np.abs(a - b) > 80).any() for a, b in pairwise(roads))
    assert analysis.load(tmp_path / "r").trips.equals(bridge.run(s, f"{tmp_path / 'law.py'}:Both").trips)


def test_screenshots_come_as_often_as_asked(tmp_path, display):
    save(scenario(duration_s=10, max_clearance_s=0), tmp_path / "s.toml")
    cli("run", "s.toml", "--gui", "--gui-delay", 0, "--screenshots", 1, "--out", "r", cwd=tmp_path, env=display)
    assert sorted(path.stem for path in (tmp_path / "r/screenshots").iterdir())[:9] == [
        f"{k:06d}s" for k in range(1, 10)
    ]


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(bridge.InputError, match="`video` extra"):
        bridge.run(scenario(), gui=bridge.Gui(video=bridge.Video("f.mp4")))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"view_m": (9000, 9300)}, "outside the road"),
        ({"view_m": (100, 110)}, "at least 50 apart"),
        ({"video": bridge.Video("f.gif")}, "end in .mp4"),
        ({"video": bridge.Video("f.mp4", period_s=(1e6, 2e6))}, "the run's clock"),
        ({"video": bridge.Video("taken.mp4")}, "already holds taken.mp4"),
    ],
)
def test_what_cannot_be_filmed_is_refused(options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DISPLAY", ":unused")
    (tmp_path / "taken.mp4").touch()
    with pytest.raises(bridge.InputError, match=words):
        bridge.run(scenario(), gui=bridge.Gui(**options))


def test_the_trajectory_plot_marks_cavs_and_those_under_orders():
    s = scenario(duration_s=60, controllers={"fixed": {"cells": ORDERS}}, output={"trajectories": True})
    figure = bridge.run(s, "fixed").plot("trajectories", mark=True)
    colours = [{tuple(colour) for colour in ax.collections[0].get_colors()} for ax in figure.axes]
    assert len(colours[1]) == 3 and len(figure.legends[0].texts) == 3
