"""Every pair of some cases, with a correction for their number."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from analysis.measures.health import ENTRY_QUEUE_VEH
from analysis.measures.statistics import HIGHER, LOWER, SAME, Paired, for_each_of, paired

Runs = Sequence[Mapping[Any, Any]]
"""The summaries of one case, each with its `seed` and `status`."""
TTS = "tts_veh_h"


@dataclass(frozen=True)
class Breakdowns:
    """On the seeds that two cases share."""

    seeds: int
    own: int
    other: int
    prevented: int
    """Only the other case broke down."""
    caused: int
    moved: int = 0
    """Of those prevented, the seeds on which the mainline queued all the same, somewhere else."""

    @property
    def p_value(self) -> float:
        """McNemar's exact test: if the cases are alike, a seed on which they differ goes either way by chance."""
        differing = self.prevented + self.caused
        fewer = min(self.prevented, self.caused)
        return float(min(2 * sum(math.comb(differing, k) for k in range(fewer + 1)) / 2**differing, 1))


@dataclass(frozen=True)
class Pair:
    """The first case against the second."""

    first: int
    second: int
    tts: Paired
    """Unless one case is the baseline, its intervals hold together with those of all other pairs, at 95%."""
    is_exact: bool
    breakdowns: Breakdowns

    @property
    def verdict(self) -> str:
        if not self.is_exact:
            return self.tts.verdict
        return LOWER if self.tts.difference < 0 else HIGHER if self.tts.difference > 0 else SAME


def on_shared_seeds(runs: Runs, other: Runs) -> tuple[Runs, Runs]:
    by_seed = {run["seed"]: run for run in other}
    shared = [run for run in runs if run["seed"] in by_seed]
    return shared, [by_seed[run["seed"]] for run in shared]


def values_of(runs: Runs, metric: str) -> np.ndarray:
    return np.array([run.get(metric) for run in runs], dtype=float)


def is_exact(runs: Runs, other: Runs, metric: str = TTS) -> bool:
    """Seeds that cannot differ are not several observations."""
    values, reference = values_of(runs, metric), values_of(other, metric)
    has_several = (np.isfinite(values) & np.isfinite(reference)).sum() > 1
    has_vehicles = any(run.get("plant") == "sumo" for run in (*runs, *other))
    return bool(has_several and not has_vehicles and not (np.ptp(values) or np.ptp(reference)))


def count_breakdowns(runs: Runs, other: Runs) -> Breakdowns:
    done = [runs for runs in zip(*on_shared_seeds(runs, other), strict=True) if all(r["status"] == "ok" for r in runs)]
    a, b = (np.isfinite(values_of([runs[side] for runs in done], "breakdown_s")) for side in (0, 1))
    prevented = b & ~a
    moved = int((prevented & np.array([queues_on_mainline(run) for run, _ in done], dtype=bool)).sum())
    return Breakdowns(len(done), int(a.sum()), int(b.sum()), int(prevented.sum()), int((a & ~b).sum()), moved)


def queues_on_mainline(run: Mapping[Any, Any]) -> bool:
    return (run.get("max_mainline_queue_km") or 0) > 0 or (run.get("max_entry_queue_veh") or 0) >= ENTRY_QUEUE_VEH


def pair_of(cases: Sequence[Runs], first: int, second: int, baseline: int | None = None) -> Pair:
    """A pair with the `baseline` is a question of the main table, and gets that table's test."""
    case, other = on_shared_seeds(cases[first], cases[second])
    count = 1 if baseline in (first, second) else math.comb(len(cases), 2)
    tts = paired(values_of(case, TTS), values_of(other, TTS), for_each_of(count))
    return Pair(first, second, tts, is_exact(case, other), count_breakdowns(case, other))


def all_pairs(cases: Sequence[Runs], baseline: int | None = None) -> list[Pair]:
    """Each later case against each earlier one."""
    return [pair_of(cases, later, earlier, baseline) for earlier, later in combinations(range(len(cases)), 2)]


def pair_rows(cases: Mapping[tuple[Any, ...], Runs], keys: Sequence[str], baseline: str = "") -> list[dict[str, Any]]:
    """The rows of `pairs.csv`. `cases` are by their values of `keys`, of which the controller is the first."""
    by_settings: dict[tuple[Any, ...], dict[str, Runs]] = {}
    for (controller, *settings), runs in cases.items():
        by_settings.setdefault(tuple(settings), {})[controller] = runs
    rivals = sum(case[0] != baseline for case in cases)
    rows = []
    for values, group in by_settings.items():
        names = list(group)
        pairs = all_pairs(list(group.values()), names.index(baseline) if baseline in names else None)
        for pair in pairs:
            who = {"controller": names[pair.first], "other": names[pair.second]}
            tests = rivals if baseline in who.values() else len(pairs)
            rows.append(who | dict(zip(keys[1:], values, strict=True)) | _figures(pair, tests))
    return rows


def _figures(pair: Pair, count: int) -> dict[str, Any]:
    tts, broke = pair.tts, pair.breakdowns
    means = {"difference_veh_h": tts.difference, "change_pct": tts.change_pct}
    bounds = {
        "low_veh_h": tts.low,
        "high_veh_h": tts.high,
        "change_low_pct": tts.change_low_pct,
        "change_high_pct": tts.change_high_pct,
    }
    numbers = means | (dict.fromkeys(bounds, math.nan) if pair.is_exact else bounds)
    return {
        "seeds": tts.pairs,
        **{key: None if math.isnan(value) else round(value, 6) for key, value in numbers.items()},
        "verdict": pair.verdict,
        "breakdowns": broke.own,
        "other_breakdowns": broke.other,
        "prevented": broke.prevented,
        "caused": broke.caused,
        "moved": broke.moved,
        "breakdown_p": None if pair.is_exact else min(broke.p_value * count, 1),
    }
