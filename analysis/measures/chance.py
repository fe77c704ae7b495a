"""The probability of breakdown against flow, by the product-limit method."""

import warnings
from collections.abc import Sequence

import numpy as np

from analysis.measures.bottlenecks import Queues
from analysis.measures.breakdown import five_minute_flows


def flows_and_outcomes(queues: Queues, segment: int) -> tuple[list[float], list[float]]:
    """The 5-minute flows that ended in a breakdown, and those that did not. Flows within a queue are neither."""
    fatal: list[float] = []
    survived: list[float] = []
    for breakdown, passed in zip(queues.breakdowns(segment), queues.passing, strict=True):
        if breakdown is None:
            survived += five_minute_flows(passed[:, segment], queues.road["interval_s"])
        else:
            fatal += breakdown.flows_before_veh_h[-1:]
            survived += breakdown.flows_before_veh_h[:-1]
    return fatal, survived


def breakdown_chance(fatal: Sequence[float], survived: Sequence[float]) -> list[dict[str, float | None]]:
    """At each flow that ended in a breakdown: the chance that the capacity is no higher, with its 95% interval.

    A flow that was survived only says that the capacity was higher then, so it counts as censored.
    """
    from scipy.stats import CensoredData, ecdf

    if not fatal:
        return []
    curve = ecdf(CensoredData(uncensored=fatal, right=survived)).cdf
    with warnings.catch_warnings(action="ignore"):  # there is no interval where the curve reaches 1
        bounds = curve.confidence_interval(method="log-log")
    flows = np.unique(fatal)
    chances = {"probability": curve, "low": bounds.low, "high": bounds.high}
    return [
        {"flow_veh_h": round(flow, 1)} | {name: _rounded(curve.evaluate(flow)) for name, curve in chances.items()}
        for flow in flows.tolist()
    ]


def _rounded(share: float) -> float | None:
    return None if np.isnan(share) else round(float(share), 4)
