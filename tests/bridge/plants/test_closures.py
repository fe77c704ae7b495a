"""A closure traps nobody, and nobody drives in it."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st
from support import elements, network, scenario

import bridge
from scenarios.access import classes_of

WATCHED = {"sumo": {"sample_s": 1}, "output": {"trajectories": True}, "max_clearance_s": 500}
CARS = {"car": {"drivers": "motorway-car"}}


def closure(from_m, to_m, *lanes, **keys):
    return {"begin_s": 0, "end_s": 900, "from_m": from_m, "to_m": to_m, "close_lanes": list(lanes)} | keys


def light(road, events, flow=900, exits=None, **keys):
    demand = {"mainline": {"flow_veh_h": flow, "exit_shares": exits or {}}}
    road = road and {"lead_in_m": 200, "lead_out_m": 150} | road
    return scenario(
        **{"road": road, "demand": demand, "events": events, "fleet": CARS, "duration_s": 120} | WATCHED | keys
    )


def check(s, result):
    """Nobody stands for a minute, or is in a closed lane. Those whom its start catches have 45 s to get clear."""
    t = result.trajectories
    assert max(t[t.speed_km_h < 2].groupby("vehicle").size(), default=0) <= 60
    assert result.summary["vehicles_unfinished"] == result.summary["collisions"] == result.summary["teleports"] == 0
    for e in (e for e in s.events if e.close_lanes):
        during = t[t.time_s.between(e.begin_s + 45 * (e.begin_s > 0), e.end_s, inclusive="left")]
        yield during[during.position_m.between(e.from_m + 1, e.to_m - 1) & during.lane.isin(e.close_lanes)]


def passes(s):
    result = bridge.run(s)
    assert all(inside.empty for inside in check(s, result))
    return result


def lanes(*counts, **keys):
    return {"sections": [{"segments": 2, "lanes": count, "segment_length_m": 400} for count in counts]} | keys


@pytest.mark.parametrize("drivers", ["motorway", "varied"])
@pytest.mark.parametrize(
    ("road", "events"),
    [
        (lanes(3, 2), [closure(650, 1100, 1)]),
        (lanes(2, 2), [closure(400, 700, 0), closure(950, 1200, 1, notice_m=600)]),
        (lanes(3, 3), [closure(800, 1000, 1), closure(500, 700, 0), closure(1100, 1300, 2)]),
        (lanes(2, 3), [closure(950, 1200, 0, 1)]),
        (lanes(2, 2), [closure(600, 800, 0, notice_m=50)]),
    ],
)
def test_drivers_find_their_way_past_drops_gains_and_other_closures(road, events, drivers):
    passes(light(road, events, drivers=drivers))


def test_a_closure_just_past_an_exit_lets_its_drivers_leave():
    result = passes(light(lanes(3, 3, off_ramps={"x": {"segment": 1}}), [closure(820, 1100, 0)], 1800, {"x": 0.3}))
    assert 0.2 < (result.trips.length_m < 1500).mean() < 0.4 and result.summary["delay_veh_h"] < 0.3


def restricted(tmp_path, count, lane, allow, closed):
    own = ("", f'<lane index="{lane}" allow="{allow}"/>')
    edges = {"e0": ("a", "b", count, *own), "e1": ("b", "c", count, *own)}
    net = network(tmp_path, {"a": (0, 0), "b": (600, 0), "c": (1400, 0)}, edges)
    return light(None, [closure(800, 1000, closed)], network={"file": str(net), "from_edge": "e0", "to_edge": "e1"})


def test_nobody_is_sent_towards_a_bus_lane(tmp_path):
    assert set(passes(restricted(tmp_path, 3, 0, "bus", 1)).trajectories.lane) == {1, 2}


def test_a_closure_that_leaves_only_a_reserved_lane_is_refused(tmp_path):
    with pytest.raises(bridge.InputError, match=r"events\.0: no lane would stay open .* kind 'car'"):
        bridge.run(restricted(tmp_path, 2, 1, "hov bus", 0))


def test_a_refusal_names_the_closures_that_act_together_and_spares_an_unused_exit():
    events = [closure(300, 400, 1), closure(600, 900, 0), closure(920, 1200, 1)]
    with pytest.raises(bridge.InputError, match=r": events\.1 with events\.2: no lane"):
        bridge.run(light(lanes(2, 2), events))
    road, events = lanes(2, 2, off_ramps={"x": {"segment": 1}}), [closure(500, 900, 0)]
    passes(light(road, events))
    with pytest.raises(bridge.InputError, match="cut off the ramp 'x'"):
        bridge.run(light(road, events, exits={"x": 0.1}))


def test_a_model_refuses_closures_that_block_it_once_they_take_whole_segments():
    s = light(lanes(2, 2), [closure(450, 600, 0), closure(900, 1100, 1)], plant="ctm", output={})
    with pytest.raises(bridge.InputError, match="closes whole segments"):
        bridge.run(s)


def test_in_a_queue_merges_spread_up_to_the_closure():
    t = bridge.run(light(lanes(2, 2), [closure(1000, 1200, 0)], 3000, duration_s=300, max_clearance_s=0)).trajectories
    last_m = t.query("lane == 0 and position_m < 1000 and time_s > 120").groupby("vehicle").position_m.max()
    last_m = last_m[last_m.index.isin(t.query("position_m > 1200").vehicle) & (last_m > 780)]
    assert last_m.max() > 970 and 850 < last_m.median() < 980 and last_m.quantile(0.1) < 880


def test_the_first_who_waits_at_a_closure_is_let_in():
    """Where nobody is let in, the drivers at its head stand for 212 s in all."""
    s = light(lanes(2), [closure(500, 600, 0, notice_m=50)], 2800, duration_s=200, max_clearance_s=0, drivers="varied")
    standing = bridge.run(s).trajectories.query("lane == 0 and 450 < position_m < 500 and speed_km_h < 2")
    assert standing.vehicle.nunique() > 10 and len(standing) < 150


@st.composite
def situations(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    sections, side = [], pick("left", "right")
    for _ in range(3):
        count = pick(2, 3) if not sections else max(min(sections[-1]["lanes"] + pick(0, -1, 1), 4), 2)
        sections.append({"segments": 1, "segment_length_m": 500, "lanes": count, "side": side})
    road = {"lead_in_m": 200, "lead_out_m": 300, "sections": sections, "on_ramps": {}, "off_ramps": {}}
    demand = {"mainline": {"flow_veh_h": 700}}
    if pick(True, False):
        ramp = {"segment": pick(1, 2), "side": pick("right", "right", "left"), "lanes": pick(1, 1, 2)}
        grows = sections[ramp["segment"]]["lanes"] > sections[ramp["segment"] - 1]["lanes"] and side == ramp["side"]
        road["on_ramps"]["in"] = ramp | {
            "acceleration_lane_m": pick(250, 400),
            "adds_lane": grows and pick(True, False),
        }
        demand["in"] = {"flow_veh_h": 250, "exit_share_each": 0.3}
    if pick(True, False):
        ramp = {"segment": pick(0, 1), "side": pick("right", "right", "left"), "lanes": pick(1, 1, 2)}
        drops = sections[ramp["segment"]]["lanes"] > sections[ramp["segment"] + 1]["lanes"] and side == ramp["side"]
        road["off_ramps"]["out"] = ramp | {"takes_lane": drops and pick(True, False)}
        demand["mainline"]["exit_share_each"] = 0.3
    if who := pick(None, None, "connected", ["truck"]):
        for section in sections[pick(0, 1) : pick(2, 3)]:
            section["reserved"] = {section["lanes"] - 1: who}
    events = []
    for _ in range(draw(st.integers(1, 3))):
        from_m = 10 * draw(st.integers(5, 125))
        own = closure(from_m, from_m + pick(60, 250), draw(st.integers(0, 2)), notice_m=pick(200, 50, 500))
        own |= pick({}, {}, {"begin_s": 40}, {"end_s": 80})
        events.append(own | pick({}, {}, {}, {"close_lanes": [], "speed_limit_km_h": 40, "headway_factor": 1.4}))
    fleet = {"car": {"share": 0.85, "automated": pick("no", "cav")}, "truck": {"share": 0.15, "drivers": "truck"}}
    keys = {"fleet": fleet, "drivers": pick("motorway", "varied"), "seed": draw(st.integers(1, 99)), "duration_s": 90}
    return keys | {"road": road, "demand": demand, "events": events}


@settings(max_examples=int(os.environ.get("LANEBRIDGE_EXAMPLES", 10)), suppress_health_check=list(HealthCheck))
@given(situations())
def test_any_road_with_any_events_is_refused_or_lets_everybody_through(tmp_path_factory, keys):
    out = tmp_path_factory.mktemp("run")
    try:
        s = scenario(**keys | WATCHED)
        result = bridge.run(s, out=out)
    except ValueError as error:
        assert any(word in str(error) for word in ("events.", "reserved", "side lane")), error
        return event("refused")
    t, trips = result.trajectories, {trip["id"]: trip for trip in elements(out / "sumo/tripinfo.xml", "tripinfo")}
    beside = [(own.start_m - 205, own.end_m - 195) for own in s.road.side_lanes()]

    def on_mainline(rows):
        """A side lane has the number of its neighbour, so only the rest of the road tells."""
        return rows[~rows.on_ramp & ~np.any([rows.position_m.between(*span) for span in beside], axis=0)]

    assert all(on_mainline(inside).empty for inside in check(s, result))
    barred = {vehicle for vehicle, trip in trips.items() if "connected" not in trip["vType"]}
    if s.road.reservations != ["connected"]:
        barred = {vehicle for vehicle, trip in trips.items() if trip["vType"].startswith("car")}
    for segment, lane in result.road["reserved"]:
        there = t[(t.lane == lane) & t.position_m.between(500 * segment + 1, 500 * segment + 499)]
        assert not barred & set(on_mainline(there).vehicle) and len(set(classes_of(s).values())) > 1
    routes = {route["id"]: route["edges"].split()[-1] for route in elements(out / "sumo/demand.rou.xml", "route")}
    for vehicle in elements(out / "sumo/demand.rou.xml", "vehicle"):
        assert trips[vehicle["id"]]["arrivalLane"].startswith(routes[vehicle["route"]])
    assert bridge.run(s, backend="traci").trips.equals(result.trips)


@pytest.mark.parametrize("drivers", ["motorway", "varied"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_reserved_middle_lane_cuts_nobody_off_from_an_exit(drivers, first):
    road = lanes(3, 3, off_ramps={"x": {"segment": 2}})
    for section in road["sections"][first:]:
        section["reserved"] = {1: "connected"}
    trips = passes(light(road, [], exits={"x": 0.5}, drivers=drivers, penetration=0.2)).trips
    assert (trips.length_m < 1800).mean() > 0.25


def test_two_who_need_each_others_lanes_do_not_stand_side_by_side():
    """A truck in lane 0 is bound for the exit on the left, and the car beside it has to leave lane 1."""
    road = {"sections": [{"segments": 3, "lanes": 2}], "off_ramps": {"x": {"segment": 1, "side": "left"}}}
    fleet = {"car": {"share": 0.85}, "truck": {"share": 0.15, "drivers": "truck"}}
    s = light(road, [closure(930, 990, 1, notice_m=50)], 700, {"x": 0.3}, drivers="varied", fleet=fleet, seed=92)
    t = bridge.run(s).trajectories
    assert max(t[t.speed_km_h < 2].groupby("vehicle").size(), default=0) <= 60
