"""Regenerates the tables on automated driving and events: python benchmarks/vehicles.py [closures|automated|rain]"""

import numpy as np
from common import main, markdown, publish

import bridge
from scenarios import Scenario, load


def closures():
    """The flow past a closure of the kerb lane while a queue stands, over the flow before breakdown of drivers.md."""
    rows = [["Lanes", "Field", "Blockage alone", "With `headway_factor = 1.4` before and beside it"]]
    for lanes, field, capacity_veh_h in ((2, "35%", 1880), (3, "49%", 1880), (4, "58%", 1880)):
        road = {"lead_in_m": 200, "lead_out_m": 50, "sections": [{"segments": 3, "lanes": lanes}]}
        period = {"begin_s": 60, "end_s": 600, "to_m": 1200}
        blocked, gazing = period | {"from_m": 1000, "close_lanes": [0]}, period | {"from_m": 500, "headway_factor": 1.4}
        row = [lanes, field]
        for events in ([blocked], [blocked, gazing]):
            keys = {"road": road, "events": events, "duration_s": 600, "max_clearance_s": 0}
            keys |= {
                "demand": {"mainline": {"flow_veh_h": 1550 * lanes}},
                "fleet": {"car": {"drivers": "motorway-car"}},
            }
            cells = [bridge.run(Scenario.model_validate(keys), seed=seed).cells for seed in (101, 102, 103)]
            flow = np.mean([lanes * c.query("segment == 2 and time_s > 240").outflow_veh_h.mean() for c in cells])
            row.append(f"{flow:,.0f} veh/h, {flow / lanes / capacity_veh_h:.0%}")
        rows.append(row)
    publish("events.md", "closures", markdown(rows))


def _overloaded(**keys):
    road = {"lead_in_m": 100, "lead_out_m": 100, "sections": [{"segments": 3, "lanes": 2, "segment_length_m": 400}]}
    demand = {"mainline": {"flow_veh_h": 4400}, "ramp": {"flow_veh_h": 900}}
    keys = {"road": road | {"on_ramps": {"ramp": {"segment": 2}}}, "demand": demand, "max_clearance_s": 0, **keys}
    return Scenario.model_validate({"duration_s": 420, "fleet": {"car": {"drivers": "motorway-car"}}, **keys})


def _discharge(scenario, **keys):
    """Over two seeds: the flow per lane after the first two minutes, and the unsafe events."""
    results = [bridge.run(scenario, seed=seed, **keys) for seed in (101, 102)]
    flow = np.mean([r.cells.query("segment == 2 and time_s > 120").outflow_veh_h.mean() for r in results])
    return flow, sum(r.summary[key] for r in results for key in ("collisions", "emergency_brakes", "emergency_stops"))


def automated():
    rows = [["`automated`", "CAVs", "Flow past the merge, veh/h/lane", "Collisions and emergency braking"]]
    for kind, share in (("acc", 0), ("acc", 0.5), ("acc", 1), ("cacc", 0.5), ("cacc", 1)):
        flow, unsafe = _discharge(_overloaded(), penetration=share, overrides={"fleet.car.automated": kind})
        rows.append([f"`{kind}`" if share else "Either", f"{share:.0%}", f"{flow:,.0f}", unsafe])
    publish("drivers.md", "automated", markdown(rows))


def rain():
    wet = load("rain").events[0].model_dump() | {"begin_s": 0}
    dry_flow, wet_flow = (_discharge(_overloaded(duration_s=900, events=events))[0] for events in ([], [wet]))
    text = f"In SUMO, the rain lowers a merge's discharge by {1 - wet_flow / dry_flow:.0%}, over two seeds."
    publish("events.md", "rain", text)


if __name__ == "__main__":
    main({"closures": closures, "automated": automated, "rain": rain})
