"""What controllers see through loops and connected vehicles."""

import numpy as np
import pytest
from support import scenario

import bridge
from controllers.catalogue import BUILTIN

BUSY = {"mainline": {"flow_veh_h": 3300}, "ramp": {"flow_veh_h": 900}}
NEED_SUMO = ("gap-merge", "existing", "follower-stopper", "follower-stopper-jams", "close-up")


@pytest.mark.parametrize(
    "controller",
    [name for name in BUILTIN if name not in NEED_SUMO],
)
@pytest.mark.parametrize("drop_out", [0.5, 1])
def test_missing_data_never_becomes_nan(controller, drop_out):
    sensing = {"mode": "loops", "spacing_m": 1000, "noise": 0.5, "drop_out": drop_out}
    result = bridge.run(scenario(plant="ctm", demand=BUSY, duration_s=120, sensing=sensing), controller)
    assert np.isfinite(result.cells[["density_seen_veh_km", "speed_seen_km_h"]]).all(axis=None)
    assert result.summary["vehicles_unfinished"] < 1


def test_truth_and_what_was_seen_are_both_recorded_and_the_delay_shows():
    s = scenario(plant="ctm", sensing={"delay_s": 30})
    exact, late = bridge.run(s, overrides={"sensing.delay_s": 0}), bridge.run(s)
    true, seen = (late.cube(column)[1] for column in ("density_veh_km", "density_seen_veh_km"))
    assert np.array_equal(true, exact.cube("density_veh_km")[1]) and np.array_equal(seen[3:], true[:-3])


def test_loops_read_their_own_cells_with_the_noise_asked_for():
    result = bridge.run(
        scenario(plant="ctm", duration_s=2000, sensing={"mode": "loops", "spacing_m": 1000, "noise": 0.1})
    )
    steady = result.cells.query("300 < time_s < 2000 and segment != 1")
    error = steady.flow_seen_veh_h / steady.outflow_veh_h - 1
    assert (error.mean(), error.std()) == pytest.approx((0, 0.1), abs=0.015)


def test_the_kalman_filter_beats_scaling_up_the_connected_vehicles():
    s = scenario(demand=BUSY, duration_s=900, sensing={"mode": "connected"}, output={"trajectories": True})
    few, none, everyone = (bridge.run(s, penetration=share) for share in (0.2, 0, 1))
    cell = few.cells.query("segment == 1 and lane == 1").set_index("time_s")
    true = cell.density_veh_km
    reports = few.trajectories.query("connected and not on_ramp and lane == 1 and 500 <= position_m < 1000")
    scaled = reports.groupby("time_s").size().reindex(true.index, fill_value=0) / 0.2 / 0.5
    assert ((cell.density_seen_veh_km - true) ** 2).mean() < 0.5 * ((scaled - true) ** 2).mean()
    assert everyone.summary["density_error"] < 0.02 < few.summary["density_error"] < none.summary["density_error"] < 1
