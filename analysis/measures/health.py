"""Warnings that a run's own figures call for.

A warning is one text: a code and a colon, what is wrong, what that does to the numbers, and what to do.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

KEY = "warnings"
UNFINISHED = "Unfinished trips"
ENTRY_QUEUE_VEH = 20
BRAKING_ADVICE = "Check the drivers' decel, tau and lcAssertive, or shorten sumo.step_s"
_COUNTING = (UNFINISHED, "Removed vehicles", "Collisions", "Teleports", "Emergency braking", "Solver fallbacks")
"""The codes of the warnings that give one run's count, which must not be taken for the total of several."""
_AGAINST_REMOVAL = {
    "calibrator": "Take the calibrator out to compare.",
    "vaporizer": "Take the vaporizer out to compare.",
    "collision": "Set collision.action to warn in the project's configuration.",
}


def from_figures(summary: Mapping[str, Any], braking_advice: str = BRAKING_ADVICE) -> list[str]:
    def count(*keys: str) -> int:
        return int(sum(summary.get(key) or 0 for key in keys))

    found = []
    if (summary.get("vehicles_demanded") or 0) < 0.5:
        found.append("No vehicles: nobody departed, so every figure is zero. Check the demand, begin_s and duration_s.")
    if n := count("vehicles_unfinished"):
        found.append(
            f"{UNFINISHED}: {n} vehicles had not arrived when max_clearance_s ran out. They count only up to "
            "then, so TTS reads low. Raise max_clearance_s, or look for a blocked lane."
        )
    if n := count("vehicles_removed"):
        causes = str(summary.get("removed_by") or "unknown").split(", ")
        advice = " ".join(_AGAINST_REMOVAL.get(cause, "sumo/sumo.log may say why.") for cause in causes)
        found.append(
            f"Removed vehicles: SUMO took {n} off the road (its reason: {', '.join(causes)}). They count only up to "
            f"then, so TTS reads low, the more so the more a controller changes the flow. {advice}"
        )
    if n := count("collisions"):
        found.append(
            f"Collisions: there were {n}, so these drivers are unsafe and the flows cannot be trusted. "
            f"sumo/sumo.log says where. {braking_advice}."
        )
    if n := count("teleports"):
        found.append(
            f"Teleports: SUMO moved {n} vehicles ahead, which shortens their trips and TTS. sumo/sumo.log says "
            "where and why: mend the network there, or raise time-to-teleport."
        )
    if n := count("emergency_brakes", "emergency_stops"):
        found.append(
            f"Emergency braking: SUMO counted {n}. It starts jams that real drivers would not, so delays may "
            f"read high. {braking_advice}."
        )
    if (n := count("held_at_entry_veh")) >= ENTRY_QUEUE_VEH:
        found.append(
            f"Entry queue: up to {n} vehicles waited to enter a road that had room. The entry is then the "
            "bottleneck, and hides what control does downstream. Lower the mainline's demand, or start the road "
            "where it has more lanes."
        )
    if (n := count("held_at_green_veh")) >= ENTRY_QUEUE_VEH:
        found.append(
            f"Starved ramp: up to {n} vehicles queued on a ramp that let few through, though no signal held them "
            "and the mainline flowed. Its delay then dominates TTS, and metering cannot act. Give it an "
            "acceleration lane, or make its junction a zipper."
        )
    if (share := summary.get("estimator_at_bound_share")) is not None:
        found.append(
            "Estimator: the set-point paper's law cannot converge as it is printed. Here its estimate sat at a bound "
            f'for {share:.0%} of the run. For set-points to rely on, use law = "least-squares".'
        )
    if n := count("solver_fallbacks"):
        found.append(
            f"Solver fallbacks: {n} solves failed, and a simpler law acted instead, so the result is partly that "
            "law's. controller.csv says when. Calibrate the model, or shorten the horizon."
        )
    return found


def of_run(summary: Mapping[str, Any]) -> list[str]:
    """The run's own list; for a summary without one, what its figures show."""
    return list(summary[KEY]) if isinstance(summary.get(KEY), list) else from_figures(summary)


def code_of(warning: str) -> str:
    """A warning begins with its code and a colon. Codes are part of the folders' format, and the rest is free text."""
    return warning.partition(":")[0]


def without_cut_short(warnings: Iterable[str]) -> list[str]:
    """For a run that was ended on purpose with traffic on the road."""
    return [text for text in warnings if code_of(text) != UNFINISHED]


def of_runs(lists: Sequence[Iterable[str]]) -> list[str]:
    """One warning of each kind, with the number of runs that have it."""
    by_code = [{code_of(text): text for text in warnings} for warnings in lists]
    counts = Counter(code for warnings in by_code for code in warnings)
    merged = []
    for code, count in counts.items():
        texts = [warnings[code].partition(": ")[2] for warnings in by_code if code in warnings]
        whose = ""
        if len(set(texts)) > 1:
            whose = "in one of them, "
        elif count > 1 and code in _COUNTING:
            whose = "in each of them, "
        merged.append(f"{code}, in {count} of {len(lists)} runs: {whose}{texts[0]}")
    return merged
