"""One made-up truth, written in every layout, reads back the same, as detector records and as demand."""

import shlex
from datetime import datetime, timedelta
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from scenarios import ScenarioError
from scenarios.demand.files import DemandFile, read_profile
from scenarios.detectors.records import read_records
from scenarios.detectors.settings import DetectorSettings
from scenarios.tables.known import layouts

MPH = 1.609344
STEP_S = {"pems-raw": 30, "midas": 60, "webtris": 900, "portal": 20}
ONE_STATION, NO_LANES, NO_CLOCK = {"pems-web", "webtris"}, {"webtris"}, {"sumo-e1", "sumo-flows"}


def truth(seed, step_s):
    """Lanes count from the kerb. The date is in winter, and reads differently with day and month swapped."""
    rng = np.random.default_rng(seed)
    shape = (int(rng.integers(4, 9)), 2, int(rng.integers(2, 5)))
    count = np.round(rng.uniform(500, 1900, shape) * step_s / 3600).astype(int)
    first = datetime(2026, 2, 3, int(rng.choice([7, 23])), 45)
    t = SimpleNamespace(count=count, speed=rng.uniform(60, 120, shape).round(1), step_s=step_s, first=first)
    t.times = [first + timedelta(seconds=k * step_s) for k in range(shape[0])]
    t.stations, t.lanes = ["401001", "401002"], shape[2]
    t.rows = [(k, time, s, name) for (k, time), (s, name) in product(enumerate(t.times), enumerate(t.stations))]
    t.cells = [
        (*row, j, count[row[0], row[2], j], t.speed[row[0], row[2], j]) for row in t.rows for j in range(t.lanes)
    ]
    t.from_kerb = lambda k, s: list(zip(count[k, s], t.speed[k, s], strict=True))
    t.mean = lambda k, s: np.average(t.speed[k, s], weights=count[k, s])
    return t


def pems_list(t, folder):
    rows = [f"{name}\t5\tN\tML\t{10 + s / 2}" for s, name in enumerate(t.stations)]
    (folder / "d04_text_meta_2026_01_01.txt").write_text("\n".join(["ID\tFwy\tDir\tType\tAbs_PM", *rows]))


def pems(t, folder):
    pems_list(t, folder)
    for k, time, s, name in t.rows:
        lanes = "".join(f",10,{n},.08,{v / MPH},1" for n, v in t.from_kerb(k, s)[::-1]) + ",,,,,0" * (8 - t.lanes)
        yield f"{time:%m/%d/%Y %T},{name},4,5,N,ML,.5,40,100,{t.count[k, s].sum()},.08,{t.mean(k, s) / MPH}{lanes}"
        yield f"{time:%m/%d/%Y %T},{name}9,4,5,N,OR,,10,100,7,,"


def pems_raw(t, folder):
    pems_list(t, folder)
    for k, time, s, name in t.rows:
        yield f"{time:%m/%d/%Y %T},{name}" + "".join(f",{n},.08,{v / MPH}" for n, v in t.from_kerb(k, s)[::-1])


def pems_web(t, _):
    lanes = "".join(f"Lane {j} Flow (Veh/5 Minutes),Lane {j} Speed (mph)," for j in range(1, t.lanes + 1))
    yield f"5 Minutes,{lanes}Flow (Veh/5 Minutes),Speed (mph),# Lane Points,% Observed"
    for k, time in enumerate(t.times):
        lanes = "".join(f"{n},{v / MPH}," for n, v in t.from_kerb(k, 0)[::-1])
        yield f"{time:%m/%d/%Y %H:%M},{lanes}{t.count[k, 0].sum()},{t.mean(k, 0) / MPH},{t.lanes},100"


def webtris(t, _):
    yield "Site Name,Report Date,Time Period Ending,Time Interval,0 - 520 cm,521 - 660 cm,Avg mph,Total Volume"
    for k, time in enumerate(t.times):
        total, last = t.count[k, 0].sum(), time + timedelta(minutes=14)
        yield f"401001,{time:%d/%m/%Y} 00:00:00,{last:%T},{k},{total - 9},9,{t.mean(k, 0) / MPH},{total}"


def midas(t, _):
    lanes = "".join(
        f",Average Speed (Lane {j}),Total Flow (Lane {j}),Occupancy (Lane {j})" for j in range(1, t.lanes + 1)
    )
    yield f"Control Office,Geographic Address,Year,Month,Day,Time (GMT),Number of Lanes,Flow (Category 1){lanes}"
    for k, time, s, name in t.rows:
        yield f"30,{name},{time:%Y,%b,%d,%H:%M},{t.lanes},5" + "".join(f",{v},{n},8" for n, v in t.from_kerb(k, s))


