"""The agencies' meters against steps worked out by hand, and the cap on waits."""

from dataclasses import replace

import numpy as np
import pytest
from control_loop import reading, started, stored
from support import grid, scenario

import bridge
from controllers import OffRamp
from controllers.metering.demand_capacity import DemandCapacity, DemandCapacityParams
from controllers.metering.density_adaptive import DensityAdaptive, DensityAdaptiveParams
from controllers.metering.waits import Waits


def upstream(road, flow_veh_h, speed_km_h=90.0, at=1):
    """The flow enters segment `at` alone, so that a meter that looks elsewhere sees none."""
    flow = np.zeros(road.shape)
    flow[at] = flow_veh_h / 2
    cells = {"density_veh_km": flow / speed_km_h, "flow_veh_h": flow, "outflow_veh_h": np.roll(flow, -1, axis=0)}
    return reading(road, 0, **cells)


def test_demand_capacity_orders_what_the_flow_upstream_leaves():
    """The merge carries 4,000 veh/h, and the meter starts above 2 × 1,500."""
    road = grid()
    law = started(DemandCapacity(DemandCapacityParams(smoothing_s=0)), road)
    steps = [
        ((3400, 90), np.inf),  # not known to be rising
        ((3300, 90), np.inf),  # falling
        ((3350, 90), 650),
        ((3100, 90), 900),  # it stays on
        ((3900, 90), 240),  # a cycle of 15 s
        ((2900, 90), np.inf),
        ((2900, 60), 1100),  # slow
    ]
    assert [law.step(upstream(road, *traffic)).ramp_rate_veh_h[0] for traffic, _ in steps] == [r for _, r in steps]


def test_demand_capacity_smooths_the_flow_and_counts_it_after_an_exit():
    road = grid(off_ramps=(OffRamp("exit", 1, 0),))
    law = started(DemandCapacity(DemandCapacityParams(smoothing_s=10 / np.log(2))), road)
    rates = [law.step(upstream(road, flow, at=2)).ramp_rate_veh_h[0] for flow in (3000, 3400, 3600)]
    assert rates == pytest.approx([np.inf, 4000 - 3200, 4000 - 3400])


def minnesota(road):
    law = started(DensityAdaptive(DensityAdaptiveParams()), road)

    def step(density, queue=0.0):
        ramp = {"ramp_demand_veh_h": np.array([800.0]), "ramp_flow_veh_h": np.array([800.0])}
        return law.step(reading(road, density, ramp_queue_veh=np.array([queue]), **ramp)).ramp_rate_veh_h[0]

    return step


def test_density_adaptive_goes_through_its_phases():
    """Critical 25, so desired 22.5 and low 18.75; jam 130. A demand of 800 gives limits of 600 and 1,000."""
    step = minnesota(grid(interval_s=30))
    assert [step(10) for _ in range(4)] == [np.inf] * 4
    assert step(44) == np.inf  # the mean of two minutes is 18.5
    # A mean of 27 starts it. 44 is a fifth of the way from the desired density to the jam.
    assert [step(44), step(44)] == pytest.approx([800 - 200 / 5, 760 - 160 / 5])
    assert step(1) == pytest.approx(728)  # the mean of the last minute is the desired density
    assert step(21.5) == pytest.approx((728 + 1000) / 2)
    rates = [step(10, queue=2) for _ in range(18)]
    assert max(rates[:16]) <= 1000 and rates[-1] == 1200
    assert step(10) == np.inf
    assert [step(44) < np.inf for _ in range(4)] == [False, False, False, True]  # over five minutes this time


def test_density_adaptive_keeps_the_queue_within_its_storage_and_the_wait_under_three_of_its_four_minutes():
    step = minnesota(stored(grid(interval_s=30), 20))
    rates = [step(130, queue) for queue in (0, 0, 0, 0, 19)]
    assert rates[-2:] == pytest.approx([600, 800 + (19 - 15) * 3600 / 180])
    step = minnesota(grid(interval_s=30))
    # A queue of 33.3 holds the arrivals of five intervals. The first have 30 s left, and so has each batch after.
    assert [step(130, queue) for queue in [0] * 9 + [5 * 800 / 120]][-1] == pytest.approx(800)


def test_density_adaptive_releases_more_the_longer_its_queue_stands_over_the_detector():
    step = minnesota(stored(grid(interval_s=30), 8))
    rates = [step(130, queue) for queue in [0] * 4 + [8] * 5]
    assert rates[-3:] == pytest.approx([800 * (0.5 + 0.5 * minutes) for minutes in (1.5, 2, 2.5)])


def test_density_adaptive_does_not_flush_while_the_last_two_minutes_are_dense():
    step = minnesota(grid(interval_s=30))
    rates = [step(density, queue=2) for density in [30] + [5] * 15 + [30] * 8]
    assert max(rates) <= 1000


def test_density_adaptive_reads_the_densest_stretch_beyond_the_ramp():
    road = grid(ramps=(1,), interval_s=30)
    law = started(DensityAdaptive(DensityAdaptiveParams()), road)
    density = np.repeat([[10.0], [10], [112], [10]], 2, axis=1)
    m = replace(reading(road, 0, ramp_demand_veh_h=np.array([800.0])), density_veh_km=density)
    m = replace(m, ramp_flow_veh_h=np.array([800.0]), ramp_queue_veh=np.zeros(1))
    assert law.step(m).ramp_rate_veh_h[0] == pytest.approx(760)  # (10 + 10 + 112) / 3 = 44


def test_the_wait_is_that_of_the_first_in_the_queue():
    road = grid()
    waits = Waits(road)
    for demand, queue in ((720, 2), (0, 2), (360, 3)):
        waits.observe(reading(road, 0, ramp_demand_veh_h=np.array([demand]), ramp_queue_veh=np.array([queue])))
    assert waits.longest_s() == pytest.approx([27.5])
    assert waits.rate_for(50) == pytest.approx([2 * 3600 / 20])


@pytest.mark.parametrize(
    ("controller", "keys"),
    [
        ("fixed", {"ramp_rate_veh_h": 240}),
        ("alinea", {"set_point_veh_km": 3}),
        ("lqi", {"set_point_veh_km": 3}),
        ("demand-capacity", {"capacity_factor": 0.3, "start_flow_veh_h": 100}),
    ],
)
def test_any_meter_caps_the_wait(controller, keys):
    def run(**more):
        s = scenario(duration_s=480, controllers={controller.replace("-", "_"): keys | more}, penetration=0)
        result = bridge.run(s, controller, overrides={"road.on_ramps.ramp.max_queue_veh": np.inf})
        return result.summary["max_ramp_wait_s"], result.trips.query("origin == 'ramp'").delay_s.max()

    (free_s, free_delay_s), (capped_s, capped_delay_s) = run(), run(max_wait_s=90)
    assert free_s > 150 and 60 < capped_s < 105
    assert (free_s, capped_s) == pytest.approx((free_delay_s, capped_delay_s), abs=35)
