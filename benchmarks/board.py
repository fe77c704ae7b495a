"""Makes the stored boards, and the manual's tables from them: python benchmarks/board.py [PART]...

`store-1` takes about an hour on two cores, and `store-2` about two, after entries.py has tuned its laws.
Each adds the laws that its board lacks, one by one, so it resumes on any machine. To make a law's runs anew, first
take its rows out of the suite's board.csv.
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
from controllers.catalogue import BUILTIN, LEADING
from controllers.record import OURS, PUBLISHED
from scenarios import suite as suites
from scenarios.suite import FIRST, SECOND

FOLDER, SEEDS = Path("runs/board"), suites.REPORTED_SEEDS
LAWS = ["none", *(name for name, record in BUILTIN.items() if record.source)]
PUBLISHED_LAWS = [name for name, record in BUILTIN.items() if record.source == PUBLISHED]
SECOND_LAWS = ["none", *PUBLISHED_LAWS, *LEADING, "layered+close-up"]
COLUMNS = ("controller", "task", "seed", "status", *suites.FIGURES, "orders")
PAGE = "results.md"
TWIN_LAWS = ("alinea", "demand-capacity", "lqi", "vsl", "mpc", "vsl-flow")


def store(suite, laws):
    """It writes after each law, so the stored board is always whole."""
    runs, departures = [], {}
    if (suite.folder / suites.RUNS_NAME).exists():
        stored = suites.stored_board(suite)
        runs, departures = stored.runs, stored.departures
    for law in laws:
        if any(run["controller"] == law for run in runs):
            continue
        case = (law, suites.entries(suite).get(law, {}))
        with workplace(FOLDER / suite.name) as folder, Workers(JOBS) as workers:
            (found,) = run_tasks([case], list(suite.tasks), SEEDS, Runner(folder, workers, None), suite)
        assert not (failed := [run for run in found if run["status"] == "failed"]), failed
        departures[law] = list(dict.fromkeys(text for run in found for text in run.get("departures", ())))
        runs = sorted([*runs, *found], key=lambda run: laws.index(run["controller"]))
        write(suite, runs, departures)
        print(f"{law} is stored", file=sys.stderr, flush=True)


def write(suite, runs, departures):
    write_table(suite.folder / suites.RUNS_NAME, [{key: short(run.get(key)) for key in COLUMNS} for run in runs])
    about = {"sumo_version": versions()["sumo_version"], "seeds": list(SEEDS)}
    about |= {"task_digests": suites.task_digests(suite), "departures": departures}
    (suite.folder / suites.ABOUT_NAME).write_text(json.dumps(about, indent=1, ensure_ascii=False) + "\n", "utf-8")


def short(value):
    return int(value) if isinstance(value, float) and value.is_integer() else value


def store_1():
    store(FIRST, LAWS)


def store_2():
    store(SECOND, SECOND_LAWS)


def named(rows):
    return [rows[0], *([f"`{row[0]}`", *row[1:]] for row in rows[1:])]


def best_by_task(board):
    for task in board.tasks:
        row = [f"`{task}`"]
        for source in (PUBLISHED, OURS):
            laws = (law for law in LAWS if BUILTIN[law].source == source and not board.shortens_gaps(law))
            best = max(laws, key=lambda law: board.score(law, task).value)
            row.append(f"`{best}`: {wording.points(board.score(best, task))}")
        yield row


def task_table(suite, board):
    none = board.runs.query("controller == 'none'").groupby("task")
    rows = [["Task", "Road", "Broke down", "Delay, veh·h"]]
    for name, task in suite.tasks.items():
        runs, about = none.get_group(name), scenarios.load(task.scenario).description
        rows.append([name, about, f"{runs.broke_down.sum():.0f} of {len(runs)}", f"{runs.delay_veh_h.mean():.0f}"])
    return markdown(named(rows))


def standings(board):
    return markdown(named(wording.standing_rows(board))) + f"\n\n{wording.conclusion(board)}"


def tables():
    board = bridge.bench()
    publish(PAGE, "board", standings(board))
    publish(PAGE, "by-task", markdown([["Task", "Best published law", "Best of ours"], *best_by_task(board)]))
    publish("benchmark.md", "tasks", task_table(FIRST, board))
    second = bridge.bench(suite=2)
    second.plot().savefig(DOCS / "board.png", dpi=110)
    publish(PAGE, "board-2", standings(second))
    publish(PAGE, "families-2", markdown(named(wording.family_rows(second))))
    publish(PAGE, "kinds-2", markdown(named(wording.kind_rows(second))))
    publish("benchmark.md", "tasks-2", task_table(SECOND, second))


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
    main({part.__name__.replace("_", "-"): part for part in (store_1, store_2, tables, on_the_twin)})
