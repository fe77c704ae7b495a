"""Makes the stored board, and the manual's tables from it: python benchmarks/board.py [PART]...

Runs are kept in runs/board, so the command resumes. `store` takes about an hour on two cores.
"""

import json
import sys
from pathlib import Path

from common import DOCS, JOBS, main, markdown, publish

import bridge
import scenarios
from analysis.folders.files import write_table
from analysis.measures.scores import task_score
from analysis.words import board as wording
from bridge.experiments.benchmark.suite_runs import run_tasks
from bridge.experiments.runs.batch import Runner, Workers, workplace
from bridge.versions import versions
from controllers.catalogue import BUILTIN
from controllers.record import OURS, PUBLISHED
from scenarios import suite

FOLDER, SEEDS = Path("runs/board"), range(101, 109)
LAWS = ["none", *(name for name, record in BUILTIN.items() if record.source)]
PAGE, SCORED = "results.md", [task for task in suite.TASKS if task != "light"]
TWIN_LAWS = ("alinea", "demand-capacity", "lqi", "vsl", "mpc", "vsl-flow")


def store():
    """It writes after each seed, so the stored board is always whole."""
    runs = []
    for seed in SEEDS:
        with workplace(FOLDER) as folder:
            found = run_tasks([(law, {}) for law in LAWS], suite.TASKS, [seed], Runner(folder, Workers(JOBS), None))
        runs += [run for of_law in found for run in of_law]
        assert not (failed := [run for run in runs if run["status"] == "failed"]), failed
        runs.sort(key=lambda run: (LAWS.index(run["controller"]), suite.TASKS.index(run["task"]), run["seed"]))
        columns = ("controller", "task", "seed", "status", *suite.FIGURES, "orders")
        write_table(suite.RUNS_FILE, [{key: run.get(key) for key in columns} for run in runs])
        departures = {law: {} for law in LAWS}
        for run in runs:
            departures[run["controller"]] |= dict.fromkeys(run.get("departures", ()))
        about = {"sumo_version": versions()["sumo_version"], "seeds": list(range(SEEDS[0], seed + 1))}
        about |= {"task_digests": suite.task_digests(), "departures": {law: list(x) for law, x in departures.items()}}
        suite.ABOUT_FILE.write_text(json.dumps(about, indent=1, ensure_ascii=False) + "\n", "utf-8")
        print(f"seed {seed} is stored", file=sys.stderr, flush=True)


def named(rows):
    return [rows[0], *([f"`{row[0]}`", *row[1:]] for row in rows[1:])]


def best_by_task(board):
    for task in SCORED:
        row = [f"`{task}`"]
        for source in (PUBLISHED, OURS):
            laws = (law for law in LAWS if BUILTIN[law].source == source and law not in wording.shortening_gaps(board))
            best = max(laws, key=lambda law: board.score(law, task).value)
            row.append(f"`{best}`: {wording.points(board.score(best, task))}")
        yield row


def tables():
    board = bridge.bench()
    publish(PAGE, "board", markdown(named(wording.standing_rows(board))) + f"\n\n{wording.conclusion(board)}")
    publish(PAGE, "by-task", markdown([["Task", "Best published law", "Best of ours"], *best_by_task(board)]))
    board.plot().savefig(DOCS / "board.png", dpi=110)
    none = board.runs.query("controller == 'none'").groupby("task")
    rows = [["Task", "Road", "Broke down", "Delay, veh·h"]]
    for task in suite.TASKS:
        runs, about = none.get_group(task), scenarios.load(suite.scenario_of(task)).description
        rows.append([task, about, f"{runs.broke_down.sum():.0f} of {len(runs)}", f"{runs.delay_veh_h.mean():.0f}"])
    publish("benchmark.md", "tasks", markdown(named(rows)))


def on_the_twin():
    """The share of the delay that each law removes on the merge task's twin and in SUMO, on the same days."""
    board, laws = bridge.bench(tasks=["merge"]), ["none", *TWIN_LAWS]
    twin = bridge.compare("bench/merge", laws, plant="ctm", seeds=SEEDS, out=FOLDER / "twin", jobs=JOBS).runs
    delays = twin.pivot(index="seed", columns="controller", values="delay_veh_h")
    in_sumo = board.runs.query("controller == 'none'").delay_veh_h.mean()
    rows = [
        ["Controller", "On the twin", "In SUMO"],
        ["none", f"{delays.none.mean():.0f} veh·h", f"{in_sumo:.0f} veh·h"],
    ]
    for law in TWIN_LAWS:
        score = task_score(delays[law].to_numpy(), delays.none.to_numpy())
        rows.append([law, wording.points(score), wording.points(board.score(law))])
    publish("twin.md", "gains", markdown(named(rows)))


if __name__ == "__main__":
    main({part.__name__.replace("_", "-"): part for part in (store, tables, on_the_twin)})
