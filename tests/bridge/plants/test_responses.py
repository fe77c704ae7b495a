"""Drivers answer in part, late or not at all. Trajectories are SUMO's own, from every step."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, cli, driven, open_road, scenario

import bridge
from analysis.measures.health import code_of
from analysis.words import answers
from controllers import Orders, VehicleOrders
from scenarios.writing import save

LIMIT = Orders(speed_limit_km_h=[[np.inf] * 2, *[[50, 50]] * 3])
SIGN = Orders(sign_limit_km_h=[np.inf, 50, 50, 50])
ANY_SIGN = {"max_drop_km_h": np.inf, "max_change_km_h": np.inf}
ALIKE = {"car": {"drivers": "motorway-car", "sumo": {"sigma": 0, "speedDev": 0}}}
"""They all want 100 km/h, and hold it."""


def slow_down(vehicles):
    return VehicleOrders(speed_km_h=np.where(vehicles.position_m > 500, 50, np.inf))


WAYS = {"cell": ("speed", LIMIT, None), "vehicle": ("speed", None, slow_down), "sign": ("sign", SIGN, None)}


def answered(way, **keys):
    kind, orders, steer = WAYS[way]
    s = open_road(200, lanes=2, fleet=ALIKE, duration_s=600, response={kind: keys}, signs=ANY_SIGN)
    return driven(s, orders, steer)


def settled_km_h(result):
    return result.trajectories.query("1200 < position_m < 1900").groupby("vehicle").speed_km_h.median()


@pytest.mark.parametrize("way", WAYS)
def test_drivers_make_the_share_of_the_change_that_was_set_and_spread_around_it(way):
    result = answered(way, extent=0.6)
    made = (100 - settled_km_h(result)) / 50
    assert made.mean() == pytest.approx(0.6, abs=0.05) and made.between(0.39, 0.81).all() and made.std() > 0.07
    stem = "sign" if way == "sign" else "speed"
    assert result.summary[f"{stem}_change_asked_km_h"] == pytest.approx(50, abs=0.1)
    assert result.summary[f"{stem}_change_made_km_h"] == pytest.approx(50 * made.mean(), abs=1.5)
    assert set(result.trajectories.answer.dropna()) == {"partly"}


@pytest.mark.parametrize("way", WAYS)
def test_drivers_begin_to_brake_as_late_as_was_set(way):
    def braking_s(result):
        return result.trajectories.query("position_m > 0 and speed_km_h < 97").groupby("vehicle").time_s.min()

    late = answered(way, delay_s=20)
    table = late.trajectories
    waited_s = braking_s(late) - table.query("answer == 'waiting'").groupby("vehicle").time_s.min()
    assert waited_s.mean() == pytest.approx(20, abs=2.5) and waited_s.max() < 31.5 and waited_s.std() > 3
    assert late.summary[f"{'sign' if way == 'sign' else 'speed'}_orders_delay_s"] == pytest.approx(20, abs=2.5)


def test_a_driver_refuses_an_order_too_far_under_their_own_wish():
    def speeds(**keys):
        fleet = {"car": {"drivers": "motorway-car", "sumo": {"sigma": 0}}}
        return driven(open_road(100, lanes=3, fleet=fleet, duration_s=1200, **keys), steer=slow_down)

    wishes = speeds(compliance=0).trajectories.groupby("vehicle").speed_km_h.max()
    result = speeds(response={"speed": {"accept_km_h": 50}})
    has_slowed = settled_km_h(result) < 51
    assert (has_slowed == (wishes <= 100)).all() and 0.2 < has_slowed.mean() < 0.8
    assert result.summary["follower_delay_s"] > result.summary["refuser_delay_s"] + 30


def test_an_order_that_creeps_past_the_threshold_is_refused_from_there_on():
    s = open_road(100, fleet=ALIKE, duration_s=60, response={"speed": {"accept_km_h": 30}})
    result = driven(s, steer=lambda vehicles: VehicleOrders(speed_km_h=99 - vehicles.position_m / 30))
    table = result.trajectories
    assert table.query("position_m > 0").speed_km_h.min() == pytest.approx(70, abs=1.5)
    assert table.query("1500 < position_m < 1900").speed_km_h.min() > 99
    assert result.summary["speed_orders_issued"] == len(result.trips)


def test_a_driver_who_is_slower_than_the_orders_change_still_acts():
    s = open_road(100, fleet=ALIKE, duration_s=60, response={"speed": {"delay_s": 10}})
    result = driven(s, steer=lambda vehicles: VehicleOrders(speed_km_h=40 if vehicles.time_s % 4 < 2 else 55))
    assert settled_km_h(result).max() < 56


@pytest.mark.parametrize("to_cells", [True, False])
def test_a_lane_change_comes_as_late_as_was_set(to_cells):
    def waits_s(delay_s):
        fleet = {"car": {"drivers": "motorway-car", "sumo": {"lcSpeedGain": 0, "lcKeepRight": 0}}}
        s = open_road(400, fleet=fleet, duration_s=200, response={"lane": {"delay_s": delay_s}})
        orders = Orders(lateral_flow_veh_h=[[900], [0], [0], [0]]) if to_cells else None
        table = driven(s, orders, None if to_cells else lambda _: VehicleOrders(target_lane=1)).trajectories
        told_s = table.query("lane_change_ordered == 1").groupby("vehicle").time_s.min()
        return (table.query("lane == 1").groupby("vehicle").time_s.min() - told_s).dropna()

    at_once, late = waits_s(0.01), waits_s(12)
    assert len(late) > 5 and late.min() >= 5 and late.mean() == pytest.approx(12, abs=3) and not at_once.median() > 2


def test_a_late_driver_keeps_lane_only_from_then_on():
    def changes(delay_s):
        s = open_road(2500, duration_s=100, response={"lane": {"delay_s": delay_s}})
        table = driven(s, Orders(keep_lane=True)).trajectories.query("0 < position_m < 2000")
        has_changed = table.groupby("vehicle").lane.diff().fillna(0) != 0
        return table[has_changed & (table.groupby("vehicle").answer.shift() == table.answer)].answer.value_counts()

    counts = changes(40)
    assert counts["waiting"] > 3 and "follows" not in counts


def test_each_kind_has_its_own_share_and_the_followers_of_a_low_share_follow_at_a_higher_one():
    def followers(share):
        s = open_road(1200, compliance=0.9, response={"speed": {"share": share}, "gap": {"share": 0}})
        table = driven(s, Orders(speed_limit_km_h=80, keep_lane=True, time_gap_s=2)).trajectories
        kinds = ("speed", "keep_lane", "time_gap")
        return [set(table.vehicle[table.following.str.contains(kind, na=False)]) for kind in kinds]

    (few, keeping, none), (more, same, _) = followers(0.3), followers(0.6)
    assert set() == none < few < more < keeping == same


def test_each_advisory_to_a_vehicle_is_counted_and_drawn_by_itself():
    def three(vehicles):
        x = vehicles.position_m
        return VehicleOrders(speed_km_h=np.select([x < 300, x < 500, x < 850, x < 1100], [80, np.inf, 70, np.inf], 60))

    s = open_road(900, compliance=0.5, dispatch={"compliance_per": "order"})
    result = driven(s, steer=three)
    assert result.summary["speed_orders_issued"] == 3 * len(result.trips)
    assert set(result.trips.orders_followed) == {0, 1, 2, 3}


def test_a_drivers_manner_is_the_same_under_every_controller():
    by_cell, by_vehicle = (settled_km_h(answered(way, extent=0.5)) for way in ("cell", "vehicle"))
    assert np.corrcoef(by_cell, by_vehicle)[0, 1] > 0.98


def test_keys_beside_a_preset_win_and_compliance_still_acts():
    manners = scenario(compliance=0.5, response={"preset": "advised", "speed": {"extent": 0.9}}).manners
    assert (manners["speed"].extent, manners["speed"].delay_s, manners["speed"].share) == (0.9, 3, 0.5)
    assert (manners["lane"].share, manners["sign"].share, manners["sign"].extent) == (0.35, 1, 0.5)


@pytest.mark.parametrize("plant", ["ctm", "metanet"])
def test_a_model_honours_shares_extents_and_thresholds_and_warns_of_the_rest(plant):
    def speed(orders=LIMIT, **response):
        result = driven(
            open_road(600, plant=plant, duration_s=600, output={}, response=response, signs=ANY_SIGN), orders
        )
        return result.cells.query("segment == 2 and time_s == 600").speed_km_h.mean(), result.warnings

    free, slowed = speed(None)[0], speed()[0]
    assert speed(speed={"extent": 0.5})[0] == pytest.approx((free + slowed) / 2, abs=5) and slowed < free - 35
    assert speed(SIGN, sign={"extent": 0.5})[0] == pytest.approx((free + slowed) / 2, abs=5)
    assert speed(speed={"accept_km_h": 40})[0] == speed(speed={"share": 0})[0] == free
    assert speed(lane={"share": 0}) == (pytest.approx(slowed, abs=0.5), [])
    (warning,) = speed(speed={"delay_s": 3})[1]
    assert code_of(warning) == "Responses left out" and "response.speed.delay_s" in warning


MODELS = """
from controllers import Response, ResponseModel
class Stubborn(ResponseModel):
    def __init__(self, log=None):
        self.log = log
    def respond(self, request):
        with open(self.log, "a") as file:
            r = request
            print(r.order, r.asked, r.own, r.lane, r.speed_km_h, r.position_m, r.gap_beside_m, sep=",", file=file)
        return Response(follows=request.kind != "lane", extent=0.5, delay_s=3)
