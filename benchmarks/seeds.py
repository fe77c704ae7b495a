"""Paired runs on the report seeds, kept in runs/results so that a command resumes."""

import pandas as pd

from analysis import paired
from analysis.wording import interval
from bridge.experiments.batch import Workers, carry_out, require_success, workplace
from bridge.experiments.plan import make_plan

FOLDER = "runs/results"
SEEDS = range(101, 111)
TTS = "tts_veh_h"


def runs(scenario, controller, keys=None, seeds=SEEDS):
    plan = make_plan(scenario, keys or {}, {"controller": [controller]}, seeds)
    with workplace(FOLDER) as folder:
        table = pd.DataFrame(require_success(carry_out(plan, folder, Workers(), None)))
    assert table.vehicles_unfinished.sum() == 0, (scenario, controller, keys)
    return table


def change(own, baseline):
    result = paired(own[TTS], baseline[TTS])
    return interval(result.change_pct, result.change_low_pct, result.change_high_pct, unit="%")
