"""Asks why `lqi` adds delay on suite 2: python benchmarks/lqi_loss.py [PART]...

`run` changes our settings one at a time, on the board's own days and on every road with a ramp that the law suits.
It adds to lqi_loss.csv what is missing there, and takes about 25 minutes on two cores. `table` publishes the runs.
"""

import sys
from pathlib import Path

import pandas as pd
from common import JOBS, main, markdown, publish

import scenarios
from analysis.measures.scores import OK, overall, task_score
from analysis.words.board import points
from bridge.experiments.runs.batch import Workers, carry_out, require_success, workplace
from bridge.experiments.runs.plan import joined, make_plan
from scenarios.suite import FAMILIES, REPORTED_SEEDS, SECOND, stored_board

RUNS_FILE, FOLDER = Path(__file__).with_suffix(".csv"), Path("runs/lqi-loss")
BOARD = pd.DataFrame(stored_board(SECOND).runs).set_index(["controller", "task", "seed"]).sort_index()
FIGURES = ("delay_veh_h", "mainline_delay_veh_h", "ramp_delay_veh_h", "lane_orders_asked", "lane_orders_outwards")


def suits(law, task):
    return (BOARD.loc[law, task].status == OK).all()


TASKS = [task for task in SECOND.scored if suits("lqi", task) and suits("alinea", task)]


def settings(task):
    """By name: the keys that each setting changes on this task."""
    of_alinea = scenarios.load(SECOND.tasks[task].scenario).controllers.alinea.set_point_veh_km
    one_set_point = {"controllers.lqi.set_point_veh_km": of_alinea}
    free_cavs = {"dispatch.count_spontaneous": False}
    return {
        "As on the board": {},
        "No CAVs": {"penetration": 0.0},
        "One set-point": one_set_point,
        "`exclusive-upstream`": {"dispatch.lanes": "exclusive-upstream"},
        "Free CAVs": free_cavs,
        "One set-point, free CAVs": one_set_point | free_cavs,
    }


def runs_of(setting, folder, workers):
    days, plans = [], []
    for task in TASKS:
        seeds = SECOND.seeds_of(task, REPORTED_SEEDS)
        days += [{"setting": setting, "task": task, "seed": seed} for seed in seeds]
        plans.append(make_plan(SECOND.tasks[task].scenario, settings(task)[setting], {"controller": ["lqi"]}, seeds))
    runs = require_success(carry_out(joined(plans), folder, workers, None))
    assert not any(run["teleports"] or run["vehicles_unfinished"] for run in runs)
    return [day | {key: run[key] for key in FIGURES} for day, run in zip(days, runs, strict=True)]


def run():
    rows = pd.read_csv(RUNS_FILE).to_dict("records") if RUNS_FILE.exists() else []
    for setting in settings(TASKS[0]):
        if any(row["setting"] == setting for row in rows):
            continue
        with workplace(FOLDER) as folder, Workers(JOBS) as workers:
            rows += runs_of(setting, folder, workers)
        pd.DataFrame(rows).round(3).to_csv(RUNS_FILE, index=False)
        print(f"{setting} is stored", file=sys.stderr, flush=True)


def score(delays, tasks):
    """`delays` are by task and seed."""
    uncontrolled = BOARD.loc["none"].delay_veh_h
    scores = [task_score(delays[task].sort_index().to_numpy(), uncontrolled[task].to_numpy()) for task in tasks]
    return overall(scores, own_days=True)


def score_cells(delays):
    by_family = [[task for task in TASKS if SECOND.tasks[task].drivers == family] for family in FAMILIES]
    return [points(score(delays, tasks)) for tasks in (TASKS, *by_family)]


def table():
    runs = pd.read_csv(RUNS_FILE).set_index(["setting", "task", "seed"]).sort_index()
    again = runs.loc["As on the board"].delay_veh_h
    assert (again - BOARD.loc["lqi"].delay_veh_h[again.index]).abs().max() < 0.002, "the board has other runs"
    families = [f"`{family}`" for family in FAMILIES]
    rows = [["`lqi`", f"All {len(TASKS)} roads", *families, "Lead over no CAVs", "Roads with orders towards the kerb"]]
    meter_alone = score(runs.loc["No CAVs"].delay_veh_h, TASKS)
    for setting in settings(TASKS[0]):
        of_setting = runs.loc[setting]
        lead = score(of_setting.delay_veh_h, TASKS) - meter_alone
        kerbwards = (of_setting.lane_orders_outwards.groupby("task").mean() < 0).sum()
        of_orders = [points(lead), kerbwards] if of_setting.lane_orders_asked.any() else ["", ""]
        rows.append([setting, *score_cells(of_setting.delay_veh_h), *of_orders])
    rows.append(["For comparison, `alinea`", *score_cells(BOARD.loc["alinea"].delay_veh_h), "", ""])
    publish("results.md", "lqi-loss", markdown(rows))


if __name__ == "__main__":
    main({"run": run, "table": table})
