"""Tables, figures and a paragraph on methods, for a paper."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis.folders.board import BoardTables
from analysis.folders.comparison import ComparisonTables
from analysis.folders.files import FolderError
from analysis.folders.run import RunTables
from analysis.reports import report
from analysis.reports.board import write_board_latex
from analysis.reports.figures import plots_of
from analysis.reports.typesetting import MARK, escape, table, write_paper
from analysis.words import cases, setting
from analysis.words import results as wording

__all__ = ["MARK", "escape", "methods", "table", "write_latex"]

MOST_COLUMNS, MOST_LINES = 3, 42


def write_latex(result: RunTables | ComparisonTables | BoardTables, metrics: Sequence[str] = ()) -> list[Path]:
    """Write the `.tex` files and PDF figures into the result's folder. The first, `paper.tex`, sets all the others."""
    if isinstance(result, BoardTables):
        return write_board_latex(result)
    if (folder := result.folder) is None:
        raise FolderError("this result has no folder: pass `out` when running it")
    report.check_metrics(result, metrics)
    texts = _tables(result) | {"methods.tex": escape(methods(result)) + "\n"}
    names = [result.summary["controller"]] if isinstance(result, RunTables) else result.runs["controller"]
    for long, short in _without_paths(set(names)).items():
        texts = {name: text.replace(escape(long), escape(short)) for name, text in texts.items()}
    # The command keeps its paths, and its double hyphens.
    made = escape(" ".join(setting.provenance(folder))).replace("--", "-{}-")
    if made:
        texts["methods.tex"] += f"{made}\n"
    return write_paper(folder, texts, plots_of(result, metrics))


def _without_paths(names: set[str]) -> dict[str, str]:
    """A user's class without a label goes by its own name, if no other has that. The longest name is first."""
    short = {name: re.sub(r"[^+]*\.py:", "", name) for name in sorted(names, key=len, reverse=True)}
    return {name: label for name, label in short.items() if label != name and list(short.values()).count(label) == 1}


def _tables(result: RunTables | ComparisonTables) -> dict[str, str]:
    if isinstance(result, RunTables):
        rows = [("Metric", "Value", "Unit"), *wording.run_rows(result.summary)]
        caption = " ".join([f"{wording.run_title(result.summary)}.", *cases.departures([result.summary])])
        return {"metrics.tex": table(rows, caption, "metrics", wide=False)}
    caption = f"Total time spent (TTS) against {result.baseline}. {cases.held_fixed(result)}"
    caption = " ".join([caption, *cases.departures_in(result)])
    texts = _in_parts(wording.comparison_rows(result), caption, "comparison")
    for (heading, rows_of_table), label in zip(
        report.side_tables(result), ("plants", "orders", "pairs", "reliability", "answers", "families"), strict=True
    ):
        texts += _in_parts(rows_of_table, f"{heading}.", label)
    metrics = report.metric_rows(result)
    metrics[0] = [label.replace(", ", ",\n") for label in metrics[0]]
    parts = [[[row[0], *row[k : k + MOST_COLUMNS]] for row in metrics] for k in range(1, len(metrics[0]), MOST_COLUMNS)]
    about = (
        "Means over seeds, and differences from the baseline"
        + wording.with_intervals(result, " with 95% intervals")
        + "."
    )
    return {
        "comparison.tex": texts,
        "metrics.tex": "".join(_in_parts(part, about, f"metrics{k + 1}") for k, part in enumerate(parts)),
    }


def _in_parts(rows: Sequence[Sequence[object]], caption: str, label: str) -> str:
    """A table cannot break across pages."""
    lines = np.cumsum([1 + max(str(cell).count("\n") for cell in row) for row in rows[1:]])
    pages = (lines - 1) // MOST_LINES
    parts = [[row for row, page in zip(rows[1:], pages, strict=True) if page == k] for k in np.unique(pages)]
    return "".join(
        table([rows[0], *part], "Continued." if k else caption, label + (f"-{k + 1}" if k else ""))
        for k, part in enumerate(parts)
    )


