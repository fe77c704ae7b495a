"""Columns and rows that change what a table means are used, or asked about."""

import shlex

import numpy as np
import pytest
from support import cli

import bridge
from scenarios import ScenarioError
from scenarios.demand.files import DemandFile, read_profile
from scenarios.detectors.records import read_records
from scenarios.detectors.settings import DetectorSettings

HOUR_S, DAY_S = 3600, 86400


def clock(minute):
    return f"{minute // 60 % 24:02}:{minute % 60:02}"


def table(header, *lines, steps=range(480, 510, 5)):
    """Each line once for each time, with {t} for the clock and {k} for the row's number."""
    return "\n".join([header, *(line.format(t=clock(m), k=k) for k, m in enumerate(steps) for line in lines)])


@pytest.fixture
def records(tmp_path):
    def read(text, **keys):
        (tmp_path / "d.csv").write_text(text)
        return read_records(tmp_path / "d.csv", DetectorSettings(**keys))

    return read


@pytest.fixture
def demand(tmp_path):
    def read(text, origin="mainline", **keys):
        (tmp_path / "d.csv").write_text(text)
        return read_profile(origin, DemandFile(file=str(tmp_path / "d.csv"), **keys), 0, 1800)

    return read


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (table("time,station,flow", "{t},A,250"), {"values": "counts"}),
        (table("time,mainline cars count,mainline trucks count", "{t},220,30"), {}),
        (table("time,station,class,count", "{t},A,car,220", "{t},A,truck,30"), {}),
        (table("time,station,class,count", "{t},A,car,220", "{t},A,truck,30", "{t},A,all,250"), {}),
        (table("time,station,lane,count", "{t},A,0,250", "{t},A,1,110", "{t},A,2,140"), {}),
        (table("Interval end,mainline count", "{t},250", steps=range(485, 515, 5)), {}),
    ],
)
def test_demand_counts_every_vehicle_once(demand, text, keys):
    found = demand(text, **keys)
    assert found.keys["flow_veh_h"] == [3000] * 6 + [0] and found.start == "08:00"
    assert "1,500 vehicles in the run" in found.reading


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        (table("time,station,flow", "{t},A,250"), {}, r"as counts it would give 3,000(?s:.*)mainline.values=counts"),
        (table("time,mainline count", "{t},3000"), {}, "36,000 veh/h"),
        (table("time,station,cars,trucks", "{t},A,220,30"), {"column": "cars", "values": "counts"}, "trucks"),
        (table("time,station,dir,count", "{t},A,E,250", "{t},A,W,90"), {}, "E or W"),
        (table("time,station,count", "{t},mainline,250"), {"origin": "ramp"}, "has no station 'ramp'"),
        (table("time,mainline count", "{t},25{k}").replace("253", "999"), {}, "'999' stands for a missing value"),
    ],
)
def test_doubtful_demand_is_asked_about(demand, text, keys, said):
    with pytest.raises(ScenarioError, match=said):
        demand(text, **keys)


@pytest.mark.parametrize(
    ("header", "lines", "keys"),
    [
        ("detector,position_m,count,speed_km_h", ["a1,50,100,90", "a2,50,120,90"], {}),
        ("station,lane,class,count,speed_km_h", ["A,0,car,80,90", "A,0,hgv,20,90", "A,1,car,120,90"], {}),
        ("station,lane,count,speed_km_h", ["A,0,100,90", "A,1,120,90", "A,Total,220,90"], {}),
        ("station,lane,count,speed_km_h", ["A,0,220,90", "A,1,100,90", "A,2,120,90"], {"lanes_from": "kerb"}),
        (
            "station,lane,count,speed_km_h",
            ["A,0,100,90", "A,1,120,90", "A,shoulder,2,50"],
            {"leave_out_lanes": "shoulder"},
        ),
        (
            "station,bound,lane,count,speed_km_h",
            ["A,E,0,100,90", "A,E,1,120,90", "A,W,0,7,90"],
            {"only": {"bound": "E"}},
        ),
    ],
)
def test_one_station_of_two_lanes_is_found_behind_parts_and_totals(records, header, lines, keys):
    found = records(table(f"time,{header}", *(f"{{t}},{line}" for line in lines)), **keys)
    assert found.count.shape[:2] == (6, 1) and np.nansum(found.count, axis=2) == pytest.approx(220)
    assert np.nanmax(found.speed_km_h) == np.nanmin(found.speed_km_h) == 90


def test_a_station_with_longer_intervals_keeps_its_flow(records):
    slow = table("", "{t},B,500,90", steps=range(480, 600, 10))
    found = records(table("time,station,count,speed_km_h", "{t},A,250,90", steps=range(480, 600, 5)) + slow)
    assert found.interval_s == 300 and found.count == pytest.approx(np.full((24, 2, 1), 250))


