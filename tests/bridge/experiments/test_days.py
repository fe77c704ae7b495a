"""Days that differ, seeds for precision, and seeds that were tuned on."""

import numpy as np
import pandas as pd
import pytest
from support import scenario

import bridge
import scenarios
from scenarios.demand.days import day_of

PEAK = {"time_s": [0, 100, 110, 200, 210], "flow_veh_h": [0, 0, 3000, 3000, 0]}
DAYS = {"demand_spread": 0.2, "peak_shift_s": 30}
RAIN = {"begin_s": 0, "end_s": 900, "speed_factor": 0.5, "probability": 0.3}


def test_days_have_the_spread_and_the_chances_asked_for():
    s = scenario(days=DAYS, events=[RAIN, RAIN | {"headway_factor": 2}, RAIN | {"begin_s": 9}])
    days = [day_of(s.model_copy(update={"seed": seed})) for seed in range(2000)]
    factors, shifts, happens = (np.array([getattr(day, key) for day in days]) for key in vars(days[0]))
    assert (factors.mean(), factors.std(), shifts.std()) == pytest.approx((1, 0.2, 30), rel=0.04)
    assert happens.mean(axis=0) == pytest.approx([0.3] * 3, abs=0.03) and abs(np.corrcoef(factors, shifts)[0, 1]) < 0.06
    assert (happens[:, 0] == happens[:, 1]).all() and (happens[:, 0] != happens[:, 2]).any()


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_every_plant_meets_the_same_day_and_the_run_folder_gives_it_again(seed, tmp_path):
    s = scenario(
        days=DAYS, events=[RAIN], demand={"mainline": PEAK | {"headways": "even"}}, demand_scale=0.5, seed=seed
    )
    day, sumo, ctm = day_of(s), bridge.run(s, out=tmp_path), bridge.run(s, plant="ctm")
    for result in (sumo, ctm):
        assert result.summary["vehicles_demanded"] == pytest.approx(day.demand_factor * 1500 * 100 / 3600, abs=1)
        assert (result.cells.speed_km_h.median() < 60) == day.happens[0] == len(result.road["events"])
    assert sumo.trips.scheduled_s.median() == pytest.approx(155 + day.peak_shift_s, abs=3)
    assert bridge.run(tmp_path / "scenario.toml").trips.equals(sumo.trips)


def test_a_comparison_of_days_gives_reliability_and_links_to_the_worst_run(tmp_path):
    found = bridge.compare("bench/two-ramps", ["none", "alinea"], plant="ctm", seeds="101-106", out=tmp_path)
    table = pd.read_csv(tmp_path / "reliability.csv").set_index(["controller", "origin"])
    assert found.runs.folder.nunique() == 12 and not found.table.exact.any() and len(table) == 6
    through = table.loc["none", "mainline"]
    assert through.free_s == pytest.approx(2400 / 92 * 3.6, rel=0.05) and through.p95_s > through.mean_s > 110
    assert table.planning_time_index["alinea", "second"] > table.planning_time_index["none", "second"]
    tts = found.runs.pivot(index="seed", columns="controller", values="tts_veh_h")
    worst = found.runs.query(f"controller == 'alinea' and seed == {(tts.alinea / tts.none).idxmax()}").folder.item()
    assert f"in {worst}</a>" in (page := (tmp_path / "report.html").read_text()) and 'href="worst-1.html"' in page
    assert f'"alinea, seed {(tts.alinea / tts.none).idxmax()}"' in (tmp_path / "worst-1.html").read_text()


def test_through_traffic_leaves_out_those_who_exit():
    road = {"sections": [{"segments": 3, "lanes": 2}], "off_ramps": {"x": {"segment": 0}}}
    result = bridge.run(scenario(road=road, demand={"mainline": {"flow_veh_h": 900, "exit_shares": {"x": 0.5}}}))
    through = result.trips[result.trips.length_m > result.trips.length_m.mean()]
    assert result.summary["travel_time_s[mainline]"] == pytest.approx(through.time_spent_s.mean())


def test_precision_spends_seeds_only_on_open_cases_and_says_what_it_expects(caplog):
    s = scenarios.load(
        "bench/merge",
        {"plant": "ctm", "duration_s": 900, "controllers.fixed.ramp_rate_veh_h": 400, "controllers.fixed.until_s": 20},
    )
    found = bridge.compare(s, ["none", "fixed", "alinea"], seeds="101-105", precision=0.002, max_seeds=19)
    assert list(found.table.seeds) == [19, 15, 19] and list(found.table.pairs[1:]) == [15, 19]
    assert "It expects to need 19 seeds, and about 1 more min" in caplog.text
    tts = found.runs.pivot(index="seed", columns="controller", values="tts_veh_h")
    assert found.table.difference_veh_h[1] == pytest.approx((tts.fixed - tts.none).mean(), abs=1e-5)


def test_an_absurd_number_of_seeds_is_refused_at_once():
    with pytest.raises(bridge.InputError, match="max_seeds: 10,000,000,000 exceeds"):
        bridge.compare("merge", precision=0.02, max_seeds=10**10)


def test_reporting_a_seed_that_was_tuned_on_warns(tmp_path):
    s = scenarios.load("bench/merge", {"plant": "ctm", "duration_s": 300})
    tuned = bridge.tune(s, "alinea", out=tmp_path, seeds=2, iterations=1).file
    warnings = [bridge.compare(tuned, ["none", "alinea"], seeds=seeds).warnings() for seeds in ("2-3", "3-4")]
    assert "tuned on the seeds 2, which" in warnings[0][0] and warnings[1] == []
