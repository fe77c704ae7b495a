"""The benchmark's board in words and tables. Scores are shown in points: percent of the uncontrolled delay."""

import math
from collections.abc import Sequence

from analysis.folders.board import BoardTables
from analysis.measures import statistics
from analysis.measures.scores import BASELINE, Score
from analysis.words.cases import percent
from analysis.words.results import listed, number

YOURS = "yours"
UNSUITED_NOTE = "“n/a” marks a task that the controller does not suit, which counts as 0."


def points(score: Score) -> str:
    """With half the width of its interval."""
    low, high = score.interval()
    if math.isnan(score.value):
        return "failed"
    return number(round(100 * score.value), 0) + (f" ± {50 * (high - low):.0f}" if high > low else "")


def standing_rows(board: BoardTables) -> list[list[str]]:
    rows = [["Controller", "Law", "Score", "Added in light traffic, veh·h", "Longest ramp wait, s", "Collisions"]]
    rows[0] += ["Emergency brakings", "Sees single vehicles"]
    for r in board.standings.to_dict("records"):
        harm = r["light_delay_veh_h"]
        row = [r["controller"], r["source"], points(board.score(r["controller"]))]
        row += [number(harm and round(harm, 1) + 0.0, 1), number(r["max_ramp_wait_s"], 0)]
        rows.append([*row, str(r["collisions"]), str(r["emergency_brakes"]), "yes" if r["sees_vehicles"] else ""])
    return rows


def task_rows(board: BoardTables, controllers: Sequence[str] = ()) -> list[list[str]]:
    return [["Controller", *board.tasks]] + [
        [name, *(points(board.score(name, task)) if board.suits(name, task) else "n/a" for task in board.tasks)]
        for name in board.controllers
        if name != BASELINE and (name in controllers or not controllers)
    ]


def conclusion(board: BoardTables) -> str:
    best, *others = board.controllers
    text = f"{best} leads, and removes {points(board.score(best))}% of the delay."
    if best == BASELINE:
        text = "No controller removes any delay overall."
    if len(board.about["seeds"]) < 2:
        return f"{text} That is one seed, which cannot tell a gain from noise."
    leads = {name: board.lead(best, name) for name in others}
    if close := [name for name, lead in leads.items() if lead[3] in (statistics.NOISE, statistics.SAME)]:
        text += f" Allowing for all pairs, it cannot be told from {listed(close)}."
        most_points = 100 * max(leads[name][2] for name in close)
        if most_points < 100:  # with very few seeds, nothing of use is ruled out
            whom = "these" if len(close) > 1 else "that"
            text += f" A lead over {whom} of more than {most_points:.0f} points is ruled out."
    elif others and all(lead[3] == statistics.HIGHER for lead in leads.values()):
        text += " Allowing for all pairs, it beats every other."
    return text


def findings(board: BoardTables) -> list[str]:
    """Each of the user's controllers against the best built-in law, and the departures of those that were asked for."""
    sources = board.about["sources"]
    sentences = []
    laws = [name for name in board.controllers if sources[name] != YOURS and name != BASELINE]
    for name in board.about["asked"]:
        place = board.controllers.index(name) + 1
        if math.isnan(board.score(name).value):
            sentences.append(f"{name} has no overall score, since runs failed.")
            continue
        text = f"{name} scores {points(board.score(name))}, in place {place} of {len(board.controllers)}."
        if rival := next((law for law in laws if law != name), None):
            lead = points(board.score(name) - board.score(rival))
            text += f" Against {rival}, the best {'other ' * (name in laws)}built-in law, that is {lead} points."
        sentences.append(text)
    return sentences


def departures(board: BoardTables, controllers: Sequence[str]) -> list[str]:
    departures = board.about["departures"]
    return [
        f"{name} departs from its source: {'; '.join(departures[name])}."
        for name in controllers
        if departures.get(name)
    ]


def warnings(board: BoardTables) -> list[str]:
    found = list(board.about["warnings"])
    if len(board.failed):
        found.append(f"{len(board.failed)} runs failed. A controller has no score on a task where one of its runs did.")
    return found + [
        f"Unfinished trips: {r['incomplete_runs']} runs of {r['controller']} left vehicles unfinished or teleported. "
        "Such a run counts as no better than no control."
        for r in board.standings.to_dict("records")
        if r["incomplete_runs"]
    ]


def method(board: BoardTables) -> str:
    about = board.about
    seeds = board.about["seeds"]
    span = f"{seeds[0]} to {seeds[-1]}" if len(seeds) == seeds[-1] - seeds[0] + 1 > 1 else ", ".join(map(str, seeds))
    settings = ", ".join(f"{key} = {value}" for key, value in about["settings"].items())
    return (
        f"Version {about['suite_version']} of the lanebridge benchmark, with lanebridge {about['lanebridge_version']} "
        f"and SUMO {about['sumo_version']}. The tasks are {', '.join(about['tasks'])}, on the seeds {span}. "
        f"{percent(about['penetration'])} of vehicles are connected; {percent(about['compliance'])} of them comply. "
        + (f"The controllers that were run had {settings}. " if settings else "")
        + "A score is the percentage of the delay without control that a controller removes, on paired seeds. The "
        "overall score is the mean over the tasks other than light. After ± stands half the width of its 95% interval, "
        f"from the jackknife over seeds. {UNSUITED_NOTE} Counts and the longest wait are over all runs."
    )
