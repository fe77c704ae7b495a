"""Adding seeds to a comparison until its intervals are narrow enough."""

import math
from dataclasses import dataclass

import numpy as np

from analysis import Comparison
from analysis.folders.comparison import TTS
from analysis.measures.statistics import PILOT_SEEDS, seeds_for_rare_effects, seeds_needed
from bridge.errors import InputError
from bridge.experiments.runs.plan import MAX_RUNS


@dataclass(frozen=True)
class Precision:
    half_width: float
    """Of the change in TTS, as a share of the baseline's."""
    max_seeds: int

    def __post_init__(self) -> None:
        if not 0 < self.half_width < 1:
            raise InputError(f"precision: should be a share between 0 and 1, such as 0.02, not {self.half_width:g}")
        if self.max_seeds < 2:
            raise InputError(f"max_seeds: should be 2 or more, not {self.max_seeds}")
        if self.max_seeds > MAX_RUNS:
            raise InputError(f"max_seeds: {self.max_seeds:,} exceeds the limit of {MAX_RUNS:,}")

    def seeds_by_case(self, so_far: Comparison, asked: int) -> list[int]:
        """How many seeds each case is to have next. One that is settled stays, unless it is an open one's baseline."""
        counts = so_far.table["seeds"].tolist()
        if len(so_far.failed):
            return counts
        wanted = list(counts)
        baselines = so_far.baseline_rows()
        for k, (half_width, differing) in _uncertain(so_far).items():
            is_pilot = counts[k] <= max(asked, PILOT_SEEDS)
            for_width = seeds_needed(counts[k], half_width, self.half_width, is_pilot)
            wanted[k] = max(
                wanted[k], min(max(for_width, seeds_for_rare_effects(counts[k], differing)), self.max_seeds)
            )
            wanted[baselines[k]] = max(wanted[baselines[k]], wanted[k])
        return wanted

    def forecast(self, so_far: Comparison, wanted: list[int], runs_at_a_time: int) -> str:
        """How long it expects to go on: for the seeds `wanted` next, or more if the intervals so far need that."""
        counts = so_far.table["seeds"].tolist()
        expected = list(wanted)
        baselines = so_far.baseline_rows()
        uncertain = {k: spread for k, spread in _uncertain(so_far).items() if wanted[k] > counts[k]}
        for k, (half_width, _) in uncertain.items():
            needed = np.nan_to_num(counts[k] * (half_width / self.half_width) ** 2)
            expected[k] = max(expected[k], min(math.ceil(needed), self.max_seeds))
            expected[baselines[k]] = max(expected[baselines[k]], expected[k])
        # Cases that share their runs cost them once.
        costs_s = {
            case_runs["folder"].iloc[0]: (count - len(case_runs)) * case_runs["wall_s"].mean()
            for case_runs, count in sorted(zip(so_far.cases(), expected, strict=True), key=lambda pair: pair[1])
        }
        minutes = math.ceil(sum(costs_s.values()) / runs_at_a_time / 60)
        return (
            f"--precision: open cases, {len(uncertain)} of {len(counts)}. It expects to need {max(expected)} seeds, "
            f"and about {minutes} more min"
        )

    def shortfall(self, result: Comparison) -> list[str]:
        counts = result.table["seeds"].tolist()
        uncertain = _uncertain(result)
        if too_wide := [k for k, (half_width, _) in uncertain.items() if not half_width <= self.half_width]:
            widest = max(too_wide, key=lambda k: uncertain[k][0])
            remedy = "Mend the failed runs" if len(result.failed) else "Raise --max-seeds"
            return [
                f"Precision not reached: after {counts[widest]} seeds the widest interval is ±"
                f"{100 * uncertain[widest][0]:.1f} points, not ±{100 * self.half_width:g}. It is still valid. "
                f"{remedy} and repeat."
            ]
        return [
            f"Rare effect: a case differs from its baseline in only {differing} of {counts[k]} seeds, so its interval "
            "may be too narrow. Raise --max-seeds and repeat."
            for k, (_, differing) in uncertain.items()
            if seeds_for_rare_effects(counts[k], differing) > counts[k]
        ][:1]


def _uncertain(comparison: Comparison) -> dict[int, tuple[float, int]]:
    """By case with anything random about it: half its interval as a share, and on how many seeds control acted."""
    found = {}
    rows = zip(comparison.table.to_dict("records"), comparison.cases(), comparison.baselines(), strict=True)
    for k, (row, case_runs, baseline) in enumerate(rows):
        if not row["exact"] and list(case_runs["folder"]) != list(baseline["folder"]):
            half_width = (row["change_high_pct"] - row["change_low_pct"]) / 200
            found[k] = (half_width, int((case_runs[TTS].to_numpy() != baseline[TTS].to_numpy()).sum()))
    return found
