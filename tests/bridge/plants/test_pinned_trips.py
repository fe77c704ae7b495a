"""Every vehicle's trip is what it was in the release `7961fed`, under each kind of order.

`python tests/bridge/plants/test_pinned_trips.py`, with `tests` on the path, writes the pins anew. Do that only
for a result that is corrected on purpose.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from support import scenario

import bridge
from controllers import Controller, Orders, VehicleOrders, Watch

PINS = Path(__file__).with_name("pinned_trips.json")
COUNTS = ("lane_orders_issued", "lane_orders_executed", "lane_orders_refused", "lane_orders_undone", "lane_orders_lost")
COUNTS += ("keep_lane_orders_issued", "speed_orders_issued", "speed_orders_followed", "orders_lost", "lane_changes")
FLEETS = {"varied": {"drivers": "varied-car"}, "cav": {"drivers": "varied-car", "automated": "cav"}}
LANES = [{"segments": [0, 1], "lateral_flow_veh_h": 400}, {"segments": [2], "lanes": [1], "keep_lane": True}]
SPEEDS = [{"segments": [1], "speed_limit_km_h": 60}]
STEPPED = [{"segments": [0], "speed_limit_km_h": 80}, *SPEEDS]
CLOSURE = {"begin_s": 40, "end_s": 140, "from_m": 700, "to_m": 800, "close_lanes": [1]}


class Both(Controller):
    """Orders to cells and to single vehicles at once."""

    def step(self, measurement):
        return Orders(lateral_flow_veh_h=[[300], [300], [0]])

    def watch(self):
        return Watch(600, 1400)

    def steer(self, vehicles):
        odd = np.array([int(name.rpartition(".")[2]) % 2 == 1 for name in vehicles.id], bool)
        return VehicleOrders(np.where(odd, np.inf, 80), np.where(odd, 0, -1), ~odd & (vehicles.position_m > 1000))


def fixed(cells, **keys):
    return "fixed", {"controllers": {"fixed": {"cells": cells}}, **keys}


CASES = {
    "none": ("none", {}),
    "ramp": ("alinea", {"controllers": {"alinea": {"set_point_veh_km": 15}}}),
    "lanes": fixed(LANES),
    "lanes-on-top": fixed(LANES, dispatch={"count_spontaneous": False}),
    "speeds": fixed(SPEEDS),
    "signs": fixed([{"segments": [1], "sign_limit_km_h": 60}]),
    "late-and-lost": fixed(LANES + SPEEDS, dispatch={"delay_s": 2, "jitter_s": 4, "loss": 0.2}),
    "gaps": ("gap-merge", {"controllers": {"gap_merge": {"activate_at": 0.5, "deactivate_at": 0.3}}}),
    "vehicles": (Both, {"dispatch": {"loss": 0.1, "compliance_per": "order"}}),
    "vehicles-by-driver": (Both, {"dispatch": {"delay_s": 1}}),
    "signs-half-heeded": fixed([{"segments": [1], "sign_limit_km_h": 60}], signs={"compliance": 0.5}),
    "each-order-drawn": fixed(LANES + STEPPED, dispatch={"compliance_per": "order", "loss": 0.2}),
    "waves": ("follower-stopper", {}),
    "closure": ("evacuate", {"events": [CLOSURE]}),
    "rain": fixed(SPEEDS, events=[{"begin_s": 40, "end_s": 140, "speed_factor": 0.9, "headway_factor": 1.3}]),
    "lqi-as-set": ("lqi", {"dispatch": {"count_spontaneous": True}, "controllers": {"lqi": {"set_point_veh_km": 8}}}),
}


def pin(case, fleet):
    controller, keys = CASES[case]
    result = bridge.run(scenario(duration_s=150, compliance=0.8, fleet={"car": FLEETS[fleet]}, **keys), controller)
    trips = result.trips[["vehicle", "depart_s", "arrival_s", "length_m"]].to_csv(index=False, lineterminator="\n")
    return {"trips": hashlib.sha256(trips.encode()).hexdigest()[:16]} | {key: result.summary[key] for key in COUNTS}


@pytest.mark.parametrize("fleet", FLEETS)
@pytest.mark.parametrize("case", CASES)
def test_trips_are_those_of_the_release(case, fleet):
    assert pin(case, fleet) == json.loads(PINS.read_text())[f"{case}, {fleet}"]


def test_every_pinned_order_has_an_effect():
    pins = json.loads(PINS.read_text())
    assert len({own["trips"] for own in pins.values()}) == len(CASES) * len(FLEETS)


if __name__ == "__main__":
    lines = [f'"{case}, {fleet}": {json.dumps(pin(case, fleet))}' for case in CASES for fleet in FLEETS]
    PINS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
