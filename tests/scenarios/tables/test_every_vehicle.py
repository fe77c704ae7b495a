"""No column that could hold vehicles, or that splits the rows, is passed over. Files are read by their stamps."""

import zipfile

import numpy as np
import openpyxl
import pytest

from scenarios import ScenarioError
from scenarios.demand.files import DemandFile, read_profile
from scenarios.detectors.records import read_records
from scenarios.detectors.settings import DetectorSettings

SAVED = [(",", "utf-8", ""), (";", "utf-16", "Site report\n\n"), ("\t", "cp1252", "Zählung 2026\n")]


def table(header, *lines, minutes=range(480, 540, 5)):
    """Each line once for each time, with {t} for the clock and {k} for the row's number."""
    rows = (line.format(t=f"{m // 60:02}:{m % 60:02}", k=k % 10) for k, m in enumerate(minutes) for line in lines)
    return "\n".join([header, *rows])


@pytest.fixture(params=SAVED, ids=["plain", "utf-16", "tabs"])
def save(request, tmp_path):
    separator, encoding, title = request.param

    def write(text):
        (tmp_path / "d.csv").write_text(title + text.replace(",", separator), encoding)
        return tmp_path / "d.csv"

    return write


def demand(path, duration_s=1800, **keys):
    return read_profile("mainline", DemandFile(file=str(path), **keys), 0, duration_s)


def records(path, **keys):
    return read_records(path, DetectorSettings(**keys))


@pytest.mark.parametrize("prefix", ["", "mainline "])
def test_a_class_of_unknown_name_is_asked_about_and_can_be_added(save, prefix):
    headers = [f"{prefix}{name} count" for name in ("car", "ute", "truck")]
    station = "" if prefix else "A,"
    path = save(table(f"time,{station and 'station,'}{','.join(headers)}", f"{{t}},{station}200,35,15"))
    with pytest.raises(ScenarioError, match="ute count' may count further"):
        demand(path)
    assert demand(path, column=headers).keys["flow_veh_h"][0] == 3000
    assert demand(path, ignore_columns=headers[1]).keys["flow_veh_h"][0] == 2580


@pytest.mark.parametrize(("values", "lane"), [("1500,900,600", 0), ("900,1500,600", 1), ("600,900,1500", 2)])
def test_a_lane_with_half_the_traffic_is_no_total_until_the_user_says_so(save, values, lane):
    path = save(table("time," + ",".join(f"mainline lane {k} (veh/h)" for k in range(3)), f"{{t}},{values}"))
    with pytest.raises(ScenarioError, match=f"lane {lane} is the sum"):
        demand(path)
    assert demand(path, keep_lanes=lane).keys["flow_veh_h"][0] == 3000
    assert demand(path, leave_out_lanes=lane).keys["flow_veh_h"][0] == 1500


def test_a_lane_that_is_passed_over_as_a_total_leaves_a_warning(save):
    path = save(table("time,station,lane,count,speed_km_h", "{t},A,0,220,90", "{t},A,1,100,90", "{t},A,2,120,90"))
    assert "keep_lanes" in demand(path).warnings[0] and "keep_lanes" in records(path, lanes_from="kerb").warnings[0]
    assert np.nansum(records(path, keep_lanes=0).count[0]) == 440


def test_foreign_headers_are_named_in_one_round_and_their_classes_add_up(save):
    path = save(table("uur,punt,plek,strook,licht,zwaar,vl,vz", "{t},A,1.5,0,20{k},5{k},100,80"))
    keys = {"time_column": "uur", "station_column": "punt", "lane_column": "strook", "position_column": "plek"}
    keys |= {"values": "counts", "speed_unit": "km/h", "position_unit": "km", "origin_marker": 1}
    with pytest.raises(ScenarioError) as refusal:
        records(path)
    assert all(key in str(refusal.value) for key in keys.keys() - {"origin_marker"})
    found = records(path, count_column=["licht", "zwaar"], speed_column=["vl", "vz"], **keys)
    assert (found.count[0, 0, 0], found.speed_km_h[0, 0, 0], found.position_m[0]) == (250, 96, 500)
    assert not found.warnings
    assert "'zwaar'" in records(path, count_column="licht", speed_column="vl", **keys).warnings[0]


@pytest.mark.parametrize("is_sorted", [False, True])
def test_an_unknown_column_by_which_the_rows_take_turns_is_asked_about(save, is_sorted):
    lines = table("", "2026-05-12 {t}:00,north,200,90", "2026-05-12 {t}:30,south,210,90").split("\n")[1:]
    lines = sorted(lines, key=lambda line: "south" in line) if is_sorted else lines
    path = save("\n".join(["time,gantry,count,speed_km_h", *lines]))
    with pytest.raises(ScenarioError, match="take turns by 'gantry'"):
        records(path)
    found = records(path, station_column="gantry")
    assert found.names == ("north", "south") and found.interval_s == 300


