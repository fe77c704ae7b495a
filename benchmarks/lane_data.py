"""Checks a run's cells against SUMO's own laneData: python benchmarks/lane_data.py SCENARIO

The uncontrolled run is replayed in plain sumo. Cells and edges are compared over the stretches at whose ends
their boundaries meet, by lane and 5-minute interval, wherever vehicles spent ten minutes or more in all.
"""

import os
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import bridge
import scenarios
from bridge.setup.roads import cells_of
from sumo_networks import binaries

PERIOD_S, LEAST_VEH_S = 300, 600


def replay(folder, *options):
    """Runs plain sumo in a run's `sumo` folder. Returns laneData by interval and lane."""
    (folder / "data.add.xml").write_text(
        f'<additional><laneData id="d" period="{PERIOD_S}" file="lanes.xml" withInternal="true"/></additional>'
    )
    given = [e.get("value") for e in ElementTree.parse(folder / "run.sumocfg").iter("additional-files")]
    files = ",".join(filter(None, [*given, "data.add.xml"]))
    command = [binaries.program("sumo"), "-c", "run.sumocfg", "-a", files, "--precision", "4", *options]
    subprocess.run(command, cwd=folder, env=os.environ | binaries.environment(), check=True, capture_output=True)
    intervals = ElementTree.parse(folder / "lanes.xml").iter("interval")
    return [{lane.get("id"): lane.attrib for lane in interval.iter("lane")} for interval in intervals]


def errors(scenario, result, intervals):
    """Rows of the relative errors of density and flow, and the speed."""
    cells, size = cells_of(scenario), round(PERIOD_S / scenario.control_interval_s)
    ends = np.ravel(list(cells.edges.values()))
    shared = [i for i, x in enumerate(cells.boundaries_m) if np.abs(ends - x).min() < 0.01]
    length_km = np.diff(cells.boundaries_m)[:, None] / 1000
    ours = [np.nan_to_num(result.cube(column)[1]) * length_km for column in ("density_veh_km", "flow_veh_h")]
    for first, last in pairwise(shared):
        low, high = cells.boundaries_m[[first, last]] - 0.01
        inside = {name: p for name, p in cells.places.items() if p.ramp < 0 and low <= p.start_m < high}
        # Where a lane ends within a cell, its stub counts in the lane beside it: compare the whole road there.
        uniform = all(cells.exists[first:last, p.lane].all() for p in inside.values())
        for lanes in [[j] for j in range(cells.exists.shape[1])] if uniform else [range(cells.exists.shape[1])]:
            lengths_km = {name: p.length_m / 1000 for name, p in inside.items() if p.lane in lanes}
            for k in range(len(ours[0]) // size):
                theirs = [
                    sum(float(intervals[k][n].get(key, 0)) * km for n, km in lengths_km.items())
                    for key in ("density", "flow")
                ]
                if theirs[0] * PERIOD_S >= LEAST_VEH_S:
                    mine = [x[k * size : (k + 1) * size, first:last, lanes].sum() / size for x in ours]
                    yield mine[0] / theirs[0] - 1, mine[1] / theirs[1] - 1, theirs[1] / theirs[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scenario = scenarios.load(sys.argv[1])
        result = bridge.run(scenario, "none", out=folder)
        found = np.array(list(errors(scenario, result, replay(Path(folder, "sumo")))))
    print(f"{len(found)} comparisons, at {found[:, 2].min():.0f} to {found[:, 2].max():.0f} km/h")
    for name, column in zip(("density", "flow"), np.abs(found.T), strict=False):
        print(f"{name}: mean error {column.mean():.2%}, largest {column.max():.2%}, {(column > 0.02).sum()} over 2%")
