"""The shape of a comparison's grid: its axes, and what one metric does along them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.folders.comparison import BASELINE, TTS, ComparisonTables, value_label
from analysis.measures.families import Family, family_of
from analysis.measures.statistics import paired

if TYPE_CHECKING:
    from pandas import DataFrame


def swept(comparison: ComparisonTables) -> list[str]:
    """The axes with several values, but for the controller."""
    return [key for key in comparison.axes[1:] if comparison.table[key].nunique(dropna=False) > 1]


def numeric(comparison: ComparisonTables) -> list[str]:
    table = comparison.table
    return [key for key in swept(comparison) if table[key].dtype.kind in "if" and np.isfinite(table[key]).all()]


def changes(comparison: ComparisonTables, metric: str) -> "DataFrame":
    """Each case's `value`, `low` and `high` against its baseline: for TTS in percent, else in the metric's unit."""
    of_metric = comparison.on(metric)
    columns = ("change_pct", "change_low_pct", "change_high_pct") if metric == TTS else ("difference", "low", "high")
    table = of_metric[[*comparison.axes, "verdict"]].copy()
    for name, column in zip(("value", "low", "high"), columns, strict=True):
        table[name] = of_metric[column].astype(float).mask(of_metric["verdict"] == BASELINE, 0)
    table.loc[of_metric["verdict"] == BASELINE, ["low", "high"]] = np.nan
    return table


def means(comparison: ComparisonTables, metric: str) -> "DataFrame":
    """The same columns for each case's own mean over the seeds."""
    of_metric = comparison.on(metric)
    found = [paired(runs[metric], np.zeros(len(runs))) for runs in comparison.cases()]
    table = of_metric[[*comparison.axes, "verdict"]].assign(value=of_metric["mean"].astype(float))
    table = table.assign(low=[x.low for x in found], high=[x.high for x in found])
    table.loc[np.isclose(table["low"], table["high"]), ["low", "high"]] = np.nan
    return table


def baseline_varies(comparison: ComparisonTables, metric: str = TTS) -> bool:
    of_metric = comparison.on(metric)
    return bool(of_metric["mean"][of_metric["verdict"] == BASELINE].nunique() > 1)


def ignores(rows: "DataFrame", axes: list[str], others: list[str]) -> bool:
    """Whether the value is the same all along `axes`, whatever the `others` are."""
    groups: Any = rows.groupby(["controller", *others], dropna=False)["value"]
    return bool((groups.nunique(dropna=False) == 1).all() and (groups.size() > 1).any() and axes)


def families(comparison: ComparisonTables) -> dict[str, list[Family]]:
    """By the values of the other swept axes, in words. Nothing unless controllers met several drivers."""
    table = comparison.table
    if "drivers" not in swept(comparison) or comparison.baseline not in set(table["controller"]):
        return {}
    others = [key for key in swept(comparison) if key != "drivers"]
    runs: dict[str, dict[str, dict[str, Any]]] = {}
    for case, case_runs in zip(table.to_dict("records"), comparison.cases(), strict=True):
        setting = ", ".join(value_label(key, case[key]) for key in others)
        runs.setdefault(setting, {}).setdefault(case["drivers"], {})[case["controller"]] = case_runs.to_dict("records")
    found = {
        setting: [family_of(name, cases.pop(comparison.baseline), cases) for name, cases in by_family.items()]
        for setting, by_family in runs.items()
    }
    return {setting: of_setting for setting, of_setting in found.items() if of_setting[0].by_controller}
