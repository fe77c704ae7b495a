"""Scenario and demand files as people save them."""

import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import scenario

import scenarios
from scenarios import ScenarioError
from scenarios.origins import Origin, arrival_times
from scenarios.writing import dumps

CLEAN = "time,mainline count,ramp count\n07:00,450.5,90\n07:15,1020,140\n07:30,565,165\n"
ROAD = '[road]\nsections = [{lanes = 2}]\n[demand.mainline]\nfile = "d.csv"\n'


def load(folder, content, keys=""):
    (folder / "d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "s.toml").write_text(ROAD + keys)
    origin = scenarios.load(folder / "s.toml").demand["mainline"]
    return origin.time_s, origin.flow_veh_h


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Zählstelle Süd\n\n" + CLEAN + "\n,,\nTotal,2035.5,395\n").encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1020", "1.020"),
        CLEAN.replace("1020", '"1,020"').upper(),
        CLEAN.replace("07:00", "11:45 PM").replace("07:15", "12:00 am").replace("07:30", "12:15 a.m."),
        CLEAN.replace("07:", "2026-03-02 07:"),
        "time,mainline\nmin,count\n0,450.5\n15,1020\n30,565",
        "Time (min) , Mainline [count]\n0,450.5\n15,1020\n30,565",
    ],
)
def test_the_same_counts_in_many_forms(tmp_path, content):
    assert load(tmp_path, content) == ([0, 900, 1800, 2700], [1802, 4080, 2260, 0])


def test_a_workbook_of_flows(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Morning"],
        [],
        ["Time", "Mainline (veh/h)"],
        [datetime.time(7), 1800],
        [datetime.time(7, 30), "2400"],
    ):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert load(tmp_path, (tmp_path / "book.xlsx").read_bytes()) == ([0, 1800], [1800, 2400])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time_s,mainline flow\n0,1.200\n", "line 2.*'1.200' may have a decimal mark"),
        ("time,mainline flow\n0,1200\n", "set time_unit"),
        ("time_s,mainline\n0,1200\n", "set values"),
        ("time_s,mainlin\n0,1200\n", "did you mean 'mainlin'"),
        ("time_s,mainline flow\n0,12,5\n", "line 2: has more cells"),
        (CLEAN.replace("1020", ""), "line 3.*is empty"),
        (CLEAN.replace("1020", "n/a"), "line 3.*not a number"),
        (CLEAN.replace("07:30", "07:45"), "line 4.*row missing"),
        (CLEAN.replace("07:30", "07:10"), "line 4: times must rise"),
        ("", "holds no table"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(ScenarioError, match=f"s.toml: demand.mainline: .*d.csv.*{message}"):
        load(tmp_path, content)


def test_keys_settle_what_the_file_leaves_open(tmp_path):
    keys = 'decimal = ","\nvalues = "flows"\ntime_unit = "h"\ncolumn = "A7"\ntime_column = "Zeit"'
    assert load(tmp_path, "Zeit;A7\n1;1.200\n", keys) == ([3600], [1200])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenario_files_in_other_encodings(tmp_path, encoding):
    s = scenario(description="Zürich")
    (tmp_path / "s.toml").write_bytes(dumps(s, tmp_path).replace("\n", "\r\n").encode(encoding))
    assert scenarios.load(tmp_path / "s.toml") == s


def test_a_scenario_in_an_unknown_code_page_is_refused(tmp_path):
    (tmp_path / "s.toml").write_bytes('name = "Москва"'.encode("cp1251"))
    with pytest.raises(ScenarioError, match=r"line 1: .*save it as UTF-8"):
        scenarios.load(tmp_path / "s.toml")


@given(name=st.text(st.characters(codec="utf-8"), min_size=1), defaults=st.booleans(), commented=st.booleans())
def test_any_name_survives_writing(tmp_path_factory, name, defaults, commented):
    path = tmp_path_factory.mktemp("s") / "scenario.toml"
    s = scenario(name=name, fleet={name: {}}, own={name: {name: [name]}})
    path.write_bytes(dumps(s, path.parent, defaults, commented).encode())
    assert scenarios.load(path) == s


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("controllers.alinea.gain", 3, "controllers.alinea.gain: unknown key; did you mean 'gain_km_h'"),
        ("Penetration", 0.5, "did you mean 'penetration'"),
        ("compliance", 80, "did you mean 0.8"),
        ("road.sections.0.lanes", 0, "road.sections.0.lanes: should be greater than or equal to 1"),
        ("road.on_ramps.ramp.segment", 30, "segment 30, but the last is 9"),
        ("road.sections.0.segments", 10**9, "less than or equal to 5000"),
        ("duration_s", 1e12, "duration_s: should be less"),
        ("duration_s", float("nan"), "duration_s: should be a finite number"),
        ("demand.rampe.flow_veh_h", 5, "no such origin; did you mean 'ramp'"),
        ("demand.ramp.flow_veh_h", [1, 2], "has 2 values, but time_s has 5"),
        ("demand.ramp.flow_veh_h", -1, "demand.ramp.flow_veh_h: should be greater"),
        ("fleet.car.sumo.acel", 1, "did you mean 'accel'"),
        ("format_version", 2, "upgrade"),
    ],
)
def test_a_bad_key_is_named_with_its_cause(key, value, message):
    with pytest.raises(ScenarioError, match=f"^merge: .*{message}"):
        scenarios.load("merge", {key: value})


@pytest.mark.parametrize(("headways", "spread"), [("erlang", 3**-0.5), ("exponential", 1), ("even", 0)])
def test_arrivals_follow_the_profile(headways, spread):
    origin = Origin(time_s=[0, 10_000], flow_veh_h=[1800, 3600], shape="steps", headways=headways)
    times = arrival_times(origin, 0, 20_000, np.random.default_rng(1))
    gaps = np.diff(times[times > 10_000])
    assert ((times < 10_000).sum(), len(gaps)) == pytest.approx((5000, 10_000), rel=0.04)
    assert gaps.std() / gaps.mean() == pytest.approx(spread, abs=0.03)
