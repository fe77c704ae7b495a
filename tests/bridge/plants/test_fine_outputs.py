"""Acceleration, jerk, emissions and fine trajectories, held against SUMO's own outputs."""

import numpy as np
import pandas as pd
import pytest
from support import elements, plain_sumo, scenario

import bridge

BUSY = {"mainline": {"flow_veh_h": 3200}, "ramp": {"flow_veh_h": 900}}
ORDERS = [{"segments": [0, 1], "lateral_flow_veh_h": 400, "speed_limit_km_h": 70}]


@pytest.mark.parametrize("interval_s", [0.5, 7])
def test_trajectories_of_any_interval_and_comfort_change_no_trip(interval_s):
    s = scenario(duration_s=100, demand=BUSY, controllers={"fixed": {"cells": ORDERS}}, response={"preset": "advised"})
    keys = {"output.trajectory_interval_s": interval_s, "output.comfort": True}
    plain, recorded = bridge.run(s, "fixed"), bridge.run(s, "fixed", overrides=keys)
    assert recorded.trips[plain.trips.columns].equals(plain.trips) and recorded.cells.equals(plain.cells)
    assert set(np.diff(recorded.trajectories.time_s.unique())) == {interval_s}


def test_an_interval_between_two_steps_is_refused():
    with pytest.raises(bridge.InputError, match="trajectory_interval_s: must be a multiple of SUMO's step"):
        bridge.run(scenario(output={"trajectory_interval_s": 0.2}))


def test_acceleration_jerk_and_emissions_are_those_of_plain_sumo(tmp_path):
    s = scenario(duration_s=60, demand=BUSY, output={"comfort": True, "emissions": True})
    summary = bridge.run(s, out=tmp_path / "run").summary
    steps, trips = tmp_path / "fcd.xml", tmp_path / "trips.xml"
    outputs = ("--fcd-output", steps, "--fcd-output.acceleration", "--precision", 5, "--tripinfo-output", trips)
    plain_sumo(tmp_path / "run/sumo/run.sumocfg", *outputs, "--device.emissions.probability", 1, "--end", 300)
    table = pd.DataFrame(elements(steps, "vehicle")).astype({"acceleration": float})
    jerk = table.groupby("id").acceleration.diff().dropna() / 0.5
    assert summary["acceleration_rms_m_s2"] == pytest.approx(np.sqrt((table.acceleration**2).mean()), rel=1e-3)
    assert summary["jerk_rms_m_s3"] == pytest.approx(np.sqrt((jerk**2).mean()), rel=1e-3)
    assert summary["max_deceleration_m_s2"] == pytest.approx(-table.acceleration.min(), rel=1e-3)
    for key, name in (("nox_kg", "NOx_abs"), ("pm_kg", "PMx_abs")):
        total_kg = sum(float(trip[name]) for trip in elements(trips, "emissions")) / 1e6
        assert summary[key] == pytest.approx(total_kg, rel=1e-3) and total_kg > 0
