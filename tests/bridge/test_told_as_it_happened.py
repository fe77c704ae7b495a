"""Waits, prevented breakdowns and planning times are called what they are."""

import pandas as pd
import pytest
from support import scenario

import bridge
from analysis.measures.health import code_of
from analysis.words import results, verdicts

CAP = {"controllers.alinea.max_wait_s": 60}


def test_a_cap_on_waits_holds_against_a_joined_meter():
    def summary(keys):
        return bridge.run("bench/merge", "alinea+demand-capacity", plant="ctm", seed=101, overrides=keys).summary

    capped, free = summary(CAP), summary({})
    assert capped["max_ramp_wait_s"] <= 70 < 300 < free["max_ramp_wait_s"]
    assert any("limits of its own on waits and queues did not" in text for text in free["departures"])


def test_a_cap_that_cannot_hold_is_warned_of():
    keys = CAP | {"demand.ramp.flow_veh_h": 2400}
    result = bridge.run("bench/merge", "alinea", plant="ctm", overrides=keys)
    assert "Wait over its cap" in map(code_of, result.warnings)


def test_a_wait_without_a_meter_is_called_a_wait_on_a_ramp():
    names = [name for name, _, _ in results.run_rows(bridge.run("bench/merge", plant="ctm").summary)]
    assert "Longest wait on a ramp" in names and not any("meter" in name for name in names)


def test_a_queue_that_has_moved_upstream_is_said(tmp_path):
    keys = {"controllers.fixed.cells": [{"segments": [1], "speed_limit_km_h": 15}], "penetration": 1}
    found = bridge.compare("bench/merge", ["none", "fixed"], plant="ctm", seeds="101-102", overrides=keys, out=tmp_path)
    (sentence,) = verdicts.breakdowns(found)
    assert "2 prevented" in sentence and "On 2 of those prevented, the queue had only moved" in sentence
    assert list(found.pairs.moved) == [2] and "of the mainline stood in a queue" in results.run_conclusion(
        found.result(3).summary
    )


def test_the_planning_time_comes_from_five_minute_means(tmp_path):
    found = bridge.compare("bench/merge", ["none"], seeds=2, overrides={"duration_s": 700}, out=tmp_path)
    trips = pd.concat(found.result(k).trips.assign(day=k) for k in (0, 1))
    for row in pd.read_csv(tmp_path / "reliability.csv").itertuples():
        of_origin = trips[trips.origin == row.origin]
        means_s = of_origin.groupby(["day", of_origin.scheduled_s // 300]).time_spent_s.mean()
        assert row.planning_time_index == pytest.approx(means_s.quantile(0.95) / row.free_s, abs=0.005)
        assert row.p95_s > 1.05 * of_origin.groupby("day").time_spent_s.mean().max()


def test_on_a_model_a_periods_travel_time_is_that_of_those_who_set_out_in_it():
    """At half the rate of their arrival, a vehicle that comes at t waits for t."""
    s = scenario(plant="ctm", duration_s=900, controllers={"fixed": {"ramp_rate_veh_h": 300}})
    summary = bridge.run(s, "fixed").summary
    times_s = [float(x) - summary["free_time_s[ramp]"] for x in summary["travel_time_by_period_s[ramp]"].split()]
    assert times_s == pytest.approx([150, 450, 750], abs=8)