class Wrong(ResponseModel):
    def respond(self, request):
        return Response(extent=50)
class Broken(ResponseModel):
    def respond(self, request):
        return 1 / 0
class Other:
    pass
"""


def test_a_users_model_is_asked_with_the_situation_and_is_obeyed(tmp_path):
    (tmp_path / "m.py").write_text(MODELS)
    keys = {"response.model": f"{tmp_path / 'm.py'}:Stubborn", "own.Stubborn.log": str(tmp_path / "log")}

    def steer(vehicles):
        return VehicleOrders(speed_km_h=slow_down(vehicles).speed_km_h, target_lane=1)

    result = driven(open_road(1500, fleet=ALIKE, duration_s=60), steer=steer, overrides=keys)
    asked = pd.read_csv(tmp_path / "log", names=["order", "asked", "own", "lane", "speed", "position", "beside"])
    speeds, changes = asked.query("order == 'speed'"), asked.query("order == 'lane_change'")
    assert (speeds.asked == 50).all() and speeds.own.round().eq(100).all() and speeds.position.between(500, 530).all()
    assert (changes.asked == 1).all() and (changes.own == 0).all() and changes.beside.min() < 100
    assert settled_km_h(result).to_numpy() == pytest.approx(75, abs=1) and result.summary["lane_orders_followed"] == 0


@pytest.mark.parametrize(
    ("name", "error", "words"),
    [
        ("Wrong", bridge.RunError, "extent must be a number from 0 to 1, not 50"),
        ("Broken", bridge.RunError, r"ZeroDivisionError.*m\.py, line"),
        ("Other", bridge.InputError, "not a subclass of controllers.ResponseModel"),
    ],
)
def test_a_faulty_model_ends_in_its_cause(tmp_path, name, error, words):
    (tmp_path / "m.py").write_text(MODELS)
    with pytest.raises(error, match=words):
        driven(open_road(900, duration_s=30), LIMIT, overrides={"response.model": f"{tmp_path / 'm.py'}:{name}"})


def test_a_scenario_file_cannot_name_a_model_and_a_model_takes_no_extent(tmp_path):
    save(scenario(response={"model": "m.py:Stubborn"}), tmp_path / "s.toml")
    with pytest.raises(bridge.InputError, match=r"response\.model: a scenario file cannot run Python"):
        bridge.run(tmp_path / "s.toml")
    with pytest.raises(bridge.InputError, match=r"model and speed\.extent both say"):
        bridge.run(scenario(), overrides={"response.model": "m.py:Stubborn", "response.speed.extent": 0.5})


def test_answers_are_an_axis_with_one_baseline_and_a_table_of_their_own(tmp_path):
    cells = [{"segments": [1], "speed_limit_km_h": 50}]
    s = scenario(duration_s=60, controllers={"fixed": {"cells": cells}})
    found = bridge.compare(s, ["none", "fixed"], seeds=1, vary={"response.speed.extent": [0.5, 1]}, out=tmp_path)
    assert found.runs.groupby("controller").folder.nunique().to_dict() == {"none": 1, "fixed": 2}
    half, whole = (float(row[5].split()[0]) / float(row[4].split()[0]) for row in answers.comparison_rows(found)[1:])
    assert (
        half == pytest.approx(0.5, abs=0.07)
        and whole == 1
        and answers.HEADING in (tmp_path / "report.html").read_text()
    )


def test_the_example_model_meets_a_built_in_law(tmp_path):
    example = ROOT / "examples/own_drivers.py"
    save(scenario(duration_s=150, controllers={"vsl": {"set_point_veh_km": 5}}), tmp_path / "s.toml")
    keys = ("--controllers", "none,vsl", "--seeds", "1", "--set", f"response.model={example}:Wary", "--out", "c")
    assert cli("compare", "s.toml", *keys, cwd=tmp_path).returncode == 0 and len(example.read_text().splitlines()) < 30
    run = pd.read_csv(tmp_path / "c/runs.csv").iloc[-1]
    assert 0.2 < run.speed_change_made_km_h / run.speed_change_asked_km_h < 0.9
