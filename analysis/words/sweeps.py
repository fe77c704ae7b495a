"""How each controller's gain depends on each axis of a sweep."""

from typing import TYPE_CHECKING

from analysis.folders import sweep
from analysis.folders.comparison import ComparisonTables, value_label
from analysis.measures.statistics import NOISE
from analysis.words.results import number

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_CONTROLLERS, MOST_VALUES = 4, 6


def dependence(comparison: ComparisonTables) -> list[str]:
    """A sentence for each controller and axis, with the other axes as in that controller's best case."""
    table = comparison.table
    axes = sweep.swept(comparison)
    if comparison.baseline not in set(table["controller"]):
        return []
    rivals = table[(table["controller"] != comparison.baseline) & table["change_pct"].notna()]
    best_cases = rivals.sort_values("change_pct", kind="stable").drop_duplicates("controller")
    sentences = []
    for best in best_cases.to_dict("records")[:MOST_CONTROLLERS]:
        for axis in axes:
            held = [key for key in axes if key != axis]
            line = rivals[rivals["controller"] == best["controller"]]
            for key in held:
                line = line[line[key] == best[key]]
            if len(line) > 1:
                at = f", with {' and '.join(value_label(key, best[key]) for key in held)}," if held else ""
                sentences.append(f"Under {best['controller']}{at} {_along(line, axis)}.")
    return sentences


def _along(line: "DataFrame", axis: str) -> str:
    if line["change_pct"].nunique() == 1:
        return f"the change in time spent does not depend on {axis}"
    cases = (line.sort_values(axis) if line[axis].dtype.kind in "if" else line).to_dict("records")
    if len(cases) > MOST_VALUES:
        best = min(cases, key=lambda case: case["change_pct"])
        cases = [case for case in cases if case is cases[0] or case is best or case is cases[-1]]
    steps = []
    for case in cases:
        doubt = " (within noise)" if case["verdict"] == NOISE else ""
        steps.append(f"{number(case['change_pct'], 1, '+')}% at {value_label(axis, case[axis])}{doubt}")
    return f"time spent changes by {', '.join(steps[:-1])} and {steps[-1]}"
