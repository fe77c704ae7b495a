"""Fits a scenario to the loops of a simulated road with other drivers: python benchmarks/refit.py [FOLDER]"""

import sys
import tempfile
from pathlib import Path

from common import markdown, publish

import bridge
from scenarios import Scenario

BUDGET = 59
ROAD = {
    "lead_in_m": 300,
    "lead_out_m": 200,
    "sections": [{"segments": 5, "lanes": 2}],
    "on_ramps": {"ramp": {"segment": 3}},
}
TIMES_S = [0, 900, 1800, 2400]
TRUTH = {
    "demand": {
        "mainline": {"time_s": TIMES_S, "flow_veh_h": [2200, 3200, 3200, 1500]},
        "ramp": {"time_s": TIMES_S, "flow_veh_h": [300, 900, 900, 300]},
    },
    "output": {"loops": [{"position_m": x} for x in (0, 500, 1000, 1400, 2000, 2500)]},
    "max_clearance_s": 0,
    "seed": 500,
}
DRIVERS = {
    "motorway": {"drivers": "motorway-car"},
    "idm": {"drivers": "sumo", "sumo": {"carFollowModel": "IDM", "tau": 1.2, "accel": 1.8}},
}
FLAT = {"demand": {"mainline": {"flow_veh_h": 1500}, "ramp": {"flow_veh_h": 200}}}


def measure(folder, car):
    known = TRUTH | {"fleet": {"car": car}}
    truth, start = (Scenario.model_validate({"road": ROAD, "duration_s": 3600, **keys}) for keys in (known, FLAT))
    bridge.run(truth, out=folder / "truth", overwrite=True)
    loops = folder / "truth/loops.csv"
    survey = bridge.detectors(loops)
    print(survey.summary)
    if not survey.yardstick.breakdowns:
        raise SystemExit("the road did not break down, so there is no queue to fit")
    before = bridge.validate(start, loops, seeds="101-104").summary
    fitted = bridge.fit(start, loops, budget=BUDGET, out=folder / "fitted.toml", overwrite=True)
    return [text for summary in (before, fitted.validation.summary) for text in marks(summary)]


def marks(summary):
    return f"{summary['speed_rmspe']:.1%}", f"{summary['geh_under_5']:.0%}"


if __name__ == "__main__":
    rows = [["True drivers", "Flat demand: speed RMSPE", "GEH under 5", f"Fitted in {BUDGET} runs", "GEH under 5"]]
    with tempfile.TemporaryDirectory() as scratch:
        for name, title in (("motorway", "`motorway`"), ("idm", "SUMO's IDM")):
            rows.append([title, *measure(Path(sys.argv[1] if sys.argv[1:] else scratch, name), DRIVERS[name])])
    publish("field.md", "refit", markdown(rows))
