"""The share of connected vehicles by kind, and by an imported project's own types."""

import pytest
from support import FLOWS, motorway, project, scenario

import bridge
from analysis.words.results import run_title
from scenarios import Scenario

TRUCKS = {"car": {"share": 0.75}, "truck": {"drivers": "truck", "share": 0.25, "penetration": 1}}
SLOW = {"controllers.fixed.cells": [{"segments": [1], "speed_limit_km_h": 70}]}


def test_a_kind_has_its_own_share_and_the_others_keep_their_draws():
    result = bridge.run(scenario(duration_s=120, fleet=TRUCKS, penetration=0.2), "fixed", overrides=SLOW)
    plain = bridge.run(scenario(duration_s=120, penetration=0.2)).trips
    trips, is_car = result.trips, result.trips.type == "car"
    assert trips.connected[~is_car].all() and trips.connected[is_car].equals(plain.connected[is_car])
    assert trips.orders_heard[~trips.connected].sum() == 0 < trips.orders_heard[~is_car].sum()
    assert result.summary["connected_share"] == 0.4 and "40% CAVs" in run_title(result.summary)


def test_a_comparison_knows_who_was_connected_in_its_baseline():
    found = bridge.compare(scenario(duration_s=60, fleet=TRUCKS), ["none"], penetration=[0, 1], seeds=1).runs
    assert 0 < found.vehicles_connected[0] < found.vehicles_connected[1] == found.vehicles_demanded[1]


def with_types(folder, types, **keys):
    mix = '<vTypeDistribution id="mix"><vType id="robot" probability="0.25"/><vType id="old" probability="0.75"/>'
    routes = f"{mix}</vTypeDistribution>" + FLOWS.replace('"main" type="car"', '"main" type="mix"')
    network = {"file": str(project(motorway(folder), routes)), "from_edge": "12#1.70", "to_edge": "m5"}
    return Scenario.model_validate({"network": network | {"connected_types": types}, "duration_s": 150, **keys})


@pytest.mark.parametrize(
    ("types", "members", "share"), [(["robot"], {"robot"}, 0.177), (["mix"], {"robot", "old"}, 0.71)]
)
def test_a_projects_own_types_are_the_connected_ones(tmp_path, types, members, share):
    result = bridge.run(with_types(tmp_path, types), "fixed", overrides=SLOW)
    trips = result.trips
    assert trips.connected.equals(trips.type.isin(members)) and (trips.orders_heard > 0).equals(trips.connected)
    assert result.summary["connected_share"] == pytest.approx(share, abs=0.005)


def test_an_unknown_type_is_refused_and_an_idle_penetration_is_warned_of(tmp_path):
    with pytest.raises(bridge.InputError, match="connected_types: the project has no type 'robots'; it has robot"):
        bridge.run(with_types(tmp_path, ["robots"]))
    warnings = bridge.run(with_types(tmp_path, ["robot"], penetration=0.9, duration_s=10)).warnings
    assert any(text.startswith("Unused penetration") for text in warnings)
