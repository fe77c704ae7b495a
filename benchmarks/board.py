"""Makes the stored board, and the manual's tables from it: python benchmarks/board.py [PART]...

Runs are kept in runs/board, so the command resumes. `store` takes about an hour on two cores.
"""

import json
import sys
from pathlib import Path

from common import JOBS, main

from analysis.folders.files import write_table
from bridge.experiments.batch import Workers, workplace
from bridge.experiments.measuring import Runner
from bridge.experiments.suite_runs import run_tasks
from bridge.versions import versions
from controllers.catalogue import BUILTIN
from scenarios import suite

FOLDER, SEEDS = Path("runs/board"), range(101, 121)
LAWS = ["none", *(name for name, own in BUILTIN.items() if own.source)]


def store():
    """It writes after each seed, so the stored board is always whole."""
    runs = []
    for seed in SEEDS:
        with workplace(FOLDER) as folder:
            found = run_tasks([(law, {}) for law in LAWS], suite.TASKS, [seed], Runner(folder, Workers(JOBS), None))
        runs += [run for own in found for run in own]
        assert not (failed := [run for run in runs if run["status"] == "failed"]), failed
        runs.sort(key=lambda run: (LAWS.index(run["controller"]), suite.TASKS.index(run["task"]), run["seed"]))
        columns = ("controller", "task", "seed", "status", *suite.FIGURES)
        write_table(suite.RUNS_FILE, [{key: run.get(key) for key in columns} for run in runs])
        departures = {law: {} for law in LAWS}
        for run in runs:
            departures[run["controller"]] |= dict.fromkeys(run.get("departures", ()))
        about = {"sumo_version": versions()["sumo_version"], "seeds": list(range(SEEDS[0], seed + 1))}
        about |= {"task_digests": suite.task_digests(), "departures": {law: list(x) for law, x in departures.items()}}
        suite.ABOUT_FILE.write_text(json.dumps(about, indent=1, ensure_ascii=False) + "\n", "utf-8")
        print(f"seed {seed} is stored", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main({"store": store})
