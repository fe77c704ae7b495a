"""The benchmark: controllers on the suite's tasks, beside the stored runs of the built-in laws."""

import logging
import os
import tomllib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import analysis
from analysis.folders import files
from analysis.folders.board import DRIVERS, KIND
from analysis.measures.scores import BASELINE
from analysis.words import board as wording
from bridge.errors import InputError, translated
from bridge.experiments.benchmark.stored import StoredRuns, stored_runs
from bridge.experiments.benchmark.suite_runs import FACTORS, Row, check_settings, run_tasks, task_with
from bridge.experiments.runs.batch import Progress, Runner, Workers, workplace
from bridge.experiments.runs.plan import MAX_RUNS, Job, Seeds, check_names, parse_seeds, spec_of
from bridge.experiments.runs.process import cores
from bridge.provenance.study import recorded
from bridge.setup import destinations
from bridge.setup.notes import note
from bridge.setup.specs import parts_of, shown_name
from bridge.setup.unused_keys import unused_keys
from bridge.versions import versions
from controllers import Controller
from controllers.catalogue import BUILTIN
from controllers.record import OURS
from scenarios import suite as suites
from scenarios.errors import suggest
from scenarios.files import check_code_is_trusted
from scenarios.suite import FIRST_REPORTED_SEED, Suite, load_suite
from scenarios.tables.text import read_text

SECONDS_PER_SIMULATED_HOUR = 9
"""Of one core, on a road the size of those in suite 1."""
AS_SET = " (as set)"
log = logging.getLogger("lanebridge")


@recorded
def bench(
    controllers: Sequence[str | type[Controller]] | str | type[Controller] = (),
    *,
    tasks: Sequence[str] | None = None,
    seeds: Seeds | None = None,
    penetration: float = suites.PENETRATION,
    compliance: float = suites.COMPLIANCE,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = 600.0,
    progress: Progress | None = None,
    suite: int | str | os.PathLike[str] | None = None,
) -> analysis.Board:
    """Score controllers on the benchmark, and set them on a board with the built-in laws.

    The laws' runs are stored for the default seeds and shares, so only your controllers run. With other seeds,
    shares or version of SUMO, the baseline runs too, and the board holds only what was named. `overrides` are
    keys of your controllers, the same for all tasks. Finished runs in `out` are reused. `suite` is 1 or 2, or a
    folder in which each scenario file is a task; without it, the tasks are those of suite 1.

    >>> bench(["mine.py:Mine"], out="runs/mine").scores
    """
    with translated():
        roads = load_suite(suite)
    workers = Workers(jobs, scheduler, timeout_s)
    settings = dict(overrides or {})
    named = [controllers] if isinstance(controllers, str | type) else controllers
    specs = [spec for spec in dict.fromkeys(map(spec_of, named)) if spec != BASELINE]
    chosen = chosen_tasks(tasks, roads)
    seeds = sorted(suites.REPORTED_SEEDS if seeds is None else parse_seeds(seeds))
    check_settings(settings)
    check_names(specs)
    if settings and not specs:
        raise InputError(f"{next(iter(settings))}: name the controller that it is for")
    if (count := (1 + len(specs)) * len(chosen) * len(seeds)) > MAX_RUNS:
        raise InputError(f"the benchmark has {count:,} runs or more, which exceeds the limit of {MAX_RUNS:,}")
    shares = {"penetration": penetration, "compliance": compliance}
    stored = stored_runs(roads, chosen, seeds, penetration, compliance)
    unused = unused_keys(settings, [task_with(chosen[0], settings, roads).scenario], specs, set_point_keys=FACTORS)
    entries = suites.entries(roads)
    labels = {spec: _label(spec, is_set=bool(settings), stored=stored) for spec in specs}
    cases = {BASELINE: (BASELINE, shares)}
    for spec, label in labels.items():
        cases[label] = (spec, shares | entries.get(label, {}) | settings)
    cases = {label: case for label, case in cases.items() if label not in stored.controllers}
    runs, departures = list(stored.runs), dict(stored.departures)
    with workplace(out) as folder, workers:
        destinations.check_holds_no_result(folder, but=files.BOARD)
        runner = Runner(folder, workers, progress, partial(_announce, chosen, seeds, workers))
        found = run_tasks(list(cases.values()), chosen, seeds, runner, roads)
        for label, rows in zip(cases, found, strict=True):
            departures[label] = list(dict.fromkeys(text for row in rows for text in row.pop("departures", ())))
            runs += [row | {"controller": label} for row in rows]
        on_board = [*stored.controllers, *cases]
        about = {
            **_about_tasks(roads, chosen, seeds),
            **versions(),
            **shares,
            "settings": {key: value for key, value in settings.items() if key not in unused},
            "entries": {label: entries[label] for label in on_board if label in entries},
            "asked": list(labels.values()),
            "sources": {label: _source(label, stored) for label in on_board},
            "departures": departures,
            "papers": {label: _paper(label) for label in on_board},
            "warnings": [*unused.values(), *_warnings(stored.why_left_out, seeds, roads)],
        }
        result = analysis.Board(about, runs, None if out is None else folder)
        if out is not None:
            if _differs_from_earlier(folder, runs):
                destinations.keep_earlier(folder, "board")
            result.write()
            analysis.write_report(result)
    for warning in wording.warnings(result):
        log.warning("%s", warning)
    return result


