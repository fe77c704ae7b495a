"""How drivers answered their orders: what was asked, and what they did."""

import math
from collections.abc import Mapping
from typing import Any

from analysis.findings.cases import distinct_cases
from analysis.folders.comparison import ComparisonTables
from analysis.words.results import number

HEADING = "How drivers answered"
UNITS = {"km_h": ("km/h", 1), "s": ("s", 2), "m_s2": ("m/s²", 2)}
_HEADER = ["Order", "Issued", "Followed", "Change asked", "Change made", "Time to act, s"]


def run_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Header first; nothing if no driver got an order."""
    rows = _rows(summary)
    return [_HEADER, *rows] if rows else []


def comparison_rows(comparison: ComparisonTables) -> list[list[str]]:
    """Means over seeds, header first; nothing if no driver got an order."""
    cases = comparison.cases()
    rows = []
    for k, label in distinct_cases(comparison)["label"].items():
        done = cases[k][cases[k]["status"] == "ok"].select_dtypes("number")
        counts = [key for key in done if key.endswith(("_orders_issued", "_orders_followed"))]
        means = done.mean().to_dict() | done[counts].fillna(0).mean().to_dict()
        rows += [[label, *row] for row in _rows(means)]
    return [["Case", *_HEADER], *rows] if rows else []


def _rows(figures: Mapping[str, Any]) -> list[list[str]]:
    rows = []
    for kind in (key.removesuffix("_orders_issued") for key in figures if key.endswith("_orders_issued")):
        issued = figures[f"{kind}_orders_issued"]
        followed = figures.get(f"{kind}_orders_followed")
        if not issued or math.isnan(issued) or followed is None:
            continue
        name = "lane change" if kind == "lane" else kind.replace("_", " ")
        row = [name, number(issued, 0), f"{followed / issued:.0%}"]
        row += [_change(figures, f"{kind}_change_{stage}") for stage in ("asked", "made")]
        rows.append([*row, number(figures.get(f"{kind}_orders_delay_s"))])
    return rows


def _change(figures: Mapping[str, Any], stem: str) -> str:
    for suffix, (unit, decimals) in UNITS.items():
        if f"{stem}_{suffix}" in figures:
            return f"{number(figures[f'{stem}_{suffix}'], decimals)} {unit}"
    return "–"
