"""Paired runs on the report seeds, kept in runs/results so that a command resumes."""

from pathlib import Path

import pandas as pd
from common import JOBS

from analysis import paired
from analysis.measures.scores import task_score
from analysis.words.board import points
from analysis.words.results import number
from bridge.experiments.runs.batch import Workers, carry_out, require_success, workplace
from bridge.experiments.runs.plan import make_plan

FOLDER = Path("runs/results")
TTS = "tts_veh_h"
UNSAFE = ("collisions", "emergency_brakes", "teleports")
every_run = {}
"""By folder: the summary of each run in SUMO that a table has used."""


def runs(road, controller, keys=None, count=8):
    plan = make_plan(road, keys or {}, {"controller": [controller]}, range(101, 101 + count))
    with workplace(FOLDER / "all") as folder:
        return noted(pd.DataFrame(require_success(carry_out(plan, folder, Workers(JOBS), None))))


def noted(table):
    assert table.vehicles_unfinished.max() < 1, table.folder.tolist()
    every_run.update({run["folder"]: run for run in table.to_dict("records") if run["plant"] == "sumo"})
    return table


def removed(case, baseline):
    """The percentage of the baseline's delay that is removed, as on the board."""
    return points(task_score(case.delay_veh_h.to_numpy(), baseline.delay_veh_h.to_numpy()))


def difference(runs, baseline, metric, decimals=0):
    found = paired(runs[metric], baseline[metric])
    return f"{number(found.difference, decimals, '+')} ± {(found.high - found.low) / 2:,.{decimals}f}"
