"""The formats of agencies' files. Each is one declaration, and they are tried in this order."""

from scenarios.tables.formats import OBSERVED_MINUTES, UNTIL, Format, StationList

_STATION = ("Timestamp", "Station", "District", "Freeway", "Direction", "Lane Type", "Station Length", "Samples")
_TOTALS = ("% Observed", "Total Flow", "Avg Occupancy", "Avg Speed")
_LANE = ("Samples", "Flow", "Avg Occ", "Avg Speed", "Observed")
_LISTED = {"station ?id": "station", "lane ?number": "lane", "milepost": "milepost", "highway ?id": "highway"}
_KNOWN: dict[str, Format] = {}

# National Highways' MIDAS, one-minute records by lane. Lane 1 is at the kerb, and times are GMT all year.
_KNOWN["midas"] = Format(
    title="MIDAS",
    signs=("geographic address", r"(total )?flow lane \d+", r"(average )?speed lane \d+"),
    means={
        r"(?:total )?flow lane (\d+)": r"lane \1 count",
        r"(?:average )?speed lane (\d+)": r"lane \1 speed km/h",
        r"control office|day of week|type of day|days after .*|number of lanes|flow category \d": "",
        "(occupancy|(average )?headway) .*|(co|lcc|transponder|device) address": "",
    },
    settings={"lanes_from": "kerb", "time_zone": "Europe/London", "date_order": "dmy"},
    absent=-1,
)

# The Dutch NDW, flows and speeds as Dexter exports them. Lane 1 is at the median.
_KNOWN["ndw"] = Format(
    title="NDW",
    signs=("start meetperiode", "gem intensiteit"),
    means={
        "(id|naam) meetlocatie( mst)?": "station",
        "start meetperiode": "time",
        "gem intensiteit": "flow veh/h",
        "gem snelheid": "speed km/h",
        "rijstrook rijbaan": "lane",
        "voertuigcategorie": "class",
        "data error intensiteit|technical exclusion": "error",
        "gebruikte minuten intensiteit": OBSERVED_MINUTES,
        "eind meetperiode|(gebruikte|waarnemingen|spreiding|kwaliteitsindicator|incomplete|gewogen) .*": "",
        "data error snelheid|totaal aantal rijstroken|start locatie .*": "",
        "ndw index|rijrichting|traffic flow deviation.*": "",
    },
    settings={"lanes_from": "median", "date_order": "dmy"},
    holds_a_region=True,
)

# Caltrans PeMS, "Station 5-Minute" of the Data Clearinghouse. Lane 1 is at the median.
_KNOWN["pems"] = Format(
    title="PeMS station 5-minute",
    header=[*_STATION, *_TOTALS, *(f"Lane {lane} {name}" for lane in range(1, 9) for name in _LANE)],
    first_row=r"[\d/-]+ [\d:]+,\d+,\d+,\d+,[NESW],[A-Z]{2},",
    means={
        "total flow": "count",
        r"lane (\d) flow": r"lane \1 count",
        r"(lane \d )?avg speed": r"\1speed mph",
        "district|station length|.*samples|.*avg occ.*": "",
    },
    settings={"lanes_from": "median", "date_order": "mdy"},
    mainline={"lane type": lambda kind: kind == "ML"},
    station_list=StationList("*meta*", "id", {"abs pm": "abs pm"}),
    rising={"n": True, "e": True, "s": False, "w": False},
    holds_a_region=True,
)

# Caltrans PeMS, "Station Raw" of the Data Clearinghouse: 30-second counts. Lane 1 is at the median.
_KNOWN["pems-raw"] = Format(
    title="PeMS station raw",
    header=["Timestamp", "Station", *(f"Lane {k} {name}" for k in range(1, 9) for name in ("Flow", "Occ", "Speed"))],
    first_row=r"\d\d?/\d\d?/\d{4} \d\d?:\d\d:\d\d,\d{6,7},\d*,(0?\.\d+|[01]?),[\d.]*(,|$)",
    means={r"lane (\d) flow": r"lane \1 count", r"lane (\d) speed": r"lane \1 speed mph", ".* occ": ""},
    settings={"lanes_from": "median", "date_order": "mdy"},
    mainline={"lane type": lambda kind: kind == "ML"},
    station_list=StationList(
        "*meta*", "id", {"abs pm": "abs pm", "fwy": "freeway", "dir": "direction", "type": "lane type"}
    ),
    rising={"n": True, "e": True, "s": False, "w": False},
    holds_a_region=True,
)

# Caltrans PeMS, a station's time series as its web page exports it. Lane 1 is at the median.
_KNOWN["pems-web"] = Format(
    title="PeMS web export",
    signs=("5 minutes|hour", "lane points", "observed"),
    means={"5 minutes|hour": "time", "lane points": ""},
    settings={"lanes_from": "median", "date_order": "mdy"},
)

# Portland State University's PORTAL. A detector is one lane, and its list says which. Lane 1 is at the median.
_KNOWN["portal"] = Format(
    title="PORTAL",
    signs=("detector ?id", "starttime", "volume", "speed"),
    means={
        "detector ?id": "",
        "starttime": "time",
        "speed": "speed mph",
        "occupancy|dqflags|resolution|countreadings|delay|traveltime|vht|vmt": "",
    },
    settings={"lanes_from": "median", "date_order": "mdy"},
    usable={"status": lambda code: code not in (1, 4, 5)},  # disabled, soft failed, hard failed
    mainline={"detector class": lambda kind: kind != "5"},  # 5 is a ramp
    station_list=StationList("*detector*", "detector ?id", _LISTED, True, {"detector ?class": "detector class"}),
    holds_a_region=True,
)

# The output of SUMO's induction loops. Each `interval` element is a row, and its attributes are the headers.
_KNOWN["sumo-e1"] = Format(
    title="SUMO induction loops",
    signs=("begin", "id", "nvehcontrib"),
    means={
        "begin": "time s",
        "nvehcontrib": "count",
        "speed": "speed m/s",
        "end": UNTIL,
        "flow|occupancy|harmonicmeanspeed|length|nvehentered": "",
    },
    settings={"lanes_from": "kerb", "decimal": "."},
    lane_in_name=True,
)

# The measurements that SUMO's dfrouter and flowrouter read: cars and trucks in each interval, at minutes.
_KNOWN["sumo-flows"] = Format(
    title="SUMO flow routers",
    signs=("detector", "time", "qpkw"),
    means={"time": "time min", "q(pkw|lkw)": r"\1 count", "v(pkw|lkw)": r"\1 speed km/h"},
    settings={"lanes_from": "kerb"},
    lane_in_name=True,
)

# National Highways' WebTRIS: the daily report, and a site's yearly file.
# A time is its quarter hour's last minute, or in older yearly files its first.
_KNOWN["webtris"] = Format(
    title="WebTRIS",
    signs=("report date|local date", "time period ending|day type id", "total volume|total carriageway flow"),
    means={
        "report date|local date": "date",
        "time period ending": "time ending",
        "local time": "time",
        "total volume|total carriageway flow": "count",
        "avg mph": "speed mph",
        "speed value": "speed km/h",
        r"time interval|day type id|\d.* (cm|mph)|total flow vehicles .*|network link id|ntis model version": "",
    },
    settings={"date_order": "dmy"},
    usable={"quality index": lambda minutes: minutes >= 14},
    beat_s=900,
)


def layouts() -> dict[str, Format]:
    """By the values of the key `format`."""
    return _KNOWN