def _label(spec: str, is_set: bool, stored: StoredRuns) -> str:
    """A built-in law with other settings is the user's own entry, beside the stored one."""
    is_ours = spec in BUILTIN or spec in stored.entered
    return f"{spec}{AS_SET}" if is_set and is_ours else shown_name(spec)


def _about_tasks(suite: Suite, chosen: Sequence[str], seeds: Sequence[int]) -> dict[str, Any]:
    about: dict[str, Any] = {
        "suite_version": suite.version,
        "suite": suite.name,
        "suite_tasks": len(suite.tasks),
        "tasks": chosen,
        "unscored": [name for name in chosen if name not in suite.scored],
        "traits": {name: {KIND: suite.tasks[name].kind, DRIVERS: suite.tasks[name].drivers} for name in chosen},
        "seeds": seeds,
    }
    if suite.has_own_days:
        about["seeds_by_task"] = {name: suite.seeds_of(name, seeds) for name in chosen}
    return about


def _announce(tasks: Sequence[str], seeds: Sequence[int], workers: Workers, todo: Sequence[Job]) -> None:
    if not todo:
        return
    at_a_time = min(workers.jobs or cores(), len(todo))
    simulated_h = sum(job.scenario.duration_s for job in todo) / 3600
    minutes = simulated_h * SECONDS_PER_SIMULATED_HOUR / at_a_time / 60
    note(
        f"runs to make: {len(todo):,}, on {len(tasks)} of the tasks, with {wording.seed_span(seeds)}. On short roads "
        f"that takes about {max(minutes, 1):,.0f} min with {at_a_time} at a time, plus the controller's own time."
    )


def chosen_tasks(tasks: Sequence[str] | None, suite: Suite = suites.FIRST) -> list[str]:
    """A task is named by itself, by its scenario, by its kind or by its drivers."""
    names = {tasks} if isinstance(tasks, str) else set(tasks or suite.tasks)
    words = {name: {name, task.scenario, task.kind, task.drivers} - {""} for name, task in suite.tasks.items()}
    if wrong_names := sorted(names.difference(*words.values())):
        name = wrong_names[0]
        raise InputError(f"tasks: there is no {name!r}{suggest(name, suite.tasks)}")
    chosen = [name for name in suite.tasks if words[name] & names]
    if not set(chosen) & set(suite.scored):
        raise InputError(f"tasks: {chosen[0]} only checks for harm, and so has no score; name another task too")
    return chosen


def read_settings(file: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys in a file that `tune bench` wrote."""
    with translated():
        if not Path(file).is_file():
            raise InputError(f"{file}: no such file")
        try:
            settings = dict(_dotted(tomllib.loads(read_text(Path(file), words_matter=True))))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{file}: not valid TOML: {error}") from None
    with translated(str(file)):
        check_code_is_trusted(settings, {})
    if not settings:
        raise InputError(f"{file}: sets no key, so nothing would be tuned")
    return settings


def _dotted(table: Mapping[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    found = []
    for key, value in table.items():
        found += _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
    return found


def _warnings(why_not_stored: str, seeds: Sequence[int], suite: Suite) -> list[str]:
    found = []
    if why_not_stored:
        found.append(
            f"Stored runs left out: {why_not_stored}. The baseline was run anew. To set a built-in law beside yours, "
            "name it too."
        )
    if suite.version and not suite.has_own_days and min(seeds) < FIRST_REPORTED_SEED:
        found.append(
            f"Tuned seeds: those below {FIRST_REPORTED_SEED} are for tuning, and the tasks were settled on them, so "
            "scores may read high. Report on the default seeds."
        )
    return found


def _source(label: str, stored: StoredRuns) -> str:
    if label == BASELINE:
        return ""
    if label in BUILTIN:
        return BUILTIN[label].source or wording.YOURS
    return OURS if label in stored.entered else wording.YOURS


def _paper(label: str) -> str:
    laws = [BUILTIN[part] for part in parts_of(label.removesuffix(AS_SET)) if part in BUILTIN]
    return "; ".join(dict.fromkeys(law.paper for law in laws if law.paper))


def _differs_from_earlier(folder: Path, runs: Sequence[Row]) -> bool:
    """Whether the folder holds a board that this one does not merely extend."""
    if not (folder / files.BOARD).exists():
        return False
    try:
        earlier = analysis.load(folder).runs.dropna(subset="delay_veh_h").to_dict("records")
    except analysis.FolderError:
        return True
    return not _outcomes(earlier) <= _outcomes(runs)


def _outcomes(runs: Sequence[Row]) -> set[tuple[str, str, int, float | None]]:
    return {(run["controller"], run["task"], run["seed"], run.get("delay_veh_h")) for run in runs}
