"""The benchmark's board in words and tables. Scores are shown in points: percent of the uncontrolled delay."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from analysis.folders.board import DRIVERS, KIND, BoardTables
from analysis.measures import statistics
from analysis.measures.scores import BASELINE, LIGHT, Score
from analysis.words.cases import SHORTER_GAPS, percent
from analysis.words.results import MOST_LISTED, interval, listed, number, span

YOURS, ASKED = "yours", "(asked for)"
FIRST_SUITE_TASKS = 8
"""For a board that does not say how many tasks its suite has."""
MARKS = {
    "shortens_gaps": "assumes shorter gaps",
    "sees_vehicles": "sees single vehicles",
    "reads_true_demand": "reads the true demand",
    "tuned_values": "tuned",
}
UNSUITED_NOTE = "“n/a” marks a task that the controller does not suit, which counts as 0."


def points(score: Score) -> str:
    """With half the width of its interval."""
    low, high = score.interval()
    if math.isnan(score.value):
        return "failed"
    return number(round(100 * score.value), 0) + (f" ± {50 * (high - low):.0f}" if high > low else "")


def title(board: BoardTables) -> str:
    about = board.about
    name = f"The lanebridge benchmark, version {about['suite_version']}"
    name = name if about["suite_version"] else f"The suite {about['suite']}"
    count, total = len(about["tasks"]), about.get("suite_tasks", FIRST_SUITE_TASKS)
    return name if count == total else f"{name}: {count} of its {total} tasks ({', '.join(about['tasks'])})"


def seed_span(seeds: Sequence[int]) -> str:
    return f"the {'seed' if len(seeds) == 1 else 'seeds'} {span(seeds)}"


def place(board: BoardTables, name: str) -> str:
    if name == BASELINE or math.isnan(board.score(name).value):
        return ""
    best, worst = board.places(name)
    text = str(best) if best == worst else f"{best} to {worst}"
    return f"{text} in its class" if board.shortens_gaps(name) else text


def shortening_gaps(board: BoardTables) -> list[str]:
    """These form a class of their own."""
    return [name for name in board.controllers if board.shortens_gaps(name)]


def _by_class(board: BoardTables) -> list[str]:
    """From the best, with those that shorten gaps at the end."""
    return sorted(board.controllers, key=board.shortens_gaps)


def standing_rows(board: BoardTables) -> list[list[str]]:
    rows = [["Controller", "Law", "Score", "Place", "Orders", "Added in light traffic, veh·h", "Longest ramp wait, s"]]
    rows[0] += ["Collisions", "Emergency brakings", "Also"]
    standings = {r["controller"]: r for r in board.standings.to_dict("records")}
    for name in _by_class(board):
        r = standings[name]
        harm = r["light_delay_veh_h"]
        marks = [text for key, text in MARKS.items() if r[key]]
        if _partly_refused(board, name):
            marks.append("refuses some days")
        law = f"{r['source']} {ASKED}" if name in board.about["asked"] else r["source"]
        orders = ", ".join("release" if kind == "gap" else kind for kind in r["orders"].split(", "))
        row = [name, law, points(board.score(name)), place(board, name), orders]
        row += [number(harm and round(harm, 1) + 0.0, 1), number(r["max_ramp_wait_s"], 0)]
        row += [number(r["collisions"], 0), number(r["emergency_brakes"], 0)]
        rows.append([*row, "; ".join(marks)])
    return rows


def _partly_refused(board: BoardTables, name: str) -> list[str]:
    return [task for task in board.about["tasks"] if board.suits(name, task) and board.refusals(name, task)]


def task_rows(board: BoardTables, controllers: Sequence[str] = ()) -> list[list[str]]:
    return _score_rows(board, controllers, {task: [task] for task in (*board.tasks, *board.checks)})


def kind_rows(board: BoardTables, controllers: Sequence[str] = ()) -> list[list[str]]:
    """In a suite with one task of each kind, these are the scores by task."""
    return _score_rows(board, controllers, board.tasks_by(KIND))


def family_rows(board: BoardTables, controllers: Sequence[str] = ()) -> list[list[str]]:
    """The scores by family of drivers and on the checks for harm, and each controller's worst kind of task."""
    groups = board.tasks_by(DRIVERS) | {f"{check} (not scored)": [check] for check in board.checks}
    head, *rows = _score_rows(board, controllers, groups)
    return [[*head, "Worst kind"], *([*row, _worst_kind(board, row[0])] for row in rows)]


def _worst_kind(board: BoardTables, name: str) -> str:
    worst = board.worst_kind(name)
    return f"{worst[0]}: {points(worst[1])}" if worst else ""


def _score_rows(board: BoardTables, controllers: Sequence[str], groups: Mapping[str, list[str]]) -> list[list[str]]:
    def cell(name: str, tasks: list[str]) -> str:
        suited = [task for task in tasks if board.suits(name, task)]
        refused = sum(board.refusals(name, task) for task in suited)
        text = points(board.mean_score(name, tasks)) if suited else "n/a"
        return f"{text} ({refused} refused)" if refused else text

    shown = [name for name in _by_class(board) if name != BASELINE and (name in controllers or not controllers)]
    return [["Controller", *groups], *([name, *(cell(name, tasks) for tasks in groups.values())] for name in shown)]


def gap_rows(board: BoardTables) -> list[list[str]]:
    """On each kind of task, each controller that was asked for against the best built-in law of its class."""
    rows = [["Controller", "Task", "Score", "Best built-in law there", "Its score", "Gap, points"]]
    for name, (kind, tasks) in product(board.about["asked"], board.tasks_by(KIND).items()):
        if rivals := _rivals(board, name):
            best = max(rivals, key=lambda law: board.mean_score(law, tasks).value)
            own, other = board.mean_score(name, tasks), board.mean_score(best, tasks)
            rows.append([name, kind, points(own), best, points(other), number(100 * (own - other).value, 0, "+")])
    return rows


