"""Makes the runs of the study of the papers' laws: python benchmarks/study_runs.py [PART]...

`calibrate` writes the merge for each family of drivers. `run` adds to study/runs.csv what is missing there, so it
resumes on any machine. All runs take about 45 minutes on two cores. benchmarks/study.py publishes them.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from common import JOBS, main

import bridge
from bridge.experiments.runs.batch import Workers, carry_out, require_success, workplace
from bridge.experiments.runs.plan import joined, make_plan

STUDY, FOLDER = Path(__file__).parent / "study", Path("runs/study")
RUNS_FILE = STUDY / "runs.csv"
SEEDS = {"varied": range(101, 117), "idm": range(117, 133), "motorway": range(133, 149)}
"""Each family has days of its own, so that a point rests on 48 days."""
CALIBRATION_SEEDS = range(91, 97)

LAWS = {
    "lqi": {"controller": "lqi"},
    "lqi, exclusive-upstream": {"controller": "lqi", "dispatch.lanes": "exclusive-upstream"},
    "lane-opt-alinea": {"controller": "lane-opt-alinea"},
    "mpc": {"controller": "mpc"},
}
REFERENCES = {"none": {"controller": "none"}, "alinea": {"controller": "alinea"}}
"""They give vehicles no orders, so each has one point."""
PENETRATIONS = (0.1, 0.25, 0.5, 1.0)
ANSWERS = {"all obey": {}, "half obey": {"compliance": 0.5}, "advised": {"response.preset": "advised"}}
FIGURES = [
    "delay_veh_h",
    "mainline_delay_veh_h",
    "ramp_delay_veh_h",
    "broke_down",
    "breakdown_s",
    "max_ramp_wait_s",
    "lane_changes",
    "lane_orders_asked",
    "lane_orders_issued",
    "lane_orders_executed",
    "lane_orders_undone",
    "lane_orders_outwards",
    "speed_orders_issued",
    "collisions",
    "emergency_brakes",
    "teleports",
    "vehicles_unfinished",
]


class Point(NamedTuple):
    law: str
    penetration: float
    answer: str = "all obey"

    def keys(self):
        return (LAWS | REFERENCES)[self.law] | {"penetration": self.penetration} | ANSWERS[self.answer]


POINTS = [
    *(Point(law, 0.0) for law in REFERENCES),
    *(Point(law, penetration) for law in LAWS for penetration in PENETRATIONS),
    *(Point(law, 0.5, answer) for law in LAWS for answer in ("half obey", "advised")),
]


def road_of(family):
    return STUDY / f"merge-{family}.toml"


def calibrate():
    for family in SEEDS:
        bridge.calibrate(
            STUDY / "merge.toml",
            overrides={"drivers": family},
            seeds=CALIBRATION_SEEDS,
            file=road_of(family),
            out=FOLDER / f"calibration-{family}",
            overwrite=True,
            jobs=JOBS,
        )


def day(family, seed, folder, workers):
    """A row for each point."""
    plans = []
    for point in POINTS:
        keys = point.keys()
        plans.append(make_plan(road_of(family), keys, {"controller": [keys["controller"]]}, [seed]))
    runs = require_success(carry_out(joined(plans), folder, workers, None))
    for point, run in zip(POINTS, runs, strict=True):
        yield point._asdict() | {"drivers": family, "seed": seed} | {key: run.get(key) for key in FIGURES}


def run():
    rows = pd.read_csv(RUNS_FILE).to_dict("records") if RUNS_FILE.exists() else []
    with workplace(FOLDER / "days") as folder, Workers(JOBS) as workers:
        for seeds in zip(*SEEDS.values(), strict=True):
            for family, seed in zip(SEEDS, seeds, strict=True):
                if any(row["seed"] == seed for row in rows):
                    continue
                rows += day(family, seed, folder, workers)
                pd.DataFrame(rows).sort_values("seed", kind="stable").round(3).to_csv(RUNS_FILE, index=False)
                print(f"seed {seed} is stored", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main({"calibrate": calibrate, "run": run})
