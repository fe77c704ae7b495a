"""Detector records, and a model's agreement with them, in words and tables."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from analysis.measures.breakdown import spells
from analysis.traffic.agreement import GOOD_GEH, GOOD_GEH_SHARE, GOOD_RMSPE, WINDOW_S, Agreement, marks_met
from analysis.traffic.loops import Loops
from analysis.traffic.yardstick import Yardstick, lane_speed_ratio, queued
from analysis.words.results import number

Clock = Callable[[float], str]
Rows = list[list[str]]

FAR_OFF = 0.25
GEH_AS_ERROR = GOOD_RMSPE / GOOD_GEH
"""Makes the two marks weigh the same."""
MOST_FINDINGS = 6


def percent(share: float | None, decimals: int = 1, sign: str = "") -> str:
    return "–" if share is None else number(100 * share, decimals, sign) + "%"


def yardstick_rows(sticks: dict[str, Yardstick], by_lane: bool) -> Rows:
    unit = "veh/h/lane" if by_lane else "veh/h"
    lines: dict[str, Callable[[Yardstick], str]] = {
        "Slowest over fastest lane's speed, in a queue": lambda y: number(y.lane_speed_ratio, 2),
        "Lane shares in heavy traffic, from the kerb": lambda y: (
            " ".join(f"{x:.0%}" for x in y.lane_shares or ()) or "–"
        ),
        "Lane speeds in heavy traffic, km/h": lambda y: " ".join(f"{x:.0f}" for x in y.lane_speeds_km_h or ()) or "–",
        "Speed in the queue, km/h": lambda y: number(y.queue_speed_km_h, 0),
        "Its swings, km/h": lambda y: number(y.queue_swing_km_h, 1),
        f"Flow before breakdown, {unit}": lambda y: number(y.breakdown_flow_veh_h, 0),
        f"Discharge from the queue, {unit}": lambda y: number(y.discharge_flow_veh_h, 0),
        "Capacity drop": lambda y: percent(y.capacity_drop),
        "Speed of waves, km/h upstream": lambda y: number(y.wave_speed_km_h, 1),
    }
    return [["Yardstick", *sticks], *([name, *map(line, sticks.values())] for name, line in lines.items())]


def breakdown_rows(stick: Yardstick, clock: Clock) -> Rows:
    rows = [["Breakdown", "Queue's head", "Counted at", "Minutes", "Flow before", "Discharge"]]
    for b in stick.breakdowns:
        flows = number(b.flow_before_veh_h, 0), number(b.discharge_veh_h, 0)
        rows.append([clock(b.time_s), b.station, b.counted_at, f"{b.duration_s / 60:.0f}", *flows])
    return rows


def station_rows(loops: Loops) -> Rows:
    rows = [["Station", "At km", "Lanes", "Records", "Best 15 min, veh/h", "Free speed, km/h", "Queue, min"]]
    peak = np.nan_to_num(loops.every(WINDOW_S).flow_veh_h).max(axis=0)
    in_queue = queued(loops).sum(axis=0)
    for k, name in enumerate(loops.names):
        rows.append(
            [
                *(name, number(loops.position_m[k] / 1000, 2), str(loops.has_lane[k].sum())),
                *(percent(np.isfinite(loops.flow_veh_h[:, k]).mean(), 0), number(peak[k], 0)),
                *(number(loops.free_speed_km_h[k], 0), number(in_queue[k] * loops.interval_s / 60, 0)),
            ]
        )
    return rows


def day_rows(days: Mapping[str, Loops], stick: Yardstick, clock: Clock) -> Rows:
    rows = [["Day", "From", "To", "Records", "Best 15 min, veh/h", "Breakdowns", "Longest queue, min"]]
    for name, day in days.items():
        end_s = day.time_s[-1] + day.interval_s
        minutes = [b.duration_s / 60 for b in stick.breakdowns if day.begin_s <= b.time_s < end_s]
        rows.append([name, clock(day.begin_s), clock(end_s), percent(np.isfinite(day.flow_veh_h).mean(), 0)])
        rows[-1] += [number(np.nanmax(day.every(WINDOW_S).flow_veh_h, initial=0), 0), str(len(minutes))]
        rows[-1].append(number(max(minutes, default=None), 0))
    return rows


def agreement_rows(fit: Agreement, measured: Loops, runs: Sequence[Loops], held_out: Sequence[str]) -> Rows:
    rows = [["Station", "Speed RMSPE", "Speed bias", "GEH under 5", "Flow bias", "Lane ratio: measured", "simulated"]]
    for label, names in [
        *((name + (" (held out)" if name in held_out else ""), [name]) for name in fit.names),
        ("All", fit.names),
    ]:
        of_stations = fit.only(names)
        ratios = [ratio for run in runs if (ratio := lane_speed_ratio(run.only(names))) is not None]
        errors = (
            percent(of_stations.speed_rmspe),
            percent(of_stations.speed_bias, sign="+"),
            percent(of_stations.geh_under_5, 0),
        )
        lanes = number(lane_speed_ratio(measured.only(names)), 2), number(np.mean(ratios) if ratios else None, 2)
        rows.append([label, *errors, percent(of_stations.flow_bias, sign="+"), *lanes])
    return rows


def conclusion(fit: Agreement, seeds: int) -> str:
    speeds, flows = marks_met(fit)
    verdict = {
        (True, True): "The model meets both marks",
        (True, False): "The model meets the mark for speeds, and misses that for flows",
        (False, True): "The model meets the mark for flows, and misses that for speeds",
        (False, False): "The model misses both marks",
    }[speeds, flows]
    return (
        f"{verdict}: over {seeds} {'seed' if seeds == 1 else 'seeds'}, its speed RMSPE is {percent(fit.speed_rmspe)} "
        f"(mark: {GOOD_RMSPE:.0%} or less), and GEH is under 5 in {percent(fit.geh_under_5, 0)} of the counts "
        f"(mark: {GOOD_GEH_SHARE:.0%})."
    )


def findings(fit: Agreement, real: Yardstick, model: Yardstick, clock: Clock) -> list[str]:
    """Where the model is off, worst first."""
    found = []
    window_s = float(np.diff(fit.time_s)[0]) if len(fit.time_s) > 1 else WINDOW_S
    for k, name in enumerate(fit.names):
        error = fit.speed_error[:, k]
        geh = fit.geh[:, k]
        extra = (fit.simulated_flow - fit.measured_flow)[:, k]
        speeds, flows = (
            (fit.simulated_speed, fit.measured_speed, "km/h"),
            (fit.simulated_flow, fit.measured_flow, "veh/h"),
        )
        for words, off, size, (ours, theirs, unit) in (
            ("is too fast", error > FAR_OFF, error, speeds),
            ("is too slow", error < -FAR_OFF, error, speeds),
            ("carries too much", (geh >= GOOD_GEH) & (extra > 0), geh * GEH_AS_ERROR, flows),
            ("carries too little", (geh >= GOOD_GEH) & (extra < 0), geh * GEH_AS_ERROR, flows),
        ):
            for a, b in spells(off):
                when = f"from {clock(fit.time_s[a])} to {clock(fit.time_s[b - 1] + window_s)}"
                values = f"{ours[a:b, k].mean():,.0f} against {theirs[a:b, k].mean():,.0f} {unit}"
                found.append(((size[a:b] ** 2).sum(), f"At {name}, {when}, the model {words}: {values}."))
    texts = [text for _, text in sorted(found, reverse=True)[:MOST_FINDINGS]]
    if len(found) > MOST_FINDINGS:
        texts.append(f"It is off in {len(found) - MOST_FINDINGS} lesser places too.")
    return [*_on_queues(real, model, clock), *texts] or ["No station is far off at any time."]


def _on_queues(real: Yardstick, model: Yardstick, clock: Clock) -> list[str]:
    texts = []
    theirs, ours = (max(y.breakdowns, key=lambda b: b.duration_s, default=None) for y in (real, model))
    if theirs and not ours:
        texts.append(f"The road broke down at {clock(theirs.time_s)}, and the model's first run does not.")
    elif ours and not theirs:
        texts.append(f"The model's first run breaks down at {clock(ours.time_s)}, and the road did not.")
    elif ours and theirs and abs(ours.time_s - theirs.time_s) > 600:
        texts.append(f"The model's first run breaks down at {clock(ours.time_s)}, the road at {clock(theirs.time_s)}.")
    drops = [y.capacity_drop for y in (model, real) if y.capacity_drop is not None]
    if len(drops) == 2 and abs(drops[0] - drops[1]) > 0.04:
        texts.append(
            f"The model's capacity drop is {percent(drops[0])}, the road's {percent(drops[1])}, so control will "
            f"seem to gain {'more' if drops[0] > drops[1] else 'less'} than it would."
        )
    if real.lane_speed_ratio and model.lane_speed_ratio and abs(model.lane_speed_ratio - real.lane_speed_ratio) > 0.15:
        texts.append(
            f"In a queue the model's slowest lane has {model.lane_speed_ratio:.0%} of the fastest one's speed, and the "
            f"road's {real.lane_speed_ratio:.0%}, so gains from lane orders may not carry over."
        )
    return texts