def _rivals(board: BoardTables, name: str) -> list[str]:
    """The other built-in laws, from the best. Those that shorten gaps are rivals only of their like."""
    apart = shortening_gaps(board)
    laws = [law for law in board.controllers if board.about["sources"][law] != YOURS and law not in (BASELINE, name)]
    return [law for law in laws if name in apart or law not in apart]


def conclusion(board: BoardTables) -> str:
    apart = shortening_gaps(board)
    ordinary = [name for name in board.controllers if name not in apart]
    if not apart:
        return _leader(board, ordinary)
    scores = listed(f"{name} removes {points(board.score(name))}%" for name in apart)
    whose = "its" if len(apart) == 1 else "their"
    text = f"In a class of {whose} own, {scores} by ordering shorter time gaps. {SHORTER_GAPS}"
    return f"{_leader(board, ordinary)} {text}" if len(ordinary) > 1 else text


def _leader(board: BoardTables, names: Sequence[str]) -> str:
    best, *others = names
    text = f"{best} leads, and removes {points(board.score(best))}% of the delay."
    if best == BASELINE:
        text = "No controller removes any delay overall."
    if len(board.about["seeds"]) < 2:
        return f"{text} That is one seed, which cannot tell a gain from noise."
    leads = {name: board.lead(best, name) for name in others}
    if close := [name for name, lead in leads.items() if lead[3] in (statistics.NOISE, statistics.SAME)]:
        rivals = listed(close) if len(close) <= MOST_LISTED else f"{len(close)} of the others"
        text += f" Its lead over {rivals} is within noise."
    elif others and all(lead[3] == statistics.HIGHER for lead in leads.values()):
        text += " Allowing for all pairs, it beats every other."
    return text


def findings(board: BoardTables) -> list[str]:
    """Each controller that was asked for against the best built-in law, by the test of all pairs."""
    sentences = []
    for name in board.about["asked"]:
        if math.isnan(board.score(name).value):
            sentences.append(f"{name} has no overall score, since runs failed or a task has no delay.")
            continue
        text = f"{name} scores {points(board.score(name))}."
        if (entered := len(board.class_of(name))) > 1:
            text += f" Its place is {place(board, name)}, among {entered} controllers."
        for rival in _rivals(board, name)[:1]:
            value, low, high, verdict = board.lead(name, rival)
            lead = interval(100 * value, 100 * low, 100 * high, decimals=0)
            other = "" if board.about["sources"][name] == YOURS else "other "
            text += f" Against {rival}, the best {other}built-in law, that is {lead} points: {verdict}."
        sentences.append(text)
    return sentences


def tuned_values(board: BoardTables, controllers: Sequence[str]) -> list[str]:
    tuned = board.standings.set_index("controller")["tuned_values"]
    return [f"{name} stands here with values tuned on suite 1: {tuned[name]}." for name in controllers if tuned[name]]


def departures(board: BoardTables, controllers: Sequence[str]) -> list[str]:
    sentences = []
    for name in controllers:
        paper = board.about.get("papers", {}).get(name)
        source = f"its source ({paper})" if paper else "its source"
        if texts := board.about["departures"].get(name):
            sentences.append(f"{name} departs from {source}: {'; '.join(texts)}.")
    return sentences


def warnings(board: BoardTables) -> list[str]:
    found = list(board.about["warnings"])
    if len(board.failed):
        found.append(f"{len(board.failed)} runs failed. A controller has no score on a task where one of its runs did.")
    for r in board.standings.to_dict("records"):
        name = r["controller"]
        if r["reads_true_demand"]:
            found.append(f"True demand: {name} reads the day's true demand, which no real controller knows.")
        if tasks := _partly_refused(board, name):
            found.append(
                f"Refused days: {name} refused some days of {listed(tasks)}, and ran on others. A refused day counts "
                "as no control, so choosing days can raise a score."
            )
    return found + [
        f"Unfinished trips: {r['incomplete_runs']} runs of {r['controller']} left vehicles unfinished or teleported. "
        "Such a run counts as no better than no control."
        for r in board.standings.to_dict("records")
        if r["incomplete_runs"]
    ]


def method(board: BoardTables) -> str:
    about = board.about
    version = about["suite_version"]
    suite = f"Version {version} of the lanebridge benchmark" if version else f"The suite {about['suite']}"
    sentences = [
        f"{suite}, with lanebridge {about['lanebridge_version']} and SUMO {about['sumo_version']}.",
        f"The tasks are {', '.join(about['tasks'])}, on {seed_span(about['seeds'])}.",
    ]
    if board.has_own_days:
        sentences.append("From each of these seeds every task draws a day of its own, light and heavy ones in turn.")
    sentences.append(
        f"{percent(about['penetration'])} of vehicles are connected; {percent(about['compliance'])} of them comply."
    )
    if settings := ", ".join(f"{key} = {value}" for key, value in about["settings"].items()):
        sentences.append(f"The controllers that were run had {settings}.")
    sentences += [
        "A score is the percentage of the delay without control that a controller removes, on paired seeds.",
        f"The overall score is the mean over the tasks other than {listed([LIGHT, *board.checks])}.",
        "After ± stands half the width of its 95% interval, from the jackknife over seeds.",
        UNSUITED_NOTE,
        "Counts and the longest wait leave out such tasks, so a controller that suits fewer has lower counts.",
        "Leads between controllers and ranges of places allow for the number of pairs, by Bonferroni's correction.",
    ]
    return " ".join(sentences)
