"""Makes the runs of the study of the papers' laws: python benchmarks/study_runs.py [PART]...

`calibrate` writes the merge for each family of drivers. `run` adds to study/runs.csv what is missing there, so it
resumes on any machine. All runs take about an hour on two cores. benchmarks/study.py publishes them.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from common import JOBS, main

import bridge
from analysis.measures.scores import overall, task_score
from bridge.experiments.runs.batch import Workers, carry_out, require_success, workplace
from bridge.experiments.runs.plan import joined, make_plan

STUDY, FOLDER = Path(__file__).parent / "study", Path("runs/study-of-laws")
RUNS_FILE = STUDY / "runs.csv"
SEEDS = {"varied": range(101, 117), "idm": range(117, 133), "motorway": range(133, 149)}
"""Each family has days of its own, so that a point rests on 48 days."""
LAST_SEED = max(map(max, SEEDS.values()))
PRECISION, FURTHER_DAYS = 0.09, 8
"""A point whose interval is wider than this, to either side, gets so many more days of each family until it is not."""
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


NONE, ALINEA = (Point(law, 0.0) for law in REFERENCES)
METERS_ALONE = [Point("lqi", 0.0), Point("mpc", 0.0)]
POINTS = [
    NONE,
    ALINEA,
    *METERS_ALONE,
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


def stored():
    """By point: its runs, in the order of their seeds."""
    runs = pd.read_csv(RUNS_FILE)
    return {Point(*key): of_point for key, of_point in runs.groupby(list(Point._fields))}


def family_score(runs, baseline, family):
    delays = runs[runs.drivers == family].set_index("seed").delay_veh_h
    return task_score(delays.to_numpy(), baseline.set_index("seed").delay_veh_h[delays.index].to_numpy())


def score(runs, baseline):
    """The mean over the families, each on days of its own."""
    return overall([family_score(runs, baseline, family) for family in SEEDS], own_days=True)


def add_day(points, family, seed, folder, workers):
    rows = pd.read_csv(RUNS_FILE).to_dict("records") if RUNS_FILE.exists() else []
    known = {Point(*(row[key] for key in Point._fields)) for row in rows if row["seed"] == seed}
    if not (missing := [point for point in points if point not in known]):
        return
    plans = [make_plan(road_of(family), x.keys(), {"controller": [x.keys()["controller"]]}, [seed]) for x in missing]
    runs = require_success(carry_out(joined(plans), folder, workers, None))
    for point, run in zip(missing, runs, strict=True):
        rows.append(point._asdict() | {"drivers": family, "seed": seed} | {key: run.get(key) for key in FIGURES})
    pd.DataFrame(rows).sort_values("seed", kind="stable").round(3).to_csv(RUNS_FILE, index=False)
    print(f"seed {seed} is stored", file=sys.stderr, flush=True)


def too_wide(last_seed):
    """The points that are not yet precise enough on the days up to this seed."""
    runs = {point: of_point[of_point.seed <= last_seed] for point, of_point in stored().items()}
    scores = {point: score(runs[point], runs[NONE]) for point in POINTS}
    return [point for point, found in scores.items() if found.interval()[1] - found.value > PRECISION]


def run():
    with workplace(FOLDER / "days") as folder, Workers(JOBS) as workers:
        for family, seeds in SEEDS.items():
            for seed in seeds:
                add_day(POINTS, family, seed, folder, workers)
        seed = LAST_SEED
        while points := too_wide(seed):
            for family in [*SEEDS] * FURTHER_DAYS:
                seed += 1
                add_day([NONE, *points], family, seed, folder, workers)


if __name__ == "__main__":
    main({"calibrate": calibrate, "run": run})
