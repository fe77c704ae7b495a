"""Tables, figures and a paragraph on methods, for a paper."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from analysis.folders import files, keeping, manifest
from analysis.folders.comparison import ComparisonTables
from analysis.folders.files import FolderError
from analysis.folders.run import RunTables
from analysis.page import FIGURES, save_figure
from analysis.reports import report
from analysis.reports.figures import plots_of
from analysis.words import cases
from analysis.words import results as wording

MARK = "% Written by lanebridge.\n"
ORDER = ("methods.tex", "comparison.tex", "figures.tex", "metrics.tex")
MOST_COLUMNS, MOST_LINES = 4, 42
_SPECIAL = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\textquotedbl{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"−": "$-$", "–": "--", "·": r"$\cdot$", "±": r"$\pm$", "×": r"$\times$", "’": "'", "\n": " "},
}


def escape(text: object) -> str:
    """Text that pdfLaTeX sets as it stands. A letter that it has no glyph for is spelt by its code."""

    def one(sign: str) -> str:
        known = " " <= sign <= "~" or ("À" <= sign <= "ÿ" and sign.isalpha())
        return _SPECIAL.get(sign) or (sign if known else f"U+{ord(sign):04X}")

    return "".join(map(one, unicodedata.normalize("NFC", str(text))))


def table(rows: Sequence[Sequence[object]], caption: str, label: str, wide: bool = True) -> str:
    """With booktabs. It shrinks to the page if it has to."""

    def line(row: Sequence[object]) -> str:
        cells = [r"\\".join(map(escape, str(cell).split("\n"))) for cell in row]
        return (
            " & ".join(rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{c}\end{{tabular}}" if r"\\" in c else c for c in cells)
            + r" \\"
        )

    kind = "table*" if wide else "table"
    return "\n".join(
        [
            rf"\begin{{{kind}}}\centering\small",
            rf"\caption{{{escape(caption)}}}\label{{tab:{label}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}",
            *(r"\toprule", line(rows[0]), r"\midrule", *map(line, rows[1:]), r"\bottomrule"),
            r"\end{tabular}}",
            rf"\end{{{kind}}}",
            "",
        ]
    )


def write_latex(result: RunTables | ComparisonTables, metrics: Sequence[str] = ()) -> list[Path]:
    """Write the `.tex` files and PDF figures into the result's folder. The first, `paper.tex`, sets all the others."""
    from analysis.plots.style import column_width

    if (folder := result.folder) is None:
        raise FolderError("this result has no folder: pass `out` when running it")
    report.check_metrics(result, metrics)
    texts = _tables(result) | {"methods.tex": escape(methods(result)) + "\n"}
    for path in (folder / name for name in [*texts, "figures.tex", "paper.tex"]):
        if path.exists() and not path.read_bytes().startswith(MARK.encode().strip()):
            raise FolderError(f"{path}: was not written by lanebridge, so it stays; move it away")
    figures = {}
    with column_width():
        for plot in plots_of(result, metrics):
            figures[name := f"{FIGURES}/{plot.name}-column.pdf"] = re.sub(r" ◀.*", "", plot.caption)
            save_figure(plot.figure, folder / name, dpi=400)
    texts["figures.tex"] = "".join(
        rf"\begin{{figure}}\centering\includegraphics[width=\columnwidth,height=0.85\textheight,keepaspectratio]{{{name}}}"
        f"\n\\caption{{{escape(caption)}}}\\end{{figure}}\n"
        for name, caption in figures.items()
    )
    inputs = (f"\\input{{{name}}}\n" for name in sorted(texts, key=ORDER.index))
    body = "".join(inputs).replace("\\input{metrics", "\\clearpage\n\\input{metrics")
    head = "\\documentclass[twocolumn]{article}\n\\usepackage[T1]{fontenc}\n\\usepackage{booktabs,graphicx}\n"
    texts = {"paper.tex": f"{head}\\begin{{document}}\n{body}\\end{{document}}\n", **texts}
    for name, text in texts.items():
        keeping.write(folder / name, MARK + text)
    manifest.note(folder, [*texts, *figures])
    return [folder / name for name in [*texts, *figures]]


