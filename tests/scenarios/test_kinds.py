"""What the drivers of a kind of vehicle get."""

import re

import numpy as np
import pytest
from support import scenario

import scenarios
from scenarios.calibrated import fits_its_traffic, traffic_of
from scenarios.drivers.population import entry_lane, speed_distribution
from scenarios.drivers.presets import in_family
from scenarios.fleet import VehicleKind
from scenarios.writing import save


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


LORRIES = {"drivers": "varied-truck", "share": 0.1}
CARS = {"drivers": "varied-car", "share": 0.9}


@pytest.mark.parametrize(
    ("fleet", "text"),
    [
        ({"car": CARS | {"automated": "cav"}, "lorry": LORRIES}, "10% varied-truck, 90% varied-car with 50% cav"),
        ({"car": {"drivers": "car", "sumo": {"tau": 1.5}}}, "car (own values 6a34e211)"),
        ({"car": {"drivers": "car", "connected": {"tau": 1.5}}}, "car with 50% changed (own values 6a34e211)"),
        (
            {
                "car": CARS | {"share": [1, 2 / 3], "share_time_s": [0, 60]},
                "lorry": LORRIES | {"share": [0, 1 / 3], "share_time_s": [0, 60]},
            },
            "0% to 33.3333% varied-truck, 100% to 66.6667% varied-car",
        ),
    ],
)
def test_the_text_of_a_released_file_becomes_the_record_of_its_traffic(fleet, text, tmp_path):
    s = scenario(fleet=fleet, model={"calibrated": True, "calibrated_for": text})
    assert s.model.calibrated_for == traffic_of(s) != traffic_of(scenario(fleet={"car": CARS, "lorry": LORRIES}))
    save(s, tmp_path / "s.toml")
    assert "calibrated_for = { kinds = " in (tmp_path / "s.toml").read_text()
    assert scenarios.load(tmp_path / "s.toml").model.calibrated_for == traffic_of(s)


def test_a_released_file_with_a_mix_at_one_origin_still_fits_its_traffic(tmp_path):
    s = scenarios.load("merge-trucks", {"demand.mainline.fleet": {"car": 0.5, "truck": 0.5}})
    assert not fits_its_traffic(s)
    save(s, path := tmp_path / "s.toml")
    released = 'calibrated_for = "12% motorway-truck, 88% motorway-car"'
    path.write_text(re.sub("calibrated_for = .*", released, path.read_text()))
    assert fits_its_traffic(scenarios.load(path))
    assert not fits_its_traffic(scenarios.load(path, {"demand.mainline.fleet": {"car": 1}}))


def test_free_text_in_place_of_the_record_is_kept_and_fits_no_traffic():
    s = scenario(model={"calibrated": True, "calibrated_for": "cars, as in May (dry)"})
    assert str(s.model.calibrated_for) == "cars, as in May (dry)" and not fits_its_traffic(s)


def test_a_family_keeps_cars_cars_and_trucks_trucks_and_leaves_sumos_drivers():
    found = [in_family(preset, "varied") for preset in ("car", "motorway-truck", "sumo")]
    assert found == ["varied-car", "varied-truck", "sumo"]


def test_what_a_speed_factor_leaves_out_is_as_in_sumo():
    assert speed_distribution({"speedFactor": 1.1}) == [1.1, 0.1, 0.2, 2.0]
    assert speed_distribution({"speedFactor": "normc(1,0.05,0.8,1.2)", "speedDev": 0.02}) == [1, 0.02, 0.8, 1.2]


def test_entry_lanes_fill_from_the_kerb_by_keenness_in_their_stated_shares():
    lanes = [entry_lane(rank, [1, 2, 3]) for rank in (np.arange(3000) + 0.5) / 3000]
    assert lanes == sorted(lanes) and np.bincount(lanes).tolist() == [0, 800, 1000, 1200]


def test_acc_takes_the_gaps_that_varied_drivers_leave_only_among_them():
    among = {
        name: VehicleKind(drivers=name, automated="acc").attributes(True) for name in ("varied-car", "motorway-car")
    }
    assert among["varied-car"]["lcAssertive"] > 1 > among["motorway-car"]["lcAssertive"]


def test_varied_drivers_without_a_deviation_all_want_one_speed():
    members = VehicleKind(drivers="varied-car", sumo={"speedFactor": 1.05, "speedDev": 0}).members(connected=False)
    assert np.array([speed_distribution(member)[:2] for member in members]) == pytest.approx(
        np.array([[1.05, 0]] * 5), abs=1e-5
    )