def ndw(t, _):
    yield "id_meetlocatie;start_meetperiode;rijstrook_rijbaan;voertuigcategorie;gem_intensiteit;gem_snelheid"
    for _, time, _, name, j, n, v in t.cells:
        for part, flow in (("anyVehicle", 12 * n), ("less than 5.6", 12 * (n - 1))):
            yield f"{name};{time};lane{t.lanes - j};{part};{flow};{v}"


def portal(t, folder):
    rows = {f"{1000 + 10 * s + j},3,{t.lanes - j},{name},{10 + s / 2}" for _, _, s, name, j, *_ in t.cells}
    (folder / "detectors.csv").write_text(
        "\n".join(["detectorid,highwayid,lanenumber,stationid,milepost", *sorted(rows)])
    )
    yield "detectorid,starttime,volume,speed,occupancy,status,dqflags"
    yield from (f"{1000 + 10 * s + j},{time}-08,{n},{v / MPH},8,2,0" for _, time, s, _, j, n, v in t.cells)


def sumo_e1(t, _):
    yield "<detector>"
    for k, _, _, name, j, n, v in t.cells:
        period = f'begin="{300 * k}.00" end="{300 * k + 300}.00"'
        yield f'<interval {period} id="{name}_{j}" nVehContrib="{n}" flow="{12 * n}" speed="{v / 3.6}" length="5"/>'
    yield "</detector>"


def sumo_flows(t, _):
    yield "Detector;Time;qPKW;qLKW;vPKW;vLKW"
    yield from (f"{name}_{j};{5 * k};{n - 2};2;{v};{v}" for k, _, _, name, j, n, v in t.cells)


WRITERS = {
    own.__name__.replace("_", "-"): own
    for own in (pems, pems_raw, pems_web, webtris, midas, ndw, portal, sumo_e1, sumo_flows)
}


def written(name, t, folder):
    path = folder / ("records.xml" if name == "sumo-e1" else "records.txt")
    path.write_text("\n".join(WRITERS[name](t, folder)) + "\n")
    return path


def assert_records(found, t, stations=2, by_lane=True):
    count, speed = t.count[:, :stations], t.speed[:, :stations]
    if not by_lane:
        count, speed = count.sum(axis=2, keepdims=True), np.average(speed, weights=count, axis=2, keepdims=True)
    assert found.interval_s == t.step_s and found.count == pytest.approx(count)
    assert found.speed_km_h == pytest.approx(speed, abs=0.01)
    clock = t.first.toordinal() * 86400 + 3600 * t.first.hour + 60 * t.first.minute
    assert found.first_s == (clock if found.has_clock else 0)


def test_every_known_layout_has_a_writer_here():
    assert set(WRITERS) == set(layouts())


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), named=st.booleans())
def test_a_known_layout_reads_back_without_settings(tmp_path_factory, name, seed, named):
    t = truth(seed, STEP_S.get(name, 300))
    path, keys = written(name, t, tmp_path_factory.mktemp("t")), {"format": name} if named else {}
    found = read_records(path, DetectorSettings(**keys, direction="rising" if name == "portal" else None))
    assert_records(found, t, 1 if name in ONE_STATION else 2, name not in NO_LANES)
    assert layouts()[name].title in found.reading[0] and found.has_clock == (name not in NO_CLOCK)
    if name in ("pems", "pems-raw", "portal"):
        assert np.diff(found.position_m) == pytest.approx([500 * MPH])
    keys |= {} if name == "pems-web" else {"station": "401001"}
    demand = read_profile("mainline", DemandFile(file=str(path), **keys), 0, len(t.times) * t.step_s, t.lanes).keys
    assert demand["flow_veh_h"] == pytest.approx([*t.count[:, 0].sum(axis=1) * 3600 / t.step_s, 0])
    assert demand["time_s"] == [k * t.step_s for k in range(len(t.times) + 1)]