def methods(result: RunTables | ComparisonTables) -> str:
    """Versions, seeds, drivers, validation and warnings, in plain text."""
    if isinstance(result, ComparisonTables):
        done = result.runs[result.runs["status"] == "ok"]
        if done.empty:
            raise FolderError(f"{result.folder}: has no finished run")
        done = done.sort_values("plant", key=lambda plant: plant != "sumo", kind="stable")
        summary = done.iloc[0]
        warnings = result.warnings()
        runs: list[Any] = done.to_dict("records")
        seeds = report.pairing(result)
        run_folder = Path(result.folder or "", summary["folder"])
    else:
        summary = result.summary
        warnings = result.warnings
        runs = [result.summary]
        seeds = f"This is a single run, with seed {summary['seed']}."
        run_folder = Path(result.folder or "")
    scenario = setting.scenario_in(run_folder)
    # A run without orders to vehicles has no settings for them.
    ordering = max(
        runs, key=lambda run: np.nan_to_num(run.get("orders_lost", 0)) + np.nan_to_num(run.get("orders_per_cav", 0))
    )
    with_orders = setting.scenario_in(Path(result.folder or "", ordering.get("folder", "")))
    plants = {
        f"SUMO {run['sumo_version']}" if run["plant"] == "sumo" else f"the macroscopic model {run['plant']}"
        for run in runs
    }
    steps = " or ".join(f"{x:g}" for x in sorted({run["step_s"] for run in runs if run.get("step_s", 0) > 0}))
    varied = result.varied if isinstance(result, ComparisonTables) else []
    sentences = [
        f"The scenario {summary['scenario']} was simulated with lanebridge {summary['lanebridge_version']} on "
        + " and ".join(sorted(plants, reverse=True))
        + (f", at a step of {steps} s." if steps else "."),
        cases.shares(cases.connected_shares(runs), [run["compliance"] for run in runs]),
        *(
            f"{key} took the values {'; '.join(dict.fromkeys(str(run[key]) for run in runs))}."
            for key in varied
            if key != "plant"
        ),
        *cases.departures(runs),
        _radio(with_orders.get("dispatch", {}), varied),
        _responses(with_orders.get("response", {}), varied),
        _drivers(scenario) if summary["plant"] == "sumo" and scenario else "",
        *setting.models(runs, scenario),
        *setting.setting(result),
        *setting.parameters(runs),
        "Total time spent counts from each vehicle's scheduled departure until the road is empty.",
        seeds,
        *(f"Warning. {warning}" for warning in warnings),
    ]
    return " ".join(filter(None, sentences))


def _radio(dispatch: Mapping[str, Any], varied: Sequence[str]) -> str:
    faults = [f"dispatch.{key} = {dispatch[key]:g}" for key in ("delay_s", "jitter_s", "loss") if dispatch.get(key)]
    fixed = [text for text in faults if text.partition(" ")[0] not in varied]
    return f"Orders to vehicles were sent with {', '.join(fixed)}." if fixed else ""


def _responses(response: Mapping[str, Any], varied: Sequence[str]) -> str:
    keys = {key: response[key] for key in ("preset", "model") if response.get(key, "exact") != "exact"}
    for kind, of_kind in response.items():
        if isinstance(of_kind, dict):
            keys |= {f"{kind}.{key}": value for key, value in of_kind.items()}
    fixed = [f"response.{key} = {value}" for key, value in keys.items() if f"response.{key}" not in varied]
    return f"Drivers answered orders with {', '.join(fixed)}." if fixed else ""


def _drivers(scenario: Mapping[str, Any]) -> str:
    if not scenario.get("demand"):
        return "Drivers and demand are those of the imported SUMO project."
    kinds = []
    for name, kind in (scenario.get("fleet") or {"car": {}}).items():
        changed = ", ".join(f"{key} = {value}" for key, value in kind.get("sumo", {}).items())
        automated = f", automated as {kind['automated']} when connected" if kind.get("automated", "no") != "no" else ""
        preset = kind.get("drivers", "car") + (
            f", put into the family {scenario.get('drivers')}" if "drivers" in scenario else ""
        )
        automated += f", {cases.percent(kind['penetration'])} connected" if "penetration" in kind else ""
        kinds.append(f"{name} from the preset {preset}" + (f" with {changed}" if changed else "") + automated)
    return f"Drivers: {'; '.join(kinds)}."
