"""A map gives the road that it shows."""

import numpy as np
import pytest
import sumolib

import bridge

MAIN = {"highway": "motorway", "oneway": "yes", "lanes": 3, "maxspeed": 110}
LINK = {"highway": "motorway_link", "oneway": "yes", "lanes": 1}


def write_map(path, main=MAIN, ramps=("exit", "entry"), north=1, oncoming=False, place=(48.0, 9.0), link=LINK):
    """3 km eastwards. With `north` at 1 the ramps lie to the right, and any oncoming carriageway to the left."""
    nodes = {1: (0, 0), 2: (900, 0), 3: (2000, 0), 4: (3000, 0), 5: (1060, -18), 6: (1300, -70), 7: (1600, -70)}
    nodes |= {8: (1840, -18), 9: (3000, 25), 10: (0, 25), 11: (1060, 18), 12: (1300, 70)}
    ways = [([1, 2], main), ([2, 3], main), ([3, 4], main), *[([9, 10], main | {"lanes": 2})] * oncoming]
    ways += [({"exit": [2, 5, 6], "entry": [7, 8, 3], "far exit": [2, 11, 12]}[ramp], link) for ramp in ramps]
    metres = 111_320 * np.array([1, np.cos(np.radians(place[0]))])
    text = "".join(
        '<node id="{}" lat="{:.7f}" lon="{:.7f}"/>'.format(n, *(place + np.array([north * y, x]) / metres))
        for n, (x, y) in nodes.items()
    )
    for k, (refs, tags) in enumerate(ways, 101):
        inner = [f'<nd ref="{n}"/>' for n in refs] + [f'<tag k="{key}" v="{v}"/>' for key, v in tags.items() if v]
        text += f'<way id="{k}">{"".join(inner)}</way>'
    path.write_text(f'<osm version="0.6">{text}</osm>')
    return path


def imported(folder, options=None, **keys):
    folder.mkdir(exist_ok=True)
    return bridge.import_network(write_map(folder / "m.osm", **keys), folder / "s.toml", **options or {})


def cells(found):
    ramps = [(r["segment"], r["lane"], r["on_left"]) for r in found.road["on_ramps"] + found.road["off_ramps"]]
    return found.road["lanes"], ramps, found.road["reserved"]


@pytest.mark.parametrize("keys", [{}, {"ramps": ["far exit", "entry"], "oncoming": True}])
def test_a_map_and_its_mirror_image_give_the_same_cells(tmp_path, keys):
    right, left = (imported(tmp_path / str(north), north=north, **keys) for north in (1, -1))
    assert cells(right) == cells(left) and {tuple(lanes) for lanes in left.road["lanes"]} == {(0, 1, 2)}
    assert right.road["boundaries_m"] == pytest.approx(left.road["boundaries_m"], abs=3)
    assert [r["lane"] for r in left.road["on_ramps"] + left.road["off_ramps"]] == [0, 2 if keys else 0]
    assert "drives on the right" in str(right.notes) and "drives on the left" in str(left.notes)
    assert "has 4 lanes where the map has 3" in str(left.notes)


def test_a_lone_exit_on_the_left_is_one_unless_the_user_or_the_country_says_otherwise(tmp_path):
    cases = {"a": ({}, (48.0, 9.0)), "b": ({"side": "left"}, (48.0, 9.0)), "c": ({}, (-33.8, 151.0))}
    found = [imported(tmp_path / n, options, ramps=["far exit"], place=place) for n, (options, place) in cases.items()]
    assert [own.road["off_ramps"][0]["lane"] for own in found] == [2, 0, 0]
    assert all(lanes == [0, 1, 2] for own in found for lanes in own.road["lanes"])


@pytest.mark.parametrize(
    ("tags", "lane"), [({"hov:lanes": "designated||"}, 2), ({"psv:lanes": "||designated"}, 0), ({"lanes:bus": 1}, 0)]
)
def test_reserved_lanes_stay_closed_to_cars_who_still_reach_the_ramps(tmp_path, tags, lane):
    found = imported(tmp_path, {"duration_s": 60}, main=MAIN | tags)
    first = sumolib.net.readNet(str(tmp_path / "s.net.xml")).getEdge("101")
    assert [own.allows("passenger") for own in first.getLanes()] == [k != lane for k in range(3)]
    result = bridge.run(found.scenario)
    assert [0, lane] in found.road["reserved"] and result.summary["vehicles_unfinished"] == 0
    assert result.cells.query(f"segment == 0 and lane == {lane}").flow_veh_h.max() == 0


def test_slow_and_plain_motorways_import_and_guesses_are_stated(tmp_path):
    assert "has 4 lanes where the map has 3" in str(imported(tmp_path / "a", main=MAIN | {"maxspeed": "40 mph"}).notes)
    notes = str(imported(tmp_path / "b", main=MAIN | {"maxspeed": None, "lanes": None}, ramps=[]).notes)
    assert "no speed limit" in notes and "120 km/h" in notes and "no number of lanes" in notes


def test_a_map_without_a_motorway_needs_its_edges_named(tmp_path):
    keys = {"main": MAIN | {"highway": "primary"}, "ramps": ["exit"]}
    with pytest.raises(bridge.InputError, match="has no motorway"):
        imported(tmp_path, **keys)
    assert len(imported(tmp_path, {"from_edge": "101", "to_edge": "102"}, **keys).road["lanes"]) > 3


@pytest.mark.parametrize(("north", "branch"), [(1, "exit"), (-1, "exit"), (1, "far exit")])
def test_at_a_fork_through_traffic_keeps_its_lanes(tmp_path, north, branch):
    side = {"side": "right" if north == 1 else "left"}
    found = imported(tmp_path, side, ramps=[branch], north=north, link=MAIN | {"lanes": 2})
    assert {tuple(lanes) for lanes in found.road["lanes"]} == {(0, 1, 2)} and "where the map" not in str(found.notes)
    assert [ramp["lane"] for ramp in found.road["off_ramps"]] == [0 if branch == "exit" else 2]


def test_an_exit_gets_a_stated_lane_unless_the_map_marks_its_lanes(tmp_path):
    assert "has 4 lanes where the map has 3" in str(imported(tmp_path / "a", ramps=["exit"]).notes)
    marked = imported(tmp_path / "b", ramps=["exit"], main=MAIN | {"turn:lanes": "through|through|through;right"})
    net = sumolib.net.readNet(str(tmp_path / "b/s.net.xml"))
    assert max(edge.getLaneNumber() for edge in net.getEdges()) == 3 and "where the map" not in str(marked.notes)


@pytest.mark.parametrize(
    ("tag", "km_h", "is_guess"),
    [("AT:motorway", 130, False), ("55 mph", 89, False), ("90;110", 90, True), ("signals", 120, True)],
)
def test_a_limit_is_the_maps_or_a_stated_guess(tmp_path, tag, km_h, is_guess):
    notes = imported(tmp_path, main=MAIN | {"maxspeed": tag}, ramps=[]).notes
    (edge,) = sumolib.net.readNet(str(tmp_path / "s.net.xml")).getEdges()
    assert round(3.6 * edge.getSpeed()) == km_h and (f"{km_h} km/h is a guess" in str(notes)) == is_guess


def test_a_way_can_be_named_though_it_was_joined_to_another(tmp_path):
    found = imported(tmp_path, {"from_edge": "101", "to_edge": "103"}, main=MAIN | {"highway": "trunk"}, ramps=["exit"])
    assert found.road["boundaries_m"][-1] - found.road["boundaries_m"][0] == pytest.approx(3000, rel=0.02)
