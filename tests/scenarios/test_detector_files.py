"""Detector records as agencies export them."""

import gzip

import numpy as np
import pytest

from scenarios import ScenarioError
from scenarios.detectors.records import read_records
from scenarios.detectors.settings import DetectorSettings

ROWS = [(t, s, lane, 10 * s + lane + t, 90 + lane) for t in range(3) for s in (1, 2) for lane in (0, 1)]
COUNTS = np.array([row[3] for row in ROWS], dtype=float).reshape(3, 2, 2)


def long(header, line):
    return "\n".join([header, *(line(*row) for row in ROWS)]) + "\n"


PLAIN = long("time,station,position_m,lane,count,speed_km_h", "2026-03-02 07:0{0},S{1},{1}00,{2},{3},{4}".format)
BY_LANE = "Site,Year,Month,Day,Time (GMT),Flow (Category 1),Speed (Lane 1),Flow (Lane 1),Speed (Lane 2),Flow (Lane 2)\n"
BY_LANE += "".join(f" S{s} ,2026,Mar,02,07:0{t},5,90,{n},91,{n + 1}\n" for t, s, lane, n, _ in ROWS if not lane)
BY_STATION = "time_min," + ",".join(f"S{s} lane {k} count,S{s} lane {k} speed km/h" for s in (1, 2) for k in (0, 1))
BY_STATION += "".join(f"\n{t}," + ",".join(f"{r[3]},{r[4]}" for r in ROWS if r[0] == t) for t in range(3))
MARKERS = long(
    "Date;Time;milemarker;lane;volume;speed_mph",
    lambda t, s, lane, n, v: f"13.03.2026;07:0{t};{10 - s / 10};{2 - lane};{n};{v / 1.609344:.4f}",
)
RATES = long(
    "t_s,detector,lane,flow (veh/h),speed (m/s)", lambda t, s, k, n, v: f"{60 * t},S{s},{k},{60 * n},{v / 3.6}"
)


def read(tmp_path, content, **keys):
    (tmp_path / "d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_records(tmp_path / "d.csv", DetectorSettings(**keys))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (PLAIN, {}),
        (gzip.compress(PLAIN.encode()), {}),
        (("Loops\n\n" + PLAIN + "\nTotal,,,,1,\n").replace(",", "\t").encode("utf-16"), {}),
        (BY_LANE, {"values": "counts", "speed_unit": "km/h", "lanes_from": "kerb"}),
        (BY_STATION, {}),
        (MARKERS, {"lanes_from": "median", "direction": "falling"}),
        (RATES, {}),
    ],
)
def test_the_same_records_in_many_forms(tmp_path, content, keys):
    records = read(tmp_path, content, **keys)
    assert records.interval_s == 60 and records.count == pytest.approx(COUNTS)
    assert records.speed_km_h == pytest.approx(np.broadcast_to([90, 91], (3, 2, 2)), abs=0.01)


def test_markers_become_positions_and_a_clock_time_the_start(tmp_path):
    records = read(tmp_path, MARKERS, lanes_from="median", direction="falling", origin_marker=10, start="07:01")
    assert records.position_m == pytest.approx([160.9, 321.9], abs=0.1) and records.start_s - records.first_s == 60


def test_gaps_and_impossible_values_are_missing(tmp_path):
    lines = PLAIN.replace(",12,91", ",-1,91").splitlines()
    records = read(tmp_path, "\n".join(lines[:3] + lines[4:]))
    assert np.argwhere(np.isnan(records.count)).tolist() == [[0, 1, 0], [1, 0, 1]] and records.impossible == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BY_LANE, r"(?s)detectors.values.*detectors.speed_unit.*detectors.lanes_from"),
        (MARKERS, "detectors.direction"),
        (PLAIN.replace(",10,", ",ten,"), "line 2, column 'count': 'ten' is not a number"),
        (PLAIN + "2026-03-02 07:00,S1,100,0,99,90\n", "lines 2 and 14: two values"),
        (PLAIN.replace("07:02,S2,200", "07:02,S2,250"), "station S2 has two positions"),
        (PLAIN + "2126-03-02 07:00,S1,100,0,9,90\n", "exceed the limit"),
        (PLAIN.replace("2026-03-02 07:02", "04/03/2026 07:02").replace("2026-03-02", "03/03/2026"), "date_order"),
        ("", "has no header"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(ScenarioError, match=message):
        read(tmp_path, content)
