"""Pairs, breakdowns, reliability and scores, on data whose truth is known."""

import numpy as np
import pytest
from scipy import stats

import analysis
from analysis.folders.comparison import write_comparison
from analysis.measures import reliability
from analysis.measures.pairs import Breakdowns, all_pairs, pair_rows
from analysis.measures.scores import counted_delay, overall, task_score
from analysis.measures.statistics import HIGHER, LOWER, for_each_of
from analysis.words import verdicts
from analysis.words.results import comparison_conclusion


def runs(name, tts, broke=()):
    same = {"controller": name, "penetration": 0.5, "compliance": 1.0, "status": "ok", "plant": "sumo"}
    return [
        same | {"seed": k, "folder": f"{name}{k}", "tts_veh_h": float(x), "breakdown_s": 60.0 if k in broke else None}
        for k, x in enumerate(tts)
    ]


def compared(folder, *cases):
    write_comparison(folder, "made-up", [run for case in cases for run in case], [], "none")
    return analysis.Comparison(folder)


def test_equal_controllers_are_told_apart_in_at_most_one_comparison_of_twenty():
    rng, alarms = np.random.default_rng(1), []
    for _ in range(600):
        day = rng.normal(100, 15, 10)
        pairs = all_pairs([runs(str(k), day + rng.normal(0, 8, 10)) for k in range(4)])
        alarms.append(any(pair.verdict in (LOWER, HIGHER) for pair in pairs))
    assert 0.01 < np.mean(alarms) <= 0.06


def test_the_headline_names_the_best_those_like_it_and_what_is_ruled_out(tmp_path):
    day, noise = np.linspace(90, 110, 8), np.array([1, -1] * 4)
    cases = runs("none", day), runs("a", day - 20 + noise), runs("b", day - 19.5 - noise), runs("c", day - 5)
    found = compared(tmp_path, *cases)
    bound = 0.5 + stats.t.ppf(1 - 0.025 / 6, 7) * stats.sem(2 * noise)
    text = comparison_conclusion(found)
    assert text.startswith("a does best") and "all 6 pairs, it beats c." in text
    assert "Its lead over b is within noise, so its place lies between 1 and 2." in text
    assert f"That lead is at most {bound:.1f}% of the baseline's" in text
    pairs = analysis.folders.run.read_table(tmp_path / "pairs.csv").set_index(["controller", "other"])
    assert len(pairs) == len(found.pairs) == 6 and pairs.high_veh_h["b", "a"] == pytest.approx(bound)
    assert [own.worst for own in verdicts.by_seed(found)] == [6, 7, 7]


def test_a_controller_that_changes_nothing_does_not_do_best(tmp_path):
    found = compared(tmp_path, runs("none", [9, 10, 11]), runs("idle", [9, 10, 11]), runs("bad", [19, 20.5, 21]))
    assert "does best" not in comparison_conclusion(
        found
    ) and "The same as the baseline: idle" in comparison_conclusion(found)


def test_prevented_breakdowns_are_counted_and_tested_exactly(tmp_path):
    found = compared(tmp_path, runs("none", range(9, 18), broke=range(8)), runs("a", range(1, 10), broke=(0, 8)))
    p_value = stats.binomtest(1, 8).pvalue
    assert verdicts.breakdowns(found) == [
        f"a broke down on 2 of 9 seeds, and the baseline on 8: 7 prevented and 1 caused (exact p = {p_value:.2g})."
        " The seeds on which it did: 0, 8."
    ]
    assert found.pairs.breakdown_p[0] == pytest.approx(p_value) and Breakdowns(3, 3, 3, 0, 0).p_value == 1


def test_the_planning_time_index_is_a_bad_periods_time_over_the_free_one():
    days = [{"travel_time_s[a]": 100.0 + 10 * k, "free_time_s[a]": 100.0} for k in range(21)]
    assert reliability.by_origin(days)[0]["planning_time_index"] is None
    for day in days:  # four quiet periods and a peak, with the day's mean
        day |= reliability.by_period_entry("a", [100] * 4 + [5 * day["travel_time_s[a]"] - 400])
    (row,) = reliability.by_origin(days)
    assert (row["days"], row["mean_s"], row["p95_s"], row["planning_time_index"]) == (21, 200, 840, 8.4)


