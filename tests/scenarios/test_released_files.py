"""Scenario files of format 1, as released, still give the trips that they gave then.

A name with a commit in front was saved by that release, and the others by the first.
"""

import hashlib
from pathlib import Path

import pytest

import bridge
from controllers.departures import MAKES_ROOM

FILES = Path(__file__).with_name("formats") / "1"
TRIPS = {
    "merge": "777687ffa787",
    "merge-trucks": "97f0e3d53b96",
    "corridor": "007e87b85c4f",
    "lane-drop": "bb57c9e35d2a",
    "9035b86-merge-trucks": "259c087adae6",
    "9035b86-corridor": "487eb8a67415",
    "9035b86-changing-fleet": "8a73bfe16c82",
    "9035b86-cacc": "8d01d71c1714",
    "9035b86-steady": "4d035624de68",
    "6f2442c-merge-cav": "57dbe75c0f6b",
    "6f2442c-weave": "006169e896bf",
    "6f2442c-cav-lane": "e13f1a469910",
    "6f2442c-incident": "2c32e0c49f2e",
}


def digest(name):
    trips = bridge.run(FILES / f"{name}.toml", "none", seed=7, overrides={"duration_s": 120}).trips
    text = trips[["vehicle", "origin", "scheduled_s", "depart_s", "arrival_s", "delay_s"]].to_csv()
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@pytest.mark.parametrize("name", TRIPS)
def test_the_uncontrolled_trips_are_those_of_the_release(name):
    assert digest(name) == TRIPS[name]


def test_a_released_file_that_turns_our_rule_on_keeps_it_and_says_so():
    result = bridge.run(FILES / "9035b86-merge-trucks.toml", "lqi", overrides={"duration_s": 10})
    assert MAKES_ROOM in result.summary["departures"]