@pytest.mark.parametrize(
    ("header", "times", "first_s", "rows"),
    [
        ("Interval ending", ["08:05", "08:10", "08:15"], 8 * HOUR_S, [0, 1, 2]),
        ("time", ["2026-07-01T08:00+02:00", "2026-07-01T08:05+02:00", "2026-07-01T08:10+02:00"], 8 * HOUR_S, [0, 1, 2]),
        ("time", ["23:45", "23:50", "23:55", "00:05"], 23.75 * HOUR_S, [0, 1, 2, 4]),
        ("Count Date,time", ["2026-07-01,08:00", "2026-07-01,08:05", "2026-07-02,08:00"], 8 * HOUR_S, [0, 1, 288]),
        ("day,time_s", ["1,28800", "1,29100", "2,28800"], 8 * HOUR_S, [0, 1, 288]),
    ],
)
def test_times_are_local_clock_times_with_gaps(records, header, times, first_s, rows):
    found = records("\n".join([f"{header},station,count,speed_km_h", *(f"{time},A,200,90" for time in times)]))
    assert found.first_s % DAY_S == first_s and np.flatnonzero(np.isfinite(found.count[:, 0, 0])).tolist() == rows


def test_the_hour_that_comes_twice_is_a_gap(records):
    steps = [*range(60, 180, 15), *range(120, 240, 15)]
    found = records(table("time,station,count,speed_km_h", "2026-10-25 {t},A,2{k},90", steps=steps))
    assert np.flatnonzero(np.isnan(found.count[:, 0, 0])).tolist() == [4, 5, 6, 7] and len(found.count) == 12


@pytest.mark.parametrize("row", ["A,9999,90,100", "A,203,90,0"])
def test_a_stand_in_for_a_missing_count_is_a_gap(records, row):
    found = records(
        table("time,station,count,speed_km_h,% Observed", "{t},A,20{k},90,100").replace("A,203,90,100", row)
    )
    assert np.nan_to_num(found.count[:, 0, 0]).tolist() == [200, 201, 202, 0, 204, 205]


@pytest.mark.parametrize(
    ("header", "lines", "said"),
    [
        ("station,volume,speed_km_h", ["A,3600,90"], "43,200 veh/h"),
        ("station,count,speed_km_h,quality", ["A,200,90,{k}"], "may mark faulty rows"),
        ("station,lane,count,speed_km_h", ["A,0,100,90", "A,shoulder,2,50"], "leave_out_lanes"),
    ],
)
def test_doubtful_records_are_asked_about(records, header, lines, said):
    with pytest.raises(ScenarioError, match=said):
        records(table(f"time,{header}", *(f"{{t}},{line}" for line in lines)))


def test_all_questions_come_at_once_as_a_line_that_can_be_pasted(tmp_path):
    lines = [
        f"{{t}},{s},{way},{mile},{lane},10{{k}},6{lane}" for s, way, mile in ("AN1", "BN2", "CS2") for lane in (1, 2)
    ]
    (tmp_path / "d.csv").write_text(table("time,station,direction,Abs PM,lane,flow,speed", *lines))
    first = cli("detectors", "d.csv", cwd=tmp_path)
    pasted = shlex.split(first.stderr.partition("and add: ")[2])
    assert first.returncode == 2 and len(pasted) == 2 * 5
    said = " ".join(cli("detectors", "d.csv", *pasted, cwd=tmp_path).stdout.split())
    assert "Stations: 2, with 2 lanes" in said and "2,460 vehicles in all" in said


def morning(day, weak=1.0, slow=range(420, 480)):
    """Five stations from 06:00 to 08:00. While a queue stands at A and B, 10% less flows."""
    for minute in range(360, 480, 5):
        for k, name in enumerate("ABCDE"):
            count = round(300 * (0.9 if minute in slow else 1) * (weak if name == "C" else 1))
            yield f"2026-06-0{day} {clock(minute)},{name},{500 * k},{count},{30 if minute in slow and k < 2 else 100}"


def survey(folder, lines, **keys):
    (folder / "d.csv").write_text("\n".join(["time,station,position_m,count,speed_km_h", *lines]))
    return bridge.detectors(folder / "d.csv", overrides=keys)


def test_a_weak_station_is_named_and_sets_no_capacity(tmp_path):
    found = survey(tmp_path, morning(1, weak=0.3))
    assert list(found.left_out) == ["C"] and "30% of what its neighbours do" in found.left_out["C"]
    assert found.yardstick.breakdown_flow_veh_h == pytest.approx(3600)
    assert not survey(tmp_path, morning(1, weak=0.3), trust=["C"]).left_out


def test_reserved_lanes_are_named_by_the_files_numbers(records):
    text = table("time,station,lane,count,speed_km_h", "{t},A,1,30,110", "{t},A,2,120,90")
    assert records(text, lanes_from="median", reserved_lanes=[1]).reserved.tolist() == [[False, True]]


def test_no_queue_lasts_through_a_night_without_records_and_a_day_can_be_picked(tmp_path):
    lines = [*morning(1), *morning(2, slow=[*range(360, 380), *range(440, 470)])]
    both = survey(tmp_path, lines)
    assert (
        max(own.duration_s for own in both.yardstick.breakdowns) == HOUR_S and len(dict(both.tables)["Days"]) == 1 + 2
    )
    assert max(own.duration_s for own in survey(tmp_path, lines, day="2026-06-02").yardstick.breakdowns) == 1800
    with pytest.raises(bridge.InputError, match=r"detectors\.day"):
        survey(tmp_path, lines, day="2026-06-09")


def test_a_repeated_unit_a_stray_full_stop_and_a_doubtful_date(records):
    text = table("time,station,position_m,count,speed_km_h\n,,m,-,km/h", "3/2/2026 {t},Mill,250,200,90")
    found = records(text.replace("Mill", "Mill.", 1))
    assert found.position_m.tolist() == [250] and "taken to have the day first" in found.reading[-1]
