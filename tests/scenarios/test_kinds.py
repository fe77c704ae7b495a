"""What the drivers of a kind of vehicle get."""

import numpy as np
from support import scenario

from scenarios.calibrated import traffic_of
from scenarios.drivers.population import speed_distribution
from scenarios.fleet import VehicleKind


def test_keener_drivers_go_faster_follow_closer_overtake_more_and_keep_right_less():
    members = VehicleKind(drivers="varied-car").members(connected=False)
    assert (np.diff([speed_distribution(member)[0] for member in members]) > 0).all()
    for key, sign in {"tau": -1, "lcSpeedGain": 1, "lcKeepRight": -1}.items():
        assert (sign * np.diff([member[key] for member in members]) > 0).all(), key


def test_an_automated_truck_keeps_its_acceleration_and_a_longer_gap_than_a_car():
    car, truck = (VehicleKind(drivers=name, automated="cav") for name in ("varied-car", "varied-truck"))
    assert (car.attributes(True)["tau"], truck.attributes(True)["tau"]) == (0.85, 1.1)
    assert truck.attributes(True)["accel"] == truck.attributes(False)["accel"] < car.attributes(True)["accel"]


def test_a_share_follows_its_times():
    assert VehicleKind(share=[0.2, 0.6], share_time_s=[100, 300]).share_at(np.array([0, 200, 400])).tolist() == [
        0.2,
        0.4,
        0.6,
    ]


def test_the_code_of_a_traffic_stays_as_released_files_have_it():
    fleet = {"car": {"drivers": "varied-car", "share": 0.9, "automated": "cav"}}
    fleet["lorry"] = {"drivers": "varied-truck", "share": 0.1}
    assert traffic_of(scenario(fleet=fleet)) == "10% varied-truck, 90% varied-car with 50% cav"
