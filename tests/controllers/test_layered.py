"""Which laws `layered` chooses, on one road cut into cells of several lengths."""

import pytest
from support import scenario

from bridge.setup.roads import grid_of
from controllers.interface import start
from controllers.layered import Layered


def parts(cell_m, bottleneck_m=2000, entries_m=(2000,), exits_m=(), lane_m=250):
    road = {"sections": [{"segments": 3200 // cell_m, "segment_length_m": cell_m, "lanes": 2}]}
    road["on_ramps"] = {f"in{x}": {"segment": x // cell_m, "acceleration_lane_m": lane_m} for x in entries_m}
    road["off_ramps"] = {f"out{x}": {"segment": x // cell_m - 1} for x in exits_m}
    law = Layered()
    s = scenario(road=road, demand={"mainline": {"flow_veh_h": 2000}}, bottleneck=bottleneck_m // cell_m)
    start(law, grid_of(s))
    return list(law.parts)


@pytest.mark.parametrize("cell_m", [100, 200, 400])
def test_a_weave_is_found_by_metres(cell_m):
    assert parts(cell_m, exits_m=[2400], lane_m=400) == ["gap-merge"]
    assert parts(cell_m, bottleneck_m=2399, exits_m=[2400], lane_m=400) == ["gap-merge"]
    assert parts(cell_m, exits_m=[3200]) == ["demand-capacity", "vsl-flow"]


@pytest.mark.parametrize("cell_m", [200, 400])
def test_speed_orders_keep_away_from_other_ramps(cell_m):
    assert parts(cell_m, entries_m=[800, 2000]) == parts(cell_m, exits_m=[1600]) == ["demand-capacity"]
    assert parts(cell_m, entries_m=[400, 2000]) == ["demand-capacity", "vsl-flow"]