def generic(t, rng):
    """A table, and the true answer to each question that it may raise."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    step, side = timedelta(seconds=t.step_s), pick("kerb", "median")
    first_lane = pick(0, 1) if side == "kerb" else 1
    flow_name, factor = pick(("count", 1), ("Volume", 1), ("flow (veh/h)", 12), ("flow", 1), ("flow", 12))
    speed_name, unit = pick(("speed_km_h", 1), ("Speed (mph)", MPH), ("speed", 1), ("speed", MPH))
    columns = pick(
        {"time": lambda c: c[1]},
        {"Date": lambda c: f"{c[1]:%d/%m/%Y}", "Time": lambda c: f"{c[1]:%H:%M}"},
        {"Report Date": lambda c: f"{c[1]:%Y-%m-%d}", "Time": lambda c: f"{c[1]:%I:%M %p}"},
        {"Period ending": lambda c: c[1] + step},
        {"timestamp": lambda c: f"{c[1]:%Y-%m-%dT%T}+01:00"},
    )
    columns |= {pick("station", "Site ID", "detector"): lambda c: c[3], flow_name: lambda c: factor * c[5]}
    columns |= {"lane": lambda c: first_lane + (c[4] if side == "kerb" else t.lanes - 1 - c[4])}
    columns |= {speed_name: lambda c: round(c[6] / unit, 4)} | pick(
        {}, {"occupancy": lambda c: 7}, {"status": lambda c: "OK"}
    )
    rows = [{name: own(cell) for name, own in columns.items()} for cell in t.cells]
    if pick(False, True):
        other = [row | {"direction": "S", flow_name: 3 * factor} for row in rows]
        rows = [row | {"direction": "N"} for row in rows] + other
    header, mark = rng.permutation(list(rows[0])).tolist(), pick(",", ";", "\t")
    rows = [rows[k] for k in rng.permutation(len(rows))] if pick(False, True) else rows
    text = "\n".join([mark.join(header), *(mark.join(str(row[name]) for name in header) for row in rows)])
    answers = {"lanes_from": side, "values": "counts" if factor == 1 else "flows", "date_order": "dmy"}
    return text, answers | {"speed_unit": "km/h" if unit == 1 else "mph", "only": {"direction": "N"}}


def asked(error):
    """The keys of the line that can be pasted."""
    words = shlex.split(str(error).rpartition("and add: ")[2])
    assert set(words[::2]) == {"--set"}, error
    return [word.partition("=")[0].removeprefix("detectors.") for word in words[1::2]]


@settings(max_examples=150, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6))
def test_a_shuffled_table_reads_back_at_once_or_after_one_round_of_questions(tmp_path_factory, seed):
    t, path = truth(seed, 300), tmp_path_factory.mktemp("t") / "d.csv"
    text, answers = generic(t, np.random.default_rng(seed))
    path.write_text(text)
    try:
        found = read_records(path, DetectorSettings())
    except ScenarioError as error:
        found = read_records(path, DetectorSettings(**{key: answers[key] for key in asked(error)}))
    order = np.argsort(found.names)
    found = SimpleNamespace(**vars(found) | {"count": found.count[:, order], "speed_km_h": found.speed_km_h[:, order]})
    if found.first_s < 7 * 86400:  # a single day whose date may be read both ways keeps only its clock
        found.first_s += t.first.toordinal() * 86400
    assert_records(found, t)


def test_named_stations_are_all_that_is_kept_of_a_district(tmp_path):
    t = truth(1, 300)
    path = written("pems", t, tmp_path)
    path.write_text(path.read_text() + "02/03/2026 07:45:00,409999,4,5,S,ML,.5,40,100,unreadable,,\n")
    assert_records(read_records(path, DetectorSettings(stations=["401001"])), t, stations=1)


@pytest.mark.parametrize(("name", "old", "new"), [("portal", ",8,2,0", ",8,5,0"), ("pems-web", ",100\n", ",0\n")])
def test_what_the_agency_marks_as_not_measured_is_a_gap(tmp_path, name, old, new):
    path = written(name, truth(1, STEP_S.get(name, 300)), tmp_path)
    path.write_text(path.read_text().replace(old, new, 1))
    found = read_records(path, DetectorSettings(direction="rising"))
    assert (
        np.isnan(found.count[0, 0, 0]) and not np.isnan(found.count[1:]).any() and "not measured" in found.warnings[0]
    )


def test_loop_output_with_entities_is_refused(tmp_path):
    path = written("sumo-e1", truth(1, 300), tmp_path)
    path.write_text('<!DOCTYPE detector [<!ENTITY a "aaaa">]>\n' + path.read_text())
    with pytest.raises(ScenarioError, match=r"(?i)records\.xml.*entit"):
        read_records(path, DetectorSettings())
