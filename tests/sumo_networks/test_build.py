import numpy as np
import pytest
from support import scenario

import bridge
from sumo_networks import Network, Road
from sumo_networks.attach import attach
from sumo_networks.build import NET_FILE, build

ROAD = {
    "lead_in_m": 500,
    "lead_out_m": 500,
    "sections": [
        {"segments": 2, "lanes": 3},
        {"segments": 2, "lanes": 2, "side": "right", "speed_limit_km_h": 60},
        {"segments": 2, "lanes": 3, "side": "left"},
        {"segments": 1, "lanes": 2, "side": "left"},
        {"segments": 1, "lanes": 3, "side": "right"},
    ],
    "on_ramps": {"in": {"segment": 4}, "free": {"segment": 1, "signal": False}},
    "off_ramps": {"out": {"segment": 2}},
}
LANES = ["1110"] * 2 + ["0110"] * 2 + ["0111"] * 2 + ["0110", "1110"]


def drawn(cells):
    return ["".join(map(str, row)) for row in cells.exists.astype(int)]


def test_lanes_keep_their_numbers_through_drops_and_additions(tmp_path):
    cells = build(Road.model_validate(ROAD), tmp_path)
    assert drawn(cells) == LANES
    assert cells.speed_limit_m_s * 3.6 == pytest.approx([100, 100, 60, 60, 100, 100, 100, 100], abs=0.05)
    assert [(e.name, e.segment, e.lane, bool(e.signal)) for e in cells.entries] == [
        ("free", 1, 0, False),
        ("in", 4, 1, True),
    ]
    assert [(e.name, e.segment, e.lane) for e in cells.exits] == [("out", 2, 1)]


def test_importing_a_built_road_gives_its_cell_map(tmp_path):
    built = build(Road.model_validate(ROAD), tmp_path)
    (tmp_path / "copy").mkdir()
    first, *_, last = built.edges
    network = Network(file=str(tmp_path / NET_FILE), from_edge=first, to_edge=last, add_signals=False)
    imported = attach(network, tmp_path / "copy", 0, 100).cells
    assert imported.places == built.places and drawn(imported)[1:-1] == drawn(built)
    assert np.allclose(imported.boundaries_m[1:-1], built.boundaries_m)


def test_cars_and_trucks_drive_it_to_their_exits():
    demand = {"mainline": {"flow_veh_h": 1800, "exit_shares": {"out": 0.3}}, "in": {"flow_veh_h": 400}}
    fleet = {"car": {"share": 0.8}, "truck": {"share": 0.2, "drivers": "truck"}}
    result = bridge.run(scenario(road=ROAD, demand=demand, fleet=fleet))
    passing = result.cells.groupby("segment").outflow_veh_h.sum()
    assert 1 - passing[2] / passing[1] == pytest.approx(0.3, abs=0.1)
    assert (result.trips.type == "truck").mean() == pytest.approx(0.2, abs=0.08)
    assert result.cells.query("segment == 3").speed_km_h.mean() < 62
    assert result.summary["vehicles_unfinished"] == result.summary["collisions"] == 0
