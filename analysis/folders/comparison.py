"""A comparison's tables: making them from its runs, and reading them back."""

import difflib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.folders import files, manifest, placing
from analysis.folders.files import FolderError
from analysis.folders.run import RunTables, read_table
from analysis.measures import health
from analysis.measures.pairs import is_exact, on_shared_seeds, pair_rows, values_of
from analysis.measures.reliability import by_origin
from analysis.measures.statistics import HIGHER, LOWER, SAME, paired
from analysis.measures.twin import Delays

if TYPE_CHECKING:
    from pandas import DataFrame

COMPARISON_FILES = (files.COMPARISON, files.RUNS_TABLE, files.COMPARISON_TABLE, files.METRICS_TABLE, files.REPORT)
BASELINE = "baseline"
TTS = "tts_veh_h"
DAY = "day_demand_factor"
"""A run has this if its seed drew a day."""
_NOT_METRICS = (
    "format_version",
    "seed",
    "wall_s",
    "step_s",
    "vehicles_connected",
    DAY,
    "day_peak_shift_s",
    "day_events",
    "connected_share",
    "load_demand_scale",
    "calibrated_capacity_veh_h",
    "calibrated_drop",
)

Row = Mapping[str, Any]


def write_comparison(
    folder: Path, scenario: str, runs: Sequence[Row], varied: list[str], baseline: str | tuple[str, Any]
) -> None:
    """`runs` has a row for each case and seed, failed ones included. `baseline` is a controller, or a key and value."""
    keys = ["controller", "penetration", "compliance", *varied]
    axis, value = ("controller", baseline) if isinstance(baseline, str) else baseline
    value = json.dumps(value) if isinstance(value, list | dict) else value
    runs = [{k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in run.items()} for run in runs]
    cases: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for run in runs:
        cases[tuple(run[key] for key in keys)].append(run)
    numbers = (key for run in runs for key, value in run.items() if type(value) in (int, float))
    names = [name for name in dict.fromkeys([TTS, *numbers]) if name not in (*keys, *_NOT_METRICS)]
    metrics = [
        dict(zip(keys, case, strict=True))
        | _judge(name, case_runs, cases[tuple(value if k == axis else v for k, v in zip(keys, case, strict=True))])
        for case, case_runs in cases.items()
        for name in names
    ]
    renamed = {"mean": TTS, "difference": "difference_veh_h", "low": "low_veh_h", "high": "high_veh_h"}
    headline = [
        {renamed.get(k, k): v for k, v in row.items() if k != "metric"} for row in metrics if row["metric"] == TTS
    ]
    files.write_table(folder / files.RUNS_TABLE, runs, [*keys[:3], "seed", *varied, "status", "error", TTS])
    files.write_table(folder / files.METRICS_TABLE, metrics)
    files.write_table(folder / files.COMPARISON_TABLE, headline)
    files.write_table(
        folder / files.PAIRS_TABLE, pair_rows(cases, keys, baseline_name(baseline)), ["controller", "other"]
    )
    if any(DAY in run for run in runs):
        days = [
            dict(zip(keys, case, strict=True)) | row
            for case, case_runs in cases.items()
            for row in by_origin(case_runs)
        ]
        files.write_table(folder / files.RELIABILITY_TABLE, days)
    about = {
        "format_version": files.FORMAT_VERSION,
        "scenario": scenario,
        "baseline": baseline_name(baseline),
        "varied": varied,
    }
    files.write_json(folder / files.COMPARISON, about | {"folders": sorted({run["folder"] for run in runs})})


def case_labels(
    table: "DataFrame", rows: "DataFrame", varied: Sequence[str], left_out: Sequence[str] = ()
) -> list[str]:
    """A name for each of `rows`, from the keys that differ within `table`."""
    keys = [key for key in ("penetration", "compliance", *varied) if table[key].nunique() > 1 and key not in left_out]
    return [
        ", ".join([row["controller"], *(value_label(key, row[key]) for key in keys)]) for row in rows.to_dict("records")
    ]


def value_label(key: str, value: Any) -> str:
    shares = {"penetration": "CAVs", "compliance": "comply"}
    return f"{100 * value:.4g}% {shares[key]}" if key in shares else f"{key}={value}"


def baseline_name(baseline: str | tuple[str, Any]) -> str:
    return baseline if isinstance(baseline, str) else "{}={}".format(*baseline)


def _judge(metric: str, case_runs: list[Row], baseline: list[Row]) -> dict[str, Any]:
    shared = on_shared_seeds(case_runs, baseline)
    values, reference = (values_of(runs, metric) for runs in shared)
    result = paired(values, reference)
    known = (every := values_of(case_runs, metric))[np.isfinite(every)]
    figures = {key: None if case_runs is baseline or np.isnan(x) else round(x, 6) for key, x in asdict(result).items()}
    verdict = result.verdict
    exact = is_exact(*shared, metric)
    if exact:
        figures |= dict.fromkeys(("low", "high", "change_low_pct", "change_high_pct"))
        verdict = LOWER if result.difference < 0 else HIGHER if result.difference > 0 else SAME
    return {
        "metric": metric,
        "seeds": len(case_runs),
        "failed": sum(run["status"] != "ok" for run in case_runs),
        "mean": round(float(known.mean()), 6) if len(known) else None,
        **figures,
        "pairs": result.pairs,
        "verdict": BASELINE if case_runs is baseline else verdict,
        "exact": exact,
    }


