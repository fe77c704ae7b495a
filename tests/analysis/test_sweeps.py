"""Figures and words that follow a sweep's shape."""

import re
from contextlib import nullcontext
from itertools import takewhile

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import cli, scenario

import analysis
import bridge
from analysis.plots.style import column_width
from analysis.reports.figures import plots_of
from analysis.words.results import comparison_conclusion

LONG_KEY = "controllers.alinea.set_point_veh_km"
SHAPES = {
    "plain": {},
    "map": {"penetration": [0.1, 0.25, 0.5, 0.75, 1], "compliance": [0.5, 0.75, 1]},
    "keys": {
        "vary": {LONG_KEY: [14, 18], "demand.mainline.headways": ["even", "exponential"]},
    },
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    demand = {"mainline": {"flow_veh_h": 3700}, "ramp": {"flow_veh_h": 1000}}
    cells = [{"segments": [1], "speed_limit_km_h": 60}]
    s = scenario(plant="ctm", demand=demand, duration_s=200, controllers={"fixed": {"cells": cells}})
    folder, done = tmp_path_factory.mktemp("sweeps"), {}

    def compared(shape):
        if shape not in done:
            done[shape] = bridge.compare(
                s, ["none", "alinea", "lqi", "fixed"], seeds=1, out=folder / shape, **SHAPES[shape]
            )
        return done[shape]

    return compared


@pytest.mark.parametrize("shape", SHAPES)
def test_no_label_or_legend_leaves_its_figure_or_covers_a_panel(swept, shape):
    metrics = ["ramp_delay_veh_h"] * (shape != "map")
    for width in (nullcontext, column_width):
        with width():
            plots = [*takewhile(lambda own: own.name != "speed-1", plots_of(swept(shape), metrics))]
        assert len(plots) >= 3 and not any("95%" in plot.caption for plot in plots)
        for plot in plots:
            FigureCanvasAgg(figure := plot.figure).draw()
            drawn, (wide, high) = figure.get_tightbbox(), figure.get_size_inches()
            assert min(drawn.x0, drawn.y0, wide - drawn.x1, high - drawn.y1) > -0.01, plot.name
            boxes = [ax.get_tightbbox() for ax in figure.axes]
            assert not any(own.get_window_extent().count_overlaps(boxes) for own in figure.legends), plot.name
            assert all(ax.bbox.width > 0.5 * figure.dpi for ax in figure.axes), plot.name


def test_curves_and_the_map_show_the_tables_values_and_a_deaf_controller_is_one_line(swept):
    table = swept("map").table
    panels = {ax.get_title(): ax for ax in swept("map").plot("curves").axes}
    lines = {line.get_label(): line.get_ydata() for line in panels["fixed"].lines}
    assert set(panels) == {"lqi", "fixed"} and set(lines["alinea"]) == set(
        table.query("controller == 'alinea'").change_pct
    )
    own = table.query("controller == 'fixed'")
    assert own.query("compliance == 0.5").change_pct.tolist() in [list(values) for values in lines.values()]
    (shown,) = (ax for ax in swept("map").plot("map").axes if ax.get_title() == "fixed")
    assert [float(text.get_text().replace("−", "-")) for text in shown.texts] == own.change_pct.round(1).tolist()


def test_what_was_held_fixed_is_stated(swept):
    analysis.write_latex(plain := swept("plain"))
    assert r"(CAVs) was 50\%, and 100\% of them complied" in " ".join(
        (plain.folder / "methods.tex").read_text().split()
    )
    assert "50% connected vehicles, 100% compliance" in (plain.folder / "report.html").read_text()


def test_cases_with_different_baselines_are_not_ranked():
    vary = {"demand.ramp.scale": [1, 1.2]}
    found = bridge.compare("merge", ["none", "alinea"], plant="ctm", seeds=1, vary=vary)
    alike = bridge.compare("merge", ["none", "alinea"], plant="ctm", seeds=1, vary={LONG_KEY: [20, 24]})
    assert "does best" not in comparison_conclusion(found) and "does best" in comparison_conclusion(alike)


def test_a_console_without_the_minus_sign_gets_a_hyphen(tmp_path):
    arguments = ("compare", "merge", "--plant", "ctm", "--controllers", "none,alinea", "--seeds", 1)
    printed = cli(*arguments, cwd=tmp_path, env={"PYTHONIOENCODING": "cp1252"}, encoding="cp1252").stdout
    assert re.search(r" -\d+\.\d%", printed) and "?" not in printed
