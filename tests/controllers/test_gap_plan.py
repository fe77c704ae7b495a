"""The timetable of a merge, against kinematics and cases worked by hand."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.gaps.timetable import Arrival, Timetable, travel_time
from scenarios.schema import Gaps

# A car's length takes 0.25 s, so cars follow at 1.5 s, and at 2 s behind a merger.
TABLE = Timetable(Gaps(headway_s=1.25, ahead_s=0.5, behind_s=1.75, unassisted_delay_s=0.5), 20)


def cars(*times, can_yield=False):
    return [Arrival(t, 5, can_yield) for t in times]


@pytest.mark.parametrize(("distance", "speed", "seconds"), [(50, 0, 10), (200, 0, 20), (400, 0, 30), (100, 25, 5)])
def test_travel_time_at_unit_acceleration_up_to_20_m_s(distance, speed, seconds):
    assert travel_time(distance, speed, 1, 20) == pytest.approx(seconds)


def test_a_delay_runs_down_a_platoon_and_ends_in_the_next_gap():
    slots = list(TABLE.slots(cars(9, 10.5, 12, 20), cars(10)))
    assert slots == [(9, 0), (12, 1.5), (13.5, 0), (20, 0)]


def test_only_a_connected_follower_can_be_made_to_yield_and_only_within_the_bound():
    (merger,) = cars(10)
    assert TABLE.has_room(cars(9, 11.6), [], merger, 1)
    assert not TABLE.has_room(cars(9, 10.5), [], merger, 8)
    assert TABLE.has_room(cars(9, 10.5, can_yield=True), [], merger, 2)
    assert not TABLE.has_room(cars(9, 10.5, can_yield=True), [], merger, 1)


def test_a_truck_needs_a_longer_gap():
    assert TABLE.has_room(cars(9, 11.6), [], Arrival(10, 5), 8)
    assert not TABLE.has_room(cars(9, 11.6), [], Arrival(10, 15), 8)


times = st.lists(st.floats(0, 60), max_size=15).map(sorted)


@given(times, times)
def test_no_two_vehicles_share_a_slot_and_none_is_early(kerb, wanted):
    ramp = []
    for time_s in wanted:
        ramp.append(TABLE.behind(ramp, time_s, 5))
    planned = [slot.time_s for slot in TABLE.slots(cars(*kerb), ramp)]
    assert all(slot >= free for slot, free in zip(planned, kerb, strict=True))
    assert all(b - a > 1.5 - 1e-9 for a, b in pairwise(planned))
    assert all(not -0.5 + 1e-9 < slot - merger.time_s < 2 - 1e-9 for slot in planned for merger in ramp)
