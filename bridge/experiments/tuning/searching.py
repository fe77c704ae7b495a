"""Minimises a noisy cost in few runs, with CMA-ES. The same costs give the same course, so a search can be resumed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Point = dict[str, float]
Evaluate = Callable[[Sequence[Point]], list[float]]
"""Gives each point's cost. The points of one call can run at the same time."""

SMALLEST_BATCH = 4
FINALISTS = 2
MOST_SCANS = 3


@dataclass(frozen=True)
class Range:
    start: float
    low: float
    high: float
    spread: float
    """How far to look at first."""


def search(ranges: dict[str, Range], evaluate: Evaluate, budget: int, first: str | None = None) -> Point:
    """The best point found in `budget` evaluations.

    If the cost hangs mostly on one key, name it as `first`. That key is then scanned alone, from the start.
    """
    tried: list[tuple[float, Point]] = []

    def run(points: Sequence[Point]) -> list[float]:
        points = points[: budget - len(tried)]
        costs = evaluate(points) if points else []
        tried.extend(zip(costs, points, strict=True))
        return costs

    batch = _batch(budget)
    best = {key: span.start for key, span in ranges.items()}
    spreads = {key: span.spread for key, span in ranges.items()}
    if first:
        _scan(best, first, ranges[first], run, min(batch, 6))
        best = min(tried, key=lambda pair: pair[0])[1] if tried else best
        spreads[first] /= 5
    final = 2 * FINALISTS if budget - len(tried) >= 2 * batch + 2 * FINALISTS else 0
    mean = evolve(ranges, best, spreads, run, (budget - len(tried) - final), batch)
    ranked = [point for _, point in sorted(tried, key=lambda pair: pair[0])]
    if not final:
        return ranked[0] if ranked else best
    # The best of many noisy tries flatters itself, so it meets the search's own estimate on further seeds.
    finalists = [ranked[0], mean]
    costs = np.reshape(run([point for point in finalists for _ in range(final // FINALISTS)]), (FINALISTS, -1))
    return finalists[int(costs.mean(axis=1).argmin())]


def _scan(best: Point, key: str, span: Range, run: Evaluate, size: int) -> None:
    costs: dict[float, float] = {}
    centre = best[key]
    step = span.spread / 2
    offsets = np.array([0, 1, -1, 2, -2, 3][:size])
    for _ in range(MOST_SCANS):
        values = [_short(x) for x in np.clip(centre + offsets * step, span.low, span.high)]
        costs.update(zip(values, run([best | {key: x} for x in values]), strict=False))
        if not costs:
            return
        centre = min(costs, key=costs.__getitem__)
        way = int(centre == max(costs) < span.high) - int(centre == min(costs) > span.low)
        if not way and step < span.spread / 2:
            return
        # Past the best if that is at an end, else around it.
        step = span.spread / 4 if way else span.spread / 6
        offsets = way * np.arange(1, size + 1) if way else np.array([1, -1, 2, -2, 0.5, -0.5][:size])


def _batch(budget: int) -> int:
    return max(SMALLEST_BATCH, budget // 20 * 2)


def evolve(ranges: dict[str, Range], start: Point, spreads: Point, run: Evaluate, budget: int, batch: int = 0) -> Point:
    """Spend `budget` evaluations, and return where CMA-ES then takes the minimum to be."""
    from cmaes import CMA

    batch = batch or _batch(budget)
    origin = np.array([start[key] for key in ranges])
    scale = np.array(list(spreads.values()))
    bounds = (np.array([(span.low, span.high) for span in ranges.values()]) - origin[:, None]) / scale[:, None]
    # CMA-ES needs two dimensions or more; a spare one changes nothing.
    bounds = np.vstack([bounds, [[-9, 9]]]) if len(ranges) == 1 else bounds
    optimiser = CMA(np.zeros(len(bounds)), 1.0, bounds, seed=1, population_size=batch)

    def point(x: np.ndarray) -> Point:
        return start | dict(zip(ranges, map(_short, origin + scale * x[: len(ranges)]), strict=True))

    for left in range(budget, 0, -batch):
        asked = [optimiser.ask() for _ in range(min(batch, left))]
        costs = run([point(x) for x in asked])
        if len(asked) == batch:
            optimiser.tell(list(zip(asked, costs, strict=True)))
    return point(np.clip(optimiser.mean, *bounds.T))


def _short(value: float) -> float:
    return float(f"{value:.4g}")