def test_metres_a_second_are_offered_first_and_an_unlikely_free_speed_is_questioned(save):
    path = save(table("time,station,count,speed", "{t},A,200,2{k}"))
    with pytest.raises(ScenarioError, match="speed_unit=m/s"):
        records(path)
    assert "unlikely" in records(path, speed_unit="km/h").warnings[0]
    assert not records(path, speed_unit="m/s").warnings


def test_flows_under_the_header_ramp_name_no_stations(save):
    path = save(table("time,mainline (veh/h),ramp", "{t},3000,50{k}"))
    assert demand(path).keys["flow_veh_h"] == [3000] * 12


def test_a_time_zone_needs_dates(save):
    with pytest.raises(ScenarioError, match="depends on the date"):
        demand(save(table("time,mainline (veh/h)", "{t},3000")), time_zone="Europe/Berlin")


@pytest.mark.parametrize(("day", "hour"), [("03-28", 9), ("03-29", 10), ("10-24", 10), ("10-25", 9)])
def test_summer_time_begins_and_ends_on_its_day(tmp_path, day, hour):
    (tmp_path / "d.csv").write_text(table("time,mainline (veh/h)", f"2026-{day} {{t}},3000"))
    assert demand(tmp_path / "d.csv", time_zone="Europe/Berlin").start == f"{hour:02}:00"


def test_a_record_counts_if_half_of_it_was_observed(tmp_path):
    rows = [f"08:{5 * k:02},A,200,90,{share}" for k, share in enumerate((100, 50, 49, 2, 100))]
    (tmp_path / "d.csv").write_text("\n".join(["time,station,count,speed_km_h,% Observed", *rows]))
    assert np.isfinite(records(tmp_path / "d.csv").count[:, 0, 0]).tolist() == [True, True, False, False, True]


def test_a_last_interval_that_sumo_cut_short_keeps_its_flow_and_its_end(tmp_path):
    spans = ((0, 60, 30), (60, 120, 30), (120, 140, 10))
    rows = (f'<interval begin="{a}" end="{b}" id="mainline_0" nVehContrib="{n}" speed="25"/>' for a, b, n in spans)
    (tmp_path / "d.xml").write_text(f"<detector>{''.join(rows)}</detector>")
    assert records(tmp_path / "d.xml").count[:, 0, 0].tolist() == [30, 30, 30]
    keys = demand(tmp_path / "d.xml").keys
    assert keys["time_s"] == [0, 60, 120, 140] and keys["flow_veh_h"] == [1800, 1800, 1800, 0]


def test_an_ndw_interval_that_was_mostly_not_measured_is_a_gap(save):
    header = "id_meetlocatie,start_meetperiode,gebruikte_minuten_intensiteit,gem_intensiteit,gem_snelheid"
    rows = [f"A,2026-03-02 06:{15 * k:02}:00,{minutes},1200,100" for k, minutes in enumerate((15, 7, 8, 15))]
    assert np.isnan(records(save("\n".join([header, *rows]))).count[:, 0, 0]).tolist() == [False, True, False, False]


@pytest.mark.parametrize(("first", "keys", "start_h"), [(480, {}, 8), (494, {}, 8), (480, {"stamps": "end"}, 7.75)])
def test_a_webtris_stamp_starts_its_quarter_hour_or_is_its_last_minute(save, first, keys, start_h):
    header = "Local Date,Local Time,Day Type ID,Total Carriageway Flow,Speed Value"
    path = save(table(header, "03/03/2014,{t}:00,0,500,100", minutes=range(first, first + 60, 15)))
    assert records(path, **keys).first_s % 86400 == 3600 * start_h


def test_portal_passes_over_ramps_and_unlisted_detectors(tmp_path):
    listed = "detectorid,highwayid,milepost,detectorclass,lanenumber,stationid\n1,3,1,1,1,100\n2,3,1,5,1,500"
    (tmp_path / "mine.txt").write_text(listed)
    lines = (f"{detector},2026-03-02 {{t}}:00,100,60" for detector in (1, 2, 3))
    (tmp_path / "d.csv").write_text(table("detectorid,starttime,volume,speed", *lines))
    found = records(tmp_path / "d.csv", station_list="mine.txt")
    assert found.names == ("100",) and "does not list the detector 3" in " ".join(found.reading)
    assert records(tmp_path / "d.csv", station_list="mine.txt", ramps={"500": "ramp"}).names == ("100", "500")


