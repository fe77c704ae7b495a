"""The cases of a comparison that really differ."""

from typing import TYPE_CHECKING

from analysis.folders.comparison import ComparisonTables, case_labels

if TYPE_CHECKING:
    from pandas import DataFrame


def distinct_cases(comparison: ComparisonTables) -> "DataFrame":
    """The comparison's table with a `label`, and one row for cases that share all their runs.

    Such a row's label leaves out the keys in which those cases differ, since these had no effect.
    """
    folders = comparison.runs.groupby(comparison.axes, sort=False, dropna=False)["folder"].agg(tuple)
    table = comparison.table.assign(label="", shared=folders.to_numpy())
    same = ["controller", "shared", "difference_veh_h"]
    for _, rows in table.groupby(same, sort=False, dropna=False):
        without_effect = [key for key in comparison.axes if rows[key].nunique(dropna=False) > 1]
        table.loc[rows.index, "label"] = case_labels(table, rows, comparison.varied, left_out=without_effect)
    return table.drop_duplicates(same)
