"""The drivers on uncontrolled merges: python benchmarks/drivers.py [PART]..."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import JOBS, main, markdown, publish

import bridge
from analysis import paired
from analysis.traffic.yardstick import mean_of
from scenarios import Scenario

SEEDS = "101-110"
RAMP_VEH_H = {2: 900, 3: 1100, 4: 1300}
FROM_VEH_H_LANE = 1650
RISE_S, DURATION_S = 2100, 2700
"""Demand rises by 1% a minute."""
LOOPS_M = (-300, 50, 400, 750, 1550)
CASES = [*((family, lanes, 0) for family in ("varied", "motorway") for lanes in RAMP_VEH_H), ("varied", 4, 0.08)]
CASES += [(family, lanes, 0) for family in ("idm", "i24") for lanes in (2, 3)]
FIELD_FLOWING = [
    ["Field", 2, "41 to 46 at the kerb", "", "1,680 to 2,000", "about 0.5"],
    ["Field", 3, "26–32, 32–37, 36–41", "", "", ""],
    ["Field", 4, "20, 21–23, 26–27, 31–32", "81–89, 86–94, 95–99, 104–105", "", ""],
]
FIELD_QUEUED = [["Field", "2 to 4", "7 to 14%", "40 to 46", "8 to 14", "0.79 to 0.90", "19 to 22", ""]]


def fleet(trucks):
    return {"car": {"share": 1 - trucks}, "truck": {"drivers": "truck", "share": trucks}} if trucks else {}


def merge(family, lanes, trucks):
    total = FROM_VEH_H_LANE * (1 - trucks) * lanes * np.array([1, 1 + RISE_S / 6000])
    on_ramp = RAMP_VEH_H[lanes] / 1900 / lanes
    flows = {"mainline": total * (1 - on_ramp), "ramp": total * on_ramp}
    ramp = {"segment": 2, "signal": False, "storage_m": 100}
    return Scenario.model_validate(
        {
            "duration_s": DURATION_S,
            "max_clearance_s": 0,
            "control_interval_s": 20,
            "sumo": {"sample_s": 20},
            "road": {"lead_out_m": 150, "sections": [{"segments": 3, "lanes": lanes}], "on_ramps": {"ramp": ramp}},
            "demand": {name: {"time_s": [0, RISE_S], "flow_veh_h": q.tolist()} for name, q in flows.items()},
            "fleet": fleet(trucks),
            "drivers": family,
            "output": {"loops": [{"position_m": x} for x in LOOPS_M], "loop_interval_s": 20},
        }
    )


def mean(values, form):
    """With its 95% interval's half-width, and the number of seeds if not all give the figure."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return "none found"
    found = paired(known, np.zeros(len(known)))
    text = f"{found.difference:{form}} ± {found.high - found.difference:{form}}"
    return text + f" ({len(known)} seeds)" * (len(known) < len(values))


def unsafe(runs):
    return f"{runs['collisions'].sum()}, {(runs['emergency_brakes'] + runs['emergency_stops']).sum()}"


def rows(family, lanes, trucks):
    with tempfile.TemporaryDirectory() as folder:
        comparison = bridge.compare(merge(family, lanes, trucks), ["none"], seeds=SEEDS, out=folder, jobs=JOBS)
        runs = comparison.runs
        sticks = [
            bridge.detectors(Path(folder, run, "loops.csv"), overrides={"trust": LOOPS_M}).yardstick
            for run in runs["folder"]
        ]
        driven_km = [comparison.result(k).trips["length_m"].clip(lower=0).sum() / 1000 for k in runs.index]

    def of(**forms):
        return [mean([getattr(stick, key) for stick in sticks], form) for key, form in forms.items()]

    name, whole = f"`{family}`" + f", {trucks:.0%} trucks" * bool(trucks), mean_of(sticks)
    by_lane = [100 * np.array(whole.lane_shares or ()), whole.lane_speeds_km_h or ()]
    by_lane = [", ".join(f"{x:.0f}" for x in values) for values in by_lane]
    flowing = [*by_lane, *of(breakdown_flow_veh_h=",.0f"), f"{runs['lane_changes'].sum() / sum(driven_km):.2f}"]
    queued = of(capacity_drop=".1%", queue_speed_km_h=".0f", queue_swing_km_h=".1f", lane_speed_ratio=".2f")
    return [name, lanes, *flowing], [name, lanes, *queued, *of(wave_speed_km_h=".0f"), unsafe(runs)]


def presets():
    flowing, queued = zip(*(rows(*case) for case in CASES), strict=True)
    header = ["Lane shares from the kerb, %", "Lane speeds, km/h", "Flow before breakdown, veh/h/lane"]
    header = ["Drivers", "Lanes", *header, "Lane changes per vehicle-km"]
    publish("drivers.md", "flowing", markdown([header, *FIELD_FLOWING, *flowing]))
    header = ["Drivers", "Lanes", "Capacity drop", "Speed, km/h", "Its swings", "Lane speed ratio", "Waves, km/h"]
    publish("drivers.md", "queued", markdown([[*header, "Collisions, emergency brakings"], *FIELD_QUEUED, *queued]))


def overloaded(**keys):
    road = {"lead_in_m": 100, "lead_out_m": 100, "sections": [{"segments": 3, "lanes": 2, "segment_length_m": 400}]}
    demand = {"mainline": {"flow_veh_h": 4400}, "ramp": {"flow_veh_h": 900}}
    keys = {"road": road | {"on_ramps": {"ramp": {"segment": 2}}}, "demand": demand, "max_clearance_s": 0, **keys}
    return Scenario.model_validate({"duration_s": 600, "drivers": "motorway", **keys})