def test_midas_as_its_converter_writes_it(save):
    header = "Geographic Address,CO Address,Date,Time," + ",".join(f"Speed(Lane {k}),Flow(Lane {k})" for k in (1, 2, 3))
    found = records(save(table(header, "M1/1A,4,02/01/2018,{t},90,20,110,25,-1,-1", minutes=range(480, 490))))
    assert found.count[0, 0].tolist() == [20, 25] and found.impossible == 0


def test_a_sheet_that_describes_the_report_is_no_table_and_an_archive_is_no_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (("Report", "Flows"), ("Site", 1234), ("Made", "2026-05-12")):
        book.active.append(row)
    for title, flow in (("Monday", 3000), ("Tuesday", 2000)):
        sheet = book.create_sheet(title)
        for row in (("time", "mainline (veh/h)"), ("08:00", flow), ("08:30", flow)):
            sheet.append(row)
        book.save(tmp_path / f"{title}.xlsx")
    assert demand(tmp_path / "Monday.xlsx").keys["flow_veh_h"] == [3000, 3000]
    assert demand(tmp_path / "Tuesday.xlsx", sheet="Tuesday").keys["flow_veh_h"] == [2000, 2000]
    with pytest.raises(ScenarioError, match="sheets Monday, Tuesday;"):
        demand(tmp_path / "Tuesday.xlsx")
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        archive.writestr("d.csv", "time,mainline")
    with pytest.raises(ScenarioError, match="a zip archive"):
        demand(tmp_path / "d.zip")


@pytest.mark.parametrize(("row", "place"), [("", ""), ("", "A "), ("station,", "lane 0 ")])
def test_an_unknown_class_is_no_station_and_is_not_lost_in_a_lane(save, row, place):
    def file(third):
        columns = (f"{place}{name} count,{place}{name} speed km/h" for name in ("car", "truck", third))
        return save(table(f"time,{row}{','.join(columns)}", f"{{t}},{row and 'A,'}100,90,30,80,20,90"))

    with pytest.raises(ScenarioError, match="ute count' may count further"):
        records(file("ute"))
    assert records(file("class 3")).count[0].tolist() == [[150]]


def test_an_unknown_class_in_each_lane_of_a_demand_file_is_asked_about(save):
    headers = [f"lane {lane} {name} count" for lane in (1, 2) for name in ("car", "ute")]
    path = save(table(f"time,station,{','.join(headers)}", "{t},A,100,20,110,20"))
    with pytest.raises(ScenarioError, match="'lane 1 ute count', 'lane 2 ute count' may"):
        demand(path)
    assert demand(path, column=headers).keys["flow_veh_h"][0] == 3000


def test_a_station_or_lane_that_is_not_read_leaves_a_warning(save):
    path = save(table("time,A count,A speed km/h,B count", "{t},200,90,210"))
    assert records(path).names == ("A",) and "'B count'" in records(path).warnings[0]
    path = save(table("time,station,position_m,lane 1 count,lane 2 count", "{t},A,100,120,130", "{t},B,600,120,130"))
    assert demand(path, 3600, station="A").warnings == []
    assert "'lane 2 count' of" in demand(path, 3600, station="A", column="lane 1 count").warnings[0]


def test_row_numbers_do_not_make_a_total_count_twice(save):
    rows = [f"08:{5 * (k // 3):02},{k},{('car', 'truck', 'all')[k % 3]},{(220, 30, 250)[k % 3]}" for k in range(18)]
    assert demand(save("\n".join(["time,id,class,mainline count", *rows]))).keys["flow_veh_h"] == [3000] * 6 + [0]


def test_a_total_over_lanes_whose_shares_vary_is_passed_over_with_a_warning(save):
    rows = [f"08:{5 * k:02},{100 + 10 * k},{150 - 10 * k},250" for k in range(6)]
    found = demand(save("\n".join(["time," + ",".join(f"mainline lane {k} count" for k in (1, 2, 3)), *rows])))
    assert found.keys["flow_veh_h"][0] == 3000 and "lane 3 is the sum" in found.warnings[0]


def test_a_remark_that_differs_between_lanes_does_not_split_the_rows(save):
    lines = [f"08:{5 * k:02},{lane},{'ab'[(k + lane * (k == 0)) % 2]},100,90" for k in range(12) for lane in (0, 1)]
    path = save("\n".join(["time,lane,remark,count,speed_km_h", *lines, "08:55,1,a,100,90"]))
    assert records(path).count.shape == (12, 1, 2)


def test_a_column_that_chooses_the_rows_is_not_called_unread(save):
    path = save(table("time,zone,count,speed_km_h", "{t},71,200,90", "{t},72,210,90"))
    found = records(path, only={"zone": 72})
    assert found.count[0, 0, 0] == 210 and not found.warnings and "not used" not in found.reading[0]
