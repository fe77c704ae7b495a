"""Units, days and layouts of demand files."""

import pytest

from scenarios import ScenarioError
from scenarios.files import load_whole

DAY = "time,mainline count\n" + "".join(f"{hour:02d}:00,{100 + hour}\n" for hour in range(24))
LONG = "timestamp,station,lane,volume\n" + "".join(
    f"2026-03-02 07:{minute:02d},{name},{lane},{count}\n"
    for minute in (0, 5, 10)
    for name, lane, count in (("mainline", 1, 100), ("mainline", 2, 50), ("ramp", 1, 9))
)


def load(folder, content, keys="", duration_s=900):
    (folder / "d.csv").write_text(content)
    road = f'duration_s = {duration_s}\n[road]\nsections = [{{lanes = 2}}]\n[demand.mainline]\nfile = "d.csv"\n'
    (folder / "s.toml").write_text(road + keys)
    found = load_whole(folder / "s.toml")
    return found.scenario.demand["mainline"].profile().cumulative(0, duration_s)[1][-1], found.warnings


def steady(header, value):
    return f"time,{header}\n" + "".join(f"07:{minute:02d},{value}\n" for minute in (0, 5, 10))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (steady("Mainline Flow (Veh/5 Minutes)", 150), ""),
        (steady("mainline (veh/15 min)", 450), ""),
        (steady("mainline veh/min", 30), ""),
        (steady("mainline_veh_h", 1800), ""),
        (steady("mainline (veh/h/lane)", 900), "lanes = 2"),
        (steady("mainline vphpl", 600), "lanes = 3"),
        (LONG, ""),
        (LONG.replace("mainline", "A7"), 'station = "A7"'),
        ("hour,mainline count\n7,1800\n8,1800\n", 'start = "07:00"'),
        (
            "date,time,mainline count\n2026-03-02,07:00,9\n2026-03-02,07:15,9\n2026-03-03,07:00,450\n",
            'start = "2026-03-03 07:00"',
        ),
    ],
)
def test_units_are_understood(tmp_path, content, keys):
    assert load(tmp_path, content, keys) == (pytest.approx(450), ())


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (steady("mainline (veh/h/lane)", 900), "", "is per lane; set lanes"),
        (steady("mainline (veh/day)", 900), "", "is per 24 hours"),
        (steady("mainline flow (pcu/h)", 900), "", "says 'pcu'"),
        (steady("Flow per week", 900), 'column = "Flow per week"', "says 'per week'"),
        ("hour,mainline count\n7,1800\n8,1800\n", "", 'start = "07:00"'),
        ("time,mainline (veh/h)\n07:00,9\n07:05,9\n07:20,9\n07:25,9\n", "", "line 4: follows after 900 s"),
        ("time,mainline flow\n2026-03-02 07:00,9\n2026-03-02 08:00,9\n2026-03-03 07:00,9\n", "", "several days"),
        (LONG.replace("2026-03-02 07:05,mainline,2,50\n", ""), "", "no row for lane 2"),
        (DAY, 'start = "25:00"', "is not within"),
    ],
)
def test_or_refused(tmp_path, content, keys, message):
    with pytest.raises(ScenarioError, match=message):
        load(tmp_path, content, keys)


def test_of_a_whole_day_it_says_which_part_it_took_and_a_clock_time_chooses_another(tmp_path):
    vehicles, (warning,) = load(tmp_path, DAY, duration_s=3600)
    assert vehicles == pytest.approx(100) and "only 00:00 to 01:00 is used" in warning
    assert load(tmp_path, DAY, 'start = "07:30"', 3600) == (pytest.approx(107.5), ())
