import numpy as np
import pytest
from scipy import stats

from analysis import paired
from analysis.measures import metrics
from analysis.measures.statistics import for_each_of, half_width


@pytest.mark.parametrize("seeds", [2, 3, 10, 40])
def test_the_interval_is_scipys(seeds):
    a, b = np.random.default_rng(seeds).normal(300, 20, (2, seeds))
    ours = paired(a, b)
    assert (ours.low, ours.high) == pytest.approx(tuple(stats.ttest_rel(a, b).confidence_interval()))


def test_at_each_bound_of_the_relative_change_scipys_test_is_just_significant():
    rng = np.random.default_rng(0)
    base = rng.normal(300, 30, 8)
    ours = paired(values := 0.8 * base + rng.normal(0, 15, 8), base)
    for bound in (ours.change_low_pct, ours.change_high_pct):
        assert stats.ttest_rel(values, (1 + bound / 100) * base).pvalue == pytest.approx(0.05)


def test_intervals_cover_the_truth_95_times_in_100():
    rng, hits = np.random.default_rng(1), []
    for _ in range(3000):
        luck = rng.normal(0, 25, 5)
        result = paired(240 + 0.3 * luck + rng.normal(0, 8, 5), 300 + luck)
        hits.append((result.low <= -60 <= result.high, result.change_low_pct <= -20 <= result.change_high_pct))
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.012)


def test_verdicts_and_missing_pairs():
    cases = {"lower": [8, 9.1, 9.9], "higher": [12, 13.1, 13.9], "within noise": [9, 13, 11], "identical": [10, 11, 12]}
    assert [paired(values, [10, 11, 12]).verdict for values in cases.values()] == list(cases)
    short = paired([1, np.nan, 3], [2, 2, np.nan])
    assert (short.pairs, short.difference, short.verdict) == (1, -1, "too few seeds")


def test_a_made_up_breakdown_is_found_and_a_brief_dip_is_not():
    speed, outflow = np.full(360, 90.0), np.full(360, 4000.0)
    speed[30:42] = 30
    assert metrics.find_breakdown(outflow, outflow, outflow / speed, 100, 10) is None
    speed[120:300], outflow[120:300] = 30, 3500
    found = metrics.find_breakdown(outflow, outflow, outflow / speed, 100, 10)
    assert found.start == pytest.approx(120, abs=6) and found.drop == pytest.approx(0.125, abs=0.006)


def test_a_queue_that_forms_while_the_road_fills_shows_no_capacity():
    speed, outflow = np.full(360, 30.0), np.full(360, 3500.0)
    speed[:25], outflow[:20] = 90, 100
    found = metrics.find_breakdown(outflow, outflow, outflow / speed, 100, 10)
    assert (found.capacity_veh_h, found.drop, found.discharge_veh_h) == (None, None, pytest.approx(3500, rel=0.01))


def test_fairness():
    assert [metrics.jain_index(x) for x in ([5, 5], [9, 0, 0], [0, 0])] == pytest.approx([1, 1 / 3, 1])


@pytest.mark.parametrize(("seeds", "confidence"), [(2, 0.95), (3, 0.95), (12, 0.99)])
def test_the_interval_of_a_mean_is_scipys(seeds, confidence):
    values = np.random.default_rng(seeds).normal(0.2, 0.05, seeds)
    low, high = stats.ttest_1samp(values, 0).confidence_interval(confidence)
    assert half_width(values, confidence) == pytest.approx((high - low) / 2) and np.isnan(half_width(values[:1]))


def test_one_pair_of_cases_needs_no_correction_and_ten_share_the_risk():
    assert [for_each_of(count) for count in (0, 1, 10)] == pytest.approx([0.95, 0.95, 0.995])


def test_the_relative_change_does_not_depend_on_the_unit():
    values, base = np.array([70.0, 85, 80, 90]), np.array([90.0, 110, 95, 105])
    large, small = paired(values, base), paired(values / 1000, base / 1000)
    assert large.change_pct == pytest.approx(-18.75)
    assert (small.change_low_pct, small.change_high_pct) == pytest.approx((large.change_low_pct, large.change_high_pct))


def test_what_the_data_cannot_give_is_left_open():
    assert paired([np.nan], [1]).pairs == 0 and np.isnan(paired([1, 2], [0, 0]).change_pct)
    assert paired([8], [10]).change_pct == -20
    near_zero = paired([5, 6, 7], [1, -2, 4])
    assert np.isfinite(near_zero.low) and np.isnan([near_zero.change_low_pct, near_zero.change_high_pct]).all()
