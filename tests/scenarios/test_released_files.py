"""Scenario files of format 1, as released, still give the trips that they gave then."""

import hashlib
from pathlib import Path

import pytest

import bridge

FILES = Path(__file__).with_name("formats") / "1"
TRIPS = {
    "merge": "777687ffa787",
    "merge-trucks": "97f0e3d53b96",
    "corridor": "007e87b85c4f",
    "lane-drop": "bb57c9e35d2a",
}


def digest(name):
    trips = bridge.run(FILES / f"{name}.toml", "none", seed=7, overrides={"duration_s": 120}).trips
    text = trips[["vehicle", "origin", "scheduled_s", "depart_s", "arrival_s", "delay_s"]].to_csv()
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@pytest.mark.parametrize("name", TRIPS)
def test_the_uncontrolled_trips_are_those_of_the_release(name):
    assert digest(name) == TRIPS[name]