def discharge(scenario, **keys):
    """On four seeds: the flow per lane after the first three minutes, and the unsafe events."""
    results = [bridge.run(scenario, seed=seed, **keys) for seed in range(101, 105)]
    flows = [r.cells.query("segment == 2 and time_s > 180").outflow_veh_h.mean() for r in results]
    return flows, unsafe(pd.DataFrame([r.summary for r in results]))


def steps():
    table = [["Step", "`varied`", "Collisions, emergency brakings", "`motorway`"]]
    for step_s in (0.5, 0.2, 0.1):
        varied, old = (discharge(overloaded(drivers=name, sumo={"step_s": step_s})) for name in ("varied", "motorway"))
        table.append([f"{step_s} s", mean(varied[0], ",.0f"), varied[1], mean(old[0], ",.0f")])
    publish("drivers.md", "steps", markdown(table))


def automated():
    table = [["`automated`", "CAVs", "Discharge, veh/h/lane", "Collisions, emergency brakings"]]
    for kind, share in ((kind, share) for kind in ("cav", "acc", "cacc") for share in (0.5, 1)):
        keys = {"fleet.car.automated": kind, "demand.mainline.flow_veh_h": 5000}
        flows, events = discharge(overloaded(drivers="varied"), penetration=share, overrides=keys)
        table.append([f"`{kind}`", f"{share:.0%}", mean(flows, ",.0f"), events])
    publish("drivers.md", "automated", markdown(table))


def bottleneck(lanes, after, flow_veh_h, length_m=400, **keys):
    """Three segments. In the last, lanes end, or else a ramp brings a fifth of the traffic."""
    sections = [{"segments": count, "lanes": n, "segment_length_m": length_m} for count, n in ((2, lanes), (1, after))]
    road = {"lead_in_m": 200, "lead_out_m": 200, "sections": sections}
    demand = {"mainline": {"flow_veh_h": flow_veh_h}}
    if lanes == after:
        road["on_ramps"] = {"ramp": {"segment": 2}}
        demand = {"mainline": {"flow_veh_h": 0.8 * flow_veh_h}, "ramp": {"flow_veh_h": 0.2 * flow_veh_h}}
    return Scenario.model_validate({"duration_s": 900, "max_clearance_s": 0, "road": road, "demand": demand, **keys})


def safety():
    roads = {"Merge, 2 lanes": (2, 2), "Merge, 3 lanes": (3, 3), "3 lanes to 2": (3, 2)}
    table = [["Drivers", "Road", "Trucks", "Fastest lane in the queue, km/h", "Collisions, emergency brakings"]]
    for family, (name, (lanes, after)), trucks in product(("idm", "i24"), roads.items(), (0, 0.08)):
        scenario = bottleneck(
            lanes, after, (2150 if lanes == after else 2400) * after, fleet=fleet(trucks), drivers=family
        )
        with tempfile.TemporaryDirectory() as folder:
            found = bridge.compare(scenario, ["none"], seeds=SEEDS, out=folder, jobs=JOBS)
            queues = [found.result(k).cells.query("segment == 1 and time_s > 600") for k in found.runs.index]
        fastest = [queue.groupby("lane").speed_km_h.mean().max() for queue in queues]
        table.append([f"`{family}`", name, f"{trucks:.0%}", mean(fastest, ".0f"), unsafe(found.runs)])
    publish("drivers.md", "safety", markdown(table))


def sign():
    road = {"lead_in_m": 100, "lead_out_m": 100, "sections": [{"segments": 4, "lanes": 2, "segment_length_m": 400}]}
    keys = {"duration_s": 700, "max_clearance_s": 0, "road": road, "demand": {"mainline": {"flow_veh_h": 4100}}}
    keys["controllers"] = {"fixed": {"cells": [{"segments": [2, 3], "sign_limit_km_h": 40}]}}
    table = [["Drivers", "Flow under a sign of 40 km/h, veh/h/lane"]]
    for family in ("varied", "idm", "i24", "motorway"):
        scenario = Scenario.model_validate(keys | {"drivers": family})
        cells = [bridge.run(scenario, "fixed", seed=seed).cells for seed in range(101, 107)]
        flows = [of_run.query("segment == 2 and time_s > 330").outflow_veh_h.mean() for of_run in cells]
        table.append([f"`{family}`", mean(flows, ",.0f")])
    publish("drivers.md", "sign", markdown(table))


def load():
    """On roads that no family was tuned on."""
    roads = {"Merge, 3 lanes, 5% trucks": (3, 3, 0.05), "3 lanes to 2": (3, 2, 0)}
    table = [["Road", "Drivers", "Capacity, veh/h", "Drop", "Broke down at a load of 1.1"]]
    for name, (lanes, after, trucks) in roads.items():
        scenario = bottleneck(lanes, after, 1800 * after, 300, fleet=fleet(trucks), duration_s=1200)
        options = {"vary": {"drivers": ["varied", "idm", "motorway"]}, "overrides": {"load": 1.1}, "jobs": JOBS}
        runs = bridge.compare(scenario, ["none"], seeds=SEEDS, calibrate=True, **options).runs
        for family, own in runs.groupby("drivers", sort=False):
            measured = [f"{own.calibrated_capacity_veh_h.mean():,.0f}", f"{own.calibrated_drop.mean():.0%}"]
            table.append([name, f"`{family}`", *measured, f"{own.broke_down.sum():.0f} of {len(own)}"])
    publish("drivers.md", "load", markdown(table))


if __name__ == "__main__":
    main({"presets": presets, "steps": steps, "automated": automated} | {"safety": safety, "sign": sign, "load": load})