def _tables(result: RunTables | ComparisonTables) -> dict[str, str]:
    if isinstance(result, RunTables):
        rows = [("Metric", "Value", "Unit"), *wording.run_rows(result.summary)]
        caption = " ".join([f"{wording.run_title(result.summary)}.", *cases.departures([result.summary])])
        return {"metrics.tex": table(rows, caption, "metrics", wide=False)}
    caption = f"Total time spent (TTS) against {result.baseline}. {cases.held_fixed(result)}"
    caption = " ".join([caption, *cases.departures_in(result)])
    texts = _in_parts(wording.comparison_rows(result), caption, "comparison")
    for (heading, own), label in zip(report.side_tables(result), ("plants", "orders"), strict=True):
        texts += _in_parts(own, f"{heading}.", label)
    metrics = report.metric_rows(result)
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
        table([rows[0], *part], "Continued." if k else caption, label + f"-{k + 1}" * bool(k))
        for k, part in enumerate(parts)
    )


def methods(result: RunTables | ComparisonTables) -> str:
    """Versions, seeds, drivers, validation and warnings, in plain text."""
    if isinstance(result, ComparisonTables):
        done = result.runs[result.runs["status"] == "ok"]
        if done.empty:
            raise FolderError(f"{result.folder}: has no finished run")
        done = done.sort_values("plant", key=lambda own: own != "sumo", kind="stable")
        summary, warnings = done.iloc[0], result.warnings()
        runs: list[Any] = done.to_dict("records")
        seeds, run_folder = report.pairing(result), Path(result.folder or "", summary["folder"])
    else:
        summary, warnings, runs = result.summary, result.warnings, [result.summary]
        seeds, run_folder = f"This is a single run, with seed {summary['seed']}.", Path(result.folder or "")
    scenario = _scenario_in(run_folder)
    # A run without orders to vehicles has no settings for them.
    ordering = max(
        runs, key=lambda run: np.nan_to_num(run.get("orders_lost", 0)) + np.nan_to_num(run.get("orders_per_cav", 0))
    )
    dispatch = _scenario_in(Path(result.folder or "", ordering.get("folder", ""))).get("dispatch", {})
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
        cases.shares([run["penetration"] for run in runs], [run["compliance"] for run in runs]),
        *(
            f"{key} took the values {'; '.join(dict.fromkeys(str(run[key]) for run in runs))}."
            for key in varied
            if key != "plant"
        ),
        *cases.departures(runs),
        _radio(dispatch, varied),
        _drivers(scenario) if summary["plant"] == "sumo" and scenario else "",
        scenario.get("validation") or "The scenario records no validation against detector data.",
        "Total time spent counts from each vehicle's scheduled departure until the road is empty.",
        seeds,
        *(f"Warning. {warning}" for warning in warnings),
    ]
    return " ".join(filter(None, sentences))


def _scenario_in(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return tomllib.loads((folder / files.SCENARIO).read_text(encoding="utf-8"))
    return {}


def _radio(dispatch: Mapping[str, Any], varied: Sequence[str]) -> str:
    own = [f"dispatch.{key} = {dispatch[key]:g}" for key in ("delay_s", "jitter_s", "loss") if dispatch.get(key)]
    fixed = [text for text in own if text.partition(" ")[0] not in varied]
    return f"Orders to vehicles were sent with {', '.join(fixed)}." * bool(fixed)


def _drivers(scenario: Mapping[str, Any]) -> str:
    if not scenario.get("demand"):
        return "Drivers and demand are those of the imported SUMO project."
    kinds = []
    for name, kind in (scenario.get("fleet") or {"car": {}}).items():
        own = ", ".join(f"{key} = {value}" for key, value in kind.get("sumo", {}).items())
        automated = f", automated as {kind['automated']} when connected" if kind.get("automated", "no") != "no" else ""
        preset = kind.get("drivers", "car") + f", put into the family {scenario.get('drivers')}" * (
            "drivers" in scenario
        )
        kinds.append(f"{name} from the preset {preset}" + f" with {own}" * bool(own) + automated)
    return f"Drivers: {'; '.join(kinds)}."
