"""Boards of generated runs, whose true scores are known."""

import numpy as np
import pytest
from scipy import stats

import analysis
from analysis.measures.statistics import half_width_of_sum
from analysis.words import board as wording
from scenarios.suite import SECOND

TASKS = SECOND.scored
TRAITS = {name: {"kind": task.kind, "drivers": task.drivers} for name, task in SECOND.tasks.items()}


def board_of(delays, own_days=True, **figures):
    """`delays` are by controller, [task, day]. `figures` name the controllers for which a figure is set."""
    about = {"tasks": TASKS, "traits": TRAITS, "sources": dict.fromkeys(delays, "ours"), "asked": []}
    about |= {"seeds_by_task": {}} if own_days else {}
    runs = [
        {"controller": name, "task": task, "seed": day, "status": "ok", "incomplete": 0, "delay_veh_h": delay}
        | {key: name in names for key, names in figures.items()}
        for name, by_task in delays.items()
        for task, by_day in zip(TASKS, by_task.tolist(), strict=True)
        for day, delay in enumerate(by_day)
    ]
    return analysis.Board(about, runs)


def noisy(rng, gains, own_days):
    """Days differ by a third and a run by a fifth, both skewed. Gains differ from task to task."""
    days = rng.lognormal(-0.05, 0.33, (len(TASKS) if own_days else 1, 8))
    usual = np.linspace(25, 90, len(TASKS))[:, None] * days
    by_task = np.linspace(0, 2, len(TASKS))[:, None]
    return {name: usual * (1 - gain * by_task) * rng.gamma(25, 1 / 25, usual.shape) for name, gain in gains.items()}


@pytest.mark.parametrize("own_days", [True, False])
def test_intervals_and_ranges_of_places_hold_the_truth(own_days):
    rng = np.random.default_rng(5)
    gains = {"a": 0.3, "b": 0.21, "c": 0.2, "d": 0.01, "none": 0}
    overall, by_kind, places, widths = [], [], [], []
    for _ in range(500):
        board = board_of(noisy(rng, gains, own_days), own_days)
        for name in "ad":
            low, high = board.score(name).interval()
            overall.append(low <= gains[name] <= high)
        low, high = board.mean_score("a", board.tasks_by("kind")["weave"]).interval()
        by_kind.append(low <= 0.3 <= high)  # the weaves are the three middle tasks
        ranges = list(map(board.places, "abcd"))
        places.append(all(best <= 1 + k <= worst for k, (best, worst) in enumerate(ranges)))
        widths += [worst - best for best, worst in ranges]
    assert 0.93 <= np.mean(overall) <= 0.97 and 0.93 <= np.mean(by_kind) <= 0.98
    assert np.mean(places) >= 0.93 and np.mean(widths) < 1


def test_the_sum_of_two_samples_has_welchs_interval():
    a, b = np.array([1.0, 4, 2, 9]), np.array([3.0, 3.5, 2, 2.5])
    low, high = stats.ttest_ind(a, -b, equal_var=False).confidence_interval()
    assert half_width_of_sum([a, b]) == pytest.approx((high - low) / 2)


def test_scores_are_grouped_by_drivers_and_by_kind_and_shorter_gaps_stand_apart():
    none = np.full((len(TASKS), 8), 100.0)
    gains = {"varied": 30, "idm": 9, "motorway": 0}
    own = none - np.array([[gains[TRAITS[task]["drivers"]] - 21 * task.startswith("rain")] for task in TASKS])
    board = board_of({"none": none, "own": own, "weak": none - 1, "gaps": none / 2}, shortens_gaps=["gaps"])
    groups = board.groups.query("controller == 'own'").set_index("group").score
    assert groups[["varied", "idm", "motorway", "merge", "rain"]].tolist() == [0.27, 0.06, -0.03, 0.13, -0.08]
    assert wording.family_rows(board, ["own"])[1] == ["own", "27", "6", "−3", "rain: −8"]
    places = {row[0]: row[3] for row in wording.standing_rows(board)[1:]}
    assert list(places.items()) == [("own", "1"), ("weak", "2"), ("none", ""), ("gaps", "1 in its class")]
