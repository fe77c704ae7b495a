"""Scenario files of format 1, as released, still give the trips that they gave then.

A name with a commit in front was saved by that release, and the others by the first. The digests were taken with
the release 7961fed, and leave out the delay, which has been corrected since.
"""

import hashlib
from pathlib import Path

import pytest

import bridge
from controllers.departures import MAKES_ROOM

FILES = Path(__file__).with_name("formats") / "1"
TRIPS = {
    "6f2442c-cav-lane": "eeb5d9275d83",
    "6f2442c-incident": "391adec37944",
    "6f2442c-merge-cav": "c7a9852408c2",
    "6f2442c-weave": "4c716b6b98fd",
    "7961fed-bench-merge": "0c52633b2681",
    "9035b86-cacc": "b92f5d44d9e6",
    "9035b86-changing-fleet": "6a3721313cc3",
    "9035b86-corridor": "307d67b52ad8",
    "9035b86-merge-trucks": "fac883109e58",
    "9035b86-steady": "9e21512a7d60",
    "corridor": "547ab39a8342",
    "lane-drop": "09c815e62b80",
    "merge-trucks": "dd03e46d17b0",
    "merge": "f94b0bc2aa8d",
}


def digest(name):
    trips = bridge.run(FILES / f"{name}.toml", "none", seed=7, overrides={"duration_s": 120}).trips
    text = trips[["vehicle", "origin", "scheduled_s", "depart_s", "arrival_s"]].to_csv()
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@pytest.mark.parametrize("name", TRIPS)
def test_the_uncontrolled_trips_are_those_of_the_release(name):
    assert digest(name) == TRIPS[name]


def test_a_released_file_that_turns_our_rule_on_keeps_it_and_says_so():
    result = bridge.run(FILES / "9035b86-merge-trucks.toml", "lqi", overrides={"duration_s": 10})
    assert MAKES_ROOM in result.summary["departures"]
