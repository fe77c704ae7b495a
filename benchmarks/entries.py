"""Tunes laws for the board of suite 2, each with the same budget on suite 1: python benchmarks/entries.py [LAW]...

A law enters with its tuned values only if they beat its defaults on fresh seeds, beyond noise. Each law's outcome is
kept in entries.csv, and a law that is there is not tuned again. A law takes about eight minutes on two cores.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import JOBS, markdown, publish

import bridge
from analysis.measures.scores import BASELINE, counted_delay, overall, task_score
from analysis.words.results import interval
from bridge.experiments.benchmark.suite_runs import run_tasks
from bridge.experiments.runs.batch import Runner, Workers, workplace
from scenarios.suite import ENTRIES_NAME, FIRST, SECOND

LAWS = ("alinea", "lqi", "alinea-least-squares", "lane-opt-alinea", "mpc", "layered")
BUDGET, FRESH_SEEDS = 140, range(11, 19)
FOLDER, OUTCOMES = Path("runs/entries"), Path(__file__).with_name("entries.csv")


def score(runs, baseline):
    shape = (len(FIRST.scored), len(FRESH_SEEDS))
    delays = np.reshape(list(map(counted_delay, runs, baseline)), shape)
    uncontrolled = np.reshape([run["delay_veh_h"] for run in baseline], shape)
    return overall(list(map(task_score, delays, uncontrolled)))


def lead_on_fresh_seeds(law, values):
    with workplace(FOLDER) as folder, Workers(JOBS) as workers:
        cases = [(BASELINE, {}), (law, {}), (law, values)]
        baseline, plain, tuned = run_tasks(cases, FIRST.scored, FRESH_SEEDS, Runner(folder, workers, None))
    return score(tuned, baseline) - score(plain, baseline)


def outcome(law):
    found = bridge.tune("bench", law, budget=BUDGET, out=FOLDER, overwrite=True, jobs=JOBS)
    row = {"law": law, "defaults": json.dumps(found.start), "tuned": json.dumps(found.values)}
    if found.values == found.start:
        return row
    lead = lead_on_fresh_seeds(law, found.values)
    low, high = lead.interval()
    return row | {"lead_in_tuning": (found.start_tts - found.tts) / 100, "lead": lead.value, "low": low, "high": high}


def tune(laws):
    rows = pd.read_csv(OUTCOMES).to_dict("records") if OUTCOMES.exists() else []
    for law in laws:
        if not any(row["law"] == law for row in rows):
            rows.append(outcome(law))
            pd.DataFrame(rows).round(4).to_csv(OUTCOMES, index=False)
            print(rows[-1], flush=True)
    winners = {row["law"]: json.loads(row["tuned"]) for row in rows if row.get("low", 0) > 0}
    if "layered" in winners:
        winners["layered+close-up"] = winners["layered"]
    (SECOND.folder / ENTRIES_NAME).write_text(json.dumps(winners, indent=1) + "\n", "utf-8")


def table_row(row):
    defaults, tuned = json.loads(row.defaults), json.loads(row.tuned)
    moved = [f"`{key.rpartition('.')[2]}` from {defaults[key]:g} to {tuned[key]:.3g}" for key in defaults]
    if tuned == defaults:
        return [f"`{row.law}`", "Nothing beat the defaults", "", "Defaults"]
    lead = interval(100 * row.lead, 100 * row.low, 100 * row.high, decimals=0)
    return [f"`{row.law}`", ", ".join(moved), lead, "Tuned" if row.low > 0 else "Defaults"]


def table():
    head = ["Law", "What the search moved", "Lead on fresh seeds, points (95% CI)", "Enters with"]
    publish("benchmark.md", "entries", markdown([head, *map(table_row, pd.read_csv(OUTCOMES).itertuples())]))


if __name__ == "__main__":
    tune(sys.argv[1:] or LAWS)
    table()