def delays(rng, seeds, gains):
    """[task, seed], without control and with each gain. Heavy days are heavy on every task, and the noise is skewed."""
    usual = np.linspace(30, 70, 7)[:, None] * rng.lognormal(-0.045, 0.3, seeds)
    return [usual * (1 - gain) * rng.gamma(16, 1 / 16, usual.shape) for gain in (0, *gains)]


def score(delay, uncontrolled):
    return overall([task_score(*pair) for pair in zip(delay, uncontrolled, strict=True)])


@pytest.mark.parametrize("seeds", [6, 20])
def test_the_overall_interval_holds_the_truth_95_times_in_100(seeds):
    rng, gains, hits = np.random.default_rng(seeds), np.linspace(0, 0.6, 7)[:, None], []
    for _ in range(2000):
        uncontrolled, own = delays(rng, seeds, [gains])
        low, high = score(own, uncontrolled).interval()
        hits.append(low <= 0.3 <= high)
    assert np.mean(hits) == pytest.approx(0.95, abs=0.017)


def test_equal_controllers_are_told_apart_on_at_most_one_board_of_twenty():
    rng, alarms = np.random.default_rng(2), []
    for _ in range(1000):
        uncontrolled, *others = delays(rng, 12, [0.2] * 3)
        a, b, c = (score(own, uncontrolled) for own in others)
        alarms.append(any(np.prod(lead.interval(for_each_of(3))) > 0 for lead in (a - b, a - c, b - c)))
    assert 0.01 < np.mean(alarms) <= 0.06


def test_unfinished_vehicles_never_improve_a_score():
    baseline = {"status": "ok", "delay_veh_h": 40.0, "incomplete": 0}
    own = [baseline | {"delay_veh_h": delay, "incomplete": left} for delay, left in ((10, 0), (10, 3), (90, 3))]
    assert [counted_delay(run, baseline) for run in (*own, {"status": "unsuited"})] == [10, 40, 90, 40]


def test_a_row_of_pairs_has_the_corrected_figures():
    base = np.linspace(90, 110, 9)
    mine = base - np.array([8, 12] * 4 + [10])
    cases = {("none",): runs("none", base, range(7)), ("a",): runs("a", mine, (0, 1)), ("b",): runs("b", base, (0, 8))}
    row, second, _ = pair_rows(cases, ["controller"])
    low, high = stats.ttest_rel(mine, base).confidence_interval(1 - 0.05 / 3)
    assert (row["controller"], row["other"], row["seeds"], row["verdict"]) == ("a", "none", 9, LOWER)
    figures = [row[key] for key in ("difference_veh_h", "change_pct", "low_veh_h", "high_veh_h")]
    assert figures == pytest.approx([-10, -10, low, high]) and row["change_low_pct"] < -10 < row["change_high_pct"]
    counts = ("breakdowns", "other_breakdowns", "prevented", "caused")
    assert [[each[key] for key in counts] for each in (row, second)] == [[2, 7, 5, 0], [2, 7, 6, 1]]
    assert row["breakdown_p"] == pytest.approx(3 * stats.binomtest(0, 5).pvalue)
    assert pair_rows(cases | {("b",): runs("b", base, range(7))}, ["controller"])[1]["breakdown_p"] == 1


@pytest.mark.parametrize(
    ("plant", "mine", "base", "is_exact"),
    [
        ("ctm", [8, 8], [10, 10], True),
        ("sumo", [8, 8], [10, 10], False),
        ("ctm", [8, 9], [10, 10], False),
        ("ctm", [8, 8], [10, 11], False),
        ("ctm", [8], [10], False),
    ],
)
def test_runs_that_cannot_differ_get_a_verdict_and_no_interval(plant, mine, base, is_exact):
    cases = {
        (name,): [run | {"plant": plant} for run in runs(name, tts)] for name, tts in (("none", base), ("a", mine))
    }
    (row,) = pair_rows(cases, ["controller"])
    assert (row["breakdown_p"] is None) == is_exact
    assert not is_exact or (row["verdict"], row["low_veh_h"], row["change_pct"]) == (LOWER, None, -20)


def test_a_scores_errors_are_the_jackknifes():
    delay, uncontrolled = np.array([6.0, 20]), np.array([10.0, 25])
    score = task_score(delay, uncontrolled)  # without the first seed it is 0.2, and without the second 0.4
    assert score.value == pytest.approx(9 / 35) and score.errors == pytest.approx([0.1, -0.1])
    single = task_score(delay[:1], uncontrolled[:1])
    assert single.value == pytest.approx(0.4) and np.isnan(single.interval()).all()
