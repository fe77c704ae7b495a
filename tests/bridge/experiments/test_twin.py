"""The macroscopic twin of a SUMO road."""

import numpy as np
import pytest
from control_loop import started
from support import scenario

import bridge
import scenarios
from bridge.setup.roads import grid_of
from controllers.catalogue import BUILTIN
from scenarios.files import tasks

OVERLOADED = {"days": {}, "plant": "ctm"}


@pytest.mark.parametrize("task", ["merge", "weave", "lane-drop"])
@pytest.mark.parametrize("drop", [0.05, 0.3])
def test_the_twin_discharges_its_capacity_less_the_models_drop(task, drop):
    s = scenarios.load(f"bench/{task}", OVERLOADED | {"model.capacity_drop": drop, "demand_scale": 1.1})
    grid, result = grid_of(s), bridge.run(s)
    capacity = s.macro.ctm.capacity_factor * (grid.diagram.capacity_veh_h * grid.exists)[grid.bottleneck].sum()
    assert result.summary["discharge_flow_veh_h"] == pytest.approx((1 - drop) * capacity, rel=0.02)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("keys", "title"),
    [
        ({"macro.ctm.drop": "paper"}, "Own capacity drop"),
        ({"plant": "incentive"}, "Own capacity drop"),
        ({"macro.ctm.jam_flow_share": 0.8}, "Unused setting"),
        ({"fleet.truck": {"share": 0}, "demand.ramp.fleet": {"car": 0.5, "truck": 0.5}}, "Other traffic"),
    ],
)
def test_a_model_warns_of_what_it_does_not_honour(keys, title):
    result = bridge.run("bench/merge", overrides=OVERLOADED | {"duration_s": 60} | keys)
    assert [text.partition(":")[0] for text in result.warnings] == [title]


def test_another_mix_of_the_same_kinds_at_one_origin_is_other_traffic():
    keys = OVERLOADED | {"duration_s": 60, "demand.mainline.fleet": {"car": 0.5, "truck": 0.5}}
    assert bridge.run("bench/trucks", overrides=keys).warnings[0].startswith("Other traffic")


def test_mpc_and_lane_opt_predict_with_the_measured_road():
    s = scenarios.load("bench/merge")
    grid, measured = grid_of(s), s.model.local[-1].capacity_veh_h
    mpc, lane_opt = (started(BUILTIN[n].make(*BUILTIN[n].params(s.controllers)), grid) for n in ("mpc", "lane-opt"))
    diagram = mpc.planner.program.diagram
    assert list(diagram.capacity[3]) == list(lane_opt._model.diagram.capacity_veh_h[3]) == measured
    # In the QP's queue, the merge is as dense as it takes to admit what the ramp leaves of the discharge.
    densities = np.linspace(diagram.critical, diagram.jam, 500)
    sent, admitted = diagram.sending(densities)[:, 3].sum(axis=1), diagram.receiving(densities)[:, 3].sum(axis=1)
    discharge = sent[np.abs(admitted + 1050 - sent).argmin()]
    assert discharge == pytest.approx((1 - s.model.capacity_drop) * sum(measured), rel=0.03)


def test_calibrate_fits_a_twin_whatever_the_shape_of_the_peak(tmp_path):
    """A lane drop, whose queue stands in the segment before it."""
    road = {"lead_in_m": 100, "lead_out_m": 100}
    road["sections"] = [
        {"segments": 3, "lanes": 3, "segment_length_m": 300},
        {"segments": 1, "lanes": 2, "segment_length_m": 300},
    ]

    def calibrated(peak_s):
        demand = {"mainline": {"time_s": [0, 100, peak_s], "flow_veh_h": [2900, 2900, 4300]}}
        s = scenario(road=road, demand=demand, drivers="varied", duration_s=900)
        return bridge.calibrate(s, out=tmp_path, seeds=2)

    sharp, slow = calibrated(160), calibrated(600)
    assert sharp.measured.bottleneck == 3 and 3200 < sharp.measured.capacity_veh_h.sum() < 3900
    assert slow.measured.capacity_veh_h.sum() == pytest.approx(sharp.measured.capacity_veh_h.sum(), rel=0.04)
    twin, written = sharp.twin, scenarios.load(sharp.file)
    assert (written.macro.ctm.drop, written.tuned_seeds) == ("model", [1, 2]) and written.macro.ctm.capacity_factor != 1
    on_twin = bridge.run(written, plant="ctm", overrides={"demand_scale": 1.06}).summary["delay_veh_h"]
    assert twin.checked.model == on_twin == pytest.approx(twin.checked.sumo, rel=0.25)
    assert twin.checked.sumo > twin.fitted.sumo and "Trust it" in twin.verdict and sharp.twin_plot.exists()


def test_a_side_by_side_comparison_warns_if_the_plants_disagree_without_control():
    def disagree(**keys):
        keys |= {"days": {}, "duration_s": 900, "demand_scale": 1.06}
        found = bridge.compare("bench/merge", ["none"], plant="ctm,sumo", seeds="101-103", overrides=keys)
        return any(text.startswith("The plants disagree") for text in found.warnings())

    assert disagree(**{"macro.ctm.capacity_factor": 0.7}) and not disagree()


@pytest.mark.parametrize("name", [*scenarios.bundled(), *tasks()])
def test_every_bundled_sumo_road_has_a_twin_and_a_papers_model_has_none(name):
    s = scenarios.load(name)
    assert (s.macro.ctm.drop == "model") == (s.plant == "sumo" and name != "cav-lane")