class ComparisonTables:
    """`runs` has a row for each run, `table` one for each case on TTS, `metrics` one for each case and metric."""

    def __init__(self, folder: Path) -> None:
        source = placing.source_of(folder)
        about = files.read_json(source / files.COMPARISON)
        listed = manifest.read(source)
        for name in COMPARISON_FILES[:-1]:
            manifest.check(source, name, listed)
        self.folder: Path | None = folder
        self.runs: DataFrame = read_table(source / files.RUNS_TABLE)
        self.table: DataFrame = read_table(source / files.COMPARISON_TABLE)
        self.metrics: DataFrame = read_table(source / files.METRICS_TABLE)
        try:
            self.scenario: str = about["scenario"]
            self.baseline: str = about["baseline"]
            self.varied: list[str] = about["varied"]
            whole = set(self.runs["folder"]) == set(about["folders"]) and self.table["seeds"].sum() == len(self.runs)
        except (KeyError, TypeError):
            whole = False
        if not whole or len(self.metrics) != len(self.table) * self.metrics["metric"].nunique():
            raise FolderError(f"{folder}: damaged: {files.COMPARISON} and its tables do not agree; repeat its command")

    def __repr__(self) -> str:
        return f"<Comparison on {self.scenario}: {len(self.table)} cases, {len(self.failed)} failed runs>"

    @property
    def failed(self) -> "DataFrame":
        return self.runs[self.runs["status"] != "ok"]

    def result(self, row: int) -> RunTables:
        """The run behind a row of `runs`."""
        return RunTables(self._folder_of(row))

    def _folder_of(self, row: int) -> Path:
        if self.folder is None:
            raise FolderError("this comparison kept no runs: pass `out` to compare")
        return self.folder / str(self.runs["folder"][row])

    @property
    def axes(self) -> list[str]:
        """The keys that name a case."""
        return ["controller", "penetration", "compliance", *self.varied]

    def cases(self) -> list["DataFrame"]:
        """The runs of each row of `table`."""
        return [case_runs for _, case_runs in self.runs.groupby(self.axes, sort=False, dropna=False)]

    @property
    def pairs(self) -> "DataFrame":
        """A row for each pair of controllers under the same settings, as in `pairs.csv`."""
        import pandas as pd

        cases = {tuple(case_runs[self.axes].iloc[0]): case_runs.to_dict("records") for case_runs in self.cases()}
        return pd.DataFrame(pair_rows(cases, self.axes, self.baseline))

    @property
    def baseline_axis(self) -> str:
        """The key along which cases are set against the baseline. The folder names that as KEY=VALUE."""
        return next((key for key in self.axes if self.baseline.startswith(f"{key}=")), "controller")

    def baseline_rows(self) -> list[int]:
        """For each row of `table`, the row that it is set against."""
        is_baseline = self.table["verdict"] == BASELINE
        others = [key for key in self.axes if key != self.baseline_axis]
        groups = self.table.groupby(others, sort=False, dropna=False).ngroup()
        row_of = dict(zip(groups[is_baseline], self.table.index[is_baseline], strict=True))
        return [int(row_of[group]) for group in groups]

    def baselines(self) -> list["DataFrame"]:
        """The runs that each row of `table` is set against: the baseline's, on the same seeds."""
        cases = self.cases()
        pairs = zip(cases, self.baseline_rows(), strict=True)
        return [cases[row][cases[row]["seed"].isin(case_runs["seed"])] for case_runs, row in pairs]

    def on(self, metric: str) -> "DataFrame":
        """The rows of `metrics` for one metric, numbered as those of `table`."""
        of_metric = self.metrics[self.metrics["metric"] == metric].reset_index(drop=True)
        if of_metric.empty:
            close = difflib.get_close_matches(metric, set(self.metrics["metric"]), 1)
            raise FolderError(f"metric: no run has {metric!r}" + "".join(f"; did you mean {x!r}?" for x in close))
        return of_metric

    def labels(self, rows: "DataFrame") -> list[str]:
        """A name for each row's case, from the keys that differ within the comparison."""
        return case_labels(self.table, rows, self.varied)

    def warnings(self) -> list[str]:
        """What a reader must know before trusting the tables."""
        notes = []
        if len(self.failed):
            notes.append(
                f"{len(self.failed)} of {len(self.runs)} runs failed. Their seeds are missing from the "
                "affected rows, which may bias them."
            )
        done = self.runs[self.runs["status"] == "ok"].drop_duplicates("folder")
        summaries = [{key: x for key, x in row.items() if x == x} for row in done.to_dict("records")]  # without NaN
        lists = [json.loads(s[health.KEY]) if health.KEY in s else health.from_figures(s) for s in summaries]
        return notes + self._disagreement() + health.of_runs(lists)

    def _disagreement(self) -> list[str]:
        """Where a model's delay without control is not SUMO's, their gains are those of different roads."""
        if "plant" not in self.varied or "delay_veh_h" not in self.runs:
            return []
        uncontrolled = self.runs[(self.runs["controller"] == "none") & (self.runs["status"] == "ok")]
        for _, alike in uncontrolled.groupby([key for key in self.axes if key != "plant"], sort=False, dropna=False):
            by_plant = {plant: list(runs["delay_veh_h"]) for plant, runs in alike.groupby("plant")}
            for plant, delays in by_plant.items() if "sumo" in by_plant else ():
                if not (both := Delays.of(float(np.mean(delays)), by_plant["sumo"])).agree:
                    return [
                        f"The plants disagree: without control, the delay on {plant} is {both}. So their gains are "
                        "not those of one road. `lanebridge calibrate` fits ctm to SUMO."
                    ]
        return []
